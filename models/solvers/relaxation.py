"""A program's linear relaxation, kept in HiGHS so that cutting planes and dives start from its last basis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Program, Vector

SLACK_TOLERANCE = 1e-3
UNWATCHED_SECONDS = 1.0  # a shorter solve is not worth a callback at each iteration
BARRIER_TOLERANCE = 1e-7  # relative to the terms that make up the cost


@dataclass(frozen=True)
class Cuts:
    """Valid inequalities: matrix @ x <= limits holds for every integer solution."""

    matrix: sparse.csr_array
    limits: Vector

    @classmethod
    def none(cls, width: int) -> "Cuts":
        return cls(sparse.csr_array((0, width)), np.zeros(0))

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(
            sparse.vstack([self.matrix, other.matrix], format="csr"), np.r_[self.limits, other.limits]
        )

    def slack_at(self, solution: Vector) -> NDArray[np.bool_]:
        return np.asarray(self.limits - self.matrix @ solution > SLACK_TOLERANCE)

    def tight_at(self, solution: Vector) -> "Cuts":
        tight = ~self.slack_at(solution)
        return Cuts(self.matrix[tight], self.limits[tight])

    def added_to(self, program: Program) -> Program:
        return program.with_rows("cut", self.matrix, upper=self.limits)


class CutRelaxation:
    """`cost` and `solution` are those of the last solve that reached an optimum."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.highs = load_highs(program.relaxed())
        self.cuts = Cuts.none(len(program.cost))
        self.cost = -np.inf
        self.solution = np.zeros(len(program.cost))

    def solve(self, control: Control) -> bool:
        """Whether an optimum was reached in time."""
        if control.expired():
            return False

        def on_iteration(event: Any) -> None:
            if control.stop.is_set():
                event.interrupt()

        status = self.highs.run(control.within(UNWATCHED_SECONDS))
        if status == Status.kTimeLimit and not control.expired():
            self.highs.cbSimplexInterrupt.subscribe(on_iteration)
            status = self.highs.run(control)
            self.highs.cbSimplexInterrupt.clear()
        if status != Status.kOptimal:
            return False
        self.cost = self.highs.getInfo().objective_function_value
        self.solution = np.array(self.highs.getSolution().col_value)
        return True

    def tighten(self, separate: Callable[[Vector], Cuts], control: Control, worthwhile: float) -> None:
        """Add violated cuts in rounds, until one raises the bound by less than the share `worthwhile`."""
        while not control.expired():
            cost_before = self.cost
            violated = separate(self.solution)
            if not len(violated.limits):
                return
            self._add_cuts(violated)
            if not self.solve(control):
                return
            self._drop_slack_cuts()
            if self.cost - cost_before < worthwhile * abs(self.cost):
                return

    def _add_cuts(self, cuts: Cuts) -> None:
        count = len(cuts.limits)
        matrix = cuts.matrix
        starts = matrix.indptr[:-1].astype(np.int32)
        indices = matrix.indices.astype(np.int32)
        self.highs.addRows(
            count, np.full(count, -np.inf), cuts.limits, matrix.nnz, starts, indices, matrix.data
        )
        self.cuts += cuts

    def _drop_slack_cuts(self) -> None:
        rows = len(self.program.rows) + np.flatnonzero(self.cuts.slack_at(self.solution))
        self.highs.deleteRows(len(rows), rows.astype(np.int32))
        self.cuts = self.cuts.tight_at(self.solution)

    def fix(self, positions: Any, values: Vector) -> None:
        self.highs.changeColsBounds(len(values), np.asarray(positions, np.int32), values, values)


def solve_by_barrier(program: Program, control: Control) -> tuple[float, Vector, Vector] | None:
    """A bound, the relaxation's solution and its duals. Barrier beats simplex on a large network."""
    if control.expired():
        return None
    highs = load_highs(program.relaxed(), {"solver": "ipm", "run_crossover": "off"})
    highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt() if control.expired() else None)
    if highs.run(control) != Status.kOptimal:
        return None
    # The method stops a little short of the optimum, so its tolerance is taken off the bound.
    cost = highs.getObjectiveValue()
    found = highs.getSolution()
    bound = cost - BARRIER_TOLERANCE * (abs(cost) + abs(cost - program.offset))
    return bound, np.array(found.col_value), np.array(found.row_dual)
