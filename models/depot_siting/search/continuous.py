"""Depots anywhere: the multi-source Weber problem, by discrete and continuous search in turn.

A round chooses among a list of points, frees the chosen depots by iterated local search, and adds the points
where they come to rest to the list. It proves nothing about the optimum.
"""

from dataclasses import replace

import numpy as np

from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.network.surface import Floats, build_kd_tree, find_nearest
from provender.models.depot_siting.search.allocation import Siting
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.discrete import DiscreteSearch
from provender.models.depot_siting.search.iterated_local_search import (
    Incumbent,
    Span,
    locate_and_allocate,
    search_iteratively,
)
from provender.models.depot_siting.search.open_ground import OpenGround
from provender.models.parameters.clustering import cluster_points, compute_centres
from provender.models.solvers.control import Control

MAX_CUSTOMERS = 1_500  # beyond this, the search works on groups of customers first
MAX_EXTRA = 1_500  # points on the list that are not customers
ROUNDS = 4
MANY_DEPOTS = 20  # with more depots, one round that brings nothing is not the end
# A proof over the list says nothing of other points, so it is cut short.
MAX_LINKS = 3_000
MAX_ASCENTS = 16
EFFORT = 2e7  # customers x depots x tries that fail, after which a large study is left as it is
GROUPS_PER_DEPOT = 3  # at least
GROUPED_EFFORT = 0.2  # on the groups, as a share of the usual effort
CONSTRAINED_EFFORT = 0.5  # likewise, under capacity or reach
DISCRETE_TIME_SHARE = 0.6
DISCRETE_GAP = 1e-4
MIN_ASCENTS = 5
DISCRETE_EFFORT = 0.1
MIN_IMPROVEMENT = 1e-5  # a round that saves less than this share has stalled
BASE_PATIENCE = 30  # iterations in a row that may fail
PATIENCE_PER_DEPOT = 30
MAX_PATIENCE = 250
GRID_CELLS = 2000  # across the map; points in one cell count as the same


def search_continuous(
    network: Network, span: Span, starts: list[Floats], extra: Floats, control: Control, incumbent: Incumbent
) -> None:
    """`starts` begin with the existing depots, and may be short. `extra` are points worth a look."""
    groups = max(MAX_CUSTOMERS, GROUPS_PER_DEPOT * span[0])
    if len(network.weight) <= groups:
        _search(OpenGround(network), span, starts, extra, control, incumbent, effort=1.0)
        return
    ground = OpenGround(network)
    rough = Incumbent()
    _search(
        OpenGround(_group_customers(network, groups)),
        span,
        starts,
        extra,
        control.within(control.remaining() / 3),
        rough,
        GROUPED_EFFORT,
    )
    incumbent.offer(locate_and_allocate(ground, rough.siting.places, control))
    for start in starts:
        if len(start) and not incumbent.siting.feasible:
            missing = rough.siting.places[network.existing :][: max(0, span[0] - len(start))]
            incumbent.offer(locate_and_allocate(ground, np.concatenate([start, missing])[: span[1]], control))
    search_iteratively(
        ground,
        incumbent,
        span,
        control,
        patience=int(EFFORT / len(network.weight) / len(incumbent.siting.places)),
    )


def _group_customers(network: Network, count: int) -> Network:
    """Each group stands at its most central customer, so on land. Capacity is left to the ungrouped study."""
    weight = network.weight
    points = network.points
    labels = cluster_points(points, weight, np.zeros(len(weight), dtype=np.intp), count, settle=False)
    middle = points[find_nearest(build_kd_tree(points), compute_centres(points, weight, labels), 1)[:, 0]]
    grouped = network.with_customers(middle, np.bincount(labels, weight).astype(float))
    capacity = network.rules.capacity
    if capacity is not None and grouped.weight.max() > capacity / 2:
        return replace(grouped, options=network.options.model_copy(update={"capacity": None}))
    return grouped


def _search(
    ground: OpenGround,
    span: Span,
    starts: list[Floats],
    extra: Floats,
    control: Control,
    incumbent: Incumbent,
    effort: float,
) -> None:
    network = ground.network
    rules = ground.rules
    kept = network.locate(np.arange(network.existing))
    # With capacity, several depots may have to stand at one point.
    points = network.points if rules.capacity else np.unique(network.points, axis=0)
    if len(points) + len(kept) < span[0]:
        points = np.resize(points, (span[0], points.shape[1]))
    points = np.concatenate([kept, points, network.supplier_points, extra[:MAX_EXTRA]])
    if not rules.simple or network.options.within_km is not None:
        effort *= CONSTRAINED_EFFORT  # a try costs far more where a rule must be kept
    stalls = 0
    for turn in range(ROUNDS):
        before = incumbent.best
        numbered = []
        for start in starts:
            numbered.append(len(points) + np.arange(len(start) - len(kept)))
            points = np.concatenate([points, start[len(kept) :]])
        matrix = CostMatrix.among(network, points)
        discrete = DiscreteSearch(
            matrix, span, control.within(control.remaining() * DISCRETE_TIME_SHARE, DISCRETE_GAP), Incumbent()
        )
        discrete.most_links = MAX_LINKS
        discrete.most_ascents = max(MIN_ASCENTS, int(MAX_ASCENTS * effort))
        discrete.find(numbered)
        discrete.improve(effort=DISCRETE_EFFORT)
        found = discrete.incumbent.siting
        incumbent.offer(replace(found, places=points[found.places]))
        incumbent.offer(locate_and_allocate(ground, points[found.places], control, found.served_by))
        count = len(incumbent.siting.places) - len(kept)
        stalls += before is not None and incumbent.siting.cost > before.cost * (1 - MIN_IMPROVEMENT)
        if control.expired() or stalls > (effort * count > MANY_DEPOTS) or incumbent.siting.cost == 0:
            break
        settled = [incumbent.siting]
        patience = int(effort * min(BASE_PATIENCE + PATIENCE_PER_DEPOT * count, MAX_PATIENCE)) + turn
        search_iteratively(
            ground, incumbent, span, control.within(control.remaining() / 3), patience, seen=settled.append
        )
        starts = [incumbent.siting.places]
        points = np.concatenate([points, _find_distinct_points(settled, len(kept), MAX_EXTRA // ROUNDS)])


def _find_distinct_points(sitings: list[Siting], existing: int, most: int) -> Floats:
    """The points of these plans, those of the best first, less any that all but repeat another."""
    points = np.concatenate(
        [siting.places[existing:] for siting in sorted(sitings, key=lambda each: each.cost)]
    )
    if not len(points):
        return points
    cells = np.round(points / (np.ptp(points, axis=0).max() or 1) * GRID_CELLS)
    return np.asarray(points[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:most]])
