"""The master problem: the first stage, with Benders cuts on the second and no-good cuts on known designs."""

from dataclasses import dataclass, replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import FEW_HEURISTICS, Outcome, find_central_point, solve_program
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.benders.subproblem import Cut
from provender.models.solvers.two_stage.problem import Stages

# A master is small and solved often, so HiGHS's costlier ways of finding solutions do not pay.
MASTER_OPTIONS = FEW_HEURISTICS | {"mip_pscost_minreliable": 0}
# The master counts money in a unit that brings its largest figures down to these.
LARGEST_CUT_FIGURE = 1e3
LARGEST_FIRST_STAGE_COST = 1e9

Row = tuple[Vector, float]  # coefficients @ columns >= limit


@dataclass(frozen=True)
class Proposal:
    """There is no design if time ran out, or if none is left, and the bound is then infinite."""

    design: Vector | None
    bound: float


class MasterMip:
    """Columns: the design, each scenario's estimate, CVaR's excesses and threshold, and the total cost."""

    def __init__(self, stages: Stages) -> None:
        self.stages = stages
        self.scenario_count = len(stages.probabilities)
        self.cuts: list[tuple[int, Cut]] = []  # each with its scenario
        self.excluded: list[Vector] = []

    def exclude_design(self, design: Vector) -> None:
        """Add a no-good cut. From now on the design's own bound speaks for it."""
        self.excluded.append(design)

    def bound_scenarios(self, design: Vector) -> Vector:
        """The least that each scenario can cost under this design, by the Benders cuts."""
        costs = np.full(self.scenario_count, -np.inf)
        for scenario, cut in self.cuts:
            if cut.feasible:
                costs[scenario] = max(costs[scenario], cut.value_at(design))
        return costs

    def find_core_point(self) -> Vector:
        """A point well inside the first stage's relaxation."""
        centre = find_central_point(self.stages.first)
        return self.stages.first.lower if centre is None else centre

    def solve_relaxation(self, control: Control, largest_sum: float | None = None) -> Proposal:
        """The best fractional design. Under sum(design) <= `largest_sum` it proves no bound."""
        unit = self._choose_unit()
        program = self._build_program(unit, largest_sum)
        outcome = solve_program(program.relaxed(), replace(control.within(), constant=0.0))
        proposal = self._read_proposal(outcome, unit)
        return proposal if largest_sum is None else replace(proposal, bound=-np.inf)

    def propose_design(self, control: Control) -> Proposal:
        """The most promising design that is not excluded, and a bound on all such."""
        unit = self._choose_unit()
        scaled_control = replace(control.within(), constant=control.constant / unit)
        outcome = solve_program(self._build_program(unit), scaled_control, options=MASTER_OPTIONS)
        proposal = self._read_proposal(outcome, unit)
        if proposal.design is None:
            return proposal
        return replace(proposal, design=np.round(proposal.design) + 0.0)

    def _read_proposal(self, outcome: Outcome, unit: float) -> Proposal:
        design = None if outcome.solution is None else outcome.solution[: self.stages.width]
        return Proposal(design, outcome.least_cost * unit)

    def _choose_unit(self) -> float:
        """The sum of money that the master counts as 1, to keep its numbers moderate."""
        first = self.stages.first
        in_cuts = max(np.abs([cut.constant, *cut.slope]).max() for _, cut in self.cuts if cut.feasible)
        in_first_stage = np.abs([first.offset, *first.cost]).max()
        return float(max(in_cuts / LARGEST_CUT_FIGURE, in_first_stage / LARGEST_FIRST_STAGE_COST)) or 1.0

    def _build_program(self, unit: float, largest_sum: float | None = None) -> Program:
        width = self.stages.width
        rows = [self._make_benders_row(scenario, cut, unit) for scenario, cut in self.cuts]
        if self.stages.risk.weight:
            rows += [self._make_excess_row(scenario) for scenario in range(self.scenario_count)]
        rows.append(self._make_total_row(unit))
        rows += [self._make_no_good_row(design) for design in self.excluded]
        if largest_sum is not None:
            rows.append((self._lay_out_row(design=-np.ones(width)), -largest_sum))

        no_cost = np.zeros(self.scenario_count)
        program = replace(self.stages.first, cost=np.zeros(width), offset=0.0)
        program = program.with_columns("estimate", no_cost, -np.inf)
        program = program.with_columns("excess", no_cost)
        program = program.with_columns(
            "total", np.array([0.0, 1.0]), -np.inf
        )  # the threshold, then the total
        matrix = np.array([coefficients for coefficients, _ in rows])
        limits = np.array([limit for _, limit in rows])
        return program.with_rows("cut", matrix, limits)

    def _make_benders_row(self, scenario: int, cut: Cut, unit: float) -> Row:
        """scenario's estimate >= constant + slope @ design. A feasibility cut has 0 on the left."""
        if not cut.feasible:
            return self._lay_out_row(design=-cut.slope), cut.constant
        own = self._select_scenario(scenario)
        return self._lay_out_row(design=-cut.slope / unit, estimates=own), cut.constant / unit

    def _make_excess_row(self, scenario: int) -> Row:
        """excess >= estimate - threshold, by scenario (Rockafellar and Uryasev, 2000)."""
        own = self._select_scenario(scenario)
        return self._lay_out_row(estimates=-own, excesses=own, threshold=1.0), 0.0

    def _make_total_row(self, unit: float) -> Row:
        """total >= first stage's cost + (1 - weight) x mean(estimate) + weight x CVaR.

        CVaR = threshold + mean(excess) / (1 - level).
        """
        first = self.stages.first
        risk = self.stages.risk
        probabilities = self.stages.probabilities
        coefficients = self._lay_out_row(
            design=-first.cost / unit,
            estimates=-(1 - risk.weight) * probabilities,
            excesses=-risk.weight * (probabilities / (1 - risk.level)),
            threshold=-risk.weight,
            total=1.0,
        )
        return coefficients, first.offset / unit

    def _make_no_good_row(self, design: Vector) -> Row:
        """sum(x, where the design is 0) + sum(1 - x, where it is 1) >= 1, by excluded design."""
        return self._lay_out_row(design=1 - 2 * design), 1 - design.sum()

    def _select_scenario(self, scenario: int) -> Vector:
        unit_vector = np.zeros(self.scenario_count)
        unit_vector[scenario] = 1.0
        return unit_vector

    def _lay_out_row(
        self,
        design: Vector | float = 0.0,
        estimates: Vector | float = 0.0,
        excesses: Vector | float = 0.0,
        threshold: float = 0.0,
        total: float = 0.0,
    ) -> Vector:
        """These coefficients in the order of the columns."""
        first_estimate = self.stages.width
        first_excess = first_estimate + self.scenario_count
        row = np.empty(first_excess + self.scenario_count + 2)
        row[:first_estimate] = design
        row[first_estimate:first_excess] = estimates
        row[first_excess:-2] = excesses
        row[-2] = threshold
        row[-1] = total
        return row
