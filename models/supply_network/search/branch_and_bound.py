"""Branch and bound (Land and Doig, 1960) for a large program with few integers.

It takes the node with the best bound, branches by pseudocosts (Benichou and others, 1971), fixes by reduced
costs, and dives for plans. HiGHS's own search would solve the first relaxation from cold, and spend longer on
cuts and heuristics than this spends on the whole tree.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.relaxation import Relaxation, WarmStart

INTEGRALITY_TOLERANCE = 1e-6
GAP_MARGIN = 0.999  # of the gap asked for, so that rounding cannot leave the final one above it
NODES_BETWEEN_DIVES = 20
DIVE_SHARE = 0.2  # of the fractional integers of one rank, rounded up in one step
NEARLY_ONE = 0.9  # a dive rounds up all whose fractional part is above this
UNTRIED_COST_SHARE = 0.1  # of an integer's own cost: the least pseudocost of one not yet branched on
MIN_RISE = 1e-9  # so that a product of two rises still tells candidates apart
DOWN = 0
UP = 1


@dataclass(frozen=True)
class _Branch:
    integer: int
    direction: int
    distance: float  # that it had to move


@dataclass(order=True)
class _Node:
    bound: float
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)
    branch: _Branch | None = field(default=None, compare=False)
    start: WarmStart | None = field(default=None, compare=False)


class BranchAndBound:
    """Integers of a lower `rank` are settled first. `nodes` counts those that have been solved."""

    def __init__(
        self,
        relaxation: Relaxation,
        rank: Array,
        control: Control,
        on_solution: Callable[[float, Array], None],
    ) -> None:
        self.relaxation = relaxation
        self.rank = rank
        self.control = control
        self.on_solution = on_solution
        self.open = [_Node(-np.inf, relaxation.root_lower, relaxation.root_upper)]
        self.nodes = 0
        self.cost = np.inf  # of the incumbent
        self.solution = np.zeros(0)
        self.pruned_bound = np.inf  # the least bound of all that was set aside
        self.own_costs = np.abs(relaxation.program.cost[relaxation.integers])
        # By direction and integer: the rises of the bound for each unit moved, and how many were seen.
        self.rises = np.zeros((2, len(rank)))
        self.trials = np.zeros((2, len(rank)))

    @property
    def cutoff(self) -> float:
        return self.cost - GAP_MARGIN * self.control.gap * abs(self.cost) if len(self.solution) else np.inf

    def outcome(self) -> Outcome:
        least = min([self.cost, self.pruned_bound, *(node.bound for node in self.open[:1])])
        bound = least if np.isfinite(least) else None
        if not len(self.solution):
            return Outcome("no_solution", bound=bound)
        closed = self.control.closed(self.cost, bound)
        return Outcome("optimal" if closed else "feasible", self.cost, bound, self.solution)

    def search(self, most_nodes: int, control: Control) -> Outcome:
        """Until the gap is closed, or this control's time is up. The root is solved in any case."""
        while self.nodes < most_nodes and self.open and self.open[0].bound < self.cutoff:
            if self.nodes and control.expired():
                break
            node = self.open[0]
            cutoff = self.cutoff
            if node.start:
                self.relaxation.restore(node.start)
            cost = self.relaxation.solve(node.lower, node.upper, cutoff)
            if cost is None:
                break
            heapq.heappop(self.open)
            self._update_pseudocosts(node, cost)
            if cost >= cutoff or self._accept_if_integer(cost):
                self.pruned_bound = min(self.pruned_bound, cost)
            else:
                self.relaxation.drop_slack_cuts()
                self._branch(node, cost)
                self._report()
                if self.nodes % NODES_BETWEEN_DIVES == 0:
                    self._dive(node)
            self.nodes += 1
            self._report()
        return self.outcome()

    def _report(self) -> None:
        outcome = self.outcome()
        self.control.report("branch and bound", outcome.cost, outcome.bound)

    def _integer_values(self) -> Array:
        return np.asarray(self.relaxation.solution[self.relaxation.integers])

    def _find_fractional(self) -> Array:
        """The fractional integers of the lowest rank that has any."""
        values = self._integer_values()
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > INTEGRALITY_TOLERANCE)
        if not len(fractional):
            return fractional
        return np.asarray(fractional[self.rank[fractional] == self.rank[fractional].min()])

    def _accept_if_integer(self, cost: float) -> bool:
        if len(self._find_fractional()):
            return False
        if cost < self.cost:
            self.cost = cost
            self.solution = self.relaxation.solution
            self.on_solution(cost, self.solution)
        return True

    def _update_pseudocosts(self, node: _Node, cost: float) -> None:
        if node.branch and np.isfinite(cost):
            at = (node.branch.direction, node.branch.integer)
            self.rises[at] += max(0.0, cost - node.bound) / node.branch.distance
            self.trials[at] += 1

    def _choose_integer(self) -> int:
        """The one whose two branches promise the largest product of rises."""
        fractional = self._find_fractional()
        part = self._integer_values()[fractional] % 1
        mean_rise = self.rises.sum() / self.trials.sum() if self.trials.any() else 1.0
        untried = np.maximum(mean_rise, UNTRIED_COST_SHARE * self.own_costs)
        pseudocosts = np.where(self.trials > 0, self.rises / np.maximum(self.trials, 1), untried)
        down = np.maximum(pseudocosts[DOWN, fractional] * part, MIN_RISE)
        up = np.maximum(pseudocosts[UP, fractional] * (1 - part), MIN_RISE)
        return int(fractional[np.argmax(down * up)])

    def _fix_by_reduced_costs(self, node: _Node, cost: float) -> tuple[Array, Array]:
        """The node's bounds, with each integer held where one step would cost more than the cutoff allows."""
        values = self._integer_values()
        reduced_costs = self.relaxation.reduced_costs
        room = self.cutoff - cost
        stays_high = (-reduced_costs > room) & (values > node.upper - INTEGRALITY_TOLERANCE)
        stays_low = (reduced_costs > room) & (values < node.lower + INTEGRALITY_TOLERANCE)
        if ((stays_high | stays_low) & (node.lower != node.upper)).any():
            self.pruned_bound = min(self.pruned_bound, self.cutoff)
        return np.where(stays_high, node.upper, node.lower), np.where(stays_low, node.lower, node.upper)

    def _branch(self, node: _Node, cost: float) -> None:
        integer = self._choose_integer()
        value = self._integer_values()[integer]
        lower, upper = self._fix_by_reduced_costs(node, cost)
        lowered = upper.copy()
        lowered[integer] = np.floor(value)
        raised = lower.copy()
        raised[integer] = np.ceil(value)
        start = self.relaxation.save()
        heapq.heappush(self.open, _Node(cost, lower, lowered, _Branch(integer, DOWN, value % 1), start))
        heapq.heappush(self.open, _Node(cost, raised, upper, _Branch(integer, UP, 1 - value % 1), start))

    def _dive(self, node: _Node) -> None:
        """Fractional diving: round up a few integers at a time, until the relaxation gives a plan."""
        lower = node.lower
        upper = node.upper
        while True:
            for next_lower, next_upper in self._list_roundings(lower, upper):
                cost = self.relaxation.solve(next_lower, next_upper, self.cost)
                # Another rounding is worth its time only while there is no plan at all.
                if cost is None or cost < self.cost or len(self.solution):
                    break
            if cost is None or cost >= self.cost or self._accept_if_integer(cost):
                return
            lower = next_lower
            upper = next_upper

    def _list_roundings(self, lower: Array, upper: Array) -> list[tuple[Array, Array]]:
        """Bounds for a dive's next step: several rounded up, or else the nearest alone, or else that down."""
        values = self._integer_values()
        fractional = self._find_fractional()
        fractional = fractional[np.argsort(-(values[fractional] % 1), kind="stable")]
        nearly_one = int((values[fractional] % 1 > NEARLY_ONE).sum())
        several = fractional[: max(1, int(DIVE_SHARE * len(fractional)), nearly_one)]
        nearest = fractional[:1]
        # What the relaxation has no use for stays out, which makes each step shorter.
        unused = (self.rank <= self.rank[nearest]) & (values < INTEGRALITY_TOLERANCE)

        def with_bound(bounds: Array, integers: Array, rounded: Array) -> Array:
            bounds = bounds.copy()
            bounds[integers] = rounded[integers]
            return bounds

        return [
            (with_bound(lower, several, np.ceil(values)), np.where(unused, 0.0, upper)),
            (with_bound(lower, nearest, np.ceil(values)), upper),
            (lower, with_bound(upper, nearest, np.floor(values))),
        ]
