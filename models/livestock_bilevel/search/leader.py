"""How one of the leader's programs is solved: how many sites of each size, then which, then the ages.

Many sites are nearly alike, so ruling out one only moves the relaxation to its neighbour, while branching on
how many are built moves the bound at once. HiGHS takes no branching order, so that tree is kept here, over
one warm linear program. What a short tree cannot settle goes to HiGHS and its cuts, with the incumbent.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil, floor, inf

import numpy as np

from provender.models.livestock_bilevel.search.dominance import ReducedProgram
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, Status, load_highs, solve_program
from provender.models.solvers.program import Program, Vector

# Work is limited by nodes and not by the clock, so that a study gives the same plan on a busy machine.
TREE_NODES = 120
SHORT_SEARCH = {"mip_max_nodes": 30}
# Cuts at the root prove most of the bound. Making them again, at nodes or after a restart, doubles the time.
ROOT_CUTS = {"mip_allow_restart": False, "mip_allow_cut_separation_at_nodes": False}
FEW_SITES = 10  # up to this many slaughterhouses, a tie-break may move them
CROWDED = 0.4  # of the slaughterhouses
MAX_PLACINGS = 3  # small searches in one tree
LAST_SECONDS = 5.0  # to choose the ages, even if time is up
INTEGRALITY_TOLERANCE = 1e-6

OnSolution = Callable[[Vector], None]  # is told of each better solution
PLACING_GAP_DIVISOR = 10  # the small searches close a gap this many times narrower than the one asked for
AGES_GAP_DIVISOR = 100
DEVEX_PRICING = {"simplex_dual_edge_weight_strategy": 1}


def solve_leader_program(
    program: Program, control: Control, start: Vector | None, found: OnSolution = lambda _: None
) -> Outcome:
    if control.expired() or not program.mask("opened").any():
        return solve_program(program, control, start)
    narrowed = ReducedProgram.of(program, start)
    tree = CountTree(narrowed.program, control, lambda solution: found(narrowed.expand_solution(solution)))
    tree.offer(None if start is None else start[narrowed.kept])
    tree.grow()
    # A farm that may blend ages gains little, so the first of these usually proves enough.
    for relaxed in (narrowed.program.relaxed("run"), narrowed.program):
        if tree.closed(tree.cost, None):
            break
        outcome = solve_program(relaxed, control, tree.solution, ROOT_CUTS, enough=tree.closed)
        if outcome.status == "infeasible" and tree.solution is None:
            return outcome
        if outcome.bound is not None:
            tree.other_bound = max(tree.other_bound, outcome.bound)
        if relaxed is narrowed.program:
            tree.offer(outcome.solution)
        else:
            tree.choose_ages(outcome)
    bound = tree.bound if np.isfinite(tree.bound) else None
    if tree.solution is None:
        return Outcome("no_solution", bound=bound)
    closed = tree.closed(tree.cost, bound)
    return Outcome(
        "optimal" if closed else "feasible", tree.cost, bound, narrowed.expand_solution(tree.solution)
    )


def break_tie(program: Program, control: Control, start: Vector | None) -> Outcome:
    """Among many sites, and unless the gap is zero, a tie-break chooses sizes and ages but not places."""
    opened = program.mask("opened")
    if start is None or control.gap == 0 or opened.sum() <= FEW_SITES:
        return solve_leader_program(program, control, start)
    held = program.matrix[program.rows_of("objective_limit")]
    if held[:, np.flatnonzero(program.mask("build"))].count_nonzero():
        # A goal that prices the sizes has settled them. With no answer, the caller tries the shipments alone.
        return Outcome("no_solution")
    narrowed = ReducedProgram.of(program.fixed(opened, np.round(start[opened])), start)
    found = solve_program(narrowed.program, control, start[narrowed.kept], SHORT_SEARCH)
    if found.solution is None:
        return Outcome("no_solution")
    return Outcome("feasible", found.cost, None, narrowed.expand_solution(found.solution))


@dataclass(order=True)
class CountNode:
    bound: float
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)


class CountTree:
    """Branch and bound (Land and Doig, 1960) on the counts of like sites, by dives from the best node.

    Where the counts are integer, a small search finds the places.
    """

    def __init__(self, program: Program, control: Control, found: OnSolution) -> None:
        self.program = program
        self.control = control
        self.found = found
        self.counts = np.flatnonzero(program.mask("count")).astype(np.int32)
        self.opened = program.mask("opened")
        self.highs = load_highs(program.relaxed(), DEVEX_PRICING)
        self.open = [CountNode(-inf, program.lower[self.counts], program.upper[self.counts])]
        self.leaves = inf  # the least bound of the nodes that are no longer open
        self.other_bound = -inf
        self.placings = 0
        self.cost = inf
        self.solution: Vector | None = None

    @property
    def bound(self) -> float:
        own = min(self.leaves, self.open[0].bound if self.open else inf)
        return min(max(own, self.other_bound), self.cost)

    def closed(self, cost: float | None, bound: float | None) -> bool:
        """Whether this cost is within the gap of this bound, or of the tree's own."""
        if cost is None or cost == inf:
            return False
        return self.control.closed(cost, min(cost, max(self.bound, -inf if bound is None else bound)))

    def offer(self, solution: Vector | None) -> None:
        cost = inf if solution is None else float(self.program.cost @ solution) + self.program.offset
        if solution is not None and cost < self.cost:
            self.cost = cost
            self.solution = solution
            self.found(solution)

    def _can_prune(self, bound: float) -> bool:
        return self.solution is not None and self.control.closed(self.cost, min(bound, self.cost))

    def grow(self) -> None:
        """Dive from the best open node, until the gap is closed or the nodes are spent."""
        node = None
        for _ in range(TREE_NODES):
            if node is None:
                if not self.open or self._can_prune(self.bound):
                    return
                if self.solution is not None:
                    self.control.report("branch and bound", self.cost, self.bound)
                node = heapq.heappop(self.open)
            if self.control.expired():
                break
            node = self._branch(node)
        if node is not None:
            heapq.heappush(self.open, node)

    def _branch(self, node: CountNode) -> CountNode | None:
        """Solve a node. Keep one child for later and return the other, or None at the end of a dive."""
        highs = self.highs
        highs.changeColsBounds(len(self.counts), self.counts, node.lower, node.upper)
        status = highs.run(self.control)
        if status == Status.kInfeasible:
            return None
        bound = highs.getInfo().objective_function_value if status == Status.kOptimal else node.bound
        if status != Status.kOptimal or self._can_prune(bound):
            self.leaves = min(self.leaves, bound)
            return None
        relaxed = np.array(highs.getSolution().col_value)
        counts = relaxed[self.counts]
        fractional = np.abs(counts - np.round(counts)) > INTEGRALITY_TOLERANCE
        # Where many of the sites are built, their places matter more than their number.
        crowded = relaxed[self.opened].mean() > CROWDED
        if crowded or not fractional.any():
            self.leaves = min(self.leaves, bound)
            if not crowded and self.placings < MAX_PLACINGS:
                self.placings += 1
                self._place(relaxed)
            return None
        at = int(np.argmax(fractional))
        down = CountNode(bound, node.lower, node.upper.copy())
        up = CountNode(bound, node.lower.copy(), node.upper)
        down.upper[at] = floor(counts[at])
        up.lower[at] = ceil(counts[at])
        nearer, other = (down, up) if counts[at] % 1 < 0.5 else (up, down)
        heapq.heappush(self.open, other)
        return nearer

    def _place(self, relaxed: Vector) -> None:
        """Build as many as the relaxation does, at the sites that it uses, and then choose the ages."""
        program = self.program
        unused = self.opened & (relaxed < INTEGRALITY_TOLERANCE)
        near = program.fixed(self.counts, np.round(relaxed[self.counts])).fixed(unused, 0.0).relaxed("run")
        limits = self.control.within(gap=self.control.gap / PLACING_GAP_DIVISOR)
        self.choose_ages(
            solve_program(near, limits, None, SHORT_SEARCH, enough=lambda cost, _: self.closed(cost, None))
        )

    def choose_ages(self, blended: Outcome) -> None:
        """Turn a plan whose farms may blend ages into a real one, even if the time is up."""
        if blended.solution is not None and blended.cost is not None and blended.cost < self.cost:
            build = self.program.mask("build")
            built = self.program.fixed(build, np.round(blended.solution[build]))
            limits = self.control.finishing(LAST_SECONDS).within(gap=self.control.gap / AGES_GAP_DIVISOR)
            self.offer(solve_program(built, limits, options=SHORT_SEARCH).solution)
