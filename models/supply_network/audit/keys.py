"""The columns by which the audit matches and sums rows."""

NONE = -1  # the number of a blank

PLACES = ("site", "origin", "destination")
ENDS = ["origin", "destination"]
ROUTE = [*ENDS, "mode"]
LANE_PRODUCT = [*ROUTE, "product"]

# Of input tables, which hold in every scenario.
SITE_PRODUCT = ["site", "product"]
SITE_PRODUCT_PERIOD = ["period", *SITE_PRODUCT]
SITE_RECIPE_PERIOD = ["period", "site", "recipe"]

# A demand is named by its cell and `line`. One key of all those could overflow, so it has a number too.
DEMAND_NUMBER = "demand_number"

# Of what happens in a scenario and period.
TIME = ["scenario", "period"]
AT_SITE = [*TIME, "site"]
GOODS = [*AT_SITE, "product"]
GOODS_BY_AGE = [*GOODS, "age"]
RUNS = [*AT_SITE, "recipe"]
ON_LANE = [*TIME, "lane"]
COST_KEY = [*AT_SITE, "destination", "mode", "product", "recipe"]

# The result tables that the ledger holds, each with its key. List a new one here to get it as `ledger[name]`.
RESULT_KEYS = {
    "design": ["site"],
    "assignments": ENDS,
    "paid_lanes": ROUTE,
    "reserves": SITE_PRODUCT,
    "flows": [*TIME, *ROUTE, "product", "age"],
    "inventory": GOODS_BY_AGE,
    "operations": [*GOODS_BY_AGE, "recipe"],
    "production": RUNS,
    "sales": [*GOODS_BY_AGE, "due_period", "line"],
    "service": GOODS,
}
MAY_BE_BLANK = {"mode", "age", "operations.recipe", "due_period", "line"}  # of those keys
COUNTED_FROM_ONE = {"period", "due_period", "line"}
