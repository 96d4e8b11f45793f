"""Give each customer one of the open depots, within capacity and the demand that may be beyond reach.

This is a generalised assignment problem. It is solved by local search with shift and swap moves, under a
penalty on violations that rises until none is left. A large one starts from an auction for capacity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices

MAX_MOVABLE = 250  # customers in one descent, which weighs every pair of them
PENALTY_STEPS = 9
COST_TOLERANCE = 1e-10  # a siting beats another only by more than this share
MIN_PENALTY_SHARE = 1e-9  # of a barred link's cost, where the allowed links cost nothing
PENALTY_GROWTH = 3
AUCTION_ROUNDS_PER_DEPOT = 150
BID_INCREMENT = 1e-3  # as a share of the median regret
MOVE_TOLERANCE = 1e-9  # of the penalty on a mean customer: a move must save more
MOVES_PER_CUSTOMER = 20  # the most in one descent


@dataclass(frozen=True)
class Siting:
    """A plan. `places` are numbers of candidates, or points; `served_by` counts along them."""

    places: Any
    served_by: Indices
    cost: float  # with a penalty for each rule that it breaks
    feasible: bool

    def beats(self, other: "Siting | None") -> bool:
        if other is None or self.feasible != other.feasible:
            return other is None or self.feasible
        return self.cost < other.cost * (1 - COST_TOLERANCE)


def evaluate_siting(rules: Rules, places: Any, cost: Floats, far: Flags | None, served_by: Indices) -> Siting:
    total = float(cost[np.arange(len(cost)), served_by].sum()) + rules.depot_cost * len(places)
    if rules.simple:
        return Siting(places, served_by, total, total < rules.barred)
    room, reach_slack = _compute_slack(rules, cost.shape[1], far, served_by)
    if excess := np.maximum(-room, 0).sum() + max(-reach_slack, 0):
        total += rules.barred * (1 + excess / rules.weight.mean())
    return Siting(places, served_by, total, bool(total < rules.barred))


def _compute_slack(rules: Rules, count: int, far: Flags | None, served_by: Indices) -> tuple[Floats, float]:
    """The room left in each depot, and the demand that may yet be beyond reach."""
    weight = rules.weight
    total = rules.weight.sum()
    room: Any = (rules.capacity or 2 * total) * TOLERANCE_FACTOR - np.bincount(served_by, weight, count)
    if far is None or rules.allowance is None:
        return room, 0.0
    return room, float(
        rules.allowance + total * (TOLERANCE_FACTOR - 1) - weight @ far[np.arange(len(far)), served_by]
    )


def allocate(
    rules: Rules, cost: Floats, far: Flags | None, start: Indices | None = None, softness: float = 1.0
) -> Indices:
    """A good allocation, which may break a rule. A softer search strays further before it mends that."""
    cheapest: Indices = cost.argmin(axis=1)
    if rules.simple:
        return cheapest
    served_by, reach_dual = (
        (cheapest, 0.0) if far is None else _bring_within_reach(rules, cost, far, cheapest)
    )
    room, reach_slack = _compute_slack(rules, cost.shape[1], far, served_by)
    if room.min() >= 0 and (not reach_dual or reach_slack < 0):
        return served_by  # nothing is cheaper, or nothing reaches more demand
    if reach_slack < 0 and rules.capacity is None:
        return served_by
    rows = np.arange(len(cost))
    weight = rules.weight
    beyond = None if far is None else far * weight[:, None]
    penalised = cost if beyond is None else cost + reach_dual * TOLERANCE_FACTOR * beyond
    if len(cost) > MAX_MOVABLE and room.min() < 0:
        served_by, penalised = _allocate_by_auction(rules, penalised, served_by)
    elif start is not None and room.min() < 0:
        served_by = start
    served_by = served_by.copy()
    allowed = cost[rows, served_by] < rules.barred
    penalty = (cost[rows, served_by] @ allowed or MIN_PENALTY_SHARE * rules.barred) / weight.sum() / softness
    for _ in range(PENALTY_STEPS):
        room, reach_slack = _compute_slack(rules, cost.shape[1], far, served_by)
        some = (
            rows if len(rows) <= MAX_MOVABLE else _find_border_customers(penalised, weight, served_by, room)
        )
        part = None if beyond is None else beyond[some]
        served_by[some], kept = _descend(
            cost[some], part, weight[some], served_by[some], room, reach_slack, penalty
        )
        if kept:
            break
        penalty *= PENALTY_GROWTH
    return served_by


def _bring_within_reach(rules: Rules, cost: Floats, far: Flags, cheapest: Indices) -> tuple[Indices, float]:
    """Bring customers within reach, those that cost least a unit first. Also gives the last one's cost."""
    rows = np.arange(len(cost))
    lacking = -_compute_slack(rules, cost.shape[1], far, cheapest)[1]
    if lacking <= 0:
        return cheapest, 0.0
    movers = np.flatnonzero(far[rows, cheapest] & ~far.all(axis=1))
    if not len(movers):
        return cheapest, 0.0
    near = np.where(far[movers], np.inf, cost[movers]).argmin(axis=1)
    extra = (cost[movers, near] - cost[movers, cheapest[movers]]) / rules.weight[movers]
    order = np.argsort(extra, kind="stable")
    order = order[: np.searchsorted(rules.weight[movers[order]].cumsum(), lacking) + 1]
    served_by = cheapest.copy()
    served_by[movers[order]] = near[order]
    return served_by, float(extra[order[-1]])


def _allocate_by_auction(rules: Rules, cost: Floats, start: Indices) -> tuple[Indices, Floats]:
    """The fullest depot raises its price until enough customers leave, and so on. Also gives those costs."""
    weight = rules.weight
    count = cost.shape[1]
    served_by = start.copy()
    unit = cost / weight[:, None]
    prices = np.zeros(count)
    room = _compute_slack(rules, count, None, served_by)[0]
    for _ in range(AUCTION_ROUNDS_PER_DEPOT * count):
        full = int(room.argmin())
        if room[full] >= 0:
            break
        members = np.flatnonzero(served_by == full)
        offers = unit[members] + prices
        own = offers[:, full].copy()
        offers[:, full] = np.inf
        others = offers.argmin(axis=1)
        regret = offers[np.arange(len(members)), others] - own
        order = np.argsort(regret)
        order = order[: np.searchsorted(weight[members[order]].cumsum(), -room[full]) + 1]
        leaving = members[order]
        if (cost[leaving, others[order]] >= rules.barred).any() or count == 1:
            break
        # A little more than it takes, or two depots would hand one customer back and forth.
        prices[full] += max(regret[order[-1]], 0) + BID_INCREMENT * np.median(np.abs(regret))
        served_by[leaving] = others[order]
        room -= np.bincount(others[order], weight[leaving], count)
        room[full] += weight[leaving].sum()
    return served_by, cost + weight[:, None] * prices


def _find_border_customers(cost: Floats, weight: Floats, served_by: Indices, room: Floats) -> Indices:
    """The customers that lose least by a change of depot. Up to half are from depots that are too full."""
    rows = np.arange(len(cost))
    others = cost.copy()
    others[rows, served_by] = np.inf
    order = np.argsort((others.min(axis=1) - cost[rows, served_by]) / weight, kind="stable")
    pressed = order[room[served_by[order]] < 0][: MAX_MOVABLE // 2]
    return np.union1d(pressed, order[: MAX_MOVABLE - len(pressed)])


def _descend(
    cost: Floats,
    beyond: Floats | None,
    weight: Floats,
    at: Indices,
    room: Floats,
    reach_slack: float,
    penalty: float,
) -> tuple[Indices, bool]:
    """Move one customer, or exchange two, while that pays. Also says whether the rules are then kept."""
    rows = np.arange(len(at))
    column = weight[:, None]
    heavier = column - weight
    noise = MOVE_TOLERANCE * penalty * weight.mean()
    for _ in range(MOVES_PER_CUSTOMER * len(at)):
        extra = cost - cost[rows, at][:, None]
        over = np.maximum(-room, 0)
        relief = np.minimum(over[at], weight)[:, None]
        change = extra + penalty * (np.maximum(column - room, 0) - over - relief)
        if beyond is not None:
            further = beyond - beyond[rows, at][:, None]
            change += penalty * (np.maximum(further - reach_slack, 0) - max(-reach_slack, 0))
        change[rows, at] = 0
        one, depot = divmod(int(change.argmin()), len(room))
        moves = [(one, depot)]
        if change[one, depot] >= -noise:
            half = np.maximum(heavier - room[at], 0)
            half *= penalty
            half += (extra - penalty * over)[:, at]
            change = half + half.T
            if beyond is not None:
                both = further[:, at] + further[:, at].T
                change += penalty * (np.maximum(both - reach_slack, 0) - max(-reach_slack, 0))
            change[at[:, None] == at] = 0
            one, other = divmod(int(change.argmin()), len(at))
            if change[one, other] >= -noise:
                break
            moves = [(one, int(at[other])), (other, int(at[one]))]
        for customer, depot in moves:
            room[at[customer]] += weight[customer]
            room[depot] -= weight[customer]
            if beyond is not None:
                reach_slack -= further[customer, depot]
            at[customer] = depot
    return at, bool(room.min() >= 0 and reach_slack >= 0)
