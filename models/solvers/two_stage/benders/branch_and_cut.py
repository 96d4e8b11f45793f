"""One branch-and-bound tree over the master, with cuts added at the node that holds the bound.

HiGHS has no lazy constraints, and solving the master afresh as a MIP after each round of cuts would take
longer than all the subproblems.
"""

import heapq
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.program import Vector
from provender.models.solvers.two_stage.benders.branching import Box, ReliabilityBrancher, narrow_box
from provender.models.solvers.two_stage.benders.cuts import CutGenerator
from provender.models.solvers.two_stage.benders.heuristics import dive, snap_to_integers, solve_sub_mip
from provender.models.solvers.two_stage.benders.master import MasterSolution
from provender.models.solvers.two_stage.benders.subproblem import Mask

# Master solves between looks for a better plan: by a dive, and by the slower search that large models get.
DIVE_EVERY, SEARCH_EVERY = 60, 300
FAR = 0.04  # while the best point is this far above the bound, cuts are stabilised
SEARCH_GAP, MOST_FAILURES = 1e-3, 3


@dataclass(frozen=True, order=True)
class MasterNode:
    bound: float
    number: int
    box: Box = field(compare=False)
    # Cuts at a fractional point here, or at an ancestor, raised the bound by less than this.
    settled: float = field(compare=False)


Successor = tuple[float, Box, float]


class BranchAndCut:
    def __init__(
        self, cutter: CutGenerator, leading: Mask, control: Control, found: Callable[[Vector], None]
    ) -> None:
        self.found = found
        self.cutter, self.master, self.control = cutter, cutter.master, control
        self.first, self.leading = cutter.stages.first, leading & cutter.stages.first.integer
        # Cuts and plans wait until the leading decisions are whole, so some decisions must be left.
        self.leading &= not np.array_equal(self.leading, self.first.integer)
        self.brancher, self.numbers = ReliabilityBrancher(self.master), count()
        self.noise = 1e-5 * self.master.unit
        self.nodes = [MasterNode(-np.inf, 1, (self.first.lower, self.first.upper), np.inf)]
        self.dropped = np.inf  # the least bound of the nodes that were given up
        self.cost = np.inf
        self.design: Vector | None = None
        self.centre: tuple[float, Vector] | None = None  # the cheapest point so far, whole or fractional
        self.visits: Counter[bytes] = Counter()
        self.looked_at = self.looks = 0

    @property
    def bound(self) -> float:
        bound = min(self.dropped, self.nodes[0].bound if self.nodes else np.inf)
        return self.cost if bound >= self.cost - self.noise else bound

    def run(self, start: Vector) -> None:
        """Search until the gap closes or the tree is empty. Raises Stopped."""
        self._price(start, -np.inf)
        while self.nodes and not self._closes(self.nodes[0].bound):
            if self.control.expired():
                raise Stopped
            # The node stays in the heap while it is worked on, so that the bound is true at any moment.
            node = self.nodes[0]
            successors = self._work_on(node)
            heapq.heappop(self.nodes)
            for bound, box, settled in successors:
                if self._closes(bound):
                    self.dropped = min(self.dropped, bound)
                else:
                    heapq.heappush(
                        self.nodes, MasterNode(max(bound, node.bound), -next(self.numbers), box, settled)
                    )
            self._report()

    def _closes(self, bound: float) -> bool:
        if not (np.isfinite(self.cost) and np.isfinite(bound)):
            return False
        return bound >= self.cost - self.noise or self.control.closed(self.cost, bound)

    def _report(self) -> None:
        cost, bound = (value if np.isfinite(value) else None for value in (self.cost, self.bound))
        self.control.report("benders", cost, bound)

    def _tolerance(self) -> float:
        """The least rise in a bound that is worth a round of cuts. It shrinks with the gap."""
        bound = self.nodes[0].bound
        if not np.isfinite(bound):
            return self.noise
        size = abs(bound - self.control.constant)
        least = max(self.control.gap / 5, 1e-4) * size
        return max(least, min((self.cost - bound) / 12, 0.005 * size)) + self.noise

    def _work_on(self, node: MasterNode) -> list[Successor]:
        relaxed = self.master.solve(*node.box)
        if relaxed is None:
            return []
        again = [(relaxed.bound, node.box, node.settled)]
        if relaxed.bound > node.bound + self.noise:
            return again  # newer cuts have raised it, so another node may now hold the bound
        point, fractional = snap_to_integers(relaxed.values, self.first.integer)
        if not fractional.any():
            return (
                again
                if self._cut_at_design(point, relaxed.bound)
                else self._around(point, relaxed.bound, node.box)
            )
        leading, tolerance = fractional & self.leading, self._tolerance()
        if not leading.any():
            if node.settled > 2 * tolerance:
                raised = self._cut_at_fraction(point, relaxed.bound + tolerance)
                return [(relaxed.bound, node.box, np.inf if raised else tolerance)]
            if self.master.solves >= self.looked_at + (SEARCH_EVERY if self.cutter.in_parts else DIVE_EVERY):
                self._look_for_plan(point, node.box)
                return [(relaxed.bound, node.box, np.inf)]
        candidates = np.flatnonzero(leading if leading.any() else fractional)
        children = self.brancher.children(self._tightened(node.box, relaxed), relaxed, candidates)
        return [(bound, box, np.inf if leading.any() else node.settled) for bound, box in children]

    def _tightened(self, box: Box, relaxed: MasterSolution) -> Box:
        """Fix each column that could move by one only at a cost above the best plan's."""
        dear = self.first.integer & (np.abs(relaxed.reduced_costs) > self.cost - relaxed.bound + self.noise)
        value = np.round(relaxed.values[: self.master.width])
        return np.where(dear, value, box[0]), np.where(dear, value, box[1])

    def _cut_at_fraction(self, point: Vector, enough: float) -> bool:
        """Whether cuts raised the estimate at this point to `enough`."""
        cutter, bound = self.cutter, self.nodes[0].bound
        known = cutter.refine(point, enough) if cutter.in_parts else -np.inf
        if known >= enough:
            return True
        if self.centre and self.centre[0] - bound > FAR * abs(bound - self.control.constant):
            # Early on the master leaps between extremes. A cut from halfway to the best point says more.
            self._evaluate((point + self.centre[1]) / 2, -np.inf)
            if cutter.estimate(point) >= enough:
                return True
        cost = self._evaluate(point, known)
        if cutter.in_parts and cost < (self.cost + bound) / 2:
            self._round(point)
        return cost >= enough

    def _evaluate(self, point: Vector, known: float) -> float:
        """Cut at a fractional point with its own prices, and return its cost."""
        cost = self._price(point, known) if self.cutter.in_parts else self.cutter.refine(point, known)
        self._offer_centre(cost, point)
        return cost

    def _offer_centre(self, cost: float, point: Vector) -> None:
        if cost < (self.centre[0] if self.centre else np.inf):
            self.centre = cost, point

    def _cut_at_design(self, design: Vector, bound: float) -> bool:
        """Each visit to a design takes a dearer and surer step. False once there is none left."""
        visits = self.visits[design.tobytes()]
        if visits == 0:
            known = self._refine(design, bound)
            if known < self.cost and (known < bound + self._tolerance() or not self.cutter.in_parts):
                self._price(design, known, only_if_news=True)
        elif visits < 3:
            self._price(design, self.cutter.estimate(design), exactly=visits == 2)
        return visits < 3

    def _refine(self, design: Vector, expected: float) -> float:
        self.visits[design.tobytes()] = 1
        return self.cutter.refine(design, expected + self._tolerance())

    def _price(self, point: Vector, known: float, exactly: bool = False, only_if_news: bool = False) -> float:
        """Price a point and cut there. `known` is what the master's cuts already say that it costs."""
        cost, outcomes = self.cutter.price(point)
        news = cost > known + self._tolerance()
        whole = not snap_to_integers(point, self.first.integer)[1].any()
        if whole and cost < self.cost:
            self.cost, self.design = cost, point
            self.found(point)
            self._report()
        self._offer_centre(cost, point)
        if news or not only_if_news:
            self.cutter.cut(point, outcomes, news, exactly)
            self.visits[point.tobytes()] = 3 if exactly else 2
        return cost

    def _look_for_plan(self, point: Vector, box: Box) -> None:
        """A small model dives. A large one rounds this point and improves the best plan, in turn."""
        if not self.cutter.in_parts:
            design = dive(self.master, box, self.first.integer, self.cost)
            if design is not None:
                self._cut_at_design(design, self.cutter.estimate(design))
        elif self.looks % 2 and self.design is not None:
            self._descend((self.first.lower, self.first.upper), self.design, self.cost)
        else:
            self._round(point)
        self.looked_at, self.looks = self.master.solves, self.looks + 1

    def _round(self, point: Vector) -> None:
        """Search the designs that share this point's leading decisions."""
        lower, upper = (np.where(self.leading, point, side) for side in (self.first.lower, self.first.upper))
        self._descend((lower, upper), None, np.inf)

    def _descend(self, box: Box, best: Vector | None, best_known: float) -> None:
        """Step to the master's best design near the best so far, where its cuts are nearly exact."""
        limits, failures = self.control.within(gap=SEARCH_GAP), 0
        while failures < MOST_FAILURES:
            design = solve_sub_mip(self.master, box, self.first.integer, best, limits)
            if design is None or self.visits[design.tobytes()]:
                break
            expected = self.cutter.estimate(design)
            if expected > best_known - self._tolerance() / 10 or (best is None and expected >= self.cost):
                break
            known = self._refine(design, expected)
            if known < best_known:
                best_known, best, failures = known, design, 0
            else:
                failures += 1
        if best is not None and best_known < self.cost:
            self._price(best, best_known, only_if_news=True)

    def _around(self, design: Vector, bound: float, box: Box) -> list[Successor]:
        """Split a box whose best design is known but, by rounding error, not ruled out."""
        free = np.flatnonzero(self.first.integer & (box[0] < box[1]))
        if not len(free):
            if not self.first.integer.all():
                self.dropped = min(self.dropped, bound)
            return []
        column, value = free[0], design[free[0]]
        pieces = [
            narrow_box(box, column, *ends)
            for ends in ((-np.inf, value - 1), (value, value), (value + 1, np.inf))
        ]
        return [(bound, piece, 0.0) for piece in pieces if piece[0][column] <= piece[1][column]]
