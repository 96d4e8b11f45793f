"""Benders cuts: from evaluating a design, and from solving its parts again at the duals of earlier ones.

Many cuts are tight at a corner. One that is made a small step towards a core point is one that no other beats
everywhere: a Pareto-optimal cut (Magnanti and Wong, 1981), here found by perturbation.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.program import Mask, Vector
from provender.models.solvers.two_stage.benders.master import MasterLp
from provender.models.solvers.two_stage.benders.parts import (
    ScenarioValue,
    SplitScenario,
    cut_parts,
    evaluate_scenario,
    make_feasibility_cut,
    make_linking_term,
)
from provender.models.solvers.two_stage.benders.subproblem import Basis, Cut, find_least_cost
from provender.models.solvers.two_stage.problem import Stages

CORE_STEP = 1e-4  # of the way from a design to the core point
MAX_DUAL_SETS = 40
DUAL_SETS_PER_REFINEMENT = 2
REMEMBERED_POINTS = 100  # whose bases are kept for warm starts
POINT_DECIMALS = 7  # two points that agree to this many are the same

Bases = list[list[Basis | None]]  # by scenario and part
Points = Mapping[int, Sequence[Vector]]  # by part: where to cut it, in turn, until one point is feasible
PartCuts = dict[int, dict[int, Cut]]  # by scenario and part


@dataclass
class DualSet:
    """The linking duals from one design, kept so that each part can have cuts of its own at those duals.

    The master adds up the parts' best cuts, so n cuts for each of p parts are worth n ** p for the scenario.
    """

    duals: list[Vector]  # by scenario
    weights: Vector  # of the scenarios, in every cut here
    linking_term: Cut
    bases: Bases
    estimates: range  # the master's column for each part
    cuts: list[list[Cut]]  # by part
    seen: set[tuple[int, bytes]]  # each part, with a point at which it has been cut

    def bound_at(self, design: Vector) -> float:
        """A lower bound on the design's weighted recourse cost."""
        best_by_part = []
        for cuts in self.cuts:
            best_by_part.append(max((cut.value_at(design) for cut in cuts), default=-np.inf))
        return self.linking_term.value_at(design) + sum(best_by_part)


class CutGenerator:
    """Solves the subproblems, and adds their cuts to the master."""

    def __init__(
        self, stages: Stages, scenarios: list[SplitScenario], master: MasterLp, core: Vector, control: Control
    ) -> None:
        self.stages = stages
        self.scenarios = scenarios
        self.master = master
        self.core = core
        self.control = control
        self.width = stages.width
        self.parts = range(len(scenarios[0].parts))
        self.is_split = len(self.parts) > 1
        self.design_columns = [self._find_design_columns(part) for part in self.parts]
        self.last_point = [core for _ in self.parts]
        self.bases: Bases = [[None for _ in self.parts] for _ in scenarios]
        self.full_bases: list[Basis | None] = [None for _ in scenarios]
        # The search jumps about its tree, so the nearest earlier point is a better start than the last.
        self.history: deque[tuple[Vector, Bases]] = deque(maxlen=REMEMBERED_POINTS)
        self.dual_sets: list[DualSet] = []
        self.master_is_bounded = False

    def evaluate(self, design: Vector) -> tuple[float, list[ScenarioValue | None]]:
        """The design's cost, infinite if it is infeasible, and its value in each scenario."""
        tasks = list(zip(self.scenarios, self.full_bases, strict=True))
        values = self.control.workers.map(evaluate_scenario, tasks, design, self.control)
        for scenario, value in enumerate(values):
            if value:
                self.full_bases[scenario] = value.basis
        if not all(values):
            return np.inf, values
        costs = np.array([value.cost for value in values if value])
        return self.stages.total(design, costs), values

    def add_cuts(
        self, design: Vector, values: Sequence[ScenarioValue | None], keep_duals: bool, exactly: bool = False
    ) -> None:
        """Give each scenario a cut from an evaluated design; `exactly` at the design, and not perturbed."""
        feasible = {scenario: value for scenario, value in enumerate(values) if value}
        infeasible = [each for scenario, each in enumerate(self.scenarios) if scenario not in feasible]
        perturbed = self._perturb(design)
        for cut in self.control.workers.map(
            make_feasibility_cut, infeasible, design, perturbed, self.control
        ):
            self._add_if_feasibility_cut(cut)

        if exactly:
            points = {part: [design] for part in self.parts}
        else:
            points = {part: [self._choose_point(part, design), design] for part in self.parts}
        duals = {scenario: value.duals for scenario, value in feasible.items()}
        part_cuts = self._cut_parts(duals, self.bases, points)
        bounded_scenarios = 0
        for scenario, by_part in part_cuts.items():
            if all(cut.feasible for cut in by_part.values()):
                self._add_optimality_cut(scenario, duals[scenario], list(by_part.values()))
                bounded_scenarios += 1

        all_bounded = bounded_scenarios == len(values)
        if not self.master_is_bounded and not (all_bounded and self._is_design_bounded()):
            self._bound_estimates()
        self.master_is_bounded = True
        if keep_duals and all_bounded and self.is_split and len(self.dual_sets) < MAX_DUAL_SETS:
            dual_set = self._add_dual_set(list(feasible.values()))
            self._add_part_cuts(dual_set, part_cuts, points)

    def refine(self, design: Vector, target: float) -> float:
        """Add cuts at the most promising kept duals, until the design is known to cost `target`.

        Returns what it is then known to cost at least. This is several times cheaper than evaluating it.
        """
        if not self.is_split:
            return self._cut_unsplit(design)
        first_stage_cost = float(self.stages.first.cost @ design + self.stages.first.offset)
        bound = -np.inf
        ranked = sorted(self.dual_sets, key=lambda each: -each.bound_at(design))
        for dual_set in ranked[:DUAL_SETS_PER_REFINEMENT]:
            points = self._choose_unseen_points(dual_set, design)
            part_cuts = self._cut_parts(dict(enumerate(dual_set.duals)), dual_set.bases, points)
            if not self._add_part_cuts(dual_set, part_cuts, points):
                return np.inf
            bound = max(bound, first_stage_cost + dual_set.bound_at(design))
            if bound >= target:
                break
        return bound

    def estimate(self, design: Vector) -> float:
        """The least that a design can cost by all the cuts so far."""
        relaxed = self.master.solve(design, design)
        return relaxed.bound if relaxed else np.inf

    def _cut_unsplit(self, design: Vector) -> float:
        """The classic round, with no linking rows: one cut for each scenario. Returns their bound here."""
        if self.history:
            _, nearest_bases = min(self.history, key=lambda past: np.abs(past[0] - design).sum())
            self.bases = [list(each) for each in nearest_bases]
        self.history.append((design, self.bases))
        no_duals = dict.fromkeys(range(len(self.scenarios)), np.zeros(0))
        part_cuts = self._cut_parts(no_duals, self.bases, {0: [self._perturb(design), design]})
        costs = []
        for scenario, by_part in part_cuts.items():
            if by_part[0].feasible:
                cut = self._add_optimality_cut(scenario, no_duals[scenario], [by_part[0]])
                costs.append(cut.value_at(design))
        if len(costs) < len(self.scenarios):
            return np.inf
        return self.stages.total(design, np.array(costs))

    def _find_design_columns(self, part: int) -> Mask:
        """The columns of the design that this part depends on, in any scenario."""
        blocks = [each.parts[part].matrix[:, : self.width] for each in self.scenarios]
        return np.asarray(sum(abs(block).sum(axis=0) for block in blocks) > 0)

    def _is_design_bounded(self) -> bool:
        return bool(np.isfinite(np.r_[self.stages.first.lower, self.stages.first.upper]).all())

    def _is_in_use(self, part: int, design: Vector) -> bool:
        return bool(design[self.design_columns[part]].any())

    def _perturb(self, design: Vector) -> Vector:
        return design + CORE_STEP * (self.core - design)

    def _choose_point(self, part: int, design: Vector) -> Vector:
        """Where to cut a part. One that the design leaves out is cut where it was last in use."""
        if self._is_in_use(part, design):
            self.last_point[part] = self._perturb(design)
        return self.last_point[part]

    def _choose_unseen_points(self, dual_set: DualSet, design: Vector) -> Points:
        """Where to cut each part in use, unless it has been cut there at these duals."""
        points = {}
        for part in self.parts:
            if self._is_in_use(part, design):
                point = self._choose_point(part, design)
                if self._identify_point(part, point) not in dual_set.seen:
                    points[part] = [point, design]
        return points

    def _identify_point(self, part: int, point: Vector) -> tuple[int, bytes]:
        return part, point[self.design_columns[part]].round(POINT_DECIMALS).tobytes()

    def _cut_parts(self, duals: Mapping[int, Vector], bases: Bases, points: Points) -> PartCuts:
        """Each part's last cut, in the scenarios of `duals`. Feasibility cuts go to the master on the way."""
        tasks = [(self.scenarios[scenario], duals[scenario], bases[scenario]) for scenario in duals]
        results = self.control.workers.map(cut_parts, tasks, points, self.control)
        last_cuts: PartCuts = {}
        for scenario, by_part in zip(duals, results, strict=True):
            last_cuts[scenario] = {}
            for part, cuts in by_part.items():
                last_cuts[scenario][part] = cuts[-1]
                bases[scenario][part] = cuts[-1].basis
                for cut in cuts:
                    self._add_if_feasibility_cut(cut)
        return last_cuts

    def _add_if_feasibility_cut(self, cut: Cut) -> None:
        """0 >= constant + slope @ design."""
        if not cut.feasible:
            self.master.add_cut({}, cut.constant, cut.slope)

    def _add_optimality_cut(self, scenario: int, duals: Vector, part_cuts: Sequence[Cut]) -> Cut:
        """scenario's estimate >= linking term + sum(part's cut, over parts)."""
        terms = [make_linking_term(self.scenarios[scenario], duals, self.width), *part_cuts]
        cut = _sum_cuts(terms, np.ones(len(terms)))
        self.master.add_cut({self.width + scenario: 1.0}, cut.constant, cut.slope)
        return cut

    def _add_dual_set(self, values: Sequence[ScenarioValue]) -> DualSet:
        """Keep a design's duals, and give the master a new estimate for each part.

        sum(weight x scenario's estimate) >= sum(weight x linking term) + sum(part's estimate).
        """
        weights = self.stages.weights(np.array([value.cost for value in values]))
        linking_terms = [
            make_linking_term(scenario, value.duals, self.width)
            for scenario, value in zip(self.scenarios, values, strict=True)
        ]
        dual_set = DualSet(
            duals=[value.duals for value in values],
            weights=weights,
            linking_term=_sum_cuts(linking_terms, weights),
            bases=[list(each) for each in self.bases],
            estimates=self.master.add_estimates(len(self.parts)),
            cuts=[[] for _ in self.parts],
            seen=set(),
        )
        coefficients = {self.width + scenario: float(weight) for scenario, weight in enumerate(weights)}
        coefficients |= dict.fromkeys(dual_set.estimates, -1.0)
        self.master.add_cut(coefficients, dual_set.linking_term.constant, dual_set.linking_term.slope)
        self.dual_sets.append(dual_set)
        return dual_set

    def _add_part_cuts(self, dual_set: DualSet, part_cuts: PartCuts, points: Points) -> bool:
        """part's estimate >= sum(weight x part's cut, over scenarios), for each part in `points`.

        Returns whether every part was feasible in every scenario.
        """
        feasible = True
        for part, own_points in points.items():
            dual_set.seen.add(self._identify_point(part, own_points[0]))
            cuts = [by_part[part] for by_part in part_cuts.values()]
            if all(cut.feasible for cut in cuts):
                total = _sum_cuts(cuts, dual_set.weights)
                dual_set.cuts[part].append(total)
                self.master.add_cut({dual_set.estimates[part]: 1.0}, total.constant, total.slope)
            else:
                feasible = False
        return feasible

    def _bound_estimates(self) -> None:
        """estimate >= least cost over all designs, by scenario. It bounds the master until cuts do."""
        no_slope = np.zeros(self.width)
        programs = [each.full for each in self.scenarios]
        for scenario, cost in enumerate(self.control.workers.map(find_least_cost, programs, self.control)):
            if np.isfinite(cost):
                self.master.add_cut({self.width + scenario: 1.0}, cost, no_slope)
            else:
                self.master.add_cut({}, 1.0, no_slope)  # 0 >= 1: no design is feasible


def _sum_cuts(cuts: Sequence[Cut], weights: Vector) -> Cut:
    constant = float(weights @ [cut.constant for cut in cuts])
    slope = weights @ np.array([cut.slope for cut in cuts])
    return Cut(True, constant, slope)
