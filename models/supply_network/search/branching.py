"""Branch and bound for a large program with few choices.

HiGHS's own search would solve the first relaxation from cold, and spend longer on cuts and heuristics than
this spends on the whole tree.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.relaxation import Relaxation, State

WHOLE = 1e-6
NEARLY = 0.9
DIVE_SHARE = 0.2  # of the fractional choices of one kind, rounded in one step


@dataclass(order=True)
class _Node:
    bound: float
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)
    # The choice that was branched on, whether upwards, and how far it had to move.
    step: tuple[int, int, float] | None = field(default=None, compare=False)
    start: State | None = field(default=None, compare=False)


class Tree:
    """`rank` says in which order the choices are settled: sites first, since the others follow from them."""

    def __init__(
        self,
        relaxation: Relaxation,
        rank: Array,
        control: Control,
        on_solution: Callable[[float, Array], None],
    ) -> None:
        self.relaxation, self.rank, self.control, self.on_solution = relaxation, rank, control, on_solution
        program, choices = relaxation.program, relaxation.choices
        self.open = [_Node(-np.inf, *relaxation.widest)]
        self.cost, self.solution = np.inf, np.zeros(0)
        self.discarded = np.inf  # the least bound of all that was set aside
        self.prices = np.abs(program.cost[choices])
        self.rises, self.trials = np.zeros((2, len(choices))), np.zeros((2, len(choices)))

    @property
    def cutoff(self) -> float:
        return self.cost - 0.999 * self.control.gap * abs(self.cost) if len(self.solution) else np.inf

    def outcome(self) -> Outcome:
        least = min([self.cost, self.discarded, *(node.bound for node in self.open[:1])])
        bound = least if np.isfinite(least) else None
        if not len(self.solution):
            return Outcome("no_solution", bound=bound)
        closed = self.control.closed(self.cost, bound)
        return Outcome("optimal" if closed else "feasible", self.cost, bound, self.solution)

    def search(self, most_nodes: int, control: Control) -> Outcome:
        """Best bound first, after a dive from the root, and another now and then."""
        for count in range(most_nodes):
            if not self.open or self.open[0].bound >= self.cutoff or (count and control.expired()):
                break
            node, cutoff = self.open[0], self.cutoff
            if node.start:
                self.relaxation.restore(node.start)
            cost = self.relaxation.solve(node.lower, node.upper, cutoff)
            if cost is None:
                break
            heapq.heappop(self.open)
            if node.step and np.isfinite(cost):
                choice, side, distance = node.step
                self.rises[side, choice] += max(0.0, cost - node.bound) / distance
                self.trials[side, choice] += 1
            if cost >= cutoff or self._accepted(cost):
                self.discarded = min(self.discarded, cost)
            else:
                self.relaxation.drop_loose_ties()
                self._branch(node, cost)
                self._report()
                if count % 20 == 0:
                    self._dive(node)
            self._report()
        return self.outcome()

    def _report(self) -> None:
        outcome = self.outcome()
        self.control.report("branch and bound", outcome.cost, outcome.bound)

    def _fractional(self) -> tuple[Array, Array]:
        """The choices' values, and which are not whole."""
        values = self.relaxation.solution[self.relaxation.choices]
        return values, np.flatnonzero(np.abs(values - np.round(values)) > WHOLE)

    def _accepted(self, cost: float) -> bool:
        if len(self._fractional()[1]):
            return False
        if cost < self.cost:
            self.cost, self.solution = cost, self.relaxation.solution
            self.on_solution(cost, self.solution)
        return True

    def _branch(self, node: _Node, cost: float) -> None:
        values, fractional = self._fractional()
        fractional = fractional[self.rank[fractional] == self.rank[fractional].min()]
        part = values[fractional] % 1
        usual = self.rises.sum() / self.trials.sum() if self.trials.any() else 1.0
        guess = np.maximum(usual, 0.1 * self.prices)
        rise = np.where(self.trials > 0, self.rises / np.maximum(self.trials, 1), guess)[:, fractional]
        best = int(np.argmax(np.maximum(rise[0] * part, 1e-9) * np.maximum(rise[1] * (1 - part), 1e-9)))
        choice = int(fractional[best])
        # A choice whose reduced cost alone passes the cutoff stays where it is.
        room, reduced = self.cutoff - cost, self.relaxation.reduced_costs
        lower = np.where((-reduced > room) & (values > node.upper - WHOLE), node.upper, node.lower)
        upper = np.where((reduced > room) & (values < node.lower + WHOLE), node.lower, node.upper)
        if (lower != node.lower).any() or (upper != node.upper).any():
            self.discarded = min(self.discarded, self.cutoff)
        down, up = upper.copy(), lower.copy()
        down[choice], up[choice] = np.floor(values[choice]), np.ceil(values[choice])
        start = self.relaxation.state()
        heapq.heappush(self.open, _Node(cost, lower, down, (choice, 0, part[best]), start))
        heapq.heappush(self.open, _Node(cost, up, upper, (choice, 1, 1 - part[best]), start))

    def _dive(self, node: _Node) -> None:
        """Round up the choices that are nearest to it, a few at a time, or down where that fails."""
        lower, upper = node.lower.copy(), node.upper.copy()
        while True:
            values, fractional = self._fractional()
            kind = self.rank[fractional].min()
            # What the relaxation has no use for stays out, which makes each step shorter.
            unused = (self.rank <= kind) & (values < WHOLE) & (upper > 0)
            fractional = fractional[self.rank[fractional] == kind]
            fractional = fractional[np.argsort(-(values[fractional] % 1), kind="stable")]
            count = max(1, int(DIVE_SHARE * len(fractional)), int((values[fractional] % 1 > NEARLY).sum()))
            for raised, lowered, closed in (
                (fractional[:count], fractional[:0], unused),
                (fractional[:1], fractional[:0], False),
                (fractional[:0], fractional[:1], False),
            ):
                low, high = lower.copy(), np.where(closed, 0.0, upper)
                low[raised], high[lowered] = np.ceil(values[raised]), np.floor(values[lowered])
                cost = self.relaxation.solve(low, high, self.cost)
                if cost is None or cost < self.cost or len(self.solution):
                    break
            if cost is None or cost >= self.cost or self._accepted(cost):
                return
            lower, upper = low, high
