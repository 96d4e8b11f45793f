"""The master's linear relaxation: the first stage, an estimate of each scenario's cost, and a cut pool."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.models.solvers.highs import DEVEX_PRICING, Status, load_highs
from provender.models.solvers.program import Mask, Positions, Program, Vector
from provender.models.solvers.two_stage.extensive import build_extensive_form
from provender.models.solvers.two_stage.problem import Stages

STEEPEST_SLOPE = 100.0  # the master is scaled so that no cut is much steeper than this
VIOLATION_TOLERANCE = 1e-6  # in that scale
FIRST_POOL_SIZE = 64  # it doubles when it is full
CUTS_PER_ROUND = 30  # the most violated ones, which are loaded from the pool together
MAX_SLACK_SOLVES = 30  # a cut that has been slack for longer leaves the LP, and waits in the pool
SOLVES_BETWEEN_PURGES = 10
PRESOLVE_ATTEMPTS = ("off", "off", "on")  # from the last basis, from cold, then presolved


@dataclass(frozen=True)
class MasterSolution:
    """An optimum of the master's relaxation. `values` begins with the design."""

    bound: float
    values: Vector
    reduced_costs: Vector


class MasterLp:
    """A linear program. Its money is counted in `unit`, so that cuts and constraints are of one size."""

    def __init__(self, stages: Stages, unit: float) -> None:
        self.width = stages.width
        self.unit = unit
        self.program = _build_master(stages, unit)
        self.highs = load_highs(self.program.relaxed(), {"presolve": "off", **DEVEX_PRICING})
        self.first_cut_row = len(self.program.rows)
        # The pool: cuts[:count] @ values >= limits[:count].
        self.cuts = np.zeros((FIRST_POOL_SIZE, len(self.program.cost)))
        self.limits = np.zeros(FIRST_POOL_SIZE)
        self.count = 0
        self.loaded = np.zeros(0, dtype=int)  # the cuts that are in the LP, in its order
        self.slack_solves = np.zeros(0, dtype=int)  # for how long each of those has been slack
        self.pending: list[int] = []  # the cuts that were added since the last solve
        self.solves = 0

    def add_estimates(self, count: int) -> range:
        """Further columns that cuts can bound."""
        start = self.cuts.shape[1]
        self.highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf))
        self.cuts = np.pad(self.cuts, ((0, 0), (0, count)))
        return range(start, start + count)

    def add_cut(self, estimates: dict[int, float], constant: float, slope: Vector) -> None:
        """sum(weight x estimate) >= constant + slope @ design. `estimates` has the weights by column."""
        if self.count == len(self.limits):
            self.cuts = np.pad(self.cuts, ((0, self.count), (0, 0)))
            self.limits = np.pad(self.limits, (0, self.count))
        # A cut without estimates is about feasibility, so is not in money.
        scale = self.unit if estimates else (np.abs(slope).max(initial=0.0) or 1.0) / STEEPEST_SLOPE
        self.cuts[self.count, : self.width] = -slope / scale
        self.cuts[self.count, list(estimates)] = list(estimates.values())
        self.limits[self.count] = constant / scale
        self.pending.append(self.count)
        self.count += 1

    def solve(self, lower: Vector, upper: Vector) -> MasterSolution | None:
        """The optimum under all cuts, with the design between these bounds; None if infeasible."""
        self.highs.changeColsBounds(self.width, np.arange(self.width, dtype=np.int32), lower, upper)
        to_load = np.array(self.pending, dtype=int)
        self.pending = []
        while True:
            self._load_cuts(to_load)
            if not self._run_simplex():
                return None
            solution = self.highs.getSolution()
            values = np.array(solution.col_value)
            to_load = self._separate_pool(values)
            if not len(to_load):
                break
        bound = self.highs.getObjectiveValue() * self.unit
        reduced_costs = np.array(solution.col_dual[: self.width]) * self.unit
        if self.solves % SOLVES_BETWEEN_PURGES == 0:
            self._unload_cuts(self.slack_solves > MAX_SLACK_SOLVES)
        return MasterSolution(bound, values, reduced_costs)

    def _separate_pool(self, values: Vector) -> Positions:
        """The most violated cuts that are not loaded. It also ages the loaded ones that are slack."""
        violation = self.limits[: self.count] - self.cuts[: self.count] @ values
        is_slack = violation[self.loaded] < -VIOLATION_TOLERANCE
        self.slack_solves = np.where(is_slack, self.slack_solves + 1, 0)
        violation[self.loaded] = 0.0
        violated = int(np.count_nonzero(violation > VIOLATION_TOLERANCE))
        return np.argsort(-violation)[: min(CUTS_PER_ROUND, violated)]

    def as_program(self) -> Program:
        """The master with all its cuts, and its integer columns, in the master's scale."""
        added = self.cuts.shape[1] - len(self.program.cost)
        wider = self.program.with_columns("estimate", np.zeros(added), -np.inf)
        return wider.with_rows("cut", self.cuts[: self.count], self.limits[: self.count])

    def _run_simplex(self) -> bool:
        """Whether the LP is feasible."""
        self.solves += 1
        for presolve in PRESOLVE_ATTEMPTS:
            self.highs.setOptionValue("presolve", presolve)
            status = self.highs.run()
            if status in (Status.kOptimal, Status.kInfeasible):
                return bool(status == Status.kOptimal)
            self.highs.clearSolver()
        raise ValueError(f"HiGHS could not solve the master: {self.highs.modelStatusToString(status)}")

    def _load_cuts(self, cuts: Positions) -> None:
        if len(cuts):
            rows = sparse.csr_array(self.cuts[cuts])
            upper = np.full(len(cuts), np.inf)
            self.highs.addRows(
                len(cuts), self.limits[cuts], upper, rows.nnz, rows.indptr, rows.indices, rows.data
            )
            self.loaded = np.r_[self.loaded, cuts]
            self.slack_solves = np.r_[self.slack_solves, np.zeros_like(cuts)]

    def _unload_cuts(self, which: Mask) -> None:
        if which.any():
            rows = (self.first_cut_row + np.flatnonzero(which)).astype(np.int32)
            self.highs.deleteRows(len(rows), rows)
            self.loaded = self.loaded[~which]
            self.slack_solves = self.slack_solves[~which]


def _build_master(stages: Stages, unit: float) -> Program:
    """With one free column as each recourse, the extensive form is the master, risk aversion included."""
    first = replace(stages.first, cost=stages.first.cost / unit, offset=stages.first.offset / unit)
    no_rows = replace(first.with_only(np.arange(0)), cost=np.zeros(stages.width), offset=0.0)
    estimate = no_rows.with_columns("estimate", np.ones(1), -np.inf)
    return build_extensive_form(replace(stages, first=first, recourse=[estimate] * len(stages.names)))
