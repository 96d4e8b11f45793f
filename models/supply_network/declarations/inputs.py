"""The input tables. A blank cost stays blank here, since some rules tell it from zero.

A new column is declared here, and read into a field of its name in network/tables.py.
"""

from dataclasses import replace

from provender.core import vocabulary
from provender.core.declarations import Column, Condition, Reference, Table, UnitCase, share

QUANTITY = "{quantity}"
QUANTITY_PER_PERIOD = "{quantity} per period"
MONEY_PER_UNIT = "{currency} per {quantity}"
MONEY_PER_UNIT_AND_PERIOD = "{currency} per {quantity} and period"
MONEY = "{currency}"

MEASURES = ("open", "fixed_cost", "supplied", "shipped", "co2", "fill", "spend")
OF_RESOURCE = Condition("product", True, Reference("products", "resource"), key="product")
RESOURCE_UNIT = "hour"  # the one label, other than the study's unit, that a resource's figure may carry
MEASURE_UNITS = (
    UnitCase("site", (Condition("measure", "open"),)),
    UnitCase(MONEY, (Condition("measure", "fixed_cost"),)),
    UnitCase(RESOURCE_UNIT, (Condition("measure", "supplied"), OF_RESOURCE), unweighed="a resource"),
    UnitCase(QUANTITY, (Condition("measure", "supplied"),)),
    UnitCase(QUANTITY, (Condition("measure", "shipped"),)),
    UnitCase("kg", (Condition("measure", "co2"),)),
    UnitCase(MONEY, (Condition("measure", "spend"),)),
)
OF_FILL = Condition("measure", "fill")
PENALTY_UNITS = (
    *(replace(case, unit=f"{MONEY} per {case.unit}") for case in MEASURE_UNITS),
    UnitCase(MONEY_PER_UNIT, (OF_FILL,), by_weight=True),
)


def declare_number(name: str, description: str, unit: str, minimum: float | None = 0) -> Column:
    return Column(name, "number", description, unit, minimum=minimum)


def declare_periods(name: str, description: str, default: int | None = 0) -> Column:
    return Column(name, "integer", description, "periods", default=default, minimum=0)


def declare_wait(name: str, description: str) -> Column:
    """Goods cannot be ready early, so days that are not whole periods are rounded up."""
    return declare_periods(name, description).but(rounding="up")


def declare_multiple(description: str, unit: str) -> Column:
    return declare_number("multiple", description, unit).but(above_minimum=True)


def allow_resources(column: Column) -> Column:
    """The column, for a table that has rows for resources beside those for goods."""
    case = UnitCase(column.unit.replace(QUANTITY, RESOURCE_UNIT), (OF_RESOURCE,), unweighed="a resource")
    return column.but(unit_cases=(case,))


def declare_limit_bound(name: str, description: str) -> Column:
    each_period = Condition("over", "period")
    cases = [
        replace(case, unit=f"{case.unit} per period", conditions=(*case.conditions, each_period))
        for case in MEASURE_UNITS
        if case.conditions[0].value not in ("open", "fixed_cost")
    ]
    cases += [*MEASURE_UNITS, UnitCase("share", (OF_FILL,))]
    return declare_number(name, description, "the measure's unit").but(unit_cases=tuple(cases))


def declare_place(name: str, description: str) -> Column:
    return Column(name, "text", f"{description}: a site, role or region. Blank means every site.")


SITE = declare_place("site", "Where")
ORIGIN = declare_place("origin", "Where it starts")
DESTINATION = declare_place("destination", "Where it ends")
PRODUCT = Column("product", "text", "A product or group. Blank means every product that is not a resource.")
RECIPE = Column("recipe", "text", "The recipe.", need="always", refers_to=Reference("recipes", "recipe"))
PERIOD = vocabulary.PERIOD
SCENARIO = vocabulary.SCENARIO.but(need="never", description="The scenario. Blank means every scenario.")
ANY_MODE = Column("mode", "text", "The mode of transport. Blank means every mode.")
LOSS = share("loss", "The share lost; 1 stops it altogether.", "always")

SITES = (
    vocabulary.sites()
    .with_columns(
        Column("role", "text", "What the site is, in any word. Other tables may name it for all such sites."),
        Column("region", "text", "Where it lies. Other tables may name it for all the sites there."),
        declare_number("handling_cost", "The cost of each unit of weight that it ships out.", MONEY_PER_UNIT),
        declare_number("closing_cost", "Paid once if it is closed. A saving is negative.", MONEY, None),
        Column("sources", "integer", "It receives from at most this many origins.", "sites", minimum=0),
        declare_number("max_distance_km", "Lanes into it that are longer than this are dropped.", "km"),
        declare_number(
            "space", "The room that batches under way may take at once.", "as in production.space"
        ),
    )
    .without("landmass")
)

CAPACITIES = Table(
    "capacities",
    "A size for a site. A site with sizes is opened at one of them, or closed.",
    (
        SITE,
        Column("option", "text", "The size's name.", default="standard"),
        declare_number(
            "capacity", "The weight that it can ship out. Blank is no limit.", QUANTITY_PER_PERIOD
        ),
        declare_number(
            "storage", "The weight of stock and reserves that it can hold. Blank is no limit.", QUANTITY
        ),
        declare_number("fixed_cost", "The cost of having it, over the whole horizon.", MONEY),
    ),
    key=("site", "option"),
)

PRODUCTS = vocabulary.PRODUCTS.with_columns(
    Column("group", "text", "A word that other tables may name for all its products."),
    vocabulary.SHELF_LIFE.but(
        need="never",
        description="It can be sold at ages 0 to shelf_life - 1. If blank, it does not age.",
        rounding="down",
    ),
    declare_wait("min_age", "Younger goods may be shipped and held, but not sold or used."),
    Column("unit", "text", "What it is counted and priced in, such as case. If blank, the study's unit."),
    Column("description", "text", "What it is, for the report."),
    declare_number(
        "weight",
        "What a unit weighs on lanes and at sites and, if it has a `unit`, in totals.",
        "{quantity} per unit",
    ).but(default=1.0, above_minimum=True, by_weight=True),
    declare_number("disposal_cost", "The cost of throwing a unit away.", MONEY_PER_UNIT),
    Column(
        "resource",
        "boolean",
        "True for line hours, labour and the like: not shipped, stored or sold, and free to leave unused.",
        default=False,
    ),
    required=False,
)

UNITS = Table(
    "units",
    "Another unit in which a product's figures may be written, such as a pallet.",
    (
        PRODUCT,
        Column("unit", "text", "The unit's name.", need="always"),
        declare_number("quantity", "How many of the product's own units make one.", QUANTITY).but(
            need="always", above_minimum=True
        ),
    ),
    key=("product", "unit"),
)

SUPPLY = vocabulary.SUPPLY.with_columns(
    SITE,
    PRODUCT,
    allow_resources(vocabulary.SUPPLY["capacity"]).but(
        need="never",
        description="The most it can get. If blank: houses x birds_per_house x flocks_per_year"
        " x bird_weight_kg x season, for the period's part of a year; without those, no limit.",
    ),
    allow_resources(declare_number("unit_cost", "The cost of a unit.", MONEY_PER_UNIT)),
    allow_resources(declare_number("minimum", "What must be taken and paid for.", QUANTITY_PER_PERIOD)),
    declare_number("co2_kg", "Emissions.", "kg per {quantity}"),
    allow_resources(declare_number("min_lot", "The least that is bought in a period with any.", QUANTITY)),
    allow_resources(declare_multiple("What is bought in a period is a whole number of this.", QUANTITY)),
    declare_number("order_cost", "Paid in each period in which any is bought.", MONEY),
    description="What a site can grow or buy.",
    key=("site", "product", "period"),
    required=False,
)

DISCOUNTS = Table(
    "discounts",
    "A price break. Where a site's purchase in a period reaches it, all of that purchase is cheaper.",
    (
        SITE,
        PRODUCT,
        allow_resources(declare_number("from_quantity", "The least purchase that gets it.", QUANTITY)).but(
            need="always"
        ),
        allow_resources(declare_number("unit_cost", "The cost of every unit then.", MONEY_PER_UNIT)).but(
            need="always"
        ),
    ),
    key=("site", "product", "from_quantity"),
)

RECIPES = Table(
    "recipes",
    "A line of a recipe.",
    (
        RECIPE.but(refers_to=None),
        Column("product", "text", "A product or resource, not a group. Blank if the study names none."),
        allow_resources(declare_number("input", "What one batch uses, when it starts.", QUANTITY)),
        allow_resources(declare_number("output", "What one batch gives, when it ends.", QUANTITY)),
        allow_resources(
            declare_number("setup", "What is used once in each period in which any batch starts.", QUANTITY)
        ),
    ),
    key=("recipe", "product"),
)

PRODUCTION = Table(
    "production",
    "A recipe that a site can make.",
    (
        SITE,
        RECIPE,
        PERIOD,
        declare_number("capacity", "The most batches that can start. Blank is no limit.", "runs per period"),
        declare_number("unit_cost", "The cost of a batch.", "{currency} per run"),
        declare_number("co2_kg", "Emissions.", "kg per run"),
        declare_wait("lead_time", "Outputs come this long after a batch starts."),
        declare_number("setup_cost", "Paid in each period in which any batch starts.", MONEY),
        declare_number("min_lot", "The fewest batches in a period that has any.", "runs"),
        declare_multiple("The batches that start in a period are a whole number of this.", "runs"),
        declare_number(
            "final_value",
            "What a batch earns if it ends after the horizon. If blank, no such batch starts.",
            "{currency} per run",
        ),
        declare_number(
            "space", "What a batch takes of sites.space, for lead_time + turnaround.", "space per run"
        ),
        declare_periods("turnaround", "How long the space stays taken after the lead time, as for cleaning."),
    ),
    key=("site", "recipe", "period"),
    wildcards=("period",),
)

UNDER_WAY = Table(
    "under_way",
    "Batches begun before period 1, such as flocks placed. Rows add up.",
    (
        SITE,
        RECIPE,
        declare_number("runs", "How many batches.", "runs").but(need="always"),
        PERIOD.but(description="The period in which they end.", default=1),
    ),
)

LANES = Table(
    "lanes",
    "A route, in one direction. Only those listed exist.",
    (
        ORIGIN,
        DESTINATION,
        Column("mode", "text", "The mode of transport. Blank is a lane with no mode."),
        PRODUCT,
        declare_number(
            "unit_cost",
            "The cost of moving a unit. If blank: weight x distance x mode's rate.",
            MONEY_PER_UNIT,
        ),
        declare_number(
            "co2_kg", "Emissions. If blank: weight x distance x mode's rate.", "kg per {quantity}"
        ),
        vocabulary.LANES["distance_km"],
        declare_wait("lead_time", "Goods arrive this long after they leave, and that much older."),
        declare_number(
            "capacity", "The weight that can leave, all products together.", QUANTITY_PER_PERIOD
        ).but(by_weight=True),
        declare_number("fixed_cost", "Paid once if the lane is to carry anything.", MONEY),
        declare_number(
            "vehicle_capacity", "The weight that a vehicle takes. Vehicles are whole.", QUANTITY
        ).but(above_minimum=True, by_weight=True),
        declare_number(
            "vehicle_cost", "The cost of each vehicle, on top of the cost by unit.", "{currency} per trip"
        ),
        declare_multiple("What leaves of a product in a period is a whole number of this.", QUANTITY),
    ),
    key=("origin", "destination", "mode", "product"),
)

MODES = vocabulary.MODES.with_columns(
    declare_number(
        "cost_per_unit_km", "The cost of transport, by weight.", "{currency} per {quantity} and km"
    ),
    declare_number("co2_per_unit_km", "Emissions, by weight.", "kg per {quantity} and km"),
    required=False,
)

# Each order line has its own. Where it leaves one blank, that of the undated row holds.
DEMAND_TERMS = (
    declare_number("price", "What a unit earns, at ages for which prices has no row.", MONEY_PER_UNIT),
    declare_number("lost_sale_cost", "The cost of each unit that is not sold.", MONEY_PER_UNIT),
    share(
        "min_fill",
        "The share that must be sold. If blank: 0 with a price or lost_sale_cost, or if optional; else 1.",
    ),
    declare_periods("max_age", "Nothing older is accepted.", None),
    declare_number("min_life", "The shelf life that must be left on delivery.", "days"),
    declare_number(
        "backlog_cost",
        "The cost of each unit and period of delay. If blank, it cannot be late.",
        MONEY_PER_UNIT_AND_PERIOD,
    ),
    declare_periods("max_late", "The longest delay. If blank, any within the horizon.", None),
    Column("optional", "boolean", "True for a spot outlet, which counts in no fill rate or shortage."),
)

DEMAND = vocabulary.DEMAND.with_columns(
    SITE,
    PRODUCT,
    *DEMAND_TERMS,
    description="What a site wants.",
    key=("site", "product", "period"),
)

PRICES = Table(
    "prices",
    "What a unit earns at an age. Where there is no row, demand.price holds.",
    (
        SITE,
        PRODUCT,
        declare_periods("age", "Periods since it was made. Blank means every age.", None),
        declare_number("price", "The price.", MONEY_PER_UNIT).but(need="always"),
    ),
    key=("site", "product", "age"),
)

STORAGE = Table(
    "storage",
    "A product that a site may hold from one period to the next.",
    (
        SITE,
        PRODUCT,
        PERIOD.but(description="The period at whose end it may be held. Blank means every period."),
        declare_number("capacity", "The most closing stock. Blank is no limit.", QUANTITY),
        declare_number("holding_cost", "The cost of closing stock.", MONEY_PER_UNIT_AND_PERIOD),
        declare_number("minimum", "A floor on closing stock.", QUANTITY),
        declare_number(
            "cover", "A floor, as a multiple of what the site ships, uses and sells then.", "periods"
        ),
        declare_number("final", "A floor in the last period.", QUANTITY),
        declare_number(
            "shortfall_cost",
            "The cost of being under the floor. If blank, it is hard.",
            MONEY_PER_UNIT_AND_PERIOD,
        ),
        declare_number(
            "final_value", "What the last closing stock earns. It may be negative.", MONEY_PER_UNIT, None
        ),
    ),
    key=("site", "product", "period"),
    wildcards=("period",),
)

SAFETY_STOCK = Table(
    "safety_stock",
    "Where a buffer is kept against the forecast's error.",
    (
        SITE,
        PRODUCT,
        share(
            "service_level",
            "The share of periods that should end with no shortage. If blank, the buffer is what pays.",
        ),
    ),
    key=("site", "product"),
)

OPENING_STOCK = Table(
    "opening_stock",
    "Stock on hand or on its way. Rows add up.",
    (
        SITE,
        PRODUCT,
        declare_number("quantity", "How much.", QUANTITY).but(need="always"),
        PERIOD.but(description="The period in which it is at hand.", default=1),
        declare_periods("age", "Its age in that period."),
    ),
)

RESERVES = Table(
    "reserves",
    "Emergency stock for the model to size. It is released only once trouble has begun.",
    (
        SITE,
        PRODUCT,
        declare_number("capacity", "The largest reserve. Blank is no limit.", QUANTITY),
        declare_number(
            "size",
            "Pins the reserve, at a site that is sure to be open. Blank lets the model choose.",
            QUANTITY,
        ),
        declare_number("unit_cost", "The cost of keeping a unit, over the whole horizon.", MONEY_PER_UNIT),
        declare_number(
            "release_cost", "The cost of a unit released, the goods themselves included.", MONEY_PER_UNIT
        ),
    ),
    key=("site", "product"),
)

LIMITS = Table(
    "limits",
    "A business rule. The other columns filter the measure, and a group means the sum over it.",
    (
        Column("measure", "text", "What is limited.", need="always", choices=MEASURES),
        declare_place("site", "Where, or a lane's origin"),
        declare_place("destination", "A lane's end"),
        Column("product", "text", "A product or group. Blank is all, but no resource in `supplied`."),
        ANY_MODE,
        PERIOD,
        Column(
            "over",
            "text",
            "Whether periods are summed, or each is limited alone.",
            default="horizon",
            choices=("horizon", "period"),
        ),
        declare_limit_bound("minimum", "The least."),
        declare_limit_bound("maximum", "The most."),
        declare_number(
            "penalty", "The cost of each unit beyond it. If blank, it is hard.", "{currency} per unit"
        ).but(unit_cases=PENALTY_UNITS),
    ),
)

OUTAGES = vocabulary.OUTAGES.with_columns(
    SCENARIO,
    SITE,
    LOSS,
    Column("product", "text", "A product or group: only its supply is cut. Blank for the whole site."),
    RECIPE.but(need="never", description="Only this recipe is cut, and its batches under way are lost."),
    key=("scenario", "site", "product", "recipe", "period"),
)

LANE_OUTAGES = Table(
    "lane_outages",
    "The share of a lane that is lost in a period of a scenario.",
    (SCENARIO, ORIGIN, DESTINATION, ANY_MODE, PERIOD, LOSS),
    key=("scenario", "origin", "destination", "mode", "period"),
    wildcards=("period",),
)

SCENARIO_DEMAND = vocabulary.SCENARIO_DEMAND.with_columns(
    SCENARIO, SITE, PRODUCT, key=("scenario", "site", "product", "period")
)

RISKS = Table(
    "risks",
    "Something that an event hits, for the generator `events`. The rows of one event strike together.",
    (
        Column("event", "text", "The event's name.", need="always"),
        SITE.but(description="A site, role or region. Blank means every site, unless a lane is named."),
        OUTAGES["product"].but(description="A product or group: only its supply, or demand, is hit."),
        OUTAGES["recipe"],
        declare_place("origin", "For a lane, where it starts"),
        declare_place("destination", "For a lane, where it ends"),
        ANY_MODE,
        declare_number("rate", "How often the event begins, while in season.", "per year").but(maximum=1000),
        LOSS.but(need="never"),
        declare_number("demand_factor", "In place of a loss: demand is multiplied by this.", "factor"),
        declare_periods("min_periods", "The least that it lasts. If blank, 1.", None).but(minimum=1),
        declare_periods("max_periods", "The most that it lasts. If blank, min_periods.", None).but(minimum=1),
        share("hit_probability", "The chance that each member is struck. If blank, all are."),
        PERIOD.but(name="first_period", description="The first period in which it can begin."),
        PERIOD.but(name="last_period", description="The last period in which it can begin."),
    ),
)

TABLES = (
    SITES,
    CAPACITIES,
    PRODUCTS,
    UNITS,
    SUPPLY,
    DISCOUNTS,
    RECIPES,
    PRODUCTION,
    UNDER_WAY,
    LANES,
    MODES,
    DEMAND,
    vocabulary.HISTORY,
    vocabulary.DRIVERS,
    vocabulary.FORECAST,
    PRICES,
    STORAGE,
    SAFETY_STOCK,
    OPENING_STOCK,
    RESERVES,
    LIMITS,
    vocabulary.SCENARIOS,
    OUTAGES,
    LANE_OUTAGES,
    SCENARIO_DEMAND,
    RISKS,
    vocabulary.REGIONS,
    vocabulary.OUTBREAK_HISTORY,
)
