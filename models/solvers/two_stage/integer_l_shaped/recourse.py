"""One scenario's integer recourse under one design, as a branch and bound that can be paused and resumed.

A design is often dropped after a few branchings, so what counts is a bound that rises from the first
moment and is never lost. HiGHS cannot resume a MIP, so small ones are branched on here, over its LPs, by
pseudocosts (Benichou and others, 1971). Incumbents come from large neighbourhood search (Shaw, 1998).
"""

import heapq
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.highs import DEVEX_PRICING, Status, load_highs, solve_program
from provender.models.solvers.program import Label, Positions, Program, Vector
from provender.models.solvers.two_stage.integer_l_shaped.presolve import presolve_recourse

INTEGRALITY_TOLERANCE = 1e-9
LP_ATTEMPTS = 2  # from the last basis, then from cold
NODES_IN_NEIGHBOURHOOD = 30  # in the first sweep, and as many more in each later one
FIRST_DIVE_LPS_PER_BINARY = 4

# Beyond either of these, HiGHS's cutting planes are worth starting afresh for.
MAX_BINARIES = 150
MAX_NODES = 4000
MIN_HIGHS_EFFORT = 100
SECONDS_PER_NODE = 0.005  # turns an effort into a time limit for HiGHS

# For pseudocosts, as shares of the node's bound.
UNTRIED_BONUS = 1e-3  # puts a column that was never branched on above all others
MIN_GAIN = 1e-6  # so that a product of two gains still tells candidates apart
PRUNED_GAIN = 0.05  # the most that a pruned child counts for
MIN_DISTANCE = 1e-3  # a gain is not divided by a smaller move than this

Family = Callable[[Label], Hashable]


@dataclass(order=True)
class RecourseNode:
    bound: float
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)
    values: Vector = field(compare=False)


class RecourseSearch:
    """The state of one search. `bound` is proven at every moment; `cost` is infinite without an incumbent."""

    def __init__(
        self, recourse: Program, design: Vector, family: Family | None, redundant: Positions
    ) -> None:
        self.program, self.postsolve = presolve_recourse(recourse, design, redundant)
        self.integers = np.flatnonzero(self.program.integer).astype(np.int32)
        self.lower = self.program.lower[self.integers]
        self.upper = self.program.upper[self.integers]
        self.binary = bool(np.all(self.lower == 0) and np.all(self.upper == 1))
        self.cost = np.inf
        self.bound = -np.inf
        self.incumbent: Vector | None = None
        self.guess: Vector | None = None  # values of the integers to try first
        self.tree: list[RecourseNode] | None = None  # a heap of the open nodes, once the root is solved
        self.nodes = 0
        self.work = 0  # in LPs
        # By direction and integer: the rises of the bound for each unit moved, and how many were seen.
        self.gains = np.zeros((2, len(self.integers)))
        self.branchings = np.zeros((2, len(self.integers)))
        self.neighbourhoods = self._list_neighbourhoods(recourse, family) if family else []
        self.neighbourhoods_tried = 0

    def _list_neighbourhoods(self, recourse: Program, family: Family) -> list[Positions]:
        """The integers of each family, and then of each pair of families."""
        members: dict[Hashable, list[int]] = {}
        for at, column in enumerate(self.postsolve.columns[self.integers]):
            members.setdefault(family(recourse.columns[column]), []).append(at)
        singles = [np.array(each) for each in members.values()]
        pairs = [np.concatenate(pair) for pair in combinations(singles, 2)]
        return singles + pairs


class TreeExplorer:
    """Works on a search for one spell, with its LP loaded in HiGHS."""

    def __init__(self, search: RecourseSearch, control: Control) -> None:
        self.search = search
        self.control = control
        options = {"presolve": "off", **DEVEX_PRICING}
        self.highs = load_highs(search.program.relaxed(), options)
        self.highs.changeObjectiveOffset(0.0)

    def solve(self, lower: Vector, upper: Vector) -> RecourseNode | None:
        """The node within these bounds. None if it is pruned, or is integer and so the new incumbent."""
        search = self.search
        highs = self.highs
        if self.control.expired():
            raise Stopped
        search.work += 1
        highs.changeColsBounds(len(lower), search.integers, lower, upper)
        highs.setOptionValue("objective_bound", float(search.cost - search.program.offset))
        for _ in range(LP_ATTEMPTS):
            status = highs.run(self.control)
            if status in (Status.kInfeasible, Status.kObjectiveBound):
                return None
            if status == Status.kOptimal:
                break
            highs.clearSolver()
        else:
            raise Stopped
        cost = highs.getObjectiveValue() + search.program.offset
        if cost >= search.cost:
            return None
        solution = np.array(highs.getSolution().col_value)
        node = RecourseNode(cost, lower, upper, np.clip(solution[search.integers], lower, upper))
        if len(_find_fractional(node)):
            return node
        search.cost = cost
        search.incumbent = solution
        return None

    def branch(self, node: RecourseNode) -> list[RecourseNode]:
        """A node's open children, the better first."""
        search = self.search
        distances = np.array([node.values, 1 - node.values])
        at = self._choose_integer(node, distances)
        children = []
        for side in (0, 1):
            lower = node.lower.copy()
            upper = node.upper.copy()
            lower[at] = side
            upper[at] = side
            child = self.solve(lower, upper)
            if child:
                children.append(child)
                reached = child.bound
            else:
                reached = min(search.cost, node.bound + PRUNED_GAIN * abs(node.bound))
            gain = max(reached - node.bound, 0.0)
            search.gains[side, at] += gain / max(distances[side, at], MIN_DISTANCE)
            search.branchings[side, at] += 1
        return sorted(children)

    def _choose_integer(self, node: RecourseNode, distances: Vector) -> int:
        """The fractional integer with the largest product of expected gains, down and up."""
        search = self.search
        untried = search.gains.max() + UNTRIED_BONUS * abs(node.bound)
        mean_gains = search.gains / np.maximum(search.branchings, 1)
        pseudocosts = np.where(search.branchings > 0, mean_gains, untried)
        scores = np.maximum(pseudocosts * distances, MIN_GAIN * abs(node.bound)).prod(axis=0)
        candidates = _find_fractional(node)
        return int(candidates[np.argmax(scores[candidates])])

    def tighten(self, effort: int, absolute_gap: float) -> None:
        """Raise the bound, by branching where it is lowest."""
        search = self.search
        limit = search.work + effort
        try:
            if search.tree is None:
                root = self.solve(search.lower, search.upper)
                search.tree = [root] if root else []
            tree = search.tree
            while tree and tree[0].bound < search.cost - absolute_gap and search.work < limit:
                children = self.branch(tree[0])
                heapq.heappop(tree)
                for child in children:
                    heapq.heappush(tree, child)
                search.nodes += 2
        finally:
            if search.tree is not None:
                open_bound = search.tree[0].bound if search.tree else np.inf
                search.bound = max(search.bound, min(search.cost, open_bound))

    def plunge(self, lower: Vector, upper: Vector, effort: int) -> None:
        """Look depth first for a better solution within these bounds. For the first, one dive will do."""
        search = self.search
        is_first = self.search.incumbent is None
        limit = search.work + effort
        root = self.solve(lower, upper)
        stack = [root] if root else []
        while stack and search.work < limit:
            node = stack.pop()
            children = self.branch(node) if node.bound < search.cost else []
            if is_first and not children and search.incumbent is not None:
                return
            stack += reversed(children)

    def improve(self, effort: int) -> None:
        """Find a first solution, or else free the incumbent's neighbourhoods, one after another."""
        search = self.search
        limit = search.work + effort
        if search.incumbent is None and search.guess is not None:
            self.solve(search.guess, search.guess)
        if search.incumbent is None:
            self.plunge(search.lower, search.upper, FIRST_DIVE_LPS_PER_BINARY * len(search.lower) + effort)
            if search.incumbent is None:
                self.solve(search.lower, search.lower)  # doing nothing is often feasible
            return
        while search.work < limit and search.neighbourhoods:
            sweep, at = divmod(search.neighbourhoods_tried, len(search.neighbourhoods))
            lower = np.round(search.incumbent[search.integers])
            upper = lower.copy()
            lower[search.neighbourhoods[at]] = 0
            upper[search.neighbourhoods[at]] = 1
            self.plunge(lower, upper, NODES_IN_NEIGHBOURHOOD * (1 + sweep))
            search.neighbourhoods_tried += 1


def _find_fractional(node: RecourseNode) -> Positions:
    return np.flatnonzero(np.abs(node.values - np.round(node.values)) > INTEGRALITY_TOLERANCE)


@dataclass(frozen=True)
class SearchTask:
    """Work for one search, in LPs. `absolute_gap`, in money, is not worth closing.

    With no effort to tighten, only the relaxation is solved. With none to improve, one solution is found.
    """

    search: RecourseSearch
    tighten: int
    improve: int | None
    absolute_gap: float


def advance_search(task: SearchTask, control: Control) -> RecourseSearch:
    """The search after that work, or as far as it got in time."""
    search = task.search
    if control.expired():
        return search
    if not search.binary or not len(search.program.cost):
        return _advance_by_highs(task, control)
    is_large = len(search.integers) > MAX_BINARIES or search.nodes > MAX_NODES
    explorer = TreeExplorer(search, control)
    try:
        explorer.tighten(0 if is_large else task.tighten, task.absolute_gap)
        if task.improve is not None and search.bound < search.cost - task.absolute_gap:
            explorer.improve(task.improve)
    except Stopped:
        return _advance_by_highs(task, control)
    return _advance_by_highs(task, control) if is_large and task.tighten else search


def _advance_by_highs(task: SearchTask, control: Control) -> RecourseSearch:
    """Solve the MIP from its root, for longer each time, and keep whatever is better."""
    search = task.search
    effort = MIN_HIGHS_EFFORT + task.tighten + search.nodes // 2
    search.nodes += effort
    search.work += effort
    limits = replace(control.within(search.nodes * SECONDS_PER_NODE, gap=0.0), constant=0.0)
    outcome = solve_program(search.program, limits, search.incumbent, {"mip_abs_gap": task.absolute_gap})
    if outcome.status == "infeasible":
        search.bound = search.cost
    if outcome.cost is not None and outcome.cost < search.cost:
        search.cost = outcome.cost
        search.incumbent = outcome.solution
    if outcome.bound is not None:
        search.bound = min(max(search.bound, outcome.bound), search.cost)
    return search
