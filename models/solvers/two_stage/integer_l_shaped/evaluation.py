"""What one design costs, known ever more closely as work is spent on its scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.solvers.program import Positions, Vector
from provender.models.solvers.two_stage.extensive import no_plan
from provender.models.solvers.two_stage.integer_l_shaped.recourse import (
    Family,
    RecourseSearch,
    SearchTask,
    advance_search,
)
from provender.models.solvers.two_stage.problem import IncumbentCallback, Stages, TwoStageSolution

FIRST_EFFORT = 10  # LPs for an average scenario; it grows with each round
GROWTH = 1.5
FINISHING_SECONDS = 20


@dataclass(frozen=True)
class LShapedHints:
    """What a model may know that speeds the method up. None of it is needed.

    `starts` are designs to price first. `family` says which integer variables of a recourse belong together.
    `needless_rows` gives the rows of every recourse that others imply once a design is fixed.
    """

    starts: Sequence[Vector] = ()
    family: Family | None = None
    needless_rows: Callable[[Vector], Positions] = lambda _: np.zeros(0, dtype=np.intp)
    found: IncumbentCallback = lambda _: None


class DesignEvaluation:
    """`bound` is proven. `cost` is of the best operations found: infinite until every scenario has some."""

    def __init__(
        self, stages: Stages, design: Vector, hints: LShapedHints, floors: Vector | None = None
    ) -> None:
        self.stages, self.design = stages, design
        needless = hints.needless_rows(design)
        self.searches = [
            RecourseSearch(recourse, design, hints.family, needless) for recourse in stages.recourse
        ]
        for search, floor in zip(self.searches, () if floors is None else floors, strict=False):
            search.bound = floor
        self.tightenings = self.improvements = 0
        self.settled = False  # whether no scenario has a gap worth closing
        self._add_up()

    def _add_up(self) -> None:
        self.costs, self.bounds = np.array([(each.cost, each.bound) for each in self.searches]).T
        self.cost = self.stages.total(self.design, self.costs) if np.isfinite(self.costs).all() else np.inf
        if np.isfinite(self.bounds).all():
            self.bound = min(self.stages.total(self.design, self.bounds), self.cost)
        else:
            self.bound = np.inf if self.bounds.max() == np.inf else -np.inf

    def tighten(self, control: Control) -> int:
        """Raise the bound. Returns the work done, in LPs."""
        efforts = self._efforts(self.tightenings)
        self.tightenings += 1
        return self._work([(int(effort), None) for effort in efforts], control)

    def improve(self, control: Control) -> int:
        """Look for better operations. The first round only finds some. Returns the work done, in LPs."""
        efforts = 2 * self._efforts(self.improvements) * bool(self.improvements)
        self.improvements += 1
        return self._work([(int(effort), int(effort)) for effort in efforts], control)

    def _efforts(self, rounds: int) -> Vector:
        """More for a scenario that counts for more of the design's gap."""
        shares = self.stages.probabilities + 1e-3 / len(self.searches)
        if np.isfinite(self.bounds).all():
            shares = shares + self.stages.weights(self.bounds)
            unknown = 0.02 * np.abs(self.bounds).mean() + 1e-9
            shares *= np.where(np.isfinite(self.costs), self.costs - self.bounds, unknown).clip(0) + 1e-12
        shares = shares**0.7
        return np.asarray(np.ceil(FIRST_EFFORT * GROWTH ** min(rounds, 10) * shares / shares.mean()))

    def _work(self, efforts: Sequence[tuple[int, int | None]], control: Control) -> int:
        size = abs(self.bound - control.constant) if np.isfinite(self.bound) else 0.0
        slack = min(control.gap / 4, 1e-4) * size
        tasks = {
            at: SearchTask(search, *effort, slack)
            for at, (search, effort) in enumerate(zip(self.searches, efforts, strict=True))
            if search.bound < search.cost - slack
        }
        order = sorted(
            tasks, key=lambda at: -tasks[at].tighten
        )  # the longest first, so that workers end together
        before = sum(search.spent for search in self.searches)
        for at, search in zip(
            order,
            control.workers.map(advance_search, [tasks[at] for at in order], control.within()),
            strict=True,
        ):
            self.searches[at] = search
        self.settled = not tasks
        self._add_up()
        return 1 + sum(search.spent for search in self.searches) - before

    def snapshot(self, bound: float) -> Callable[[], TwoStageSolution]:
        """A call that makes the plan as it now stands, whatever work follows."""
        parts = [(each.kept, each.best) for each in self.searches if each.best is not None]
        proven = float(bound) if np.isfinite(bound) else None
        return lambda: self.stages.solution(self.design, [kept.whole(best) for kept, best in parts], proven)


def evaluate_design(
    stages: Stages, design: Vector, control: Control, hints: LShapedHints
) -> TwoStageSolution:
    """A design's best operations, within the gap and the time. The bound holds for this design alone."""
    pricing = DesignEvaluation(stages, design, hints)
    while not (control.expired() or pricing.settled or pricing.bound == np.inf):
        pricing.improve(control)
        if pricing.cost < np.inf and control.closed(pricing.cost, pricing.bound):
            break
    if pricing.cost == np.inf:
        raise no_plan(Outcome("infeasible" if pricing.bound == np.inf else "no_solution"), control)
    return pricing.snapshot(pricing.bound)()


def polish_solution(
    stages: Stages, found: TwoStageSolution, control: Control, hints: LShapedHints
) -> TwoStageSolution:
    """A MIP solver's plan, solved again with its integers exactly whole, so that no big-M leaks."""
    pricing = DesignEvaluation(stages, stages.first.vector(found.design), hints)
    for search, recourse, name in zip(pricing.searches, stages.recourse, stages.names, strict=True):
        search.guess = recourse.vector(found.recourse[name])[search.kept.columns[search.integers]]
    pricing.improve(control.finishing(FINISHING_SECONDS))
    return (
        pricing.snapshot(-np.inf if found.bound is None else found.bound)()
        if pricing.cost < np.inf
        else found
    )
