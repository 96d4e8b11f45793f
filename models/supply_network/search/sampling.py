"""A starting basis for a large program, from the same program with a sample of its demand.

Most rows are demand, and most columns are ways to meet it. A sample that is scaled up to the same totals
gives nearly the right prices for everything else, and at those prices each further demand has an obvious
best source. That basis is dual feasible, so the dual simplex method has only the sampling error to mend.
"""

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.problem import Formulated
from provender.models.supply_network.network.entries import Array, summed

LEAST_DEMAND_ROWS = 1_000  # with fewer, a cold start is as quick
GROWTH = 4  # from one sample to the next
DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # exact weights for a given basis cost more than they save
BASIC = int(highspy.HighsBasisStatus.kBasic)
_STATUSES = np.array([highspy.HighsBasisStatus(number) for number in range(5)], dtype=object)


@dataclass(frozen=True)
class Strata:
    """The program's demand rows, in groups that share a product, a period and their cheapest origin."""

    rows: Array
    group: Array

    def among(self, kept: Array) -> "Strata":
        """For the same program with only these rows."""
        return replace(self, rows=(np.cumsum(kept) - 1)[self.rows])


def strata_of(formulated: Formulated) -> Strata | None:
    layout, demand = formulated.problem.layout, formulated.problem.layout.network.demand
    rows = formulated.model.rows["demand"].row
    scenario, entry = np.nonzero(formulated.owns_row[:, rows] & (demand.period >= formulated.problem.start))
    if len(entry) < LEAST_DEMAND_ROWS:
        return None
    ship, sold = layout.ship[layout.direct], layout.sold[len(layout.sale) :]
    barred = formulated.model.upper[:, ship.column].max(axis=0) == 0
    order = np.lexsort((layout.network.cargo.unit_cost[ship.entry], barred, sold.entry))
    cheapest = order[np.diff(sold.entry[order], prepend=-1) > 0]
    home = demand.site.copy()
    home[sold.entry[cheapest]] = ship.site[cheapest]
    key = scenario * layout.network.cells + layout.network.cell(home, demand.product, demand.period)[entry]
    return Strata(formulated.row_at[scenario, rows[entry]], np.unique(key, return_inverse=True)[1])


def start_from_samples(highs: Any, program: Program, strata: Strata, control: Control) -> None:
    """Give `highs`, which holds the program, a basis. If a sample has no best solution, it gets none."""
    rows, group = strata.rows, strata.group
    wanted, entries = program.row_upper[rows], program.matrix[rows].tocoo()
    cell = np.full(len(program.cost), -1)
    cell[entries.col] = entries.row
    # The largest demand of a group is in every sample, so that no group with demand has a sample without.
    order = np.lexsort((-wanted, group))
    rank = np.empty(len(rows), dtype=int)
    rank[order] = np.arange(len(rows)) - np.searchsorted(group[order], group[order])
    step = GROWTH ** int(np.ceil(np.log(len(rows) / (group.max() + 1)) / np.log(GROWTH) - 0.2))
    if step == 1:
        return
    column_status, row_status = np.zeros(len(cell), dtype=int), np.zeros(len(program.row_lower), dtype=int)
    prices, earlier = None, np.zeros(len(rows), dtype=bool)
    while True:
        sampled = rank % step == 0
        has_row, has_column = np.ones(len(row_status), dtype=bool), (cell < 0) | sampled[cell]
        has_row[rows] = sampled
        solver = highs
        if step > 1:
            totals, drawn = (summed(group, wanted * part, group.max() + 1) for part in (1, sampled))
            factor = np.divide(totals, drawn, out=np.ones(len(totals)), where=drawn > 0)[group]
            solver = load(_sample(program, rows, cell, factor, has_row, has_column), DEVEX)
        if prices is not None:
            reduced = np.where(program.lower < program.upper, program.cost - prices @ program.matrix, np.inf)
            fresh = np.flatnonzero((cell >= 0) & (sampled & ~earlier)[cell])
            fresh = fresh[np.lexsort((reduced[fresh], cell[fresh]))]
            column_status[fresh[np.diff(cell[fresh], prepend=-1) > 0]] = BASIC
            basis = highspy.HighsBasis()
            basis.col_status = _STATUSES[column_status[has_column]].tolist()
            basis.row_status = _STATUSES[row_status[has_row]].tolist()
            basis.valid, basis.alien = True, False
            solver.setBasis(basis)
        if step == 1 or solver.run(control) != Status.kOptimal:
            return
        basis, prices = solver.getBasis(), np.zeros(len(row_status))
        column_status[has_column] = [status.value for status in basis.col_status]
        row_status[has_row] = [status.value for status in basis.row_status]
        prices[has_row] = solver.getSolution().row_dual
        earlier, step = sampled, step // GROWTH


def _sample(
    program: Program, rows: Array, cell: Array, factor: Array, has_row: Array, has_column: Array
) -> Program:
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[rows] = row_upper[rows] = row_upper[rows] * factor
    upper = program.upper * np.where(cell >= 0, factor[cell], 1.0)
    scaled = replace(program.relaxed(), row_lower=row_lower, row_upper=row_upper, upper=upper)
    return scaled.with_only(np.flatnonzero(has_row), np.flatnonzero(has_column))
