"""The integer L-shaped method, for any two-stage model whose first stage is binary.

A master proposes designs. Each first gets linear cuts from the scenarios' relaxations. Only one that survives
those is priced with integer recourse, and set aside by an integer cut. It is priced no further than it takes
for another design to look better, and is taken up again when none does. The bound is the least of the
master's and the priced designs' own, so it holds however loosely those were solved.
"""

import os, time
from dataclasses import replace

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
ROOT_GAP = 0.003  # how closely the relaxed first stage is solved
ROOT_ROUNDS = 40
CUT_WORK = 30  # a scenario's whole relaxation counts as this many LPs of a priced design
IMPROVING = 0.5  # work on better plans, over work on the bound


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
        self.best: Pricing | None = None
        self.frontier = -np.inf  # a bound on every design that is not priced
        self.proving = self.improving = 0

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else np.inf

    @property
    def bound(self) -> float:
        return min([self.frontier, self.cost, *(each.bound for each in self.priced)])

    def done(self, stage: str) -> bool:
        self.best = min(
            (each for each in self.priced if each.cost < np.inf), key=lambda each: each.cost, default=None
        )
        cost, bound = (float(value) if np.isfinite(value) else None for value in (self.cost, self.bound))
        self.control.report(stage, cost, bound)
        return self.control.expired() or self.bound == np.inf or self.control.closed(cost, bound)

    def run(self) -> TwoStageSolution:
        for design in self.hints.starts:
            self.price(design).improve(self.control)
            self.done("first plan")
        self.relax()
        while not self.done("integer cuts"):
            lowest = min(self.priced, key=lambda each: each.bound, default=None)
            if (promising := self.promising()) and self.improving <= IMPROVING * self.proving:
                self.improving += 1 + promising.improve(self.control)
                self.log("improve", promising)
            elif lowest is None or self.frontier < lowest.bound:
                self.next_design()
            elif lowest.settled:
                break
            else:
                self.proving += 1 + lowest.tighten(self.control)
                self.log("tighten", lowest)
        if self.best is None:
            raise no_plan(Outcome("infeasible" if self.bound == np.inf else "no_solution"), self.control)
        return self.best.solution(float(self.bound) if np.isfinite(self.bound) else None)

    def log(self, what, p=None):
        if os.environ.get("LOG"):
            d = p if isinstance(p, np.ndarray) else p.design
            names = [
                (c[1], round(float(v), 2)) if v < 0.99 else c[1]
                for c, v in zip(self.stages.first.columns, d)
                if v > 0.06 and c[0] == "built"
            ][:9]
            print(
                f"{time.monotonic() - self.control.started:.1f} cpu {time.process_time():.1f} best {self.cost:.0f} bound {self.bound:.0f} front {self.frontier:.0f}",
                what,
                "" if d is p else f"{p.bound:.0f} {p.cost:.0f}",
                *names,
                flush=True,
            )

    def cut(self, design: Vector) -> float:
        """Add each scenario's linear cuts at a design. Returns what its relaxation costs."""
        found = self.control.workers.map(cuts_at, self.linear, design, self.control.within())
        for scenario, cuts in enumerate(found):
            self.master.add(scenario, cuts)
        self.proving += CUT_WORK * len(found)
        if not all(cuts and not cuts[0].feasibility for cuts in found):
            return np.inf
        return self.stages.total(design, np.array([cuts[0].at(design) for cuts in found]))

    def relax(self) -> None:
        """Cut at fractional designs, each between the master's choice and the best so far, to keep it steady."""
        inner = self.centre if self.best is None else 0.9 * self.best.design + 0.1 * self.centre
        least = self.cut(inner)
        for _ in range(ROOT_ROUNDS):
            if self.control.expired():
                return
            proposal = self.master.relax(self.control)
            self.frontier = max(self.frontier, proposal.bound)
            near = least - proposal.bound <= ROOT_GAP * abs(proposal.bound - self.control.constant)
            if self.done("linear cuts") or near or not proposal.designs:
                return
            A = float(os.environ.get("AL", 0.3))
            trial = A * proposal.designs[0] + (1 - A) * inner
            cost = self.cut(trial)
            self.log(f"root {cost:.0f}", trial)
            if cost <= least:
                inner, least = trial, cost

    def next_design(self) -> None:
        """Ask the master, then cut at its design or, if that has been done, price it."""
        proposal = self.master.propose(self.control.within(gap=min(self.control.gap / 4, 1e-3)))
        self.frontier = max(self.frontier, proposal.bound)
        if not proposal.designs or self.done("linear cuts"):
            return
        design = proposal.designs[0]
        if design.tobytes() in self.with_cuts:
            self.proving += self.price(design).tighten(self.control)
            self.log("price", self.priced[-1])
        else:
            self.with_cuts.add(design.tobytes())
            # A nudge inward picks, of the many cuts that are exact at this design, one that says most of others.
            c = self.cut(design + 1e-3 * (self.centre - design))
            self.log(f"cut {c:.0f}", design)

    def price(self, design: Vector) -> Pricing:
        self.master.set_aside(design)
        self.priced.append(Pricing(self.stages, design, self.hints, self.master.estimates(design)))
        return self.priced[-1]

    def promising(self) -> Pricing | None:
        """The design in which a better plan is likeliest to be found, if any could hold one."""
        hopeful = [each for each in self.priced if each.bound < self.cost and not each.settled]
        losses = [each.cost - each.bound for each in self.priced if each.cost < np.inf]
        usual = float(np.mean(losses)) if losses else 0.0

        def likely_cost(each: Pricing) -> float:
            if each.cost == np.inf:
                return each.bound + usual
            return each.cost - (each.cost - each.bound) * 0.6**each.improvements

        return min(hopeful, key=likely_cost, default=None)
