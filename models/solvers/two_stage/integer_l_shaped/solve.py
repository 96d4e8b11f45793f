"""The integer L-shaped method, for any two-stage model whose first stage is binary.

A master proposes designs, and each gets linear cuts from the scenarios' relaxations. An integer cut then
sets it aside, with a bound of its own. Its integer recourse is solved only while that bound is the lowest,
or while it is the likeliest to give a better plan. The method's bound is the least of the master's and the
designs' own, so it holds however loosely those were solved.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.highs import Outcome
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.benders.subproblem import Basis, Cut, find_least_cost, make_cut
from provender.models.solvers.two_stage.extensive import no_plan
from provender.models.solvers.two_stage.integer_l_shaped.evaluation import DesignEvaluation, LShapedHints
from provender.models.solvers.two_stage.integer_l_shaped.master import MasterMip
from provender.models.solvers.two_stage.problem import Stages, TwoStageSolution

NO_HINTS = LShapedHints()
ROOT_GAP = 0.004  # how closely the first stage's relaxation is solved before designs are tried
ROOT_ROUNDS = 25
STEP = 4  # how many more columns than the best fractional design has may be tried at once
NEAR = 6.5  # from a design that differs in more columns, a cold start is the quicker
NUDGE = 1e-3
# Work is counted in LPs and not in seconds, so that a run takes the same path on any machine.
CUT_WORK = 30  # a scenario's whole relaxation counts as this many LPs of a priced design
IMPROVING = 1.0  # work on better plans, over work on the bound


def solve_integer_l_shaped(
    stages: Stages, control: Control, hints: LShapedHints = NO_HINTS
) -> TwoStageSolution:
    """The best plan found within the gap and the time. Raises NoPlanError."""
    first = stages.first
    if not (first.integer.all() and np.all(first.lower >= 0) and np.all(first.upper <= 1)):
        raise ValueError("the integer L-shaped method needs a binary first stage")
    return _Method(stages, control, hints).run()


def _cuts_at(item: tuple[Program, Basis | None], design: Vector, control: Control) -> list[Cut]:
    """What a scenario's relaxation at one design says of all designs. Nothing, if time ran out."""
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
        raise no_plan(Outcome("infeasible"), control)
    return [cut, Cut(True, floor, np.zeros(len(design)))]


class _Method:
    def __init__(self, stages: Stages, control: Control, hints: LShapedHints) -> None:
        self.stages, self.control, self.hints = stages, control, hints
        self.master = MasterMip(stages)
        self.linear = [replace(each.relaxed(), columns=(), rows=()) for each in stages.recourse]
        self.bases: list[Basis | None] = [None] * len(stages.recourse)
        self.last_cut = np.zeros(stages.width)
        self.centre = self.master.centre()
        self.priced: list[DesignEvaluation] = []
        self.frontier = -np.inf  # a bound on every design that is not priced
        self.proving = self.improving = 0

    @property
    def cost(self) -> float:
        return min((each.cost for each in self.priced), default=np.inf)

    @property
    def bound(self) -> float:
        return min([self.frontier, *(each.bound for each in self.priced)])

    def done(self, stage: str) -> bool:
        cost, bound = (float(value) if np.isfinite(value) else None for value in (self.cost, self.bound))
        self.control.report(stage, cost, bound)
        if cost is not None:
            self.hints.found(self.best())
        return self.control.expired() or self.bound == np.inf or self.control.closed(cost, bound)

    def run(self) -> TwoStageSolution:
        for design in self.hints.starts:
            self.price(design).improve(self.control)
            self.done("first plan")
        self.relax()
        if not self.done("linear cuts"):
            self.next_design()
        while not self.done("pricing designs"):
            lowest = min(self.priced, key=lambda each: each.bound, default=None)
            if (promising := self.promising()) and self.improving <= IMPROVING * self.proving:
                self.improving += promising.improve(self.control)
            elif lowest is None or self.frontier < lowest.bound:
                self.next_design()
            elif lowest.settled:
                break
            else:
                self.proving += lowest.tighten(self.control)
        if self.cost == np.inf:
            raise no_plan(Outcome("infeasible" if self.bound == np.inf else "no_solution"), self.control)
        return self.best()()

    def best(self) -> Callable[[], TwoStageSolution]:
        return min(self.priced, key=lambda each: each.cost).snapshot(self.bound)

    def cut(self, design: Vector) -> float:
        """Add each scenario's linear cuts at a design. Returns what its relaxation costs."""
        is_near, self.last_cut = np.abs(design - self.last_cut).sum() <= NEAR, design
        items = [
            (each, basis if is_near else None) for each, basis in zip(self.linear, self.bases, strict=True)
        ]
        found = self.control.workers.map(_cuts_at, items, design, self.control.within())
        for scenario, cuts in enumerate(found):
            for cut in cuts:
                self.bases[scenario] = cut.basis or self.bases[scenario]
                self.master.cuts.append((scenario, replace(cut, basis=None)))
        self.proving += CUT_WORK * len(found)
        if not all(cuts and cuts[0].feasible for cuts in found):
            return np.inf
        return self.stages.total(design, np.array([cuts[0].at(design) for cuts in found]))

    def nudged(self, design: Vector) -> Vector:
        """Many cuts are exact at a design. One made just inside it says most about what it leaves closed."""
        return design + NUDGE * (self.centre - design)

    def relax(self) -> None:
        """Cut at fractional designs, each halfway from the best so far to the master's, to keep it steady."""
        inner = self.nudged(self.priced[0].design) if self.priced else self.centre
        least, close = self.cut(inner), max(ROOT_GAP, self.control.gap / 6)
        for _ in range(ROOT_ROUNDS):
            if self.control.expired():
                return
            proposal = self.master.relax(self.control)
            self.frontier, outer = max(self.frontier, proposal.bound), proposal.design
            if self.done("linear cuts") or outer is None:
                return
            if least - proposal.bound <= close * abs(proposal.bound - self.control.constant):
                return
            # With few cuts the master builds everything, and relaxations are slowest at such a design.
            if outer.sum() > (most := inner.sum() + STEP):
                modest = self.master.relax(self.control, most).design
                outer = outer if modest is None else modest
            trial = (inner + self.nudged(outer)) / 2
            if (cost := self.cut(trial)) <= least:
                inner, least = trial, cost

    def next_design(self) -> None:
        """Ask the master for a design, and learn what the relaxations say of it and of all others."""
        proposal = self.master.propose(self.control.within(gap=min(self.control.gap / 4, 1e-3)))
        self.frontier, design = max(self.frontier, proposal.bound), proposal.design
        if design is None and proposal.bound < np.inf and not self.control.expired():
            raise ValueError("HiGHS could not solve the master problem")
        if design is not None and not self.done("pricing designs"):
            self.cut(self.nudged(design))
            self.price(design)

    def price(self, design: Vector) -> DesignEvaluation:
        self.master.set_aside(design)
        self.priced.append(DesignEvaluation(self.stages, design, self.hints, self.master.estimates(design)))
        return self.priced[-1]

    def promising(self) -> DesignEvaluation | None:
        """The design in which a better plan is likeliest to be found, if any could hold one."""
        best = self.cost
        hopeful = [each for each in self.priced if each.bound < best and not each.settled]
        losses = [each.cost - each.bound for each in hopeful if each.cost < np.inf]
        usual = float(np.mean(losses)) if losses else 0.0

        def likely_cost(each: DesignEvaluation) -> float:
            if each.cost == np.inf:
                return each.bound + usual / 2
            return float(each.cost - (each.cost - each.bound) * 0.7**each.improvements)

        return min(hopeful, key=likely_cost, default=None)
