"""The fewest depots that bring enough of the demand within reach, whatever they cost.

This is the location set covering problem (Toregas and others, 1971). A greedy cover (Chvatal, 1979) starts
the integer program. On open ground, the candidates are the points where circles of reach cross
(Church, 1984).
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.network.surface import Flags, Floats, Indices, build_kd_tree, find_nearest
from provender.models.depot_siting.search.drop_depot import count_far_apart, drop_depots
from provender.models.depot_siting.search.open_ground import OpenGround
from provender.models.parameters import land
from provender.models.solvers.control import Control

MAX_LINKS = 6_000_000  # from a customer to a place that reaches it
MAX_IN_PROGRAM = 600_000
MAX_PAIRS = 40_000
SAMPLE_SECONDS = 5
SHORES_PER_POINT = 4  # tried in place of a point at sea
MAX_POINTS_AT_SEA = 2000
MAX_CUSTOMERS_PAIRED = 5000  # with more, or with more pairs, the pairs are sampled
CROSSING_MARGIN = 1e-10  # keeps a crossing just within reach of both customers
CHORD_MARGIN = 1e-12
SAMPLED_POINTS = 500  # to estimate how many customers a point reaches
ROUNDING_MARGIN = 1e-7  # so that rounding error cannot lift a bound to the next integer
SOLVER_BOUND_MARGIN = 1e-4  # likewise, for a bound from HiGHS
DOMINANCE_MOST_CUSTOMERS = 1500  # beyond these two, the test for dominated columns is too slow
DOMINANCE_MOST_COLUMNS = 6000
DOMINANCE_BLOCK = 500  # columns tested at once
GAIN_TOLERANCE = 1e-9
SAMPLED_CUSTOMERS = 2000


@dataclass(frozen=True)
class Cover:
    """`places` begin with the existing depots, and are None if none were found that reach enough.

    No plan has fewer depots than `fewest`, which is infinite if there is no plan. `useful` are places that
    each reach a different set of customers.
    """

    places: Any
    fewest: float
    useful: Any


def cover(network: Network, control: Control) -> Cover:
    existing = np.arange(network.existing)
    reach = network.options.within_km
    assert reach is not None
    uncovered = ~(network.distances(existing)[0] <= reach * TOLERANCE_FACTOR).any(axis=1)
    weight = network.weight[uncovered]
    allowance = (network.rules.allowance or 0.0) * TOLERANCE_FACTOR
    anywhere = network.options.where == "anywhere"
    kept = network.locate(existing) if anywhere else existing
    if weight.sum() <= allowance:
        return Cover(kept, len(kept), kept[:0])
    places: Any = np.arange(network.existing, len(network.places))
    if network.outbound_km is not None and network.inbound_km is not None:
        near = (network.outbound_km[uncovered] <= reach * TOLERANCE_FACTOR) & np.isfinite(
            network.inbound_km
        ).all(axis=0)
        reached = sparse.csc_array(near[:, places])
        complete = True
    else:
        places, complete = (
            _find_crossings(network, network.points[uncovered], reach) if anywhere else (places, True)
        )
        some, reached, none_dropped = _find_reached(
            network, network.points[uncovered], network.locate(places), reach
        )
        places = places[some]
        complete = complete and none_dropped
    options = network.options
    enough = 1 if options.seeks_fewest else min(options.counts, default=np.inf) - len(kept)
    # The exact cover of a mere sample of the places proves nothing, so is not worth a long search.
    half = control.within(min(control.remaining() / 2, np.inf if complete else SAMPLE_SECONDS))
    chosen, fewest, useful = _solve_set_cover(reached, weight, allowance, enough, half)
    ground = OpenGround(network)
    if anywhere and not (dry := ground.on_land(places)).all():
        # The proof may use the sea, but the plan may not. A shore may do what a point at sea did.
        shore = [
            land.find_nearest_shore(point, SHORES_PER_POINT)
            for point in places[useful[~dry[useful]]][:MAX_POINTS_AT_SEA]
        ]
        places = np.concatenate([places[dry], *shore])
        some, reached, _ = _find_reached(network, network.points[uncovered], places, reach)
        places = places[some]
        again = control.within(control.remaining() / 2 if complete else SAMPLE_SECONDS)
        chosen, _, useful = _solve_set_cover(reached, weight, allowance, enough, again)
    fewest = fewest if complete else 1
    if chosen is None:
        return Cover(None, len(kept) + fewest, places[useful])
    new = places[chosen]
    if len(new) > max(fewest, enough) and network.outbound_km is None:
        fewest = (
            fewest if allowance else max(fewest, count_far_apart(network, network.points[uncovered], reach))
        )
        new = drop_depots(network, new, uncovered, max(fewest, enough), control)
    return Cover(np.concatenate([kept, new]), len(kept) + fewest, places[useful])


def _find_crossings(network: Network, points: Floats, reach: float) -> tuple[Floats, bool]:
    """Any depot can slide to a customer, or to where two customers' circles cross, and lose none of them.

    Also says whether all those points are here.
    """
    surface = network.surface
    points = np.unique(points, axis=0)
    index = build_kd_tree(points)
    chord = surface.chord(2 * reach * TOLERANCE_FACTOR)
    complete = (
        len(points) <= MAX_CUSTOMERS_PAIRED
        and index.count_neighbors(index, chord) - len(points) <= 2 * MAX_PAIRS
    )
    if complete:
        pairs = index.query_pairs(chord, output_type="ndarray")
    else:
        random = np.random.default_rng(0)
        firsts = random.permutation(len(points))[:SAMPLED_CUSTOMERS]
        near = index.query_ball_point(points[firsts], chord)
        each = MAX_PAIRS // len(firsts) // 2
        pairs = np.column_stack(
            [firsts.repeat(each), np.concatenate([random.choice(some, each) for some in near])]
        )
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    crossings = surface.crossings(points[pairs[:, 0]], points[pairs[:, 1]], reach * (1 - CROSSING_MARGIN))
    wide = surface.globe and reach >= surface.scale * np.pi / 2  # such circles cross in other ways
    return np.concatenate([points, crossings]), bool(complete and not wide)


def _find_reached(
    network: Network, customers: Floats, points: Floats, reach: float
) -> tuple[Indices, Any, bool]:
    """The points worth a look, the customers that each reaches, and whether none was left out for room."""
    index = build_kd_tree(customers)
    chord = network.surface.chord(reach * TOLERANCE_FACTOR) * (1 + CHORD_MARGIN)
    if reach < network.surface.least_km or not len(points):
        return np.arange(0), sparse.csc_array((len(customers), 0), dtype=bool), True
    some = np.random.default_rng(0).permutation(np.flatnonzero(index.query(points)[0] <= chord))
    usual = (
        index.query_ball_point(points[some[:SAMPLED_POINTS]], chord, return_length=True).mean()
        if len(some)
        else 1
    )
    none_dropped = len(some) * usual <= MAX_LINKS
    if not none_dropped:
        some = some[: int(MAX_LINKS / usual) + 1]
        missed = customers[build_kd_tree(points[some]).query(customers)[0] > chord]
        some = np.r_[some, find_nearest(build_kd_tree(points), missed, 1)[:, 0]] if len(missed) else some
    some = np.unique(some)
    links = index.sparse_distance_matrix(build_kd_tree(points[some]), chord, output_type="ndarray")
    shape = (len(customers), len(some))
    return (
        some,
        sparse.csc_array((np.ones(len(links), dtype=bool), (links["i"], links["j"])), shape),
        bool(none_dropped),
    )


def _solve_set_cover(
    reached: Any, weight: Floats, allowance: float, enough: float, control: Control
) -> tuple[Indices | None, float, Indices]:
    """Columns that keep the rule, a bound on their number, and the columns that no other outdoes.

    It looks no further once it has as few as `enough`.
    """
    useful = _find_undominated(reached)
    reached = reached[:, useful]
    chosen = _cover_greedily(reached, weight, allowance)
    if chosen is None:
        return None, np.inf, useful
    fewest = float(np.ceil((weight.sum() - allowance) / (weight @ reached).max() - ROUNDING_MARGIN))
    if len(chosen) > max(fewest, enough) and reached.nnz <= MAX_IN_PROGRAM:
        from provender.models.depot_siting.formulation import build_covering_program
        from provender.models.solvers.highs import solve_program

        start = np.r_[np.isin(np.arange(len(useful)), chosen), _find_uncovered(reached, chosen)].astype(float)
        outcome = solve_program(
            build_covering_program(reached, weight, allowance), control.within(gap=0.0), start
        )
        fewest = max(fewest, float(np.ceil((outcome.bound or 0) - SOLVER_BOUND_MARGIN)))
        if outcome.solution is not None:
            found = np.flatnonzero(outcome.solution[: len(useful)] > 0.5)
            if len(found) < len(chosen) and weight @ _find_uncovered(reached, found) <= allowance:
                chosen = found
    return useful[chosen], min(fewest, len(chosen)), useful


def _find_uncovered(reached: Any, chosen: Indices) -> Flags:
    return np.asarray(reached[:, chosen].sum(axis=1) == 0)


def _find_undominated(reached: Any) -> Indices:
    """Largest first. A column goes if one that stays reaches all its customers."""
    sizes = np.diff(reached.indptr)
    count = reached.shape[0]
    marks = np.random.default_rng(0).integers(2**62 // count, size=count) @ reached.astype(np.int64)
    order = np.unique(marks, return_index=True)[1]
    order = order[np.argsort(-sizes[order], kind="stable")]
    order = order[sizes[order] > 0]
    if count > DOMINANCE_MOST_CUSTOMERS or not len(order):
        return np.asarray(order)
    kept = order[:0]
    rows = np.zeros((0, count), dtype=np.float32)
    for first in range(0, len(order), DOMINANCE_BLOCK):
        if len(kept) > DOMINANCE_MOST_COLUMNS:
            return np.asarray(np.r_[kept, order[first:]])
        block = order[first : first + DOMINANCE_BLOCK]
        dense = reached[:, block].T.toarray().astype(np.float32)
        new = (dense @ rows.T).max(axis=1, initial=0) < sizes[block]
        block = block[new]
        dense = dense[new]
        new = np.tril(dense @ dense.T, -1).max(axis=1, initial=0) < sizes[block]
        kept = np.r_[kept, block[new]]
        rows = np.concatenate([rows, dense[new]])
    return np.asarray(kept)


def _cover_greedily(reached: Any, weight: Floats, allowance: float) -> Indices | None:
    """Take the place that reaches most of what is left, and at the end drop those that are not needed."""
    if weight[np.bincount(reached.indices, minlength=len(weight)) == 0].sum() > allowance:
        return None
    members = np.split(reached.indices, reached.indptr[1:-1])
    # Where all must be reached, a customer that few places reach should be seen to first.
    left = weight.copy() if allowance else 1 / np.bincount(reached.indices)
    times = np.zeros(len(weight), dtype=int)
    chosen = []
    queue = [(-gain, column) for column, gain in enumerate(left @ reached)]
    heapq.heapify(queue)
    while queue and weight[times == 0].sum() > allowance:
        while True:
            column = heapq.heappop(queue)[1]
            gain = left[members[column]].sum()
            if not queue or gain >= -queue[0][0] * (1 - GAIN_TOLERANCE):
                break
            heapq.heappush(queue, (-gain, column))
        chosen.append(column)
        left[members[column]] = 0
        times[members[column]] += 1
    slack = allowance - weight[times == 0].sum()
    for column in chosen[::-1]:
        own = members[column]
        if (lost := weight[own[times[own] == 1]].sum()) <= slack:
            chosen.remove(column)
            times[own] -= 1
            slack -= lost
    return np.array(chosen)
