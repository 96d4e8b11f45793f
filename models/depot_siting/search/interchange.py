"""Choose columns of a cost matrix, where every customer takes its cheapest.

Greedy addition (Kuehn and Hamburger, 1963) gives a start. Interchange (Teitz and Bart, 1968) improves it,
with all moves evaluated at once from each customer's two cheapest depots (Whitaker, 1983).
"""

import heapq

import numpy as np

from provender.models.depot_siting.network.reading import Rules
from provender.models.depot_siting.network.surface import Floats, Indices
from provender.models.depot_siting.search.cost_matrix import sum_by_label
from provender.models.depot_siting.search.iterated_local_search import Span
from provender.models.solvers.control import Control

SAVING_TOLERANCE = 1e-9  # a saving this near the head of the queue counts as the largest
MOVE_TOLERANCE = 1e-11  # of the total cost: a move must save more
NO_SECOND_DEPOT = 4  # the cost of having none, in barred links


def add_depots_greedily(cost: Floats, rules: Rules, span: Span, start: Indices) -> Indices:
    """The start, with the most useful places added while there are too few or one pays for itself."""
    places = [int(place) for place in dict.fromkeys([*range(rules.existing), *start])][: span[1]]
    places = places or [int(cost.sum(axis=0).argmin())]
    paid = cost[:, places].min(axis=1)
    savings = np.maximum(paid[:, None] - cost, 0).sum(axis=0)
    # A saving can only shrink, so only the one at the head of the queue needs to be fresh.
    queue = [(-savings[place], int(place)) for place in np.setdiff1d(np.arange(len(savings)), places)]
    heapq.heapify(queue)
    while queue and len(places) < span[1]:
        place = heapq.heappop(queue)[1]
        saving = np.maximum(paid - cost[:, place], 0).sum()
        if queue and saving < -queue[0][0] * (1 - SAVING_TOLERANCE):
            heapq.heappush(queue, (-saving, place))
        elif len(places) < span[0] or saving > rules.depot_cost:
            places.append(place)
            paid = np.minimum(paid, cost[:, place])
        else:
            break
    return np.array(places)


def exchange_depots(cost: Floats, rules: Rules, span: Span, start: Indices, control: Control) -> Indices:
    """Exchange, add and drop depots until no single such move saves anything."""
    places = start.copy()
    buffer = np.empty_like(cost)
    while not control.expired():
        served_by, first, second = _two_cheapest(cost[:, places], rules)
        noise = MOVE_TOLERANCE * first.sum()
        adding = np.minimum(cost, first[:, None], out=buffer).sum(axis=0) - first.sum()
        # What a depot's customers pay more once it has gone, with each other place open instead.
        np.minimum(np.maximum(cost, first[:, None], out=buffer), second[:, None], out=buffer)
        change = sum_by_label(served_by, len(places), buffer) + adding
        change -= np.bincount(served_by, first, len(places))[:, None]
        change[: rules.existing] = change[:, places] = np.inf
        entering = change.argmin(axis=1)
        gains = change.min(axis=1)
        dropping = np.bincount(served_by, second - first, len(places)) - rules.depot_cost
        dropping[: rules.existing] = np.inf
        add = adding.min() + rules.depot_cost if len(places) < span[1] else np.inf
        drop = dropping.min() if len(places) > span[0] else np.inf
        if min(add, drop, gains.min()) >= -noise:
            break
        if min(add, drop) < gains.min():
            places = np.r_[places, adding.argmin()] if add < drop else np.delete(places, dropping.argmin())
            continue
        # Exchanges far apart do not affect each other, so one reckoning serves for many.
        before = places.copy()
        for depot in np.argsort(gains)[: (gains < -noise).sum()]:
            after = np.minimum(np.where(served_by == depot, second, first), cost[:, entering[depot]])
            if after.sum() < first.sum() - noise and entering[depot] not in places:
                touched = (cost[:, places[depot]] <= second) | (cost[:, entering[depot]] < second)
                places[depot] = entering[depot]
                served_by[touched], first[touched], second[touched] = _two_cheapest(
                    cost[np.ix_(touched, places)], rules
                )
        if np.array_equal(before, places):
            break
    return places


def _two_cheapest(cost: Floats, rules: Rules) -> tuple[Indices, Floats, Floats]:
    """It overwrites `cost`."""
    rows = np.arange(len(cost))
    cheapest = cost.argmin(axis=1)
    first = cost[rows, cheapest]
    cost[rows, cheapest] = NO_SECOND_DEPOT * rules.barred
    return cheapest, first, cost.min(axis=1)
