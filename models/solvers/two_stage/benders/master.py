"""The master: the first stage, an estimate of each scenario's cost, and the cuts that bound the estimates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.models.solvers.highs import Status, load
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.extensive import build_extensive_form
from provender.models.solvers.two_stage.problem import Stages

VIOLATION = 1e-6  # in the master's own scale, where the steepest slope is about SLOPE
SLOPE = 100.0
IDLE_SOLVES = 30  # a cut that has been slack for this many solves leaves the LP, and waits in the pool


@dataclass(frozen=True)
class MasterSolution:
    """An optimum of the master's relaxation. `values` begins with the design."""

    bound: float
    values: Vector
    reduced_costs: Vector


class MasterLp:
    """A linear program. Its money is counted in `unit`, so that cuts and rules are of one size."""

    def __init__(self, stages: Stages, unit: float) -> None:
        self.width, self.unit = stages.width, unit
        first = replace(stages.first, cost=stages.first.cost / unit, offset=stages.first.offset / unit)
        # With one free column as each recourse, the extensive form is the master, risk aversion included.
        estimate = replace(first.with_only(np.arange(0)), cost=np.zeros(self.width), offset=0.0)
        estimate = estimate.with_columns("estimate", np.ones(1), -np.inf)
        self.program = build_extensive_form(
            replace(stages, first=first, recourse=[estimate] * len(stages.names))
        )
        self.highs = load(self.program.relaxed(), {"presolve": "off", "simplex_dual_edge_weight_strategy": 1})
        self.rules = len(self.program.rows)
        # The pool: cuts[:count] @ values >= limits[:count]. `loaded` lists those in the LP, in its order.
        self.cuts, self.limits, self.count = np.zeros((64, len(self.program.cost))), np.zeros(64), 0
        self.loaded, self.idle = np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        self.fresh: list[int] = []
        self.solves = 0

    def add_estimates(self, count: int) -> range:
        """Further columns that cuts can bound."""
        start = self.cuts.shape[1]
        self.highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf))
        self.cuts = np.pad(self.cuts, ((0, 0), (0, count)))
        return range(start, start + count)

    def add_cut(self, estimates: dict[int, float], constant: float, slope: Vector) -> None:
        """The weighted sum of these estimates is at least `constant` + `slope` @ design."""
        if self.count == len(self.limits):
            self.cuts = np.pad(self.cuts, ((0, self.count), (0, 0)))
            self.limits = np.pad(self.limits, (0, self.count))
        # A cut without estimates is about feasibility, so is not in money.
        scale = self.unit if estimates else (np.abs(slope).max(initial=0.0) or 1.0) / SLOPE
        self.cuts[self.count, : self.width] = -slope / scale
        self.cuts[self.count, list(estimates)] = list(estimates.values())
        self.limits[self.count] = constant / scale
        self.fresh.append(self.count)
        self.count += 1

    def solve(self, lower: Vector, upper: Vector, search_pool: bool = True) -> MasterSolution | None:
        """The optimum with the design between these bounds, or None if there is none."""
        self.highs.changeColsBounds(self.width, np.arange(self.width, dtype=np.int32), lower, upper)
        wanted, self.fresh = np.array(self.fresh, dtype=int), []
        while True:
            self._load(wanted)
            if not self._run():
                return None
            solution = self.highs.getSolution()
            values = np.array(solution.col_value)
            if not search_pool:
                break
            excess = self.limits[: self.count] - self.cuts[: self.count] @ values
            self.idle = np.where(excess[self.loaded] < -VIOLATION, self.idle + 1, 0)
            excess[self.loaded] = 0.0
            wanted = np.argsort(-excess)[: min(30, np.count_nonzero(excess > VIOLATION))]
            if not len(wanted):
                break
        bound = self.highs.getObjectiveValue() * self.unit
        reduced_costs = np.array(solution.col_dual[: self.width]) * self.unit
        if search_pool and self.solves % 10 == 0:
            self._unload(self.idle > IDLE_SOLVES)
        return MasterSolution(bound, values, reduced_costs)

    def as_program(self) -> Program:
        """The master with all its cuts, and its integer columns, in the master's scale."""
        added = self.cuts.shape[1] - len(self.program.cost)
        wider = self.program.with_columns("estimate", np.zeros(added), -np.inf)
        return wider.with_rows("cut", self.cuts[: self.count], self.limits[: self.count])

    def _run(self) -> bool:
        self.solves += 1
        for presolve in ("off", "off", "on"):
            self.highs.setOptionValue("presolve", presolve)
            status = self.highs.run()
            if status in (Status.kOptimal, Status.kInfeasible):
                return bool(status == Status.kOptimal)
            self.highs.clearSolver()
        raise ValueError(f"HiGHS could not solve the master: {self.highs.modelStatusToString(status)}")

    def _load(self, cuts: np.ndarray) -> None:
        if len(cuts):
            rows = sparse.csr_array(self.cuts[cuts])
            upper = np.full(len(cuts), np.inf)
            self.highs.addRows(
                len(cuts), self.limits[cuts], upper, rows.nnz, rows.indptr, rows.indices, rows.data
            )
            self.loaded, self.idle = np.r_[self.loaded, cuts], np.r_[self.idle, np.zeros_like(cuts)]

    def _unload(self, which: np.ndarray) -> None:
        if which.any():
            rows = (self.rules + np.flatnonzero(which)).astype(np.int32)
            self.highs.deleteRows(len(rows), rows)
            self.loaded, self.idle = self.loaded[~which], self.idle[~which]
