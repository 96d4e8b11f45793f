"""The result tables that a supply network adds to the common ones, and the words in them.

`product` is null in a study that names no product. `age` is null for a product that does not age, or whose
age can make no difference within the horizon. Rows whose quantity is zero are left out, except in `service`
and `limit_use`.
"""

from provender.core import results
from provender.core.declarations import Column, Table
from provender.core.results import (
    AGE,
    DESCRIPTION,
    DESTINATION,
    LIKELIEST,
    MODE,
    ORIGIN,
    PERIOD,
    PRODUCT,
    SAFETY_STOCK,
    SCENARIO,
    SITE,
    STOCK_BALANCE,
    UNIT,
    count_units,
    money,
)

# Every category that a rule may give to `add_cost`, and that the audit may `charge`, by the group that
# reports show it in. Cost lines are listed in this order. A risk-averse plan also has results.RISK_PREMIUM.
COST_GROUPS: dict[results.CostGroup, tuple[str, ...]] = {
    "revenue": ("revenue", "final_value"),
    "fixed": ("fixed", "closing", "lane_fixed"),
    "supply": ("supply", "order"),
    "production": ("production", "setup"),
    "transport": ("transport", "vehicles"),
    "handling": ("handling",),
    "holding": ("holding",),
    "waste": ("disposal",),
    "resilience": ("reserve", "release"),
    "carbon": ("carbon",),
    "shortage": ("lost_sales", "unfairness", "backlog"),
    "penalty": ("stock_shortfall", "design_penalty", "limit_penalty"),
}
ACTIVITIES = {
    "opening": "opening stock that comes to hand",
    "supplied": "grown or bought",
    "released": "taken from the reserve",
    "made": "put out by the batches of a recipe that end now",
    "destroyed": "what those batches would also have put out, but for outages",
    "used": "taken by all the batches that start now, and by their set-ups",
    "expired": "disposed of at its last age",
    "dumped": "disposed of earlier",
    "under_floor": "by how much closing stock is under its floor",
}

RECIPE = Column("recipe", "text", "The recipe, where one is meant.")
CO2 = Column("co2_kg", "number", "Emissions, where the model counts them.", "kg")
LIMIT_ROW = Column("limit_row", "integer", "The limit's row in its file.")
LINE = Column(
    "line",
    "integer",
    "Null for demand on the terms of the undated row. Otherwise the first line, in orders, of those that"
    " share its site, product, period and terms.",
)

# Every open site that has sizes, and every other open site that can supply, make, hold or ship anything.
DESIGN = results.DESIGN.with_columns(results.weight("storage", "The weight that the size can hold."))
# `period` and `age` are those at departure. A lane's whole vehicles, and their cost, are shared among its
# rows by weight. `cost` is transport plus vehicles.
FLOWS = results.FLOWS.with_columns(Column("arrival_period", "integer", "The period in which it arrives."))
OPERATIONS = results.OPERATIONS.with_columns(
    RECIPE,
    money("cost", "What it costs, where the model prices it row by row."),
    CO2,
    money("order_cost", "For a purchase, the cost of placing it, on top of cost."),
)
# By the period in which demand falls due. `demand`, `delivered` and `shortage` leave out optional demand.
SERVICE = results.SERVICE.with_columns(
    results.quantity("late", "How much of what it gets comes in a later period."),
    results.quantity("optional_demand", "What it would take as well, which counts in no other column."),
    results.quantity("optional_delivered", "What it gets of that."),
)

PAID_LANES = Table(
    "paid_lanes",
    "A lane whose fixed cost the plan pays.",
    (ORIGIN, DESTINATION, MODE, money("fixed_cost", "What is paid, once.")),
)
RESERVES = Table(
    "reserves",
    "An emergency reserve to keep.",
    (SITE, PRODUCT, results.quantity("quantity", "Its size."), money("cost", "The cost of keeping it.")),
)
PRODUCTION = Table(
    "production",
    "Batches of a recipe that start in a period. Those under way before period 1 are not listed.",
    (
        SCENARIO,
        PERIOD,
        SITE,
        RECIPE,
        Column("runs", "number", "How many batches start; 0 for a set-up alone.", "runs"),
        Column("end_period", "integer", "The period in which their outputs come, even beyond the horizon."),
        Column("completed", "number", "How many no outage destroys.", "runs"),
        money("cost", "The cost of the batches, without the set-up."),
        money("setup_cost", "The cost of the set-up."),
        CO2,
    ),
    large=True,
)
SALES = Table(
    "sales",
    "What is sold, by age and by the demand that it meets.",
    (
        SCENARIO,
        PERIOD,
        SITE,
        PRODUCT,
        AGE,
        results.quantity("quantity", "How much."),
        money("revenue", "What it earns."),
        Column("due_period", "integer", "The period in which that demand fell due."),
        LINE,
    ),
    large=True,
)
LIMIT_USE = Table(
    "limit_use",
    "How a plan stands against a row of the limits table.",
    (
        SCENARIO.but(description="The scenario; null for a limit on the design."),
        PERIOD.but(description="The period; null for a limit over the horizon."),
        LIMIT_ROW,
        Column("measure", "text", "What is limited."),
        Column("value", "number", "What the plan comes to; for fill, a share.", "the measure's unit"),
        Column("minimum", "number", "The least that was asked for.", "the measure's unit"),
        Column("maximum", "number", "The most that was asked for.", "the measure's unit"),
        Column(
            "beyond", "number", "By how much the plan misses it; for fill, a quantity.", "the measure's unit"
        ),
        money("cost", "The penalty paid."),
    ),
    large=True,
)

COST_TERMS = Table(
    "cost_terms",
    "The lines of costs, by when and where they arise. The risk premium is not among them.",
    (
        SCENARIO.but(description="The scenario; null for what is decided before it is known."),
        PERIOD.but(description="The period in which it is paid. What is paid once counts in period 1."),
        results.COSTS["category"],
        SITE.but(description="The site, or a lane's origin; null for a limit's penalty."),
        DESTINATION,
        MODE,
        PRODUCT,
        RECIPE,
        results.COSTS["amount"],
    ),
    large=True,
)

ACTION_WORDS = ("buy", "release", "make", "ship", "dispose")  # in the order of the work
ACTIONS = Table(
    "actions",
    "Something to do within options.action_days, or else in period 1.",
    (
        Column("action", "text", "buy, make, ship, release or dispose.", choices=ACTION_WORDS),
        SITE.but(description="Where; for a purchase, from whom; for a shipment, its origin."),
        DESTINATION.but(description="For a shipment, the site that receives."),
        PRODUCT.but(description="The product; null for a recipe's batches, or if the study names none."),
        RECIPE,
        MODE,
        count_units("quantity", "How much; for make, how many batches, and 0 for a set-up alone."),
        Column(
            "vehicles",
            "number",
            "The whole vehicles to book for all that the lane carries then. Only its first row has them.",
            "vehicles",
        ),
        Column("date", "date", "The first day of its period, if the study has a start."),
        Column("due_date", "date", "The first day of due_period: for a purchase, that of its delivery."),
        Column("id", "text", "The same in every run for the same action, names, age and date."),
        Column(
            "firm", "boolean", "True in period 1. Later ones are for the likeliest branch, and may change."
        ),
        UNIT.but(description="What quantity counts."),
        DESCRIPTION.but(description="What the product is; for make, what output is."),
        AGE.but(description="For goods with a shelf life, their age when shipped or disposed of."),
        Column("unit_cost", "number", "The cost of a unit, after any discount.", "{currency} per unit"),
        money("amount", "quantity x unit_cost."),
        money("order_cost", "For a purchase, the cost of placing it, on top of amount."),
        money("setup_cost", "For make, the cost of the set-up, on top of amount."),
        money("vehicle_cost", "The cost of all the vehicles in this row, on top of amount."),
        Column("currency", "text", "The currency, if the study names one."),
        Column(
            "deliver_to",
            "text",
            "The one site to which a purchase is sent straight on, less any that is thrown away.",
        ),
        Column(
            "sell_by",
            "date",
            "For goods with an age, the last day on which the plan may sell them. A lot's own best-before"
            " is then or a little later.",
        ),
        Column("output", "text", "For make, the product of which the recipe gives the most weight."),
        Column("output_quantity", "number", "How much of it the batches are to give.", "as in output_unit"),
        Column("output_unit", "text", "What that product is counted in."),
        PERIOD.but(description="The period in which to do it."),
        Column(
            "due_period",
            "integer",
            "When a shipment arrives, a purchase reaches deliver_to, or batches end. Otherwise, period.",
        ),
        LIKELIEST.but(description="A scenario of the likeliest branch, from which the list is taken."),
    ),
)
ORDER_SERVICE = Table(
    "order_service",
    "What becomes of an order line that falls due within the horizon.",
    (
        results.ORDERS["line"].but(description="The line, as in orders."),
        results.ORDERS["order"],
        SITE,
        PRODUCT,
        DESCRIPTION,
        results.ORDERS["date"],
        PERIOD.but(description="The period in which it falls due; 1 if it is overdue."),
        Column("overdue", "boolean", "Whether it was due before the start. Its delay counts from period 1."),
        UNIT,
        count_units("quantity", "What is ordered."),
        count_units("on_time", "What is delivered within that period, on whatever day."),
        count_units("late", "What is delivered later."),
        count_units("delivered", "on_time + late."),
        count_units("short", "What is never delivered."),
        Column("last_period", "integer", "The period of its last delivery; null if it gets nothing."),
        Column("delivered_by", "date", "That period's last day. The plan does not know the day itself."),
        Column("why", "text", "Why it is late or short."),
        Column("optional", "boolean", "Whether it is optional, and so counts in no fill rate or shortage."),
        LIKELIEST,
    ),
    large=True,
)

MARGINAL_KINDS = {
    "demand": "one more unit of demand",
    "supply": "supply.capacity",
    "supply_minimum": "supply.minimum",
    "production": "production.capacity",
    "space": "sites.space",
    "lane": "lanes.capacity",
    "site_capacity": "capacities.capacity",
    "site_storage": "capacities.storage",
    "storage": "storage.capacity",
    "reserve": "reserves.capacity",
    "limit_maximum": "limits.maximum",
    "limit_minimum": "limits.minimum",
}
MARGINAL_VALUES = Table(
    "marginal_values",
    "What one more unit of a binding capacity, supply, limit or demand is worth, with whole choices fixed.",
    (
        SCENARIO.but(description="The scenario that is taken to happen; null for a limit on the design."),
        PERIOD.but(description="The period; null for what holds over the horizon."),
        Column("kind", "text", f"What there is one more unit of: {', '.join(MARGINAL_KINDS)}."),
        SITE.but(description="The site, or a lane's origin."),
        DESTINATION,
        MODE,
        PRODUCT,
        RECIPE,
        LIMIT_ROW,
        LINE,
        Column("amount", "number", "The figure in the study, before any outage.", "as in its input table"),
        Column(
            "value",
            "number",
            "The profit gained or cost saved by one more unit. It is negative where that unit costs money,"
            " and null where no plan could take it.",
            "{currency} per unit",
        ),
        Column(
            "confirmed",
            "boolean",
            "Whether solving again gave this value. If not, it is a dual price, which may be too high.",
        ),
    ),
    large=True,
)

RESULTS = (
    DESIGN,
    FLOWS,
    OPERATIONS,
    SERVICE,
    PAID_LANES,
    RESERVES,
    PRODUCTION,
    SALES,
    LIMIT_USE,
    SAFETY_STOCK,
    COST_TERMS,
    MARGINAL_VALUES,
    ACTIONS,
    ORDER_SERVICE,
    STOCK_BALANCE,
    results.FORECASTS,
    results.FORECAST_ACCURACY,
)
