"""A starting basis for a large program, from the same program with a stratified sample of its demand.

Most rows are demand, and most columns are ways to meet it. A sample that is scaled up to the same totals
gives nearly the right duals for everything else, and at those duals each further demand has an obvious best
source. That basis is dual feasible, so the dual simplex method has only the sampling error to mend.
"""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.presolve.strata import Strata
from provender.models.supply_network.network.arrays import ABSENT, Array, sum_by_group

GROWTH = 4  # from one sample to the next
LEEWAY = 0.2  # in powers of GROWTH: strata that are only this much larger get no further, smaller sample
DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # exact weights for a given basis cost more than they save
BASIC = int(highspy.HighsBasisStatus.kBasic)
_STATUSES = np.array([highspy.HighsBasisStatus(number) for number in range(5)], dtype=object)


def start_from_samples(highs: Any, program: Program, strata: Strata, control: Control) -> None:
    """Give `highs`, which holds the program, a basis. If a sample has no best solution, it gets none."""
    stratum_size = len(strata.rows) / (strata.group.max() + 1)
    step = GROWTH ** int(np.ceil(np.log(stratum_size) / np.log(GROWTH) - LEEWAY))
    if step == 1:
        return
    samples = _Samples(program, strata)
    while step > 1:
        if control.expired():
            return
        samples.grow(step)
        solver = load_highs(samples.build_program(), DEVEX)
        samples.set_basis(solver)
        if solver.run(control) != Status.kOptimal:
            return
        samples.keep_basis(solver)
        step //= GROWTH
    samples.grow(1)
    samples.set_basis(highs)


class _Samples:
    """Ever larger samples, each of which holds the last, and the last one's basis and duals."""

    def __init__(self, program: Program, strata: Strata) -> None:
        self.program = program
        self.strata = strata
        self.quantity = program.row_upper[strata.rows]
        entries = program.matrix[strata.rows].tocoo()
        self.demand_of_column = np.full(len(program.cost), ABSENT)
        self.demand_of_column[entries.col] = entries.row
        self.meets_demand = self.demand_of_column != ABSENT
        # A stratum's largest demand is in every sample, so that no stratum with demand has a sample without.
        order = np.lexsort((-self.quantity, strata.group))
        self.rank = np.empty(len(order), dtype=int)
        self.rank[order] = np.arange(len(order)) - np.searchsorted(strata.group[order], strata.group[order])

        self.sampled = np.zeros(len(order), dtype=bool)
        self.has_row = np.ones(len(program.row_lower), dtype=bool)
        self.has_column = ~self.meets_demand
        self.column_status = np.zeros(len(program.cost), dtype=int)
        self.row_status = np.zeros(len(program.row_lower), dtype=int)
        self.duals: Array | None = None

    def grow(self, step: int) -> None:
        """Take one demand in every `step`. Each new one is met by its column of least reduced cost."""
        sampled = self.rank % step == 0
        if self.duals is not None:
            program = self.program
            demand = self.demand_of_column
            reduced_costs = program.cost - self.duals @ program.matrix
            reduced_costs[program.lower >= program.upper] = np.inf
            new = np.flatnonzero(self.meets_demand & (sampled & ~self.sampled)[demand])
            new = new[np.lexsort((reduced_costs[new], demand[new]))]
            self.column_status[new[np.diff(demand[new], prepend=-1) > 0]] = BASIC
        self.sampled = sampled
        self.has_row[self.strata.rows] = sampled
        self.has_column = ~self.meets_demand | sampled[self.demand_of_column]

    def build_program(self) -> Program:
        """The sample, scaled up so that each stratum keeps its total."""
        program = self.program
        rows = self.strata.rows
        group = self.strata.group
        total = sum_by_group(group, self.quantity, group.max() + 1)
        drawn = sum_by_group(group, self.quantity * self.sampled, len(total))
        factor = np.divide(total, drawn, out=np.ones(len(total)), where=drawn > 0)[group]
        row_lower = program.row_lower.copy()
        row_upper = program.row_upper.copy()
        row_lower[rows] = row_upper[rows] = self.quantity * factor
        upper = program.upper * np.where(self.meets_demand, factor[self.demand_of_column], 1.0)
        scaled = replace(program.relaxed(), row_lower=row_lower, row_upper=row_upper, upper=upper)
        return scaled.with_only(np.flatnonzero(self.has_row), np.flatnonzero(self.has_column))

    def set_basis(self, solver: Any) -> None:
        if self.duals is None:
            return
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[self.column_status[self.has_column]].tolist()
        basis.row_status = _STATUSES[self.row_status[self.has_row]].tolist()
        basis.valid = True
        basis.alien = False
        solver.setBasis(basis)

    def keep_basis(self, solver: Any) -> None:
        basis = solver.getBasis()
        self.column_status[self.has_column] = [status.value for status in basis.col_status]
        self.row_status[self.has_row] = [status.value for status in basis.row_status]
        self.duals = np.zeros(len(self.row_status))
        self.duals[self.has_row] = solver.getSolution().row_dual
