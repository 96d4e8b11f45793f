"""The integer L-shaped method, for any two-stage model whose first stage is binary.

A master proposes designs. Each first gets linear cuts from the scenarios' relaxations. Only one that survives
those is priced with integer recourse, and set aside by an integer cut. It is priced no further than it takes
for another design to look better, and is taken up again when none does. The bound is the least of the
master's and the priced designs' own, so it holds however loosely those were solved.
"""

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.extensive import no_plan
from provender.models.solvers.highs import Outcome
from provender.models.solvers.integer_l_shaped_cuts import LinearRecourse, cuts_at
from provender.models.solvers.integer_l_shaped_master import Master
from provender.models.solvers.integer_l_shaped_pricing import Hints, Pricing
from provender.models.solvers.program import Vector
from provender.models.solvers.two_stage import Stages, TwoStageSolution

NO_HINTS = Hints()
ROOT_GAP = 0.004  # how closely the first stage's relaxation is solved before designs are tried
ROOT_ROUNDS = 25
NUDGE = 1e-3
# Work is counted in LPs and not in seconds, so that a run takes the same path on any machine.
CUT_WORK = 30  # a scenario's whole relaxation counts as this many LPs of a priced design
IMPROVING = 1.0  # work on better plans, over work on the bound


def solve_integer_l_shaped(stages: Stages, control: Control, hints: Hints = NO_HINTS) -> TwoStageSolution:
    """The best plan found within the gap and the time. Raises NoPlanError."""
    first = stages.first
    if not (first.integer.all() and np.all(first.lower >= 0) and np.all(first.upper <= 1)):
        raise ValueError("the integer L-shaped method needs a binary first stage")
    return _Method(stages, control, hints).run()


class _Method:
    def __init__(self, stages: Stages, control: Control, hints: Hints) -> None:
        self.stages, self.control, self.hints = stages, control, hints
        self.master = Master(stages)
        self.linear = [LinearRecourse(recourse) for recourse in stages.recourse]
        self.centre = self.master.centre()
        self.with_cuts: set[bytes] = set()
        self.priced: list[Pricing] = []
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
        return self.control.expired() or self.bound == np.inf or self.control.closed(cost, bound)

    def run(self) -> TwoStageSolution:
        for design in self.hints.starts:
            self.price(design).improve(self.control)
            self.done("first plan")
        self.relax()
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
        best = min(self.priced, key=lambda each: each.cost)
        return best.solution(float(self.bound) if np.isfinite(self.bound) else None)

    def cut(self, design: Vector) -> float:
        """Add each scenario's linear cuts at a design. Returns what its relaxation costs."""
        found = self.control.workers.map(cuts_at, self.linear, design, self.control.within())
        for scenario, cuts in enumerate(found):
            self.master.add(scenario, cuts)
        self.proving += CUT_WORK * len(found)
        if not all(cuts and not cuts[0].feasibility for cuts in found):
            return np.inf
        return self.stages.total(design, np.array([cuts[0].at(design) for cuts in found]))

    def nudged(self, design: Vector) -> Vector:
        """Many cuts are exact at a design. One made just inside it says most about what it leaves closed."""
        return design + NUDGE * (self.centre - design)

    def relax(self) -> None:
        """Cut at fractional designs, each halfway from the best so far to the master's, to keep it steady."""
        inner = self.nudged(self.priced[0].design) if self.priced else self.centre
        least = self.cut(inner)
        for _ in range(ROOT_ROUNDS):
            if self.control.expired():
                return
            proposal = self.master.relax(self.control)
            self.frontier = max(self.frontier, proposal.bound)
            if self.done("linear cuts") or proposal.design is None:
                return
            if least - proposal.bound <= ROOT_GAP * abs(proposal.bound - self.control.constant):
                return
            trial = (inner + self.nudged(proposal.design)) / 2
            if (cost := self.cut(trial)) <= least:
                inner, least = trial, cost

    def next_design(self) -> None:
        """Ask the master, then cut at its design or, if that has been done, price it."""
        proposal = self.master.propose(self.control.within(gap=min(self.control.gap / 4, 1e-3)))
        self.frontier, design = max(self.frontier, proposal.bound), proposal.design
        if design is None or self.done("pricing designs"):
            return
        if design.tobytes() in self.with_cuts:
            self.proving += self.price(design).tighten(self.control)
        else:
            self.with_cuts.add(design.tobytes())
            self.cut(self.nudged(design))

    def price(self, design: Vector) -> Pricing:
        self.master.set_aside(design)
        self.priced.append(Pricing(self.stages, design, self.hints, self.master.estimates(design)))
        return self.priced[-1]

    def promising(self) -> Pricing | None:
        """The design in which a better plan is likeliest to be found, if any could hold one."""
        best = self.cost
        hopeful = [each for each in self.priced if each.bound < best and not each.settled]
        losses = [each.cost - each.bound for each in hopeful if each.cost < np.inf]
        usual = float(np.mean(losses)) if losses else 0.0

        def likely_cost(each: Pricing) -> float:
            if each.cost == np.inf:
                return each.bound + usual / 2
            return float(each.cost - (each.cost - each.bound) * 0.7**each.improvements)

        return min(hopeful, key=likely_cost, default=None)
