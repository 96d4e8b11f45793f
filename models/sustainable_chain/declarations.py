"""What the model reads, its options, and the result tables that it adds."""

from typing import Annotated, Literal

from pydantic import Field

from provender.core import results, vocabulary
from provender.core.declarations import Column, Table, cost, share
from provender.core.settings import Options
from provender.core.study import ModelOptions

FARM = "farm"
SLAUGHTERHOUSE = "slaughterhouse"
PLANT = "plant"
DEPOT = "depot"
BACKUP = "backup_depot"
CUSTOMER = "customer"
ESSENTIAL_ROLES = (FARM, SLAUGHTERHOUSE, PLANT, DEPOT)
FACILITY_ROLES = (*ESSENTIAL_ROLES, BACKUP)
# The role whose sites are assigned to a site of each role.
SOURCE_ROLE = {SLAUGHTERHOUSE: FARM, PLANT: SLAUGHTERHOUSE, DEPOT: PLANT, BACKUP: PLANT}
DOMESTIC, EXPORT = SEGMENTS = ("domestic", "export")
# What the result tables call the goods that are not yet products.
LIVE_BIRDS = "live_birds"
RAW_MEAT = "raw_meat"

Share = Annotated[float, Field(ge=0, le=1)]
Rate = Annotated[float, Field(ge=0, le=0.99)]
Sourced = Literal["slaughterhouse", "plant", "depot"]


class SourceCounts(Options):
    slaughterhouse: int = Field(1, ge=1, description="Farms assigned to each open slaughterhouse.")
    plant: int = Field(1, ge=1, description="Slaughterhouses assigned to each open plant.")
    depot: int = Field(1, ge=1, description="Plants assigned to each open depot and backup depot.")


class GoalWeights(Options):
    profit: float = Field(10, gt=0, description="The weight on the relative loss of profit.")
    co2: float = Field(1, gt=0, description="The weight on the relative excess of CO2.")


class ChainOptions(ModelOptions):
    sources: SourceCounts = SourceCounts()
    max_source_share: Share | dict[Sourced, Share] = Field(
        1.0,
        description="The most that one assigned source supplies of a site's intake in a period."
        " One figure, or one for each receiving role.",
    )
    disruption_rate: Rate | list[Rate] = Field(
        0.0,
        description="The share of depots' domestic shipments that is lost. One figure, or one a period.",
    )
    backup_depots: bool = Field(True, description="Whether backup depots may be built.")
    backup_co2_factor: float = Field(5, ge=0, description="Multiplies the CO2 of backup deliveries.")
    mortality_penalty: float = Field(0, ge=0, description="The cost of a unit of birds that dies on a farm.")
    min_fill: Share | dict[Literal["domestic", "export"], Share] = Field(
        0.0,
        description="The least share of a segment's demand that is met over the horizon."
        " One figure, or one for each segment.",
    )
    min_region_fill: Share = Field(
        0.0, description="The least share of each customer's demand that is met over the horizon."
    )
    max_co2_kg: float | None = Field(
        None, ge=0, description="A cap on CO2. With `profit`, it gives the whole plan of a frontier point."
    )
    weights: GoalWeights = GoalWeights()
    points: int = Field(18, ge=2, description="How many points `epsilon_constraint` solves, ends included.")

    def source_count(self, role: str) -> int:
        """How many sources are assigned to an open site of this role."""
        return int(getattr(self.sources, DEPOT if role == BACKUP else role))

    def source_share(self, role: str) -> float:
        """The most that one source supplies of the intake of a site of this role."""
        if isinstance(self.max_source_share, dict):
            shares: dict[str, float] = {name: value for name, value in self.max_source_share.items()}  # noqa: C416
            return shares.get(DEPOT if role == BACKUP else role, 1.0)
        return self.max_source_share

    def disruption(self, period: int) -> float:
        rate = self.disruption_rate
        return rate[period - 1] if isinstance(rate, list) else rate

    def fill_floor(self, segment: str) -> float:
        if isinstance(self.min_fill, dict):
            return next((floor for name, floor in self.min_fill.items() if name == segment), 0.0)
        return self.min_fill


_SITES = vocabulary.sites(*FACILITY_ROLES, CUSTOMER)
SITES = _SITES.with_columns(
    _SITES["segment"].but(description="A customer's market.", default=DOMESTIC, choices=SEGMENTS),
    cost("bird_price", "What the chain pays for the live birds that a farm ships.", FARM),
    share("meat_yield", "Meat out over live weight in.", "always").but(
        roles=(SLAUGHTERHOUSE,), above_minimum=True
    ),
    cost("slaughter_cost", "The cost of slaughtering a unit of live weight.", SLAUGHTERHOUSE),
    Column(
        "min_intake",
        "number",
        "The least meat that an open plant takes in.",
        "{quantity} per period",
        roles=(PLANT,),
        default=0.0,
        minimum=0,
    ),
    cost("expiry_cost", "The cost of a unit of meat that expires at a plant.", PLANT),
)

CAPACITIES = vocabulary.CAPACITIES.with_columns(
    vocabulary.site_column("site", "The site.", *FACILITY_ROLES),
    vocabulary.CAPACITIES["capacity"].but(
        description="The live weight that a farm places, or what any other site sends out."
    ),
)

LOSSES = Table(
    "losses",
    "What dies at a farm or decays at a plant. A site and period with no row loses nothing.",
    (
        vocabulary.site_column("site", "The site. Blank means every farm and plant.", FARM, PLANT).but(
            need="never"
        ),
        vocabulary.PERIOD,
        share("mortality", "The share of what a farm places that dies.").but(maximum=0.99),
        share("decay", "The share of a plant's intake that decays.").but(maximum=0.99),
    ),
    key=("site", "period"),
    wildcards=("site", "period"),
)

PRODUCTS = vocabulary.PRODUCTS.with_columns(
    Column(
        "meat_share",
        "number",
        "The meat that a plant uses for a unit.",
        "{quantity} per {quantity}",
        "always",
        minimum=0,
        above_minimum=True,
    ),
    Column(
        "whole_bird",
        "boolean",
        "Whether this is the product that slaughterhouses can send straight to depots.",
        default=False,
    ),
    cost("production_cost", "The cost of making a unit at a plant."),
    cost("expiry_cost", "The cost of a unit that expires at a plant or a depot."),
    cost("lost_sale_cost", "The cost of a unit of shortage, on top of the revenue that is lost."),
)

PRICES = Table(
    "prices",
    "What a market pays for a product.",
    (
        vocabulary.PRODUCT,
        Column("segment", "text", "The market. Blank means both.", choices=SEGMENTS),
        vocabulary.PERIOD,
        Column("price", "number", "The price.", "{currency} per {quantity}", "always", minimum=0),
    ),
    key=("product", "segment", "period"),
    wildcards=("product", "segment", "period"),
    required=True,
)

DEMAND = (
    vocabulary.DEMAND.only_at(CUSTOMER)
    .without("std_dev", "variation")
    .with_columns(vocabulary.PRODUCT, key=("site", "period", "product"), wildcards=("period", "product"))
)

MODES = vocabulary.MODES.without("circuity").with_columns(
    cost("co2_per_unit_km", "Its emissions.", unit="kg per {quantity} and km"),
    Column("refrigerated", "boolean", "Refrigerated modes carry meat, and others live birds.", need="always"),
    required=False,
)

LANES = vocabulary.LANES.with_columns(
    vocabulary.MODE.but(description="The mode that the row is for. Blank means every suitable mode."),
    Column(
        "unit_cost",
        "number",
        "The lane's own cost. If blank, distance_km x the mode's cost_per_unit_km.",
        "{currency} per {quantity}",
        minimum=0,
    ),
    Column(
        "co2_per_unit",
        "number",
        "The lane's own emissions. If blank, distance_km x the mode's co2_per_unit_km.",
        "kg per {quantity}",
        minimum=0,
    ),
    key=("origin", "destination", "mode"),
    wildcards=("mode",),
)

TABLES = (
    SITES,
    CAPACITIES,
    LOSSES,
    PRODUCTS,
    PRICES,
    DEMAND,
    MODES,
    LANES,
    vocabulary.SCENARIOS,
    vocabulary.OUTAGES,
)

POINT = Column("point", "integer", "The frontier point, numbered from the least CO2 upward.")
FRONTIER = Table(
    "frontier",
    "A plan that no other plan found beats on both profit and CO2.",
    (
        POINT,
        results.money("profit", "Its profit."),
        Column("co2_kg", "number", "Its emissions from transport.", "kg"),
        results.money("bound", "Proven: no plan that emits as little earns more than this."),
        Column("gap", "number", "The distance from its profit to that bound.", "share"),
        Column(
            "cost_per_tonne_saved",
            "number",
            "Profit given up over CO2 saved, against the most profitable point.",
            "{currency} per t of CO2",
        ),
        Column(
            "step_cost_per_tonne",
            "number",
            "The same, against the next point up.",
            "{currency} per t of CO2",
        ),
        Column("fill_rate", "number", "The share of all demand that it meets.", "share"),
        Column("sites", "integer", "How many sites it opens.", "sites"),
        Column("chosen", "boolean", "Whether it is the plan in the run's other tables."),
    ),
)
FRONTIER_DESIGN = Table(
    "frontier_design",
    "A site that a frontier point opens, at one size.",
    (POINT, *results.DESIGN.without("product", "mode").columns),
)
