"""The result tables that every model fills. Stored and published copies also have `run_id`."""

from typing import Literal, get_args

import pandas as pd

from provender.core.declarations import SOURCE_COLUMNS, Column, Table

CostGroup = Literal[
    "revenue",
    "fixed",
    "supply",
    "production",
    "transport",
    "handling",
    "holding",
    "waste",
    "resilience",
    "carbon",
    "shortage",
    "penalty",
    "risk_premium",
    "other",
]

SCENARIO = Column("scenario", "text", "The scenario. Weigh by its probability: never sum across scenarios.")
PERIOD = Column("period", "integer", "The period, from 1.")
SITE = Column("site", "text", "The site.")
PRODUCT = Column("product", "text", "The product; null where the model does not tell products apart.")
MODE = Column("mode", "text", "The mode of transport, where it matters.")
ORIGIN = Column("origin", "text", "The site that sends.")
DESTINATION = Column("destination", "text", "The site that receives.")
AGE = Column("age", "integer", "The product's age, where the model tracks it.", "periods")
LATITUDE = Column("latitude", "number", "North is positive.", "degrees")
LONGITUDE = Column("longitude", "number", "East is positive.", "degrees")
ROLE = Column("role", "text", "What the site does.")
LIKELIEST = SCENARIO.but(description="The scenario that this is for: the likeliest.")
UNIT = Column("unit", "text", "What the product is counted in.")
DESCRIPTION = Column("description", "text", "What the product is.")


def quantity(name: str, description: str) -> Column:
    return Column(name, "number", description, "{quantity}")


def weight(name: str, description: str) -> Column:
    """A quantity in the study's unit, even beside a product that has its own."""
    return quantity(name, description).but(by_weight=True)


def count_units(name: str, description: str) -> Column:
    return Column(name, "number", description, "as in unit")


def money(name: str, description: str) -> Column:
    return Column(name, "number", description, "{currency}")


DESIGN = Table(
    "design",
    "What to build: a site that is open, at one size.",
    (
        SITE,
        ROLE,
        PRODUCT,
        MODE,
        Column("option", "text", "The chosen size; null for an open site that needs none."),
        Column("capacity", "number", "The size's capacity.", "as in the capacities table"),
        money("fixed_cost", "The size's cost."),
        LATITUDE,
        LONGITUDE,
    ),
)
ASSIGNMENTS = Table("assignments", "A standing link between two sites.", (ORIGIN, DESTINATION))
SCENARIOS = Table(
    "scenarios",
    "A scenario that the plan was made for.",
    (
        SCENARIO,
        Column("probability", "number", "Its probability.", "share"),
        money("objective", "Total cost or profit if it happens, first-stage costs included."),
    ),
)
FLOWS = Table(
    "flows",
    "Product that moves along a lane.",
    (
        SCENARIO,
        PERIOD,
        ORIGIN,
        DESTINATION,
        MODE,
        PRODUCT,
        AGE,
        quantity("quantity", "What is sent."),
        Column("vehicles", "number", "Trips, where the model counts them.", "vehicles"),
        money("cost", "The cost of transport."),
        Column("co2_kg", "number", "Emissions, where the model counts them.", "kg"),
    ),
    large=True,
)
INVENTORY = Table(
    "inventory",
    "Stock at the end of a period.",
    (SCENARIO, PERIOD, SITE, PRODUCT, AGE, quantity("quantity", "Closing stock.")),
    large=True,
)
OPERATIONS = Table(
    "operations",
    "Something that happens at a site.",
    (
        SCENARIO,
        PERIOD,
        SITE,
        PRODUCT,
        AGE,
        Column("activity", "text", "What happens: made, ordered, backup, expired and so on."),
        quantity("quantity", "How much."),
    ),
    large=True,
)
SERVICE = Table(
    "service",
    "How well a customer is served.",
    (
        SCENARIO,
        PERIOD,
        SITE,
        PRODUCT,
        quantity("demand", "What it needs."),
        quantity("delivered", "What it gets."),
        quantity("shortage", "What it lacks."),
    ),
    large=True,
)


def sum_delivered(service: pd.DataFrame) -> pd.Series:
    """By row, all that is delivered. A model may keep what meets optional demand apart."""
    return service.filter(["delivered", "optional_delivered"]).sum(axis=1)


COSTS = Table(
    "costs",
    "A line of cost. First-stage lines plus probability-weighted scenario lines give the objective.",
    (
        SCENARIO.but(description="The scenario; null for a first-stage line."),
        Column("category", "text", "What it is for."),
        money("amount", "The cost; revenue is negative."),
        Column("cost_group", "text", f"Its kind, the same in all models: {', '.join(get_args(CostGroup))}."),
    ),
)
KPIS = Table(
    "kpis",
    "A headline figure.",
    (
        Column("name", "text", "The figure's name."),
        Column("value", "number", "Its value.", "as in unit"),
        Column("unit", "text", "Its unit."),
    ),
)
PLAN_TABLES = (DESIGN, ASSIGNMENTS, SCENARIOS, FLOWS, INVENTORY, OPERATIONS, SERVICE, COSTS, KPIS)

# The cost line that closes the step from expected cost to a risk-averse objective.
RISK_PREMIUM = "risk_premium"
# The KPI on which the status rests where a method is made of several solves, and so has no single bound.
STEP_GAP = "largest_step_gap"

SITES = Table(
    "sites",
    "A place in the study, whether the plan uses it or not.",
    (
        SITE,
        ROLE,
        Column("region", "text", "Its region."),
        Column("segment", "text", "A customer's segment."),
        LATITUDE,
        LONGITUDE,
    ),
    large=True,
)
PRODUCTS = Table(
    "products",
    "A product, and the unit in which other tables count it.",
    (
        Column("product", "text", "The product."),
        Column("description", "text", "What it is."),
        Column("product_group", "text", "Its group."),
        Column("unit", "text", "Its own unit, such as case, or else the study's."),
        weight("weight", "What one unit weighs on lanes and at sites."),
        weight(
            "counts_as", "What one unit counts for in a total: its weight if its unit is its own, else 1."
        ),
    ),
)
DERIVATIONS = Table(
    "derivations",
    "An input value that was derived, not given.",
    (
        Column("table_name", "text", "The input table."),
        Column("row_key", "text", "The row's key values; * stands for every value."),
        Column("column_name", "text", "The column."),
        Column("value", "number", "The value.", "that column's unit"),
        Column("method", "text", "How it was made, and from what."),
    ),
    large=True,
)
DATA_ISSUES = Table(
    "data_issues",
    "A finding about the input.",
    (
        Column("severity", "text", "An error stops the run; a warning does not."),
        Column("file", "text", "The file."),
        Column("row", "integer", "The row, as the user sees it."),
        Column("column", "text", "The column or setting."),
        Column("value", "text", "The value found."),
        Column("problem", "text", "What is wrong."),
        Column("mend", "text", "What to do."),
    ),
)
SOLVER_PROGRESS = Table(
    "solver_progress",
    "The best plan and the bound at one moment of the solve.",
    (
        Column("seconds", "number", "Time since the solve began.", "s"),
        Column("stage", "text", "What the solver was doing."),
        Column("objective", "number", "The best plan so far.", "the objective's unit"),
        Column("bound", "number", "The proven bound so far.", "the objective's unit"),
        Column("gap", "number", "The distance between the two.", "share"),
    ),
    large=True,
)
LOADS = Table(
    "loads",
    "What an open site is expected to use of one of its capacities in a period, even if that is nothing.",
    (
        PERIOD,
        SITE,
        PRODUCT.but(description="The product, if the capacity is for one alone."),
        MODE.but(description="The mode, if the capacity is for one alone."),
        Column("measure", "text", "What counts against the capacity: sent, received, placed or held."),
        weight("capacity", "The capacity with no outage; null if there is no limit."),
        weight("used", "What is used of it, weighted by probability."),
    ),
    large=True,
)
# Flows as they are published. A model need not give the distance: it comes from the study's lanes.
MEASURED_FLOWS = FLOWS.with_columns(Column("distance_km", "number", "The lane's length, if known.", "km"))
START_DATE = Column("start_date", "date", "The period's first day, where the study has a start.")
END_DATE = Column("end_date", "date", "The period's last day, where the study has a start.")
PERIODS = Table("periods", "A period of a study that has a start.", (PERIOD, START_DATE, END_DATE))
ORDERS = Table(
    "orders",
    "An order line: a row of demand that has a date.",
    (
        Column("order", "text", "Its id, if it has one."),
        SITE,
        PRODUCT,
        Column("date", "date", "When it is due."),
        PERIOD.but(description="The period that it is planned in; null if it is beyond the horizon."),
        quantity("quantity", "What is ordered."),
        *SOURCE_COLUMNS,
        Column("line", "integer", "Its number in this table, from 1, by which other results name it."),
        Column("has_undated_row", "boolean", "Whether a row of demand with no date stands for it too."),
    ),
    large=True,
)
# A model that keeps stock by site and product may list this among its own results.
# The products at sites that have an exception come first: short, then expired, late and dumped.
SAFETY_STOCK = Table(
    "safety_stock",
    "A buffer against the forecast's error, and how much of it the plan has at hand.",
    (
        SCENARIO,
        PERIOD,
        SITE,
        PRODUCT,
        quantity("target", "The buffer that the plan aims at, beyond what is expected to go."),
        quantity("at_hand", "How much of it is there when the period ends, before anything spoils."),
        quantity("short", "target - at_hand. It is no cost."),
        quantity("spoiled", "How much of at_hand cannot be kept, if demand is just as forecast."),
        Column("basis", "text", "What sized it.", choices=("service_level", "cost")),
        Column(
            "service_level",
            "number",
            "The share of periods with no shortage: as asked for, or as the buffer that pays would give.",
            "share",
        ),
        quantity("demand", "The forecast of what the site serves, its customers' demand included."),
        Column("periods_covered", "integer", "The periods whose errors add up before supply can answer."),
        quantity("std_dev", "The standard deviation of the error over those periods."),
        Column("max_age", "integer", "The oldest goods that count; null if any do.", "periods"),
        Column("worth", "number", "What the plan would pay for its last unit.", "{currency} per {quantity}"),
    ),
    large=True,
)

STOCK_BALANCE = Table(
    "stock_balance",
    "A product at a site in a period: opening + incoming - outgoing - expired - dumped = closing.",
    (
        SITE,
        PRODUCT,
        DESCRIPTION,
        UNIT,
        PERIOD,
        count_units("opening", "Stock at the start, without reserves."),
        count_units("incoming", "What arrives, is bought or made, or is released from a reserve."),
        count_units("demand", "What falls due here, without optional demand."),
        count_units("outgoing", "sold + shipped + used."),
        count_units("expired", "What is disposed of at its last age."),
        count_units("dumped", "What is disposed of earlier."),
        count_units("short", "How much of this period's demand is never delivered."),
        count_units("late", "How much of this period's demand is delivered later."),
        count_units("closing", "Stock at the end."),
        Column("days_of_cover", "number", "periods_of_cover in days; null without period_days.", "days"),
        Column(
            "periods_of_cover",
            "number",
            "How long closing stock would meet the demand, shipments and batches to come, within its shelf"
            " life, if nothing came in. What the site's customers go without, or wait for, counts too."
            " Null if nothing would end it.",
            "periods",
        ),
        count_units("sold", "What is sold here, late and optional sales included."),
        count_units("shipped", "What leaves for other sites."),
        count_units("used", "What batches and their set-ups take."),
        LIKELIEST,
    ),
    large=True,
)
# A model that forecasts may list these two among its own results.
FORECASTS = Table(
    "forecasts",
    "The forecast that the plan was made for.",
    (
        SITE,
        PRODUCT,
        PERIOD,
        quantity("quantity", "The mean of demand, before order lines use it up."),
        quantity("std_dev", "The standard deviation of its error. Null if that is not known."),
        quantity("low", "Demand should be lower in 1 period of 20."),
        quantity("high", "Demand should be higher in 1 period of 20."),
        Column(
            "method",
            "text",
            "`forecast` or `demand`, if that table gave it. From history, the method that counts most.",
        ),
        quantity("ordered", "The order lines of this period, overdue ones included."),
        quantity("demand", "What is planned for: those, and what order lines leave of the forecast."),
    ),
    large=True,
)
FORECAST_ACCURACY = Table(
    "forecast_accuracy",
    "How the forecast from history did on past periods, at the leads that the plan needs.",
    (
        SITE,
        PRODUCT,
        Column("method", "text", "The method that counts most."),
        Column("periods_tried", "integer", "The past periods that were forecast, and whose demand is known."),
        quantity("mean_sold", "The mean sales in one of them."),
        Column("error", "number", "The mean error without its sign, over mean_sold (WAPE).", "share"),
        Column("bias", "number", "The mean of forecast less sales, over mean_sold.", "share"),
        Column("naive_error", "number", "The error of the naive rule.", "share"),
        Column("naive_bias", "number", "The bias of the naive rule.", "share"),
        Column("doubt", "text", "Why a planner should look at this forecast. Null if there is no reason."),
    ),
)
INPUT_TOTALS = Table(
    "input_totals",
    "The size of an input as it was read, before edits. The next run is held against it.",
    (
        Column("table_name", "text", "The input table, or `orders` for the dated rows of demand."),
        Column("measure", "text", "`rows`, `sites`, or the column that is summed."),
        Column("value", "number", "The count, or the sum without signs.", "that column's unit"),
    ),
)
CHANGES = Table(
    "changes",
    "A difference from the run in runs.previous_run_id. Periods are matched by date.",
    (
        Column(
            "kind",
            "text",
            "setting, input, order, action, kpi or site; or sales or stock, which are held against"
            " what that run expected.",
        ),
        Column("name", "text", "The setting, table, action or KPI; for a site, opened, closed or resized."),
        Column("item", "text", "Which row, order, action or site, as its names with / between them."),
        Column("date", "date", "The first day of its period, or when an order is due."),
        Column("column_name", "text", "The column that differs."),
        Column("status", "text", "added, removed or changed."),
        Column("before", "number", "The figure in the previous run.", "that of the figure"),
        Column("after", "number", "The figure in this run.", "that of the figure"),
        Column("change", "number", "After less before, where a blank counts as 0.", "that of the figure"),
        Column("before_text", "text", "The value in the previous run, if it is not a figure."),
        Column("after_text", "text", "The value in this run, if it is not a figure."),
    ),
)
RUN_TABLES = (
    *(MEASURED_FLOWS, SITES, PRODUCTS, LOADS, PERIODS, ORDERS),
    *(INPUT_TOTALS, DERIVATIONS, DATA_ISSUES, SOLVER_PROGRESS, CHANGES),
)
