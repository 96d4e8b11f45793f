"""Demand rows in groups of like ones, from which a sample gives a large program its starting basis."""

from dataclasses import dataclass, replace

import numpy as np

from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.network.arrays import Array, group_by

MIN_DEMAND_ROWS = 1_000  # with fewer, a cold start is as quick


@dataclass(frozen=True)
class Strata:
    """The program's demand rows, in groups that share a scenario, product, period and cheapest origin."""

    rows: Array
    group: Array

    def among(self, kept: Array) -> "Strata":
        """For the same program with only the rows that are marked."""
        return replace(self, rows=(np.cumsum(kept) - 1)[self.rows])


def stratify_demand(form: ExtensiveForm) -> Strata | None:
    """None where a sample would not help."""
    network = form.formulation.network
    demand = network.demand
    rows = form.builder.constraints["demand"].row
    scenario, entry = np.nonzero(form.rows.is_own[:, rows] & (demand.period >= form.problem.start))
    if len(entry) < MIN_DEMAND_ROWS or not form.formulation.presolved:
        return None
    cell = network.cell(_find_cheapest_origins(form), demand.product, demand.period)[entry]
    return Strata(form.rows.number[scenario, rows[entry]], group_by(scenario * network.cells + cell)[1])


def _find_cheapest_origins(form: ExtensiveForm) -> Array:
    """By demand entry, among the shipments that are sales; its own site if it has none."""
    network = form.formulation.network
    lanes = form.formulation[Lanes]
    sales = form.formulation[Sales]
    shipments = np.flatnonzero(lanes.is_sale)
    demand = sales.sold.index.entry[len(sales.sale) :]
    barred = form.builder.upper[:, lanes.ship.column[shipments]].max(axis=0) == 0
    unit_cost = network.cargo.unit_cost[lanes.ship.index.entry[shipments]]
    order = np.lexsort((unit_cost, barred, demand))
    cheapest = order[np.diff(demand[order], prepend=-1) > 0]
    origins: Array = network.demand.site.copy()
    origins[demand[cheapest]] = lanes.ship.index.origin[shipments[cheapest]]
    return origins
