"""Branch and bound (Land and Doig, 1960) on whether a place is open, with a Lagrangian bound at each node.

It takes the node with the best bound, and fixes the places whose opening or closing would pass the cutoff.
"""

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.iterated_local_search import Incumbent, Span
from provender.models.depot_siting.search.lagrangian import LagrangianRelaxation
from provender.models.solvers.control import Control

ROUNDS = 120  # of the volume algorithm, at each node
STEP_SIZE = 0.1  # its first
MAX_WAITING = 30_000_000  # figures held for the nodes that wait
MIN_GAP = 1e-10
BRANCHING_USAGE = 0.6  # branch on the place whose use in the relaxation is nearest to this


def branch(
    matrix: CostMatrix,
    incumbent: Incumbent,
    span: Span,
    root: tuple[float, Indices, Flags, Floats],
    scale: Floats,
    control: Control,
    try_places: Callable[[Indices], None],
    report: Callable[[float], None],
) -> float:
    """A bound on all plans within the root.

    `root` is its bound, its places, which of them are forced open, and its multipliers.
    Every customer must be free to take its cheapest depot.
    """
    order = count()
    queue = [(root[0], next(order), *root[1:])]
    pruned_bound = np.inf  # the least bound of all that was set aside

    def cutoff() -> float:
        return incumbent.siting.cost * (1 - max(control.gap, MIN_GAP))

    while queue and queue[0][0] < cutoff() and not control.expired():
        if len(queue) * len(scale) > MAX_WAITING:
            break
        report(min(pruned_bound, queue[0][0]))
        bound, _, places, forced, multipliers = heapq.heappop(queue)
        if forced.sum() > span[1] or len(places) < span[0]:
            continue
        if forced.sum() == span[1] or forced.all() or len(places) == span[0]:
            try_places(places if len(places) == span[0] else places[forced])
            continue
        relaxation = LagrangianRelaxation(matrix.only(places), forced, span, scale)
        dual, _ = relaxation.ascend(
            multipliers,
            0.0,
            incumbent.siting.cost,
            ROUNDS,
            control,
            lambda at: bool(matrix.rounded(at) >= cutoff()),
            STEP_SIZE,
        )
        try_places(places[dual.picked])
        bound = max(bound, float(matrix.rounded(dual.bound)))
        if bound >= cutoff():
            pruned_bound = min(pruned_bound, bound)
            continue
        opened, closed = map(matrix.rounded, dual.bounds_if_fixed(forced, span))
        out = opened >= cutoff()
        kept = closed >= cutoff()
        pruned_bound = min(pruned_bound, opened[out].min(initial=np.inf), closed[kept].min(initial=np.inf))
        places = places[~out]
        forced = kept[~out]
        usage = dual.usage[~out]
        if forced.all():
            try_places(places)
            continue
        split = np.arange(len(places)) == np.where(forced, np.inf, np.abs(usage - BRANCHING_USAGE)).argmin()
        heapq.heappush(queue, (bound, next(order), places, forced | split, dual.multipliers))
        heapq.heappush(queue, (bound, next(order), places[~split], forced[~split], dual.multipliers))
    return float(min(pruned_bound, queue[0][0] if queue else np.inf, incumbent.siting.cost))
