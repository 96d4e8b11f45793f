"""Where cuts come from: pricing a design, and refining what earlier prices say about it."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.program import Vector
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

NUDGE = (
    1e-4  # a step towards the core picks, of the many cuts at a corner, one that no other beats everywhere
)
MOST_PRICE_SETS = 40
REMEMBERED_POINTS = 100
Bases = list[list[Basis | None]]  # by scenario and part


@dataclass
class DualSet:
    """The prices from one design, kept so that each part can have cuts of its own at those prices.

    The master adds up the parts' best cuts, so n cuts for each of p parts are worth n ** p for the whole.
    """

    prices: list[Vector]
    weights: Vector
    shared: Cut
    bases: Bases
    estimates: range  # the master's column for each part
    cuts: list[list[Cut]]
    seen: set[tuple[int, bytes]]

    def at(self, design: Vector) -> float:
        parts = (max((cut.at(design) for cut in cuts), default=-np.inf) for cuts in self.cuts)
        return self.shared.at(design) + sum(parts)


class CutGenerator:
    def __init__(
        self, stages: Stages, scenarios: list[SplitScenario], master: MasterLp, core: Vector, control: Control
    ) -> None:
        self.stages, self.scenarios, self.master, self.core, self.control = (
            stages,
            scenarios,
            master,
            core,
            control,
        )
        self.width, self.parts = stages.width, range(len(scenarios[0].parts))
        # The columns of the design that each part depends on.
        self.uses = [
            sum(abs(each.parts[at].matrix[:, : self.width]).sum(axis=0) for each in scenarios) > 0
            for at in self.parts
        ]
        self.last_point = [core for _ in self.parts]
        self.bases: Bases = [[None for _ in self.parts] for _ in scenarios]
        self.whole_bases: list[Basis | None] = [None for _ in scenarios]
        # The search jumps about its tree, so the nearest earlier point is a better start than the last.
        self.history: deque[tuple[Vector, Bases]] = deque(maxlen=REMEMBERED_POINTS)
        self.price_sets: list[DualSet] = []
        self.in_parts, self.bounded = len(self.parts) > 1, False

    def price(self, design: Vector) -> tuple[float, list[ScenarioValue | None]]:
        """The design's cost, infinite if it is infeasible, and each scenario's outcome."""
        outcomes = self.control.workers.map(
            evaluate_scenario, list(zip(self.scenarios, self.whole_bases, strict=True)), design, self.control
        )
        self.whole_bases = [
            new.basis if new else old for new, old in zip(outcomes, self.whole_bases, strict=True)
        ]
        costs = np.array([each.cost for each in outcomes if each])
        return self.stages.total(design, costs) if all(outcomes) else np.inf, outcomes

    def cut(
        self,
        design: Vector,
        outcomes: Sequence[ScenarioValue | None],
        keep_prices: bool,
        exactly: bool = False,
    ) -> None:
        """Give each scenario a cut from a priced design."""
        feasible = {at: each for at, each in enumerate(outcomes) if each}
        failed = [self.scenarios[at] for at in range(len(outcomes)) if at not in feasible]
        for cut in self.control.workers.map(
            make_feasibility_cut, failed, design, self._nudged(design), self.control
        ):
            if not cut.feasible:
                self.master.add_cut({}, cut.constant, cut.slope)
        points = {at: [design] if exactly else [self._point(at, design), design] for at in self.parts}
        found = self._cut_parts({at: each.prices for at, each in feasible.items()}, self.bases, points)
        shared = {
            at: make_linking_term(self.scenarios[at], each.prices, self.width)
            for at, each in feasible.items()
        }
        complete = [at for at in feasible if all(cut.feasible for cut in found[at].values())]
        for at in complete:
            total = _sum([shared[at], *found[at].values()], np.ones(len(self.parts) + 1))
            self.master.add_cut({self.width + at: 1.0}, total.constant, total.slope)
        unlimited = not np.isfinite(np.r_[self.stages.first.lower, self.stages.first.upper]).all()
        if not self.bounded and (len(complete) < len(outcomes) or unlimited):
            self._bound_estimates()
        self.bounded = True
        if (
            keep_prices
            and len(complete) == len(outcomes)
            and self.in_parts
            and len(self.price_sets) < MOST_PRICE_SETS
        ):
            weights = self.stages.weights(np.array([each.cost for each in feasible.values()]))
            kept = DualSet(
                [each.prices for each in feasible.values()],
                weights,
                _sum(list(shared.values()), weights),
                [list(each) for each in self.bases],
                self.master.add_estimates(len(self.parts)),
                [[] for _ in self.parts],
                set(),
            )
            scenarios = {self.width + at: float(weight) for at, weight in enumerate(weights)}
            self.master.add_cut(
                scenarios | dict.fromkeys(kept.estimates, -1.0), kept.shared.constant, kept.shared.slope
            )
            self.price_sets.append(kept)
            self._add_part_cuts(kept, found, points)

    def refine(self, design: Vector, enough: float) -> float:
        """Add cuts at the most promising kept prices until the design is known to cost `enough`.

        Returns what it is then known to cost at least. This is several times cheaper than pricing it.
        """
        if not self.in_parts:
            return self._cut_whole(design)
        first_stage = float(self.stages.first.cost @ design + self.stages.first.offset)
        known = -np.inf
        for kept in sorted(self.price_sets, key=lambda each: -each.at(design))[:2]:
            points = {
                at: [self._point(at, design), design] for at in self.parts if design[self.uses[at]].any()
            }
            points = {at: each for at, each in points.items() if self._key(at, each[0]) not in kept.seen}
            found = self._cut_parts(dict(enumerate(kept.prices)), kept.bases, points)
            if not self._add_part_cuts(kept, found, points):
                return np.inf
            known = max(known, first_stage + kept.at(design))
            if known >= enough:
                break
        return known

    def estimate(self, design: Vector) -> float:
        """The least that a design can cost by all the cuts so far."""
        relaxed = self.master.solve(design, design)
        return relaxed.bound if relaxed else np.inf

    def _cut_whole(self, design: Vector) -> float:
        if self.history:
            self.bases = [
                list(each) for each in min(self.history, key=lambda past: np.abs(past[0] - design).sum())[1]
            ]
        self.history.append((design, self.bases))
        no_prices = dict.fromkeys(range(len(self.scenarios)), np.zeros(0))
        cuts = [
            each[0]
            for each in self._cut_parts(no_prices, self.bases, {0: [self._nudged(design), design]}).values()
        ]
        values = []
        for at, cut in enumerate(cuts):
            if cut.feasible:
                total = _sum(
                    [make_linking_term(self.scenarios[at], no_prices[at], self.width), cut], np.ones(2)
                )
                self.master.add_cut({self.width + at: 1.0}, total.constant, total.slope)
                values.append(total.at(design))
        return self.stages.total(design, np.array(values)) if len(values) == len(cuts) else np.inf

    def _nudged(self, design: Vector) -> Vector:
        return design + NUDGE * (self.core - design)

    def _point(self, part: int, design: Vector) -> Vector:
        """Where to cut a part. One that the design leaves out is cut where it was last in use."""
        if design[self.uses[part]].any():
            self.last_point[part] = self._nudged(design)
        return self.last_point[part]

    def _key(self, part: int, point: Vector) -> tuple[int, bytes]:
        return part, point[self.uses[part]].round(7).tobytes()

    def _cut_parts(
        self, prices: Mapping[int, Vector], bases: Bases, points: Mapping[int, Sequence[Vector]]
    ) -> dict[int, dict[int, Cut]]:
        """Each part's last cut, by scenario. Cuts from infeasible points go to the master on the way."""
        tasks = [(self.scenarios[at], prices[at], bases[at]) for at in prices]
        found = dict(
            zip(prices, self.control.workers.map(cut_parts, tasks, points, self.control), strict=True)
        )
        for scenario, by_part in found.items():
            for part, cuts in by_part.items():
                bases[scenario][part] = cuts[-1].basis
                for cut in cuts:
                    if not cut.feasible:
                        self.master.add_cut({}, cut.constant, cut.slope)
        return {at: {part: cuts[-1] for part, cuts in by_part.items()} for at, by_part in found.items()}

    def _add_part_cuts(
        self, kept: DualSet, found: Mapping[int, Mapping[int, Cut]], points: Mapping[int, Sequence[Vector]]
    ) -> bool:
        """Whether every part was feasible in every scenario."""
        feasible = True
        for part, (point, *_) in points.items():
            kept.seen.add(self._key(part, point))
            cuts = [by_part[part] for by_part in found.values()]
            if all(cut.feasible for cut in cuts):
                total = _sum(cuts, kept.weights)
                kept.cuts[part].append(total)
                self.master.add_cut({kept.estimates[part]: 1.0}, total.constant, total.slope)
            else:
                feasible = False
        return feasible

    def _bound_estimates(self) -> None:
        """Keep the master bounded where the first cuts cannot."""
        flat = np.zeros(self.width)
        least = self.control.workers.map(
            find_least_cost, [each.whole for each in self.scenarios], self.control
        )
        for at, cost in enumerate(least):
            if np.isfinite(cost):
                self.master.add_cut({self.width + at: 1.0}, cost, flat)
            else:
                self.master.add_cut({}, 1.0, flat)


def _sum(cuts: Sequence[Cut], weights: Vector) -> Cut:
    return Cut(
        True, float(weights @ [cut.constant for cut in cuts]), weights @ np.array([cut.slope for cut in cuts])
    )
