"""The program with its choices fractional, kept warm. Ties to a choice are added only where violated."""

from typing import Any

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.problem import Formulated
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.linear import warmed
from provender.models.supply_network.search.sampling import strata_of

State = tuple[Array, Any]  # the ties that the solver holds, and its basis
VIOLATED = 1e-6
LOOSE = 1e-3  # a tie with more room than this does no work
COARSE_TIES = ("paid_lane", "source")  # needed for the rules to hold, but weaker than their spare forms


class Relaxation:
    """`solution` and `reduced_costs` are those of the last solve that gave a cost."""

    def __init__(self, formulated: Formulated, control: Control) -> None:
        self.program, self.control = formulated.program, control
        rows, count = formulated.model.rows, len(formulated.spare)
        self.spare, coarse, live = (
            np.full(len(self.program.row_lower), start) for start in (False, False, True)
        )
        self.spare[:count], live[:count] = formulated.spare, ~formulated.left_out
        for name in set(COARSE_TIES) & rows.keys():
            coarse[:count] |= np.isin(formulated.row_of, rows[name].row)
        self.needed = live & ~self.spare
        self.ties = np.flatnonzero(live & (self.spare | coarse))
        self.tie_matrix = self.program.matrix[self.ties]
        self.added = np.zeros(0, dtype=int)  # positions among the ties, in the order of the solver's rows
        always, strata = self.needed & ~coarse, strata_of(formulated)
        self.height = int(always.sum())
        loose = self.program.with_only(np.flatnonzero(always))
        self.highs = warmed(loose, control, strata and strata.among(always))
        self.choices = np.flatnonzero(self.program.integer).astype(np.int32)
        self.solution = self.reduced_costs = np.zeros(0)
        self.widest = self.program.lower[self.choices], self.program.upper[self.choices]
        self.root: tuple[float, Array] | None = None  # its cost and solution, with the ties found so far

    def solve(self, lower: Array, upper: Array, cutoff: float = np.inf) -> float | None:
        """The least cost with the choices in these bounds, but at most `cutoff`; None if not found."""
        highs = self.highs
        highs.changeColsBounds(len(self.choices), self.choices, lower, upper)
        highs.setOptionValue("objective_bound", cutoff)
        while True:
            status = highs.run(self.control)
            if status in (Status.kInfeasible, Status.kObjectiveBound):
                return cutoff
            if status != Status.kOptimal:
                return None
            found, cost = highs.getSolution(), float(highs.getInfo().objective_function_value)
            if cost >= cutoff:
                return cutoff
            solution = np.array(found.col_value)
            if np.array_equal([lower, upper], self.widest):
                self.root = cost, solution
            violated = self.tie_matrix @ solution > VIOLATED
            violated[self.added] = False
            if (finest := violated & self.spare[self.ties]).any():
                violated = finest
            if not violated.any():
                self.solution, self.reduced_costs = solution, np.array(found.col_dual)[self.choices]
                return cost
            self._add(np.flatnonzero(violated))

    def _add(self, ties: Array) -> None:
        new, count = self.tie_matrix[ties], len(ties)
        lower, upper = np.full(count, -np.inf), np.zeros(count)
        self.highs.addRows(count, lower, upper, new.nnz, new.indptr[:-1], new.indices, new.data)
        self.added = np.r_[self.added, ties]

    def state(self) -> State:
        return self.added, self.highs.getBasis()

    def restore(self, state: State) -> None:
        """Go back to where a node's parent ended, which is far nearer to it than the last solve."""
        ties, basis = state
        if ties is not self.added:
            self.highs.deleteRows(len(self.added), self.height + np.arange(len(self.added), dtype=np.int32))
            self.added = self.added[:0]
            self._add(ties)
        self.highs.setBasis(basis)

    def drop_loose_ties(self) -> None:
        loose = np.flatnonzero(self.tie_matrix[self.added] @ self.solution < -LOOSE)
        self.highs.deleteRows(len(loose), (self.height + loose).astype(np.int32))
        self.added = np.delete(self.added, loose)

    def tightened(self) -> Program:
        """The whole program, with the spare ties that have been of use."""
        kept = self.needed.copy()
        kept[self.ties[self.added]] = True
        return self.program.with_only(np.flatnonzero(kept))
