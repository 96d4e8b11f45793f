"""Too many listed places for one matrix: column generation, with Lagrangian multipliers for duals.

It searches a shortlist, prices all the other places against it, and adds those that could lower the cost.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.network.surface import Floats, Indices, build_kd_tree, find_nearest
from provender.models.depot_siting.search.allocation import Siting
from provender.models.depot_siting.search.continuous import search_continuous
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.discrete import DiscreteSearch
from provender.models.depot_siting.search.iterated_local_search import Incumbent, Span
from provender.models.depot_siting.search.lagrangian import (
    LagrangianDual,
    compute_net_costs,
    compute_reduced_costs,
    solve_subproblem,
)
from provender.models.solvers.control import Control

MAX_LINKS = 20_000_000  # on the shortlist
BLOCK = 200  # places priced at once
MIN_PLACES_PER_DEPOT = 4  # that the shortlist has room for
BATCHES = 8  # in which that room is filled
USUAL_BATCH = 300  # no batch is larger, unless the depots are many
CONVERGENCE_TOLERANCE = 1e-3  # between the bounds over the shortlist and over all places


def search_shortlists(
    network: Network,
    span: Span,
    starts: list[Indices],
    useful: Indices,
    control: Control,
    incumbent: Incumbent,
    on_bound: Callable[[float], None],
) -> float:
    """A bound that holds for all the places. `useful` are places worth a look."""
    existing = np.arange(network.existing)
    index = build_kd_tree(network.place_points)
    free = Incumbent()
    points = [network.locate(start) for start in starts]
    search_continuous(
        network, span, points, network.locate(useful), control.within(control.remaining() / 3), free
    )
    count = len(free.siting.places)
    room = max(MAX_LINKS // len(network.weight), MIN_PLACES_PER_DEPOT * count)
    batch = int(np.clip(room // BATCHES, count, max(USUAL_BATCH, 2 * count)))
    around = find_nearest(index, free.siting.places, max(2, batch // count)).T.ravel()
    customers = np.random.default_rng(0).permutation(network.points)[:batch]
    first = [existing, *starts, around, find_nearest(index, customers, 1)[:, 0], useful[:batch]]
    places = np.unique(np.concatenate([*first, np.arange(min(span[0], index.n))]))
    starts = [np.array(list(dict.fromkeys(around[len(existing) : count])), dtype=np.intp), *starts]
    bound = 0.0
    forced = np.arange(index.n) < network.existing

    def pass_on(listed: Indices, siting: Siting) -> None:
        incumbent.offer(replace(siting, places=listed[siting.places]))

    while True:
        local = Incumbent(partial(pass_on, places))
        search = DiscreteSearch(
            CostMatrix.among(network, places), span, control.within(control.remaining() / 2), local
        )
        search.find([np.searchsorted(places, start) for start in starts])
        pass_on(places, local.siting)
        if (
            search.dual is None
            or (dual := _price_all_places(network, search.dual, index.indices, span, control)) is None
        ):
            return bound
        on_bound(bound := max(bound, min(dual.bound, incumbent.siting.cost)))
        # What a plan costs at least, if it has a place that is not on the list.
        outside = dual.bounds_if_fixed(forced, span)[0]
        outside[places] = np.inf
        promising = np.flatnonzero(outside < incumbent.siting.cost * (1 - control.gap))
        if control.closed(incumbent.siting.cost, bound) or control.expired():
            return bound
        if not len(promising) or len(places) + batch > room:
            search.control = control
            search.improve()
            search.prove()
            return max(bound, min(search.bound, outside.min()))
        # Once no place outside would move the multipliers, only a search among all that are left helps.
        settled = dual.bound >= search.dual.bound * (1 - CONVERGENCE_TOLERANCE)
        added = _pick_spread_out(
            network, promising[np.argsort(dual.net[promising])], room - len(places) if settled else batch
        )
        places = np.union1d(places, np.r_[added, incumbent.siting.places])
        starts = [incumbent.siting.places]


def _price_all_places(
    network: Network, dual: LagrangianDual, order: Indices, span: Span, control: Control
) -> LagrangianDual | None:
    """The bound over all places at these duals, unless time runs out. `order` keeps neighbours together."""
    rules = network.rules
    surface = network.surface
    rate = network.options.cost_per_unit_km
    net, capacity_duals = np.zeros((2, len(order)))
    for first in range(0, len(order), BLOCK):
        if control.expired():
            return None
        block = order[first : first + BLOCK]
        points = network.place_points[block]
        # Most customers are too far from the whole block for their multiplier to pay the transport.
        middle = points[len(points) // 2][None]
        least = surface.km(network.points, middle)[:, 0] - surface.km(points, middle).max() - surface.least_km
        near = dual.multipliers > rate * network.weight * least
        part = replace(rules, weight=rules.weight[near])
        cost, far = network.costs(block, near)
        margin = compute_reduced_costs(CostMatrix(part, cost, far), dual.multipliers[near], dual.reach_dual)
        net[block], capacity_duals[block] = compute_net_costs(part, margin)
    return solve_subproblem(
        rules,
        dual.multipliers,
        dual.reach_dual,
        net,
        capacity_duals,
        np.arange(len(order)) < network.existing,
        span,
    )


def _pick_spread_out(network: Network, ranked: Indices, count: int) -> Indices:
    """The best of the places, taken from all over the map, since neighbours price alike."""
    if len(ranked) <= count:
        return ranked
    points: Floats = network.place_points[ranked]
    seeds = points[np.random.default_rng(len(ranked)).permutation(len(ranked))[: count * 2 // 3]]
    best = np.unique(find_nearest(build_kd_tree(seeds), points, 1)[:, 0], return_index=True)[1]
    return np.union1d(ranked[best], ranked[: count // 3])
