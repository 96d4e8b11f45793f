"""The input tables that all models share. A model takes these and adds its own columns."""

from collections.abc import Collection

from provender.core.declarations import Column, Reference, Table, cost, share


def site_column(name: str, description: str, *roles: str) -> Column:
    """A column that names a site, with one of `roles` if any are given."""
    return Column(name, "text", description, need="always", refers_to=Reference("sites", "site", roles))


PERIOD = Column("period", "integer", "The period, from 1. Blank means every period.", minimum=1)
PRODUCT = Column(
    "product", "text", "The product. Blank means every product.", refers_to=Reference("products", "product")
)
MODE = Column("mode", "text", "The mode of transport.", refers_to=Reference("modes", "mode"))
SCENARIO = Column(
    "scenario", "text", "The scenario.", need="always", refers_to=Reference("scenarios", "scenario")
)
SEASON = Column("season", "number", "Seasonal factor on a derived value.", "factor", default=1.0, minimum=0)


def sites(*roles: str) -> Table:
    """The places of a model that knows these roles. With none, a role is any word, or blank."""
    return Table(
        "sites",
        "A place.",
        (
            Column("site", "text", "The site's name or code.", need="always"),
            Column("role", "text", "What the site does.", need="always" if roles else "never", choices=roles),
            Column("region", "text", "The region that it lies in."),
            Column("segment", "text", "A customer's market segment, such as domestic or export."),
            Column("latitude", "number", "North is positive.", "degrees", minimum=-90, maximum=90),
            Column("longitude", "number", "East is positive.", "degrees", minimum=-180, maximum=180),
            Column("place", "text", "A town's name, to look up where coordinates are blank."),
            Column("country", "text", "The country of `place`, by name or ISO code."),
            Column("landmass", "text", "No road or rail lane is derived between sites that differ in this."),
            Column(
                "status",
                "text",
                "Whether the model may choose the site, must use it or must not.",
                default="candidate",
                choices=("candidate", "open", "closed"),
            ),
            Column("option", "text", "The only `capacities` option that the site may be built at."),
        ),
        key=("site",),
        required=True,
    )


CAPACITIES = Table(
    "capacities",
    "A size that a site can be built at.",
    (
        site_column("site", "The site."),
        Column("option", "text", "The size's name.", need="always"),
        Column("capacity", "number", "What it handles.", "{quantity} per period", "always", minimum=0),
        cost("fixed_cost", "The cost of having it, over the whole horizon.", unit="{currency}"),
    ),
    key=("site", "option"),
    required=True,
)

SUPPLY = Table(
    "supply",
    "What a site can make in a period.",
    (
        site_column("site", "The site."),
        PERIOD,
        Column(
            "capacity",
            "number",
            "The most it can make. If blank: houses x birds_per_house x flocks_per_year x bird_weight_kg"
            " x season, for the period's part of a year.",
            "{quantity} per period",
            "derived",
            minimum=0,
            derived_from=("houses", "birds_per_house", "flocks_per_year", "bird_weight_kg"),
        ),
        cost("unit_cost", "The cost of making a unit."),
        Column("houses", "number", "Poultry houses.", "houses", minimum=0),
        Column("birds_per_house", "number", "Birds in one flock of one house.", "birds", minimum=0),
        Column("flocks_per_year", "number", "Flocks that a house raises.", "per year", minimum=0),
        Column("bird_weight_kg", "number", "The weight of one bird.", "kg", minimum=0),
        SEASON,
    ),
    key=("site", "period"),
    wildcards=("period",),
    required=True,
)

LANES = Table(
    "lanes",
    "A route, in one direction.",
    (
        site_column("origin", "Where it starts."),
        site_column("destination", "Where it ends."),
        Column("distance_km", "number", "Its length. If blank, derived from coordinates.", "km", minimum=0),
    ),
    key=("origin", "destination"),
)
# For models that price a lane by the unit. Blank cells and derived lanes take derive.cost_per_unit_km.
LANE_UNIT_COST = cost("unit_cost", "The cost of moving a unit.").but(need="derived")

DEMAND = Table(
    "demand",
    "What a customer wants in a period.",
    (
        site_column("site", "The customer."),
        PERIOD,
        Column(
            "quantity",
            "number",
            "Demand. If blank: population x per_capita x season, for the period's part of a year.",
            "{quantity} per period",
            "derived",
            minimum=0,
            derived_from=("population", "per_capita"),
        ),
        Column("std_dev", "number", "Its standard deviation.", "{quantity} per period", minimum=0),
        Column("variation", "number", "Where std_dev is blank: std_dev over quantity.", "share", minimum=0),
        Column("population", "number", "People served.", "people", minimum=0),
        Column("per_capita", "number", "What a person eats.", "kg per year", minimum=0),
        SEASON,
    ),
    key=("site", "period"),
    wildcards=("period",),
    required=True,
)

PRODUCTS = Table(
    "products",
    "A product.",
    (Column("product", "text", "The product's name.", need="always"),),
    key=("product",),
    required=True,
)
SHELF_LIFE = Column(
    "shelf_life", "integer", "It can be sold at ages 0 to shelf_life - 1.", "periods", "always", minimum=1
)

MODES = Table(
    "modes",
    "A kind of vehicle.",
    (
        Column("mode", "text", "The mode's name.", need="always"),
        cost("cost_per_unit_km", "The cost of transport.", unit="{currency} per {quantity} and km"),
        Column(
            "circuity",
            "number",
            "Route length over great-circle distance. If blank, derive.circuity.",
            "factor",
            minimum=1,
        ),
    ),
    key=("mode",),
    required=True,
)

SCENARIOS = Table(
    "scenarios",
    "A possible future.",
    (
        Column("scenario", "text", "The scenario's name.", need="always"),
        share("probability", "Its probability. All of them sum to 1.", "always"),
    ),
    key=("scenario",),
)

OUTAGES = Table(
    "outages",
    "The share of a site that is lost in a period of a scenario.",
    (
        SCENARIO,
        site_column("site", "The site."),
        PERIOD,
        share("loss", "The share lost; 1 shuts the site.", "always"),
    ),
    key=("scenario", "site", "period"),
    wildcards=("period",),
)

SCENARIO_DEMAND = Table(
    "scenario_demand",
    "Demand that replaces the base demand in a scenario.",
    (
        SCENARIO,
        DEMAND["site"],
        PERIOD,
        Column("quantity", "number", "Demand.", "{quantity} per period", "always", minimum=0),
    ),
    key=("scenario", "site", "period"),
    wildcards=("period",),
)

REGIONS = Table(
    "regions",
    "How often outbreaks start in a region.",
    (
        Column("region", "text", "The region.", need="always"),
        Column(
            "outbreak_rate",
            "number",
            "Mean outbreaks. If blank, derived from outbreak_history.",
            "per period",
            minimum=0,
        ),
    ),
    key=("region",),
)

OUTBREAK_HISTORY = Table(
    "outbreak_history",
    "A past outbreak.",
    (
        Column("region", "text", "Where it was.", need="always"),
        Column("date", "date", "When it was confirmed.", need="always"),
        Column("birds", "number", "Birds affected.", "birds", minimum=0),
    ),
)

ANY_SITE = Column("site", "text", "A site, role or region. Blank means every site.")
ANY_PRODUCT = Column("product", "text", "A product or group. Blank means every product.")

HISTORY = Table(
    "history",
    "Something sold: a till line, or a total for a day, week or month. Rows add up.",
    (
        Column("site", "text", "Where it was sold. It may be blank only if the study has one site."),
        Column("product", "text", "What was sold. It may be blank only if the study has one product."),
        Column("date", "date", "The day of the sale. A total may have any of its days.", need="always"),
        Column("quantity", "number", "How much. A return is negative.", "{quantity}"),
        Column("in_stock", "boolean", "False if sales were cut short. Its period then counts as unknown."),
    ),
)

DRIVERS = Table(
    "drivers",
    "What moves sales, in the past and the future. Any other column is a driver too, named by its header.",
    (
        ANY_SITE,
        ANY_PRODUCT,
        Column("date", "date", "A day in the period that it holds for. Blank means every period."),
        Column("driver", "text", "Its name, such as price, if it has no column of its own.", need="always"),
        Column("value", "number", "A number; or yes or no, which are 1 and 0.", need="always"),
    ),
)

FORECAST = Table(
    "forecast",
    "The planner's own forecast, which beats any other. Rows in one period add up.",
    (
        ANY_SITE,
        ANY_PRODUCT,
        PERIOD,
        Column("quantity", "number", "The mean of demand.", "{quantity}", "always", minimum=0),
        Column(
            "std_dev",
            "number",
            "The standard deviation of its error. If blank: that of demand, or else that found on history.",
            "{quantity}",
            minimum=0,
        ),
        share(
            "period_correlation", "How far its errors in different periods go together. If blank, likewise."
        ),
        share("site_correlation", "How far the product's errors at different sites do. If blank, likewise."),
    ),
)


def has_forecast_source(given: Collection[str]) -> bool:
    """Whether one of these tables can give demand its quantities, so that `demand` need not."""
    return HISTORY.name in given or FORECAST.name in given


# What a study reads as where its model does not declare one of these.
UNDECLARED = {table.name: table for table in (CAPACITIES, SUPPLY, LANES, MODES, SCENARIOS, OUTAGES)}
