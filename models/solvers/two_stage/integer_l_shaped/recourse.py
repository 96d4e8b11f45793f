"""One scenario's integer recourse under one design, as a search that can be stopped and taken up again.

A design is often dropped after a few branchings, so what counts is a bound that rises from the first
moment and is never lost. HiGHS cannot resume a MIP, so small ones are branched on here, over its LPs.
"""

import heapq
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.highs import Status, load, solve_program
from provender.models.solvers.program import Label, Positions, Program, Vector

INTEGRALITY_TOLERANCE = 1e-9
MOST_BINARIES = 150  # beyond either of these, HiGHS's cutting planes are worth starting afresh for
MOST_NODES = 4000
NODES_IN_NEIGHBOURHOOD = 30
SECONDS_PER_NODE = 0.005  # turns an effort into a time limit for HiGHS

Family = Callable[[Label], Hashable]


@dataclass(order=True)
class RecourseNode:
    bound: float
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)
    values: Vector = field(compare=False)


class RecourseSearch:
    """`bound` is proven at every moment. `cost` is infinite until a solution is found."""

    def __init__(self, recourse: Program, design: Vector, family: Family | None, needless: Positions) -> None:
        self.program, self.kept = presolve_recourse(recourse, design, needless)
        self.integers = np.flatnonzero(self.program.integer).astype(np.int32)
        self.lower, self.upper = self.program.lower[self.integers], self.program.upper[self.integers]
        self.binary = bool(np.all(self.lower == 0) and np.all(self.upper == 1))
        self.cost, self.bound = np.inf, -np.inf
        self.best: Vector | None = None
        self.guess: Vector | None = None  # values of the integers to try first
        self.tree: list[RecourseNode] | None = None
        self.nodes = self.tries = self.spent = 0
        self.gains, self.branchings = np.zeros((2, 2, len(self.integers)))
        groups: dict[Hashable, list[int]] = {}
        if family:
            for at, column in enumerate(self.kept.columns[self.integers]):
                groups.setdefault(family(recourse.columns[column]), []).append(at)
        self.neighbourhoods = [np.array(each) for each in groups.values()]
        self.neighbourhoods += [np.r_[pair] for pair in combinations(self.neighbourhoods, 2)]


@dataclass(frozen=True)
class Postsolve:
    """How a restricted program's solution fits into the whole one."""

    columns: Positions
    fixed_columns: Positions
    fixed_values: Vector
    size: int

    def whole(self, solution: Vector) -> Vector:
        vector = np.zeros(self.size)
        vector[self.fixed_columns], vector[self.columns] = self.fixed_values, solution
        return vector


def presolve_recourse(program: Program, design: Vector, needless: Positions) -> tuple[Program, Postsolve]:
    """The program less the design, the columns that it forces to a bound, and rows that cannot bind."""
    lower, upper, matrix = program.lower.copy(), program.upper.copy(), program.matrix
    lower[: len(design)] = upper[: len(design)] = design
    height, used = matrix.shape[0], matrix.data != 0
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))[used]
    columns, entries = matrix.indices[used], matrix.data[used]
    while True:
        low_end = np.where(entries > 0, lower[columns], upper[columns])
        high_end = np.where(entries > 0, upper[columns], lower[columns])
        least, most = (np.bincount(rows, entries * end, height) for end in (low_end, high_end))
        free = (lower < upper)[columns]
        down, up = free & (least == program.row_upper)[rows], free & (most == program.row_lower)[rows]
        if not (down.any() or up.any()):
            break
        for forced, end in ((down, low_end), (up, high_end)):
            lower[columns[forced]] = upper[columns[forced]] = end[forced]
    kept, fixed = np.flatnonzero(lower < upper), np.where(lower < upper, 0.0, lower)
    binding = np.flatnonzero((least < program.row_lower - 1e-9) | (most > program.row_upper + 1e-9))
    binding = np.setdiff1d(binding, needless, assume_unique=True)
    taken = matrix @ fixed
    smaller = replace(
        program,
        offset=program.offset + float(program.cost @ fixed),
        row_lower=program.row_lower - taken,
        row_upper=program.row_upper - taken,
        lower=lower,
        upper=upper,
        columns=(),
        rows=(),
    ).with_only(binding, kept)
    return smaller, Postsolve(kept, np.flatnonzero(fixed), fixed[fixed != 0], len(fixed))


class TreeExplorer:
    """Works on a search for one spell, with its LP loaded in HiGHS."""

    def __init__(self, search: RecourseSearch, control: Control) -> None:
        self.search, self.control = search, control
        options = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
        self.highs = load(search.program.relaxed(), options)
        self.highs.changeObjectiveOffset(0.0)

    def solve(self, lower: Vector, upper: Vector) -> RecourseNode | None:
        """The relaxation within these bounds, unless it cannot beat the best solution or is a new one."""
        search, highs = self.search, self.highs
        if self.control.expired():
            raise Stopped
        search.spent += 1
        highs.changeColsBounds(len(lower), search.integers, lower, upper)
        highs.setOptionValue("objective_bound", float(search.cost - search.program.offset))
        for _ in range(2):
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
        search.cost, search.best = cost, solution
        return None

    def branch(self, node: RecourseNode) -> list[RecourseNode]:
        """A node's live children, the better first. The split is where past splits gained most."""
        search, choice = self.search, _find_fractional(node)
        moves = np.array([node.values, 1 - node.values])
        untried = search.gains.max() + 1e-3 * abs(node.bound)
        rates = np.where(search.branchings > 0, search.gains / np.maximum(search.branchings, 1), untried)
        scores = np.maximum(rates * moves, 1e-6 * abs(node.bound)).prod(axis=0)
        at = choice[np.argmax(scores[choice])]
        children = []
        for side in (0, 1):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[at] = upper[at] = side
            child = self.solve(lower, upper)
            reached = child.bound if child else min(search.cost, node.bound + 0.05 * abs(node.bound))
            search.gains[side, at] += max(reached - node.bound, 0.0) / max(moves[side, at], 1e-3)
            search.branchings[side, at] += 1
            children += [child] if child else []
        return sorted(children)

    def tighten(self, effort: int, slack: float) -> None:
        """Raise the bound, by branching where it is lowest."""
        search = self.search
        limit = search.spent + effort
        try:
            if search.tree is None:
                root = self.solve(search.lower, search.upper)
                search.tree = [root] if root else []
            tree = search.tree
            while tree and tree[0].bound < search.cost - slack and search.spent < limit:
                children = self.branch(tree[0])
                heapq.heappop(tree)
                for child in children:
                    heapq.heappush(tree, child)
                search.nodes += 2
        finally:
            if search.tree is not None:
                search.bound = max(
                    search.bound, min(search.cost, search.tree[0].bound if search.tree else np.inf)
                )

    def plunge(self, lower: Vector, upper: Vector, effort: int) -> None:
        """Look depth first for a better solution within these bounds. For the first, one dive will do."""
        search, is_first = self.search, self.search.best is None
        limit = search.spent + effort
        root = self.solve(lower, upper)
        stack = [root] if root else []
        while stack and search.spent < limit:
            node = stack.pop()
            children = self.branch(node) if node.bound < search.cost else []
            if is_first and not children and search.best is not None:
                return
            stack += reversed(children)

    def improve(self, effort: int) -> None:
        """Find a first solution, or else free one neighbourhood of the best one after another."""
        search = self.search
        limit = search.spent + effort
        if search.best is None and search.guess is not None:
            self.solve(search.guess, search.guess)
        if search.best is None:
            self.plunge(search.lower, search.upper, 4 * len(search.lower) + effort)
            if search.best is None:
                self.solve(search.lower, search.lower)  # doing nothing is often feasible
            return
        while search.spent < limit and search.neighbourhoods:
            sweep, at = divmod(search.tries, len(search.neighbourhoods))
            lower, upper = np.round([search.best[search.integers]] * 2)
            lower[search.neighbourhoods[at]], upper[search.neighbourhoods[at]] = 0, 1
            self.plunge(lower, upper, NODES_IN_NEIGHBOURHOOD * (1 + sweep))
            search.tries += 1


def _find_fractional(node: RecourseNode) -> Positions:
    return np.flatnonzero(np.abs(node.values - np.round(node.values)) > INTEGRALITY_TOLERANCE)


@dataclass(frozen=True)
class SearchTask:
    """Work for one search, in LPs. `slack` is a gap, in money, that is not worth closing.

    With no effort to tighten, only the relaxation is solved. With none to improve, one solution is found.
    """

    search: RecourseSearch
    tighten: int
    improve: int | None
    slack: float


def advance_search(task: SearchTask, control: Control) -> RecourseSearch:
    """The search after that work, or as far as it got in time."""
    search = task.search
    if control.expired():
        return search
    if not search.binary or not len(search.program.cost):
        return _advance_by_highs(task, control)
    is_large = len(search.integers) > MOST_BINARIES or search.nodes > MOST_NODES
    explorer = TreeExplorer(search, control)
    try:
        explorer.tighten(0 if is_large else task.tighten, task.slack)
        if task.improve is not None and search.bound < search.cost - task.slack:
            explorer.improve(task.improve)
    except Stopped:
        return _advance_by_highs(task, control)
    return _advance_by_highs(task, control) if is_large and task.tighten else search


def _advance_by_highs(task: SearchTask, control: Control) -> RecourseSearch:
    search = task.search
    effort = 100 + task.tighten + search.nodes // 2
    search.nodes += effort
    search.spent += effort
    limits = replace(control.within(search.nodes * SECONDS_PER_NODE, gap=0.0), constant=0.0)
    outcome = solve_program(search.program, limits, search.best, {"mip_abs_gap": task.slack})
    if outcome.status == "infeasible":
        search.bound = search.cost
    if outcome.cost is not None and outcome.cost < search.cost:
        search.cost, search.best = outcome.cost, outcome.solution
    if outcome.bound is not None:
        search.bound = min(max(search.bound, outcome.bound), search.cost)
    return search
