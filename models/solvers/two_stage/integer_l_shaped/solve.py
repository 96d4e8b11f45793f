"""The integer L-shaped method (Laporte and Louveaux, 1993), for a binary first stage.

A master proposes designs, and each gets Benders cuts from the scenarios' relaxations. A no-good cut then
excludes it, and it keeps a bound of its own. Its integer recourse is solved only while that bound is the
lowest, or while it is the likeliest to give a better incumbent. The method's bound is the least of the
master's and the designs' own, so it holds however loosely those were solved.

The root is solved by in-out separation (Ben-Ameur and Neto, 2007).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control, Stopped, keep_finite
from provender.models.solvers.highs import Outcome
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.benders.subproblem import Basis, Cut, find_least_cost, make_cut
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.solvers.two_stage.integer_l_shaped.evaluation import DesignEvaluation, LShapedHints
from provender.models.solvers.two_stage.integer_l_shaped.master import MasterMip
from provender.models.solvers.two_stage.problem import Stages, TwoStageSolution

NO_HINTS = LShapedHints()
# The first stage's relaxation is solved to the wanted gap over a divisor, but no closer than ROOT_GAP.
ROOT_GAP = 0.004
ROOT_GAP_DIVISOR = 6
ROOT_ROUNDS = 25
# The master is solved to the wanted gap over a divisor, and at least as close as MASTER_GAP.
MASTER_GAP = 1e-3
MASTER_GAP_DIVISOR = 4
MAX_ADDED_COLUMNS = 4  # by which a trial point's sum may exceed that of the best fractional design
WARM_START_DISTANCE = 6.5  # from a design that differs in more columns, a cold start is the quicker
CORE_STEP = 1e-3  # of the way from a design to the core point
GAP_LEFT_BY_ROUND = 0.7  # each round of improvement leaves less hope of closing a design's gap from above
# Work is counted in LPs and not in seconds, so that a solve takes the same path on any machine.
CUT_WORK = 30  # a scenario's full relaxation counts as this many LPs under a fixed design
PRIMAL_WORK_RATIO = 1.0  # work on better incumbents, over work on the bound


def solve_integer_l_shaped(
    stages: Stages, control: Control, hints: LShapedHints = NO_HINTS
) -> TwoStageSolution:
    """The best plan found within the gap and the time. Raises NoPlanError."""
    first = stages.first
    if not (first.integer.all() and np.all(first.lower >= 0) and np.all(first.upper <= 1)):
        raise ValueError("the integer L-shaped method needs a binary first stage")
    return _LShapedSearch(stages, control, hints).run()


def _make_cuts(item: tuple[Program, Basis | None], design: Vector, control: Control) -> list[Cut]:
    """The Benders cuts from one scenario's relaxation at a design. Empty, if time ran out."""
    program, basis = item
    try:
        cut = make_cut(program, design, control, basis)
        if cut.feasible:
            return [cut]
        # The master needs some floor under each scenario's cost.
        floor = find_least_cost(program, control)
    except Stopped:
        return []
    if floor == np.inf:
        raise make_no_plan_error(Outcome("infeasible"), control)
    return [cut, Cut(True, floor, np.zeros(len(design)))]


class _LShapedSearch:
    def __init__(self, stages: Stages, control: Control, hints: LShapedHints) -> None:
        self.stages = stages
        self.control = control
        self.hints = hints
        self.master = MasterMip(stages)
        self.relaxations = [replace(each.relaxed(), columns=(), rows=()) for each in stages.recourse]
        self.bases: list[Basis | None] = [None] * len(stages.recourse)
        self.last_point = np.zeros(stages.width)  # where those bases are from
        self.core = self.master.find_core_point()
        self.evaluations: list[DesignEvaluation] = []
        self.master_bound = -np.inf  # holds for every design that has no evaluation
        self.bound_work = 0
        self.primal_work = 0

    @property
    def cost(self) -> float:
        """The incumbent's."""
        return min((each.cost for each in self.evaluations), default=np.inf)

    @property
    def bound(self) -> float:
        return min([self.master_bound, *(each.bound for each in self.evaluations)])

    def run(self) -> TwoStageSolution:
        for design in self.hints.starts:
            self._start_evaluation(design).improve(self.control)
            self._report_and_check("first plan")
        self._solve_root()
        if not self._report_and_check("linear cuts"):
            self._take_next_design()
        while not self._report_and_check("pricing designs"):
            lowest = min(self.evaluations, key=lambda each: each.bound, default=None)
            promising = self._find_most_promising()
            if promising and self.primal_work <= PRIMAL_WORK_RATIO * self.bound_work:
                self.primal_work += promising.improve(self.control)
            elif lowest is None or self.master_bound < lowest.bound:
                self._take_next_design()
            elif lowest.is_solved:
                break
            else:
                self.bound_work += lowest.tighten(self.control)
        if self.cost == np.inf:
            raise make_no_plan_error(
                Outcome("infeasible" if self.bound == np.inf else "no_solution"), self.control
            )
        make_solution = self._snapshot_incumbent()
        return make_solution()

    def _report_and_check(self, stage: str) -> bool:
        """Report progress and the incumbent. Returns whether the search is over."""
        cost = keep_finite(float(self.cost))
        bound = keep_finite(float(self.bound))
        self.control.report(stage, cost, bound)
        if cost is not None:
            self.hints.found(self._snapshot_incumbent())
        return self.control.expired() or self.bound == np.inf or self.control.closed(cost, bound)

    def _snapshot_incumbent(self) -> Callable[[], TwoStageSolution]:
        return min(self.evaluations, key=lambda each: each.cost).snapshot(self.bound)

    def _add_cuts(self, point: Vector) -> float:
        """Add each scenario's Benders cuts at a point. Returns what its relaxation costs."""
        is_near = np.abs(point - self.last_point).sum() <= WARM_START_DISTANCE
        self.last_point = point
        bases = self.bases if is_near else [None] * len(self.bases)
        tasks = list(zip(self.relaxations, bases, strict=True))
        by_scenario = self.control.workers.map(_make_cuts, tasks, point, self.control.within())
        for scenario, cuts in enumerate(by_scenario):
            for cut in cuts:
                self.bases[scenario] = cut.basis or self.bases[scenario]
                self.master.cuts.append((scenario, replace(cut, basis=None)))
        self.bound_work += CUT_WORK * len(by_scenario)
        if not all(cuts and cuts[0].feasible for cuts in by_scenario):
            return np.inf
        costs = np.array([cuts[0].value_at(point) for cuts in by_scenario])
        return self.stages.total(point, costs)

    def _perturb(self, design: Vector) -> Vector:
        """Many cuts are tight at a design. One made just inside it says most about what it leaves closed."""
        return design + CORE_STEP * (self.core - design)

    def _solve_root(self) -> None:
        """Cut at fractional designs, each halfway from the best so far (inner) to the master's (outer)."""
        inner = self._perturb(self.evaluations[0].design) if self.evaluations else self.core
        inner_cost = self._add_cuts(inner)
        gap = max(ROOT_GAP, self.control.gap / ROOT_GAP_DIVISOR)
        for _ in range(ROOT_ROUNDS):
            if self.control.expired():
                return
            proposal = self.master.solve_relaxation(self.control)
            self.master_bound = max(self.master_bound, proposal.bound)
            outer = proposal.design
            if self._report_and_check("linear cuts") or outer is None:
                return
            if inner_cost - proposal.bound <= gap * abs(proposal.bound - self.control.constant):
                return
            # With few cuts the master builds everything, and relaxations are slowest at such a design.
            largest_sum = inner.sum() + MAX_ADDED_COLUMNS
            if outer.sum() > largest_sum:
                smaller = self.master.solve_relaxation(self.control, largest_sum).design
                outer = outer if smaller is None else smaller
            trial = (inner + self._perturb(outer)) / 2
            trial_cost = self._add_cuts(trial)
            if trial_cost <= inner_cost:
                inner = trial
                inner_cost = trial_cost

    def _take_next_design(self) -> None:
        """Ask the master for a design, cut there, and start its evaluation."""
        gap = min(self.control.gap / MASTER_GAP_DIVISOR, MASTER_GAP)
        proposal = self.master.propose_design(self.control.within(gap=gap))
        self.master_bound = max(self.master_bound, proposal.bound)
        design = proposal.design
        if design is None and proposal.bound < np.inf and not self.control.expired():
            raise ValueError("HiGHS could not solve the master problem")
        if design is not None and not self._report_and_check("pricing designs"):
            self._add_cuts(self._perturb(design))
            self._start_evaluation(design)

    def _start_evaluation(self, design: Vector) -> DesignEvaluation:
        self.master.exclude_design(design)
        evaluation = DesignEvaluation(self.stages, design, self.hints, self.master.bound_scenarios(design))
        self.evaluations.append(evaluation)
        return evaluation

    def _find_most_promising(self) -> DesignEvaluation | None:
        """The design in which a better incumbent is likeliest to be found, if any could hold one."""
        incumbent_cost = self.cost
        candidates = [each for each in self.evaluations if each.bound < incumbent_cost and not each.is_solved]
        gaps = [each.cost - each.bound for each in candidates if each.cost < np.inf]
        mean_gap = float(np.mean(gaps)) if gaps else 0.0

        def guess_cost(each: DesignEvaluation) -> float:
            if each.cost == np.inf:
                return each.bound + mean_gap / 2
            return float(each.cost - (each.cost - each.bound) * GAP_LEFT_BY_ROUND**each.improvements)

        return min(candidates, key=guess_cost, default=None)
