"""What the model reads, its options, and the result tables that it adds."""

from typing import Self

from pydantic import Field, model_validator

from provender.core import results, vocabulary
from provender.core.declarations import Column, Condition, Reference, Table, UnitCase, cost, share
from provender.core.results import money, quantity
from provender.core.study import ModelOptions, Study
from provender.core.units import per_period

HATCHERY = "hatchery"
FARM = "farm"
SLAUGHTERHOUSE = "slaughterhouse"
CUSTOMER = "customer"
FUZZY_GOAL, SEQUENTIAL, INTEGRATED = METHODS = ("fuzzy_goal", "sequential", "integrated")
LIVE_BIRDS = "live_birds"  # what the result tables call the goods on their way to slaughter

# Each is an option for all farms, and a column of `sites` for one.
FARM_PRICES = ("chick_price", "feed_price", "daily_cost")
# The option that prices a lane by its length, by the role at its start.
TRANSPORT_RATES = {HATCHERY: "chick_transport", FARM: "live_transport", SLAUGHTERHOUSE: "product_transport"}
DAYS_PER_YEAR = 365
MEASURES = ("weight_kg", "feed_kg")


class LivestockOptions(ModelOptions):
    min_days: int = Field(30, ge=1, description="The youngest slaughter age, in days.")
    max_days: int = Field(56, ge=1, le=3650, description="The oldest slaughter age, in days.")
    standard_days: int | None = Field(
        None,
        ge=1,
        description="The age that the leader assumes in `sequential`. By default 42, or the nearest allowed.",
    )
    cleanout_days: float = Field(15, ge=0, description="Days for which a farm stands empty between flocks.")

    chick_price: float | None = Field(None, ge=0, description="The price of a day-old chick.")
    feed_price: float | None = Field(None, ge=0, description="The price of a kg of feed.")
    daily_cost: float | None = Field(None, ge=0, description="Other costs for each bird placed and day.")
    chick_transport: float | None = Field(None, ge=0, description="The cost of moving a chick one km.")
    live_transport: float | None = Field(
        None, ge=0, description="The cost of moving a unit of live weight one km."
    )
    product_transport: float | None = Field(
        None, ge=0, description="The cost of moving a unit of product one km."
    )

    budget: float | None = Field(None, ge=0, description="The most that may be invested; by default, any.")
    asset_years: float = Field(10, gt=0, description="The years over which an investment is repaid.")
    interest_rate: float = Field(0, ge=0, le=1, description="The yearly interest on it, as a share.")
    live_birds_stay_in_region: bool = Field(
        True, description="Live birds cross no border, and a region has both kinds of site or neither."
    )
    min_fill: float = Field(0.8, ge=0, le=1, description="The least share of all demand that is met.")
    min_region_fill: float = Field(0, ge=0, le=1, description="The least share of each market's demand.")

    entry_weight: float = Field(
        0.5, ge=0, le=1, description="The leader's weight on the market-entry index. Cost has the rest."
    )
    capacity_tolerance: float | None = Field(
        None,
        ge=0,
        description="In `fuzzy_goal`, the most capacity that may be added to or taken from the leader's own"
        " plan, as a share of that plan's total, for farms and for slaughterhouses. By default, any.",
    )
    tolerance_weight: float = Field(
        0, ge=0, description="What using all of that tolerance counts for, where each level weighs 0.5."
    )
    compare: bool = Field(False, description="Also run the other two methods, and publish the comparison.")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.min_days > self.max_days:
            raise ValueError(f"min_days ({self.min_days}) is above max_days ({self.max_days})")
        if self.standard_days is not None and self.standard_days not in self.ages:
            raise ValueError(
                f"standard_days ({self.standard_days}) must lie between min_days ({self.min_days})"
                f" and max_days ({self.max_days})"
            )
        if self.tolerance_weight and not self.capacity_tolerance:
            raise ValueError("tolerance_weight has no effect without a capacity_tolerance above 0")
        return self

    @property
    def ages(self) -> range:
        return range(self.min_days, self.max_days + 1)

    @property
    def assumed_age(self) -> int:
        return self.standard_days or min(max(42, self.min_days), self.max_days)


def one_kilogram(study: Study) -> float:
    """A kilogram in the study's unit of quantity."""
    return per_period(study.settings.model_copy(update={"period_days": study.settings.derive.days_per_year}))


def _has_role(column: str, role: str) -> Condition:
    return Condition(column, role, Reference("sites", "role"), key="site")


def _loss(name: str, description: str, *roles: str) -> Column:
    return share(name, description, "if_present", 0.0).but(roles=roles, maximum=0.99)


def _farm_price(name: str, description: str, unit: str) -> Column:
    return Column(name, "number", f"{description} If blank, options.{name}.", unit, roles=(FARM,), minimum=0)


SITES = vocabulary.sites(HATCHERY, FARM, SLAUGHTERHOUSE, CUSTOMER).with_columns(
    share("survival", "The share of birds placed at a farm that live.", "if_present", 1.0).but(
        roles=(FARM,), above_minimum=True
    ),
    _loss("chick_loss", "The share of chicks that die on the way to a farm.", FARM),
    _loss("road_loss", "The share of live weight lost between a farm and slaughter.", FARM),
    _farm_price("chick_price", "What a farm pays for a chick.", "{currency} per chick"),
    _farm_price("feed_price", "What a farm pays for feed.", "{currency} per kg"),
    _farm_price("daily_cost", "A farm's other costs.", "{currency} per bird and day"),
)

CAPACITIES = vocabulary.CAPACITIES.with_columns(
    vocabulary.site_column("site", "The site.", FARM, SLAUGHTERHOUSE),
    vocabulary.CAPACITIES["capacity"].but(
        description="The birds that a farm places in one flock, or the live weight that a slaughterhouse"
        " takes in.",
        unit="birds, or {quantity} per year",
        unit_cases=(
            UnitCase("birds", (_has_role("site", FARM),), unweighed="a farm's birds"),
            UnitCase("{quantity} per year", (_has_role("site", SLAUGHTERHOUSE),)),
        ),
    ),
    vocabulary.CAPACITIES["fixed_cost"].but(
        description="The investment. It counts in full against the budget, and as an annuity in the profit."
    ),
    cost("cleaning_cost", "The cost of cleaning a farm of this size.", FARM, unit="{currency} per flock"),
)

PRICE = Column("price", "number", "The set price.", "{currency} per {quantity}", "always", minimum=0)
PRODUCTS = vocabulary.PRODUCTS.with_columns(
    PRICE,
    share("meat_yield", "Product out over live weight in.", "always").but(above_minimum=True),
    cost("processing_cost", "The cost of slaughtering for, and making, a unit of product."),
    _loss("shrinkage", "The share of the product that is lost on the way to market."),
    share("surplus_discount", "The share of the price that is lost beyond a market's demand.", "always"),
)

DEMAND = (
    vocabulary.DEMAND.only_at(CUSTOMER)
    .without("std_dev", "variation")
    .with_columns(
        vocabulary.PRODUCT,
        PRICE.but(description="This market's own price. If blank, the product's.", need="never"),
        key=("site", "period", "product"),
        wildcards=("period", "product"),
    )
)

LANES = vocabulary.LANES.with_columns(
    Column(
        "unit_cost",
        "number",
        "The cost of moving a unit, or from a hatchery a chick. If blank, distance_km x"
        " options.chick_transport, live_transport or product_transport.",
        "{currency} per {quantity} or chick",
        minimum=0,
        unit_cases=(
            UnitCase("{currency} per chick", (_has_role("origin", HATCHERY),), unweighed="chicks"),
            UnitCase("{currency} per {quantity}", (_has_role("origin", FARM),)),
            UnitCase("{currency} per {quantity}", (_has_role("origin", SLAUGHTERHOUSE),)),
        ),
    )
)

AGE = Column("age_days", "number", "The bird's age.", "days", "always", minimum=0)
WEIGHT = Column("weight_kg", "number", "A live bird's weight.", "kg", minimum=0)
FEED = Column("feed_kg", "number", "All the feed that a bird has eaten by then.", "kg", minimum=0)
SURVIVAL = share("survival", "The share of birds alive at that age. It multiplies the farm's own.").but(
    above_minimum=True
)
GROWTH = Table(
    "growth",
    "A breed's standard, or an observation, at one age. Curves are fitted to it. An age may be repeated.",
    (AGE, WEIGHT, FEED, SURVIVAL),
)
GROWTH_CURVE = Table(
    "growth_curve",
    "A bird at one slaughter age. Whatever is not given here is derived from `growth`.",
    (AGE.but(kind="integer"), WEIGHT.but(above_minimum=True), FEED, SURVIVAL),
    key=("age_days",),
)

OUTAGES = vocabulary.OUTAGES.with_columns(vocabulary.site_column("site", "The site.", FARM, SLAUGHTERHOUSE))

TABLES = (SITES, CAPACITIES, PRODUCTS, DEMAND, LANES, GROWTH, GROWTH_CURVE, vocabulary.SCENARIOS, OUTAGES)

FLOCKS = Table(
    "flocks",
    "How a farm is run through the year. A farm that stands idle has no row.",
    (
        results.SCENARIO,
        results.SITE,
        Column("slaughter_age", "integer", "The age at which its birds leave.", "days"),
        Column("flocks_per_year", "number", "365 over the age plus the clean-out.", "per year"),
        Column("birds_placed", "number", "The size of a flock.", "birds"),
        Column("hatchery", "text", "Where its chicks come from; null if the study has no hatchery."),
        Column("chicks_bought", "number", "Chicks bought, with those that die in transit.", "per year"),
        Column("survival", "number", "The share of birds placed that reach that age.", "share"),
        WEIGHT,
        FEED,
        quantity("live_weight", "The live weight that leaves the farm in the year."),
    ),
)

METHOD = Column("method", "text", "The method.")
GAP = Column("gap", "number", "The proven distance from the optimum; null if nothing is proven.", "share")
METHOD_COMPARISON = Table(
    "method_comparison",
    "The plan of one method, after the follower has replied to it.",
    (
        METHOD,
        Column("status", "text", "How the method ended. Without a plan its figures are null."),
        Column("chosen", "boolean", "Whether it is the plan in the run's other tables."),
        money("investment", "The fixed cost of all that is built."),
        money("yearly_cost", "A year's rearing, processing and transport."),
        money("income", "A year's sales."),
        money("profit", "Income less yearly cost and annualised investment."),
        money("ten_year_profit", "Ten years of income less yearly cost, less the investment; undiscounted."),
        money("follower_profit", "Income less rearing and processing."),
        money("leader_cost", "Annualised investment and transport."),
        Column("market_entry_index", "number", "The sum of quantity x distance / the market's demand.", "km"),
        Column("fill_rate", "number", "The share of all demand that it meets.", "share"),
        Column("mean_slaughter_age", "number", "The slaughter age, averaged over birds.", "days"),
        Column("sites", "integer", "How many sites it opens.", "sites"),
        GAP.but(description="The largest gap among the method's solves."),
    ),
)
METHOD_STEPS = Table(
    "method_steps",
    "One of the solves that a method is made of.",
    (METHOD, Column("step", "text", "What was optimised."), GAP),
)
GOALS = Table(
    "goals",
    "A goal of the leader or the follower, in the compromise that fixed the leader's decisions.",
    (
        METHOD,
        Column("goal", "text", "The goal."),
        Column("best", "number", "Its best value in the payoff table.", "the goal's unit"),
        Column("worst", "number", "Its worst value there.", "the goal's unit"),
        Column("value", "number", "Its value in the compromise.", "the goal's unit"),
        Column("membership", "number", "1 at the best value and 0 at the worst.", "share"),
    ),
)

MEASURE = Column("measure", "text", "What was fitted: weight_kg or feed_kg.")
GROWTH_FITS = Table(
    "growth_fits",
    "A curve: asymptote x (1 + shape x exp(-rate x (age - inflection))) ^ (-1 / shape).",
    (
        MEASURE,
        Column("curve", "text", "gompertz (the limit at shape 0), logistic (shape 1) or richards."),
        Column("chosen", "boolean", "Whether it is the one that the plan uses."),
        Column("asymptote", "number", "The value that it tends to.", "kg"),
        Column("rate", "number", "How fast it gets there.", "per day"),
        Column("inflection", "number", "The age at which it is steepest.", "days"),
        Column("shape", "number", "Its shape.", "factor"),
        Column("rms_error", "number", "The root of the mean squared residual.", "kg"),
        Column("aicc", "number", "Lower is better; null if there are too few observations.", "index"),
    ),
)
GROWTH_RESIDUALS = Table(
    "growth_residuals",
    "An observation beside the chosen curve.",
    (
        MEASURE,
        AGE,
        Column("observed", "number", "The value in the growth table.", "kg"),
        Column("fitted", "number", "The curve's value.", "kg"),
        Column("residual", "number", "Observed less fitted.", "kg"),
    ),
    large=True,
)

RESULTS = (FLOCKS, METHOD_COMPARISON, METHOD_STEPS, GOALS, GROWTH_FITS, GROWTH_RESIDUALS)
