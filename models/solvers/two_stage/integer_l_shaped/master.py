"""The master problem: the first stage, with what the cuts so far say of the second."""

from dataclasses import dataclass, replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import FEW_HEURISTICS, Outcome, find_central_point, solve_program
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.benders.subproblem import Cut
from provender.models.solvers.two_stage.problem import Stages

# A master is small and solved often, so HiGHS's costlier ways of finding solutions do not pay.
MASTER_OPTIONS = FEW_HEURISTICS | {"mip_pscost_minreliable": 0}


@dataclass(frozen=True)
class Proposal:
    """There is no design if time ran out, or if none is left, and the bound is then infinite."""

    design: Vector | None
    bound: float


class MasterMip:
    """Columns: the design, each scenario's cost, CVaR's excesses and threshold, and the total."""

    def __init__(self, stages: Stages) -> None:
        self.stages = stages
        self.cuts: list[tuple[int, Cut]] = []  # each with its scenario
        self.priced: list[Vector] = []

    def set_aside(self, design: Vector) -> None:
        """Add an integer cut that rules out this design alone. From now on its own bound speaks for it."""
        self.priced.append(design)

    def estimates(self, design: Vector) -> Vector:
        """The least that each scenario can cost under this design, by the linear cuts."""
        costs = np.full(len(self.stages.names), -np.inf)
        for scenario, cut in self.cuts:
            if cut.feasible:
                costs[scenario] = max(costs[scenario], cut.at(design))
        return costs

    def centre(self) -> Vector:
        """A point well inside the first stage's relaxation."""
        centre = find_central_point(self.stages.first)
        return self.stages.first.lower if centre is None else centre

    def relax(self, control: Control, most: float | None = None) -> Proposal:
        """The best fractional design. If its columns may sum to at `most` so much, there is no bound."""
        program, unit = self._program(most)
        outcome = solve_program(program.relaxed(), replace(control.within(), constant=0.0))
        found = self._proposal(outcome, unit)
        return found if most is None else replace(found, bound=-np.inf)

    def propose(self, control: Control) -> Proposal:
        """The most promising design that is not set aside, and a bound on all such."""
        program, unit = self._program()
        limits = replace(control.within(), constant=control.constant / unit)
        found = self._proposal(solve_program(program, limits, options=MASTER_OPTIONS), unit)
        return found if found.design is None else replace(found, design=np.round(found.design) + 0.0)

    def _proposal(self, outcome: Outcome, unit: float) -> Proposal:
        design = None if outcome.solution is None else outcome.solution[: self.stages.width]
        return Proposal(design, outcome.least_cost * unit)

    def _program(self, most: float | None = None) -> tuple[Program, float]:
        """The master, and the sum of money that it counts as 1 to keep its numbers moderate."""
        first, risk, chances = self.stages.first, self.stages.risk, self.stages.probabilities
        count, width = len(chances), self.stages.width
        money = max(np.abs([cut.constant, *cut.slope]).max() for _, cut in self.cuts if cut.feasible)
        unit = float(max(money / 1e3, np.abs([first.offset, *first.cost]).max() / 1e9)) or 1.0
        eye, nothing = np.eye(count), np.zeros(count)
        rows: list[tuple[Vector, float]] = []  # each is at least its limit

        def add(limit: float, design: Vector, costs: Vector = nothing, rest: Vector | None = None) -> None:
            rows.append((np.r_[design, costs, np.zeros(count + 2) if rest is None else rest], limit))

        for scenario, cut in self.cuts:
            if not cut.feasible:
                add(cut.constant, -cut.slope)
            else:
                add(cut.constant / unit, -cut.slope / unit, eye[scenario])
        for scenario in range(count if risk.weight else 0):
            add(0.0, np.zeros(width), -eye[scenario], np.r_[eye[scenario], 1.0, 0.0])
        tail = -risk.weight * np.r_[chances / (1 - risk.level), 1.0]
        add(first.offset / unit, -first.cost / unit, -(1 - risk.weight) * chances, np.r_[tail, 1.0])
        for design in self.priced:
            add(1 - design.sum(), 1 - 2 * design)
        if most is not None:
            add(-most, -np.ones(width))

        own, limits = np.array([row for row, _ in rows]), np.array([limit for _, limit in rows])
        program = replace(first, cost=np.zeros(width), offset=0.0).with_columns("estimate", nothing, -np.inf)
        program = program.with_columns("excess", nothing).with_columns("total", np.array([0.0, 1.0]), -np.inf)
        return program.with_rows("cut", own, limits), unit
