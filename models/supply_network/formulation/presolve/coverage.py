"""The rules, variables, costs and constraints for which presolve's arguments have been made.

A study that uses any other gets the plain form. So a new rule is right first, and fast later. Before a name
is added here, show that `ages`, `pruning` and `big_m` still keep a best plan with it, and draw it in the
studies on which the tests compare the two forms.

Whole runs show what goes wrong otherwise. Demand may need 3.33, and the best plan have 4: `big_m` would
shut it out, had it not been taught to round up to a `multiple`.
"""

from collections.abc import Iterable

from provender.models.supply_network.formulation.base import Formulation, Rule

RULES = {
    *("Sites", "Balance", "Supply", "Reserves", "Production", "SetUps", "Space", "Lanes", "Vehicles"),
    *("SiteCapacity", "PaidLanes", "Sources", "Stock", "SiteStorage", "Sales", "Floors", "Limits"),
    *("Orders", "Discounts", "Multiples", "UnfinishedRuns", "FairShares", "Buffers", "LotSizingCuts"),
}
INTEGER_VARIABLES = {
    *("open", "size", "paid", "source", "setup", "vehicles"),
    *("order", "reached", "supply_lots", "run_lots", "ship_lots"),
}
CONTINUOUS_VARIABLES = {
    *("closed", "dump", "supply", "reserve", "release", "run", "use", "ship", "stock"),
    *("sale", "short", "unfilled", "under", "beyond", "discounted", "unfinished", "wanted", "unfair"),
    *("missing", "waiting", "spare", "slack"),
}
COSTS = {
    *("fixed", "closing", "lane_fixed", "reserve", "design_penalty", "revenue", "final_value", "supply"),
    *("production", "setup", "transport", "vehicles", "handling", "holding", "stock_shortfall", "disposal"),
    *("release", "lost_sales", "carbon", "limit_penalty", "order", "backlog", "unfairness"),
}
CONSTRAINTS = {
    *("open_or_closed", "one_size", "balance", "supply_minimum", "closed_supply", "supply_if_open"),
    *("releases", "closed_runs", "inputs", "setup", "min_lot", "space", "closed_receipts", "lane"),
    *("vehicles", "site_capacity", "load_if_open", "paid_lane", "paid_lane_by_product", "paid_lane_origin"),
    *("lane_if_paid", "sources", "source", "source_by_product", "source_origin", "storage", "site_storage"),
    *("demand", "closed_sales", "floor", "cover", "limit", "order", "min_order", "from_break", "last_break"),
    *("to_next_break", "full_price", "under_first_break", "supply_lots", "run_lots", "ship_lots"),
    *("closed_setups", "unfinished", "unfair", "buffer", "waiting", "lot_sizing", "spare", "slack"),
}


def covers_rules(rules: Iterable[type[Rule]]) -> bool:
    return all(rule.__name__ in RULES for rule in rules)


def covers_declarations(formulation: Formulation) -> bool:
    """A rule that is covered may have gained a variable or a cost since."""
    variables = all(
        name in (INTEGER_VARIABLES if declared.integer else CONTINUOUS_VARIABLES)
        for name, declared in formulation.declarations.items()
    )
    return variables and all(term.category in COSTS for term in formulation.costs)


def check_constraints_covered(names: Iterable[str]) -> None:
    """Constraints are added after the form is chosen, so it is too late to fall back."""
    for name in sorted(set(names) - CONSTRAINTS):
        raise ValueError(f"presolve has no argument for the constraint {name}: give it a Rule of its own")
