"""The cost of one design, between bounds that close as work is spent on its scenarios' integer recourse."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from provender.models.solvers.control import Control, keep_finite
from provender.models.solvers.highs import Outcome
from provender.models.solvers.program import Positions, Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.solvers.two_stage.integer_l_shaped.recourse import (
    Family,
    RecourseSearch,
    SearchTask,
    advance_search,
)
from provender.models.solvers.two_stage.problem import IncumbentCallback, Stages, TwoStageSolution

# The effort of a round, in LPs for an average scenario. It grows with each round, up to a point.
FIRST_EFFORT = 10
EFFORT_GROWTH = 1.5
MAX_GROWING_ROUNDS = 10
IMPROVING_EFFORT_FACTOR = 2

# A scenario's share of that effort follows its weight times its gap.
MIN_WEIGHT = 1e-3  # shared among all scenarios, so that none is starved
ASSUMED_GAP = 0.02  # of the mean bound, in a scenario that has no solution yet
MIN_ASSUMED_GAP = 1e-9
MIN_GAP = 1e-12
SHARE_EXPONENT = 0.7  # below 1, it evens the shares out

# A scenario is solved to the wanted gap over a divisor, and at least as close as SCENARIO_GAP.
SCENARIO_GAP = 1e-4
SCENARIO_GAP_DIVISOR = 4
FINISHING_SECONDS = 20


@dataclass(frozen=True)
class LShapedHints:
    """What a model may know that speeds the method up. None of it is needed."""

    # Designs to evaluate first.
    starts: Sequence[Vector] = ()
    # Which integer variables of a recourse belong together, and so form a neighbourhood.
    family: Family | None = None
    # The rows of every recourse that others imply once a design is fixed.
    redundant_rows: Callable[[Vector], Positions] = lambda _: np.zeros(0, dtype=np.intp)
    found: IncumbentCallback = lambda _: None


class DesignEvaluation:
    """`bound` is proven. `cost` is of the best recourse found: infinite until every scenario has one."""

    def __init__(
        self, stages: Stages, design: Vector, hints: LShapedHints, scenario_bounds: Vector | None = None
    ) -> None:
        self.stages = stages
        self.design = design
        redundant = hints.redundant_rows(design)
        self.searches = [RecourseSearch(each, design, hints.family, redundant) for each in stages.recourse]
        if scenario_bounds is not None:
            for search, bound in zip(self.searches, scenario_bounds, strict=True):
                search.bound = bound
        self.tightenings = 0
        self.improvements = 0
        self.is_solved = False  # whether no scenario has a gap worth closing
        self._update_totals()

    def _update_totals(self) -> None:
        self.costs, self.bounds = np.array([(each.cost, each.bound) for each in self.searches]).T
        self.cost = self.stages.total(self.design, self.costs) if np.isfinite(self.costs).all() else np.inf
        if np.isfinite(self.bounds).all():
            self.bound = min(self.stages.total(self.design, self.bounds), self.cost)
        else:
            self.bound = np.inf if self.bounds.max() == np.inf else -np.inf

    def tighten(self, control: Control) -> int:
        """Raise the bound. Returns the work done, in LPs."""
        efforts = self._share_effort(self.tightenings)
        self.tightenings += 1
        return self._advance_searches(efforts, control, improve=False)

    def improve(self, control: Control) -> int:
        """Look for a better recourse. The first round only finds one. Returns the work done, in LPs."""
        if self.improvements:
            efforts = IMPROVING_EFFORT_FACTOR * self._share_effort(self.improvements)
        else:
            efforts = np.zeros(len(self.searches))
        self.improvements += 1
        return self._advance_searches(efforts, control, improve=True)

    def _share_effort(self, rounds_done: int) -> Vector:
        """LPs by scenario: more for one that counts for more of the design's gap."""
        shares = self.stages.probabilities + MIN_WEIGHT / len(self.searches)
        if np.isfinite(self.bounds).all():
            shares = shares + self.stages.weights(self.bounds)
            assumed_gap = ASSUMED_GAP * np.abs(self.bounds).mean() + MIN_ASSUMED_GAP
            gaps = np.where(np.isfinite(self.costs), self.costs - self.bounds, assumed_gap)
            shares *= gaps.clip(0) + MIN_GAP
        shares = shares**SHARE_EXPONENT
        mean_effort = FIRST_EFFORT * EFFORT_GROWTH ** min(rounds_done, MAX_GROWING_ROUNDS)
        return np.asarray(np.ceil(mean_effort * shares / shares.mean()))

    def _advance_searches(self, efforts: Vector, control: Control, improve: bool) -> int:
        size = abs(self.bound - control.constant) if np.isfinite(self.bound) else 0.0
        absolute_gap = min(control.gap / SCENARIO_GAP_DIVISOR, SCENARIO_GAP) * size
        tasks = {}
        for scenario, search in enumerate(self.searches):
            if search.bound < search.cost - absolute_gap:
                effort = int(efforts[scenario])
                tasks[scenario] = SearchTask(search, effort, effort if improve else None, absolute_gap)
        # The longest first, so that workers end together.
        order = sorted(tasks, key=lambda scenario: -tasks[scenario].tighten)
        work_before = sum(search.work for search in self.searches)
        advanced = control.workers.map(advance_search, [tasks[each] for each in order], control.within())
        for scenario, search in zip(order, advanced, strict=True):
            self.searches[scenario] = search
        self.is_solved = not tasks
        self._update_totals()
        return 1 + sum(search.work for search in self.searches) - work_before

    def snapshot(self, bound: float) -> Callable[[], TwoStageSolution]:
        """A call that makes the solution as it now stands, whatever work follows."""
        incumbents = [
            (each.postsolve, each.incumbent) for each in self.searches if each.incumbent is not None
        ]
        proven = keep_finite(float(bound))

        def make_solution() -> TwoStageSolution:
            recourse = [postsolve.expand(incumbent) for postsolve, incumbent in incumbents]
            return self.stages.solution(self.design, recourse, proven)

        return make_solution


def evaluate_design(
    stages: Stages, design: Vector, control: Control, hints: LShapedHints
) -> TwoStageSolution:
    """A design's best operations, within the gap and the time. The bound holds for this design alone."""
    evaluation = DesignEvaluation(stages, design, hints)
    while not (control.expired() or evaluation.is_solved or evaluation.bound == np.inf):
        evaluation.improve(control)
        if evaluation.cost < np.inf and control.closed(evaluation.cost, evaluation.bound):
            break
    if evaluation.cost == np.inf:
        raise make_no_plan_error(
            Outcome("infeasible" if evaluation.bound == np.inf else "no_solution"), control
        )
    return evaluation.snapshot(evaluation.bound)()


def polish_solution(
    stages: Stages, found: TwoStageSolution, control: Control, hints: LShapedHints
) -> TwoStageSolution:
    """A MIP solver's solution, solved again with its integers exactly integer, so that no big-M leaks."""
    evaluation = DesignEvaluation(stages, stages.first.vector(found.design), hints)
    for search, recourse, name in zip(evaluation.searches, stages.recourse, stages.names, strict=True):
        integer_columns = search.postsolve.columns[search.integers]
        search.guess = recourse.vector(found.recourse[name])[integer_columns]
    evaluation.improve(control.finishing(FINISHING_SECONDS))
    if evaluation.cost == np.inf:
        return found
    return evaluation.snapshot(-np.inf if found.bound is None else found.bound)()
