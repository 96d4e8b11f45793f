"""The model's options, its input tables and the results that it adds."""

from typing import Literal

from pydantic import Field

from provender.core import results, vocabulary
from provender.core.declarations import Column, Table, cost, share
from provender.core.study import ModelOptions
from provender.core.vocabulary import site_column

TRUCK = "truck"
RAIL = "rail"
SHIP = "ship"


class HubOptions(ModelOptions):
    hubs: int | None = Field(None, ge=1, description="How many hubs to open; by default, the model chooses.")
    service_level: float = Field(
        0.5, gt=0, lt=1, description="Plan for the demand that is not exceeded with this probability."
    )
    pandemic: str | None = Field(
        None,
        description="The profile in `availability` that applies, if any.",
        json_schema_extra={"names": "profile"},
    )
    stock: bool = Field(True, description="Whether hubs may hold stock for their customers.")
    direct: bool = Field(True, description="Whether farms may truck straight to customers.")
    min_ship_share: float = Field(
        0, ge=0, le=1, description="The least share of each period's flow between hubs that goes by ship."
    )
    production: Literal["committed", "flexible"] = Field(
        "committed", description="Pay for all that farms make, or only for what they ship."
    )


SITES = vocabulary.sites("farm", "hub", "customer").with_columns(
    cost(
        "holding_cost",
        "The cost of a unit of closing stock.",
        "hub",
        unit="{currency} per {quantity} and period",
    ),
    cost("lost_sale_cost", "The cost of a unit of shortage.", "customer"),
    site_column("sea_port", "For a river port: the hub where its river meets the sea.", "hub").but(
        need="never"
    ),
    Column("river_km", "number", "For a river port: how far it lies above `sea_port`.", "km", minimum=0),
)
CAPACITIES = vocabulary.CAPACITIES.with_columns(
    site_column("site", "The hub.", "hub"),
    vocabulary.MODE.but(need="always", choices=(RAIL, SHIP)),
    vocabulary.CAPACITIES["capacity"].but(
        description="The most departures by this mode, and the most arrivals.", unit="vehicles per period"
    ),
    description="A size of rail yard or port that a hub can have. Without one it handles trucks only.",
    key=("site", "mode", "option"),
    required=False,
)
SUPPLY = vocabulary.SUPPLY.with_columns(site_column("site", "The farm.", "farm"))
LANES = vocabulary.LANES.with_columns(
    vocabulary.MODE.but(need="always"),
    vocabulary.LANES["distance_km"].but(need="derived"),
    key=("origin", "destination", "mode"),
)
MODES = vocabulary.MODES.with_columns(
    vocabulary.MODES["mode"].but(choices=(TRUCK, RAIL, SHIP)),
    Column(
        "vehicle_capacity",
        "number",
        "What one vehicle carries. A trip is paid for as if it were full.",
        "{quantity}",
        "always",
        minimum=0,
        above_minimum=True,
    ),
    Column("fleet", "number", "For trucks: the most trips. Blank means no limit.", "per period", minimum=0),
)
AVAILABILITY = Table(
    "availability",
    "What is left of production, a mode or access to a segment in a pandemic. A share not listed is 1.",
    (
        Column("profile", "text", "The pandemic's name, as in options.pandemic.", need="always"),
        Column("kind", "text", "What is cut.", need="always", choices=("production", "mode", "segment")),
        Column(
            "name", "text", "The farm, mode or segment. Blank means every one.", may_name=("segment", "site")
        ),
        vocabulary.PERIOD,
        share("share", "The share that is left.", "always"),
    ),
    key=("profile", "kind", "name", "period"),
    wildcards=("period",),
)
OUTAGES = vocabulary.OUTAGES.with_columns(site_column("site", "The farm or hub.", "farm", "hub"))
TABLES = (
    SITES,
    CAPACITIES,
    SUPPLY,
    LANES,
    vocabulary.DEMAND.only_at("customer"),
    MODES,
    AVAILABILITY,
    vocabulary.SCENARIOS,
    OUTAGES,
    vocabulary.SCENARIO_DEMAND.only_at("customer"),
)

FARM = Column("farm", "text", "The farm that the product came from, where the model traces it.")
CUSTOMER = Column("customer", "text", "The customer that the product is set aside for, if any.")
INVENTORY = results.INVENTORY.with_columns(FARM, CUSTOMER)
OPERATIONS = results.OPERATIONS.with_columns(FARM, CUSTOMER)
FARM_FLOWS = Table(
    "farm_flows",
    "The part of a flow out of a hub that came from one farm. Empty where no farm may deliver directly.",
    (
        results.SCENARIO,
        results.PERIOD,
        FARM,
        results.ORIGIN,
        results.DESTINATION,
        results.MODE,
        results.FLOWS["quantity"],
    ),
    large=True,
)
RESULTS = (INVENTORY, OPERATIONS, FARM_FLOWS)
