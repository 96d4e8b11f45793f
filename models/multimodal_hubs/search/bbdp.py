"""Branch and bound with a dynamic program: a tree over hubs, sizes and assignments, from a good start.

The tree is bounded by the mean scenario. Its first design comes from a variable neighbourhood search over
sets of hubs, which the dynamic program of `stock_program` scores.
"""

from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from provender.models.multimodal_hubs.network import Design
from provender.models.multimodal_hubs.search.bounds import mean_scenario
from provender.models.multimodal_hubs.search.evaluation import BRIEF, LARGE
from provender.models.multimodal_hubs.search.gap_closing import GapCloser
from provender.models.multimodal_hubs.search.incumbent import SearchState
from provender.models.multimodal_hubs.search.neighbourhoods import Hubs, search_hub_sets
from provender.models.multimodal_hubs.search.stock_program import StockProgram
from provender.models.multimodal_hubs.search.tree import DesignTree
from provender.models.solvers.control import Stopped
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program, Vector

# Columns x nodes after which a better design is evaluated, although the tree may yet find one that beats it.
PATIENCE = 2_000_000
ROOT_ONLY = {"mip_max_nodes": 1, "mip_allow_restart": False}
ROUNDING_COST = 0.004  # about the share that integer vehicles add to the mean scenario's cost
SAVING_GAP_DIVISOR = 10  # a design is evaluated only if it seems to save the gap divided by this
START_GAP_DIVISOR = 4  # the searches for a first design close a gap this many times narrower


@dataclass
class Shortlist:
    """The best design by its cost in the mean scenario. Evaluation is slow, so it waits."""

    search: SearchState
    cost: float = np.inf
    design: Design | None = None
    evaluated_cost: float = np.inf  # the least such cost of any evaluated design
    awaited: tuple[Program, Future[Outcome]] | None = None  # a search that runs beside the tree

    def offer(self, cost: float, design: Design) -> None:
        if cost < self.cost:
            self.cost = cost
            self.design = design

    def take(self, program: Program, outcome: Outcome) -> None:
        if outcome.cost is not None and outcome.solution is not None:
            self.offer(outcome.cost, Design.of(program.values(outcome.solution)))

    def collect(self, wait: bool) -> None:
        if self.awaited and (wait or self.awaited[1].done()):
            program = self.awaited[0]
            outcome = self.awaited[1].result()
            self.awaited = None
            self.search.prove("root", outcome.bound)
            self.take(program, outcome)

    def margin(self, share: float) -> float:
        return share * abs(self.cost - self.search.control.constant)

    def may_settle(self, bound: float | None) -> bool:
        """Whether the design should end the search, with room for what evaluation adds to its cost."""
        gap = self.search.control.gap
        if self.design is None or bound is None:
            return False
        return self.cost - self.margin(max(gap / 2, gap - ROUNDING_COST)) <= bound

    def evaluate(self) -> None:
        self.collect(wait=True)
        if (
            self.design is not None
            and self.cost + self.margin(self.search.control.gap / SAVING_GAP_DIVISOR) < self.evaluated_cost
        ):
            self.evaluated_cost = self.cost
            self.search.evaluate(self.design)


def solve_bbdp(search: SearchState) -> None:
    shortlist = Shortlist(search)
    with suppress(Stopped), ThreadPoolExecutor(1) as beside:
        tree = _solve_root(search, shortlist, beside)
        if search.risk.weight:
            # Only an evaluated plan shows which scenarios are the worst.
            shortlist.evaluate()
            shortlist = Shortlist(search)
            tree = _solve_root(search, shortlist, beside)
        _explore_tree(search, tree, shortlist)
    if search.incumbent is None:
        shortlist.evaluate()


def _solve_root(search: SearchState, shortlist: Shortlist, beside: Executor) -> DesignTree:
    """The root of the tree, with a first design on the shortlist unless the hubs cannot reach every site."""
    network = search.network
    control = search.control
    program = mean_scenario(network, search.weights())
    tree = DesignTree(program, control)
    root = tree.relax(tree.nodes[0].fixed)
    search.prove("root", root)
    if root == np.inf or control.expired():
        return tree
    relaxed = tree.highs.getSolution()
    # The root's duals stand in for the shared capacities that the dynamic program ignores.
    columns = zip(program.columns, relaxed.col_dual, strict=True)
    rows = zip(program.rows, relaxed.row_dual, strict=True)
    stock = StockProgram(
        network,
        network.mean(search.weights()).need,
        {key: max(0.0, -dual) for (name, key), dual in columns if name == "output"},
        {key: max(0.0, -dual) for (name, key), dual in rows if name == "fleet"},
    )
    hubs = _find_good_hubs(search, stock, np.array(relaxed.col_value)[program.mask("open")])
    plan = stock.plan(sorted(hubs))
    if not plan.stranded:
        served = {
            (network.hubs[hub], customer)
            for hub, customer in zip(plan.hub_of, network.customers, strict=True)
        }
        links = [at for at, (name, key) in enumerate(program.columns) if name == "link" and key in served]
        start = program.fixed(program.mask("open"), [at in hubs for at in range(len(network.hubs))]).fixed(
            links, 1.0
        )
        limits = control.within(control.remaining() / 2, control.gap / START_GAP_DIVISOR)
        shortlist.take(program, solve_program(start, limits, options=BRIEF))
    if len(program.cost) > LARGE and not shortlist.may_settle(root):
        # A large tree reaches its first design late, so HiGHS searches near the root's point for one.
        limits = control.within(control.remaining() / 3, control.gap / START_GAP_DIVISOR)
        shortlist.awaited = program, beside.submit(solve_program, program, limits, options=ROOT_ONLY)
        shortlist.collect(wait=control.concurrency == 1)
    return tree


def _find_good_hubs(search: SearchState, stock: StockProgram, openness: Vector) -> Hubs:
    network = search.network
    free = frozenset(at for at, hub in enumerate(network.hubs) if hub not in network.must_open)
    ranked = sorted(range(len(openness)), key=lambda at: (at in free, -openness[at]))
    start = frozenset(ranked[: network.options.hubs or max(1, int((openness > 0.5).sum()))])

    def score(hubs: Hubs) -> tuple[int, float]:
        plan = stock.plan(sorted(hubs))
        return plan.stranded, plan.cost

    limits = search.control.within(search.control.remaining() / 4)
    return search_hub_sets(score, start, free, network.options.hubs is None, limits)


def _explore_tree(search: SearchState, tree: DesignTree, shortlist: Shortlist) -> None:
    """Work on the lowest bound. Where that is a design's, examine its sizes closely and rule them out."""
    control = search.control
    program = tree.program
    sizes = np.flatnonzero(program.mask("at_least"))
    closer = GapCloser(search)
    work = 0
    half_time = control.remaining() / 2
    while True:
        shortlist.collect(wait=False)
        lowest = tree.bound()
        search.prove("tree search", min(lowest, closer.bound))
        if search.done() or lowest == np.inf or search.settles(lowest):
            break
        work += len(program.cost)
        if work > PATIENCE or shortlist.may_settle(search.bound) or control.remaining() < half_time:
            shortlist.evaluate()
            work = 0
            if search.done():
                continue
        found = tree.step(dive_below=(lowest + shortlist.cost) / 2 if shortlist.design else np.inf)
        if found is None:
            continue
        cost, point = found
        design = Design.of(program.values(point))
        shortlist.offer(cost, design)
        if cost > tree.bound():
            continue
        shortlist.evaluate()
        if search.settles(cost):
            continue
        if closer.full:
            break
        closer.examine(design, cost)
        tree.exclude(sizes, np.round(point[sizes]))
    closer.conclude(tree.bound())
