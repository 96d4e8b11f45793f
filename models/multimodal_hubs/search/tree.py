"""Branch and bound (Land and Doig, 1960) over the first stage, on one linear program that stays warm.

It branches by pseudocosts (Benichou and others, 1971), which strong branching initialises.
"""

from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count

import highspy
import numpy as np
from numpy.typing import NDArray

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Program, Vector

INTEGRALITY_TOLERANCE = 1e-6
TRIALS = 4  # how many untried decisions a node may test both ways before it chooses one to branch on
FREE = -1
MIN_COLUMNS_TO_INTERRUPT = 20_000
MIN_RELATIVE_GAIN = 1e-5  # so that a product of two gains still tells candidates apart
MIN_GAIN = 1e-12
EXTRA_WARM_ITERATIONS = 1000  # a warm start gets one for each column, and these


@dataclass(order=True)
class DesignNode:
    """The designs that agree with `fixed`. The lowest bound comes first, and among equals the newest."""

    bound: float
    age: int
    fixed: NDArray[np.int8] = field(compare=False)
    branch: tuple[int, int, float] | None = field(default=None, compare=False)  # decision, side, distance


class DesignTree:
    """Its nodes cover every design that has not been excluded. A node leaves only when its children enter."""

    def __init__(self, program: Program, control: Control) -> None:
        self.program = program
        self.control = control
        self.decisions = np.flatnonzero(program.integer).astype(np.int32)
        self.is_link = program.mask("link")[self.decisions]
        self.highs = load_highs(program.relaxed(), {"presolve": "off"})
        # Only a long solve is worth the time that a callback costs.
        if len(program.cost) > MIN_COLUMNS_TO_INTERRUPT:
            self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(control.expired()))
        self.ages = count(0, -1)
        self.nodes = [DesignNode(-np.inf, next(self.ages), np.full(len(self.decisions), FREE, dtype=np.int8))]
        self.next: DesignNode | None = None  # a child that is taken out of turn, to reach a design sooner
        # What fixing each decision to 0 or to 1 has added to the bound, for each unit that it moved.
        self.gains = np.zeros((2, len(self.decisions)))
        self.trials = np.zeros((2, len(self.decisions)))

    def bound(self) -> float:
        return min((node.bound for node in (*self.nodes[:1], self.next) if node), default=np.inf)

    def relax(self, fixed: NDArray[np.int8]) -> float:
        """The least cost with these decisions fixed and the rest fractional; infinite if there is none."""
        lower = np.where(fixed == FREE, self.program.lower[self.decisions], fixed)
        upper = np.where(fixed == FREE, self.program.upper[self.decisions], fixed)
        self.highs.changeColsBounds(len(fixed), self.decisions, lower, upper)
        # A warm start can stall or lose its way, so it has few iterations before a cold start takes over.
        for limit in (len(self.program.cost) + EXTRA_WARM_ITERATIONS, highspy.kHighsIInf):
            self.highs.setOptionValue("simplex_iteration_limit", limit)
            status = self.highs.run()
            if status == Status.kOptimal:
                return float(self.highs.getObjectiveValue())
            if status == Status.kInfeasible:
                return np.inf
            if self.control.expired():
                raise Stopped
            self.highs.clearSolver()
        raise RuntimeError(f"HiGHS ended a linear program with {status}")

    def step(self, dive_below: float) -> tuple[float, Vector] | None:
        """Take one node. If its best point is a design, return its cost and that point, and keep the node."""
        node = self.next or self.nodes[0]
        cost = self.relax(node.fixed)
        if node.branch:
            self._update_pseudocosts(*node.branch, cost - node.bound)
        found = None
        successors = []
        if cost < np.inf:
            point = np.array(self.highs.getSolution().col_value)
            values = point[self.decisions]
            cost = max(cost, node.bound)
            fractional = np.flatnonzero(np.abs(values - np.round(values)) > INTEGRALITY_TOLERANCE)
            successors = [DesignNode(cost, next(self.ages), node.fixed)]
            if not len(fractional):
                found = cost, point
            elif cost <= max(node.bound, dive_below) or len(self.nodes) == 1:
                successors = self._children(node, cost, values, fractional)
        if self.next is None:
            heappop(self.nodes)
        self.next = successors.pop() if len(successors) == 2 and successors[1].bound < dive_below else None
        for successor in successors:
            heappush(self.nodes, successor)
        return found

    def exclude(self, columns: NDArray[np.intp], values: Vector) -> None:
        """A no-good cut: rule out the designs that have exactly these values of 0 and 1 in these columns."""
        self.highs.addRow(1 - values.sum(), np.inf, len(columns), columns.astype(np.int32), 1 - 2 * values)

    def _children(
        self, node: DesignNode, cost: float, values: Vector, fractional: NDArray[np.intp]
    ) -> list[DesignNode]:
        """Split on the decision that should raise both bounds most. The more promising child comes last."""
        distance = np.array([values, 1 - values])

        def fixing(decision: int, side: int) -> NDArray[np.int8]:
            fixed = node.fixed.copy()
            fixed[decision] = side
            return fixed

        # Hubs and sizes are tried before assignments, which mostly follow from them.
        untried = fractional[self.trials[:, fractional].min(axis=0) == 0]
        untried = untried[np.lexsort((np.abs(values[untried] - 0.5), self.is_link[untried]))]
        tested = {}
        for decision in untried[:TRIALS]:
            tested[decision] = [max(cost, self.relax(fixing(decision, side))) for side in (0, 1)]
            for side, bound in enumerate(tested[decision]):
                self._update_pseudocosts(decision, side, distance[side, decision], bound - cost)
        gain = distance * self.gains / np.maximum(self.trials, 1)
        for decision, bounds in tested.items():
            gain[:, decision] = np.array(bounds) - cost
        least = MIN_RELATIVE_GAIN * abs(cost - self.control.constant) + MIN_GAIN
        chosen = int(fractional[np.maximum(gain[:, fractional], least).prod(axis=0).argmax()])
        children = []
        for side in (0, 1) if gain[1, chosen] <= gain[0, chosen] else (1, 0):
            if chosen not in tested:
                branch = (chosen, side, float(distance[side, chosen]))
                children.append(DesignNode(cost, next(self.ages), fixing(chosen, side), branch))
            elif tested[chosen][side] < np.inf:
                children.append(DesignNode(tested[chosen][side], next(self.ages), fixing(chosen, side)))
        return children

    def _update_pseudocosts(self, decision: int, side: int, distance: float, gain: float) -> None:
        if gain < np.inf:
            self.gains[side, decision] += max(gain, 0.0) / distance
            self.trials[side, decision] += 1
