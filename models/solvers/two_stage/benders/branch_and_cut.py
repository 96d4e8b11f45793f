"""Branch and Benders cut: one best-bound tree over the master, with cuts added at the best node.

HiGHS has no lazy constraints, and solving the master afresh as a MIP after each round of cuts would take
longer than all the subproblems. Early cuts are stabilised by in-out separation (Ben-Ameur and Neto, 2007).
"""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count

import numpy as np

from provender.models.solvers.control import Control, Stopped, keep_finite
from provender.models.solvers.program import Mask, Vector
from provender.models.solvers.two_stage.benders.branching import Box, ReliabilityBrancher, narrow_box
from provender.models.solvers.two_stage.benders.cuts import CutGenerator
from provender.models.solvers.two_stage.benders.heuristics import dive, snap_to_integers, solve_sub_mip
from provender.models.solvers.two_stage.benders.master import MasterSolution

COST_TOLERANCE = 1e-5  # in the master's unit
STABILISE_ABOVE_GAP = 0.04  # between the stability centre and the bound

# A round of cuts must raise a bound by the gap over a divisor, within limits that are shares of the bound.
WANTED_GAP_DIVISOR = 5
OPEN_GAP_DIVISOR = 12
MIN_RISE_SHARE = 1e-4
MAX_RISE_SHARE = 0.005
RESUME_CUTS_FACTOR = 2  # a stalled node is cut again once the rise asked for has shrunk by this factor

# Master solves between heuristics: a dive, or the slower sub-MIP that split models get.
SOLVES_BETWEEN_DIVES = 60
SOLVES_BETWEEN_SUB_MIPS = 300
SUB_MIP_GAP = 1e-3
MAX_FAILURES = 3  # in a row, after which a local search ends
STEP_TOLERANCE_DIVISOR = 10  # a step of it must promise the least worthwhile rise over this


class Scrutiny(IntEnum):
    """How far a design has been examined. Each step is dearer and surer than the one before."""

    NONE = 0
    REFINED = 1  # cut at the duals of other designs
    EVALUATED = 2  # cut at its own duals, at a perturbed point
    EXACT = 3  # cut at the design itself


@dataclass(frozen=True, order=True)
class MasterNode:
    bound: float
    number: int
    box: Box = field(compare=False)
    # Cuts at a fractional point here, or at an ancestor, raised the bound by less than this.
    stalled_at: float = field(compare=False)


Successor = tuple[float, Box, float]  # a node's bound, box and stalled_at


class BranchAndCut:
    """`cost` is the incumbent's. Columns with `priority` are branched on first."""

    def __init__(
        self,
        generator: CutGenerator,
        priority: Mask,
        control: Control,
        on_incumbent: Callable[[Vector], None],
    ) -> None:
        self.generator = generator
        self.master = generator.master
        self.first = generator.stages.first
        self.control = control
        self.on_incumbent = on_incumbent
        self.priority = priority & self.first.integer
        # Cuts and heuristics wait until the priority columns are integer, so some others must be left.
        self.priority &= not np.array_equal(self.priority, self.first.integer)
        self.brancher = ReliabilityBrancher(self.master)
        self.tolerance = COST_TOLERANCE * self.master.unit
        self.node_numbers = count()
        self.nodes = [MasterNode(-np.inf, 1, (self.first.lower, self.first.upper), np.inf)]
        self.pruned_bound = np.inf  # the least bound of the nodes that were pruned
        self.cost = np.inf
        self.incumbent: Vector | None = None
        # The cheapest point so far, integer or fractional.
        self.centre: Vector | None = None
        self.centre_cost = np.inf
        self.scrutiny: defaultdict[bytes, Scrutiny] = defaultdict(lambda: Scrutiny.NONE)
        self.heuristic_runs = 0
        self.solves_at_last_heuristic = 0

    @property
    def bound(self) -> float:
        bound = min(self.pruned_bound, self.nodes[0].bound if self.nodes else np.inf)
        return self.cost if bound >= self.cost - self.tolerance else bound

    def run(self, start: Vector) -> None:
        """Search until the gap closes or the tree is empty. Raises Stopped."""
        self._evaluate(start, -np.inf)
        while self.nodes and not self._can_prune(self.nodes[0].bound):
            if self.control.expired():
                raise Stopped
            # The node stays in the heap while it is worked on, so that the bound is true at any moment.
            node = self.nodes[0]
            successors = self._process_node(node)
            heapq.heappop(self.nodes)
            for bound, box, stalled_at in successors:
                if self._can_prune(bound):
                    self.pruned_bound = min(self.pruned_bound, bound)
                else:
                    number = -next(self.node_numbers)  # of equal bounds, the newest comes first
                    heapq.heappush(self.nodes, MasterNode(max(bound, node.bound), number, box, stalled_at))
            self._report_progress()

    def _can_prune(self, bound: float) -> bool:
        if not (np.isfinite(self.cost) and np.isfinite(bound)):
            return False
        return bound >= self.cost - self.tolerance or self.control.closed(self.cost, bound)

    def _report_progress(self) -> None:
        self.control.report("benders", keep_finite(self.cost), keep_finite(self.bound))

    def _compute_least_rise(self) -> float:
        """The least rise in a bound that is worth a round of cuts. It shrinks with the gap."""
        bound = self.nodes[0].bound
        if not np.isfinite(bound):
            return self.tolerance
        size = abs(bound - self.control.constant)
        by_wanted_gap = max(self.control.gap / WANTED_GAP_DIVISOR, MIN_RISE_SHARE) * size
        by_open_gap = min((self.cost - bound) / OPEN_GAP_DIVISOR, MAX_RISE_SHARE * size)
        return max(by_wanted_gap, by_open_gap) + self.tolerance

    def _process_node(self, node: MasterNode) -> list[Successor]:
        """What takes the node's place: nothing, itself after cuts or a heuristic, or its children."""
        relaxed = self.master.solve(*node.box)
        if relaxed is None:
            return []
        same_node = [(relaxed.bound, node.box, node.stalled_at)]
        if relaxed.bound > node.bound + self.tolerance:
            return same_node  # newer cuts have raised it, so another node may now hold the bound
        point, fractional = snap_to_integers(relaxed.values, self.first.integer)
        if not fractional.any():
            if self._cut_at_integer(point, relaxed.bound):
                return same_node
            return self._branch_around(point, relaxed.bound, node.box)
        if (fractional & self.priority).any():
            return self._branch(node.box, relaxed, fractional & self.priority, np.inf)

        least_rise = self._compute_least_rise()
        if node.stalled_at > RESUME_CUTS_FACTOR * least_rise:
            raised = self._cut_at_fractional(point, relaxed.bound + least_rise)
            return [(relaxed.bound, node.box, np.inf if raised else least_rise)]
        interval = SOLVES_BETWEEN_SUB_MIPS if self.generator.is_split else SOLVES_BETWEEN_DIVES
        if self.master.solves >= self.solves_at_last_heuristic + interval:
            self._run_heuristic(point, node.box)
            return [(relaxed.bound, node.box, np.inf)]
        return self._branch(node.box, relaxed, fractional, node.stalled_at)

    def _branch(
        self, box: Box, relaxed: MasterSolution, candidates: Mask, stalled_at: float
    ) -> list[Successor]:
        box = self._fix_by_reduced_cost(box, relaxed)
        children = self.brancher.branch(box, relaxed, np.flatnonzero(candidates))
        return [(bound, child, stalled_at) for bound, child in children]

    def _fix_by_reduced_cost(self, box: Box, relaxed: MasterSolution) -> Box:
        """Fix each integer column for which |reduced cost| > incumbent's cost - node's bound."""
        room = self.cost - relaxed.bound + self.tolerance
        fixed = self.first.integer & (np.abs(relaxed.reduced_costs) > room)
        value = np.round(relaxed.values[: self.master.width])
        lower, upper = box
        return np.where(fixed, value, lower), np.where(fixed, value, upper)

    def _branch_around(self, design: Vector, bound: float, box: Box) -> list[Successor]:
        """Split a box whose best design is known but, by rounding error, not ruled out."""
        lower, upper = box
        free = np.flatnonzero(self.first.integer & (lower < upper))
        if not len(free):
            if not self.first.integer.all():
                self.pruned_bound = min(self.pruned_bound, bound)
            return []
        column = free[0]
        value = design[column]
        successors = []
        for low, high in ((-np.inf, value - 1), (value, value), (value + 1, np.inf)):
            child_lower, child_upper = narrow_box(box, column, low, high)
            if child_lower[column] <= child_upper[column]:
                successors.append((bound, (child_lower, child_upper), 0.0))
        return successors

    def _cut_at_fractional(self, point: Vector, target: float) -> bool:
        """Whether cuts raised the estimate at this point to `target`."""
        generator = self.generator
        bound = self.nodes[0].bound
        estimate = generator.refine(point, target) if generator.is_split else -np.inf
        if estimate >= target:
            return True
        far = STABILISE_ABOVE_GAP * abs(bound - self.control.constant)
        if self.centre is not None and self.centre_cost - bound > far:
            # Early on the master leaps between extremes. A cut from halfway to the centre says more.
            self._separate((point + self.centre) / 2, -np.inf)
            if generator.estimate(point) >= target:
                return True
        cost = self._separate(point, estimate)
        if generator.is_split and cost < (self.cost + bound) / 2:
            self._round_point(point)
        return cost >= target

    def _separate(self, point: Vector, estimate: float) -> float:
        """Cut at a fractional point with its own duals, and return its cost."""
        if self.generator.is_split:
            cost = self._evaluate(point, estimate)
        else:
            cost = self.generator.refine(point, estimate)
        self._update_centre(cost, point)
        return cost

    def _update_centre(self, cost: float, point: Vector) -> None:
        if cost < self.centre_cost:
            self.centre = point
            self.centre_cost = cost

    def _cut_at_integer(self, design: Vector, bound: float) -> bool:
        """Take the design to its next level of scrutiny. False once there is none left."""
        scrutiny = self.scrutiny[design.tobytes()]
        if scrutiny == Scrutiny.EXACT:
            return False
        if scrutiny == Scrutiny.NONE:
            estimate = self._refine(design, bound)
            survives_cuts = estimate < bound + self._compute_least_rise()
            if estimate < self.cost and (survives_cuts or not self.generator.is_split):
                self._evaluate(design, estimate, only_if_violated=True)
        else:
            self._evaluate(design, self.generator.estimate(design), exactly=scrutiny == Scrutiny.EVALUATED)
        return True

    def _refine(self, design: Vector, estimate: float) -> float:
        self.scrutiny[design.tobytes()] = Scrutiny.REFINED
        return self.generator.refine(design, estimate + self._compute_least_rise())

    def _evaluate(
        self, point: Vector, estimate: float, exactly: bool = False, only_if_violated: bool = False
    ) -> float:
        """Find a point's cost and cut there. `estimate` is its cost by the master's cuts so far."""
        cost, values = self.generator.evaluate(point)
        violated = cost > estimate + self._compute_least_rise()
        _, fractional = snap_to_integers(point, self.first.integer)
        if not fractional.any() and cost < self.cost:
            self.cost = cost
            self.incumbent = point
            self.on_incumbent(point)
            self._report_progress()
        self._update_centre(cost, point)
        if violated or not only_if_violated:
            self.generator.add_cuts(point, values, keep_duals=violated, exactly=exactly)
            self.scrutiny[point.tobytes()] = Scrutiny.EXACT if exactly else Scrutiny.EVALUATED
        return cost

    def _run_heuristic(self, point: Vector, box: Box) -> None:
        """A small model dives. A split one rounds this point and improves the incumbent, in turn."""
        if not self.generator.is_split:
            design = dive(self.master, box, self.first.integer, self.cost)
            if design is not None:
                self._cut_at_integer(design, self.generator.estimate(design))
        elif self.heuristic_runs % 2 and self.incumbent is not None:
            self._search_locally((self.first.lower, self.first.upper), self.incumbent, self.cost)
        else:
            self._round_point(point)
        self.solves_at_last_heuristic = self.master.solves
        self.heuristic_runs += 1

    def _round_point(self, point: Vector) -> None:
        """Search the designs that agree with this point on the priority columns."""
        lower = np.where(self.priority, point, self.first.lower)
        upper = np.where(self.priority, point, self.first.upper)
        self._search_locally((lower, upper), None, np.inf)

    def _search_locally(self, box: Box, best: Vector | None, best_estimate: float) -> None:
        """Step to the master's best design near the best so far, where its cuts are nearly exact."""
        control = self.control.within(gap=SUB_MIP_GAP)
        failures = 0
        while failures < MAX_FAILURES:
            design = solve_sub_mip(self.master, box, self.first.integer, best, control)
            if design is None or self.scrutiny[design.tobytes()] != Scrutiny.NONE:
                break
            estimate = self.generator.estimate(design)
            if estimate > best_estimate - self._compute_least_rise() / STEP_TOLERANCE_DIVISOR:
                break
            if best is None and estimate >= self.cost:
                break
            estimate = self._refine(design, estimate)
            if estimate < best_estimate:
                best = design
                best_estimate = estimate
                failures = 0
            else:
                failures += 1
        if best is not None and best_estimate < self.cost:
            self._evaluate(best, best_estimate, only_if_violated=True)
