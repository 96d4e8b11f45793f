"""The linear relaxation, kept warm, with row generation: a linking constraint is added only once violated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.builder import Role
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.presolve.strata import stratify_demand
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.linear import load_relaxation

VIOLATED = 1e-6
SLACK = 1e-3  # a cut with more room than this does no work


@dataclass(frozen=True)
class WarmStart:
    cuts: Array  # those that the solver held
    basis: Any


@dataclass(frozen=True)
class Root:
    """The relaxation with no branching, and with the cuts found so far."""

    cost: float
    solution: Array


class Relaxation:
    """The pool of cuts has the lazy rows and the valid inequalities, all of the form terms <= 0.

    `solution` and `reduced_costs` are those of the last solve that gave a cost.
    """

    def __init__(self, form: ExtensiveForm, control: Control) -> None:
        self.program = form.program
        self.control = control
        risk_rows = (0, len(self.program.row_lower) - len(form.rows))
        is_valid_inequality = np.pad(form.has_role(Role.VALID_INEQUALITY), risk_rows)
        is_lazy = np.pad(form.has_role(Role.LAZY), risk_rows)
        is_always_held = np.pad(form.has_role(Role.REQUIRED), risk_rows, constant_values=True)
        self.is_required = is_always_held | is_lazy
        self.pool = np.flatnonzero(is_valid_inequality | is_lazy)
        self.pool_matrix = self.program.matrix[self.pool]
        self.is_strong = is_valid_inequality[self.pool]
        self.cuts = np.zeros(0, dtype=int)  # positions in the pool, in the order of the solver's rows
        self.first_cut_row = int(is_always_held.sum())

        strata = stratify_demand(form)
        core = self.program.with_only(np.flatnonzero(is_always_held))
        self.highs = load_relaxation(core, control, strata and strata.among(is_always_held))
        self.integers = np.flatnonzero(self.program.integer).astype(np.int32)
        self.root_lower = self.program.lower[self.integers]
        self.root_upper = self.program.upper[self.integers]
        self.solution = np.zeros(0)
        self.reduced_costs = np.zeros(0)  # of the integers
        self.root: Root | None = None

    def solve(self, lower: Array, upper: Array, cutoff: float = np.inf) -> float | None:
        """The least cost with the integers in these bounds, but at most `cutoff`; None if not found."""
        highs = self.highs
        highs.changeColsBounds(len(self.integers), self.integers, lower, upper)
        highs.setOptionValue("objective_bound", cutoff)
        is_root = np.array_equal(lower, self.root_lower) and np.array_equal(upper, self.root_upper)
        while True:
            status = highs.run(self.control)
            if status in (Status.kInfeasible, Status.kObjectiveBound):
                return cutoff
            if status != Status.kOptimal:
                return None
            cost = float(highs.getInfo().objective_function_value)
            if cost >= cutoff:
                return cutoff
            found = highs.getSolution()
            solution = np.array(found.col_value)
            if is_root:
                self.root = Root(cost, solution)
            violated = self._separate(solution)
            if not len(violated):
                self.solution = solution
                self.reduced_costs = np.array(found.col_dual)[self.integers]
                return cost
            self._add_cuts(violated)

    def _separate(self, solution: Array) -> Array:
        """The cuts that a solution violates. Valid inequalities go first, since they imply the lazy rows."""
        violated = self.pool_matrix @ solution > VIOLATED
        violated[self.cuts] = False
        strong = violated & self.is_strong
        return np.flatnonzero(strong if strong.any() else violated)

    def _add_cuts(self, cuts: Array) -> None:
        rows = self.pool_matrix[cuts]
        lower = np.full(len(cuts), -np.inf)
        upper = np.zeros(len(cuts))
        self.highs.addRows(len(cuts), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self.cuts = np.r_[self.cuts, cuts]

    def _delete_cuts(self, positions: Array) -> None:
        self.highs.deleteRows(len(positions), (self.first_cut_row + positions).astype(np.int32))
        self.cuts = np.delete(self.cuts, positions)

    def drop_slack_cuts(self) -> None:
        self._delete_cuts(np.flatnonzero(self.pool_matrix[self.cuts] @ self.solution < -SLACK))

    def save(self) -> WarmStart:
        return WarmStart(self.cuts, self.highs.getBasis())

    def restore(self, start: WarmStart) -> None:
        """Go back to where a node's parent ended, which is far nearer to it than the last solve."""
        if start.cuts is not self.cuts:
            self._delete_cuts(np.arange(len(self.cuts)))
            self._add_cuts(start.cuts)
        self.highs.setBasis(start.basis)

    def build_tightened_program(self) -> Program:
        """The whole program, with the valid inequalities that have been of use."""
        kept = self.is_required.copy()
        kept[self.pool[self.cuts]] = True
        return self.program.with_only(np.flatnonzero(kept))
