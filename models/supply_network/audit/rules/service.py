"""What each site gets of its demand, and what it costs to leave the rest unsold."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.demands import ROUNDING
from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import GOODS, NONE
from provender.models.supply_network.audit.ledger import EXACTLY, Ledger

FAIRNESS_STEPS = 10
# A blank is zero in the columns that older releases lack.
SERVICE_BLANKS = {
    **dict.fromkeys(("demand", "delivered", "shortage"), np.nan),
    **dict.fromkeys(("late", "optional_demand", "optional_delivered"), 0.0),
}


def check_service(ledger: Ledger) -> Iterator[str]:
    """delivered + shortage = demand, by site, product and due period. Optional demand is counted apart."""
    demand = ledger.demand
    is_own = (demand["line"] == NONE).to_numpy()
    cells = demand.loc[is_own, GOODS]
    if len(ledger["service"]) > len(cells):
        yield "service has a row that demand does not"
    service = ledger["service"].reindex(columns=[*GOODS, *SERVICE_BLANKS])
    stated = ledger.join(cells, service, GOODS, **SERVICE_BLANKS)
    cell = demand["scenario"].to_numpy() * (len(cells) // len(ledger.scenarios)) + demand["cell"].to_numpy()

    def sum_by_cell(figures: Array) -> Array:
        return np.bincount(cell, figures, len(cells))

    quantity = demand["quantity"].to_numpy()
    is_optional = demand["is_optional"].to_numpy()
    is_counted = ~is_optional
    sales = ledger.sales
    late = ledger.sum_by_demand(sales[sales["period"] > sales["due_period"]])
    for rule, found, wanted in (
        ("demand", stated["demand"], quantity * is_counted),
        ("what is delivered", stated["delivered"], ledger.sold * is_counted),
        ("demand, less the shortage", stated["demand"] - stated["shortage"], ledger.sold * is_counted),
        ("what is late", stated["late"], late * is_counted),
        ("optional demand", stated["optional_demand"], quantity * is_optional),
        ("what is delivered of optional demand", stated["optional_delivered"], ledger.sold * is_optional),
    ):
        yield from ledger.require(rule, stated, found, EXACTLY, sum_by_cell(wanted))

    # A high lost_sale_cost would magnify the rounding in this difference, so a stated shortage is preferred.
    unsold = quantity - ledger.sold
    unsold = np.where(unsold > ROUNDING * quantity, unsold, 0.0)
    has_share = is_counted & (quantity > 0)
    is_alone = has_share & (sum_by_cell(has_share)[cell] == 1)
    _charge_unsold(ledger, demand, np.where(is_alone, read_floats(stated["shortage"], 0)[cell], unsold))


def _charge_unsold(ledger: Ledger, demand: Rows, unsold: Array) -> None:
    """The nth tenth pays lost_sale_cost x (1 + fairness x (n - 1)), when it could last have been sold."""
    last_chance = np.minimum(demand["period"] + demand["max_late"], ledger.last_period)
    rows = demand[GOODS].assign(period=last_chance)
    unit_cost = demand["lost_sale_cost"].to_numpy()
    ledger.charge("lost_sales", rows, unsold * unit_cost)
    if not ledger.options.fairness:
        return
    step = demand["quantity"].to_numpy() / FAIRNESS_STEPS
    depth = sum(earlier * np.clip(unsold - earlier * step, 0, step) for earlier in range(FAIRNESS_STEPS))
    ledger.charge("unfairness", rows, ledger.options.fairness * unit_cost * depth * ~demand["is_optional"])


RULES = (check_service,)
