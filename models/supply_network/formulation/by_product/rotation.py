"""Stock rotation: a pooled plan played through, with each store giving out its oldest goods first."""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.by_product.cohorts import MoveAges
from provender.models.supply_network.formulation.by_product.pooled_goods import PooledGoods
from provender.models.supply_network.network.arrays import Array, find_depths

TRACE = 1e-9  # in the program's units, as is this:
TOLERANCE = 1e-7


@dataclass(frozen=True)
class Rotation:
    parts: MoveAges
    quantity: Array  # by part
    is_too_old: Array  # by product and cohort: whether some of it had to go where it may not


def rotate_stock(goods: PooledGoods, solution: Array, moved: Array, is_played: Array) -> Rotation:
    """`is_played` is by product and cohort. `moved` is by move, and counts only those cohorts."""
    moves = goods.moves
    stores = goods.stores
    at_hand = np.zeros((len(stores), goods.first_cohort))
    every_store = np.arange(len(stores))
    is_new_played = is_played[stores.product, goods.find_cohorts(every_store, np.zeros_like(every_store))]
    at_hand[:, 0] = np.maximum(goods.find_new_goods(solution), 0) * is_new_played
    opening = goods.opening
    opening = opening[
        is_played[stores.product[opening.store], goods.find_cohorts(opening.store, opening.age)]
    ]
    np.add.at(at_hand, (opening.store, opening.age), opening.quantity)

    is_too_old = np.zeros_like(is_played)
    none = np.zeros(0, dtype=int)
    parts = [(none, none, np.zeros(0))]
    for move in _list_turns(
        goods, np.flatnonzero((moved > TRACE) & np.asarray(is_played.any(axis=1))[moves.product])
    ):
        store = moves.store[move]
        is_allowed = np.arange(at_hand.shape[1]) <= moves.oldest[move, None]
        taken = _take_oldest(at_hand[store] * is_allowed, moved[move])
        at_hand[store] -= taken
        lacking = moved[move] - taken.sum(axis=1)
        if len(short := np.flatnonzero(lacking > TOLERANCE * (1 + moved[move]))):
            too_old = _take_oldest(at_hand[store[short]], lacking[short])
            at_hand[store[short]] -= too_old
            at, age = np.nonzero(too_old)
            is_too_old[moves.product[move[short[at]]], goods.find_cohorts(store[short[at]], age)] = True
            # Goods that go round a loop of lanes are not at hand at all, since no store is the first.
            is_too_old[moves.product[move[short[too_old.sum(axis=1) < lacking[short] / 2]]]] = True
            taken[short, np.maximum(moves.oldest[move[short]], 0)] += lacking[short]
        at, age = np.nonzero(taken > TRACE)
        parts.append((move[at], age, taken[at, age]))
        heads = goods.heads[move[at]].tocoo()
        arrival_age = (age + moves.lead_time[move[at]])[heads.row]
        is_possible = arrival_age < at_hand.shape[1]
        arrivals = (heads.col[is_possible], arrival_age[is_possible])
        np.add.at(at_hand, arrivals, taken[at, age][heads.row[is_possible]])
    move, age, quantity = map(np.concatenate, zip(*parts, strict=True))
    return Rotation(MoveAges(move=move, age=age), quantity, is_too_old & is_played)


def _list_turns(goods: PooledGoods, used: Array) -> list[Array]:
    """These moves, in turns. In each, a store makes at most one, and has all that it will receive."""
    if not len(used):
        return []
    moves = goods.moves[used]
    instant = goods.heads[used[moves.lead_time == 0]].tocoo()
    tails = moves.store[moves.lead_time == 0][instant.row]
    depth = find_depths(tails, instant.col, len(goods.stores))[moves.store]
    # The most lenient go first, and leave younger goods for the strict.
    order = np.lexsort((-moves.oldest, moves.kind, moves.store))
    place = np.empty(len(used), dtype=int)
    place[order] = np.arange(len(used)) - np.searchsorted(moves.store[order], moves.store[order])
    turn = (moves.period * (depth.max() + 1) + depth) * (place.max() + 1) + place
    order = np.argsort(turn, kind="stable")
    return np.split(used[order], np.flatnonzero(np.diff(turn[order])) + 1)


def _take_oldest(at_hand: Array, wanted: Array) -> Array:
    """By row and age."""
    older = np.cumsum(at_hand[:, ::-1], axis=1)[:, ::-1] - at_hand
    return np.asarray(np.clip(wanted[:, None] - older, 0, at_hand))
