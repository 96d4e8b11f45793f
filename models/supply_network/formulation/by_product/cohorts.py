"""Ages, put back where they bind: columns and rows that follow some cohorts through the pooled network.

    sum(cohort's inflows) = sum(cohort's outflows), by store and cohort.
    A move takes no cohort that is too old for it.
    sum(cohorts in a move) <= the move, by move.

With only some cohorts, the others never expire, so it is a relaxation. With all of them, it is exact.
Cohorts that span several periods count as their oldest goods. That can only shut plans out.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.by_product.pooled_goods import TAKEN, PooledGoods
from provender.models.supply_network.formulation.presolve.reachability import spread_marks
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    repeat_positions,
)

MAX_COLUMNS = 15_000  # for one product's cohorts
COHORTS_IN_A_LIFE = 4  # where there would be more columns than that


@dataclass(frozen=True, kw_only=True, eq=False)
class MoveAges(Rows):
    """Goods of one age in a move."""

    move: Array
    age: Array


@dataclass(frozen=True)
class CohortBalances:
    """`terms` @ parts + `sources` @ the program's columns + `constant` = 0."""

    parts: MoveAges
    terms: sparse.csr_array
    sources: sparse.csr_array
    constant: Array


def build_balances(goods: PooledGoods, wanted: Array, moves: Array, span: Array) -> CohortBalances:
    """For the cohorts that are `wanted`, by product and cohort, with only these moves to carry them.

    A product's new goods of `span` periods make one cohort, and count as old as the first of them.
    """
    width = goods.first_cohort
    involved: Array = np.asarray(wanted.any(axis=1))
    stores = goods.stores
    store, store_age = repeat_positions(goods.ages[stores.product] * involved[stores.product])
    is_wanted = wanted[stores.product[store], goods.find_cohorts(store, store_age)]
    store, store_age = store[is_wanted], store_age[is_wanted]

    def find_rows(at: Array, age: Array) -> Array:
        return np.asarray(np.searchsorted(store * width + store_age, at.astype(int) * width + age))

    moves = moves[involved[goods.moves.product[moves]]]
    at, age = repeat_positions(np.maximum(goods.moves.oldest[moves] + 1, 0))
    move = moves[at]
    is_wanted = wanted[goods.moves.product[move], goods.find_cohorts(goods.moves.store[move], age)]
    parts = MoveAges(move=move, age=age)[is_wanted]
    heads = goods.heads[parts.move].tocoo()
    arrival_age = (parts.age + goods.moves.lead_time[parts.move])[heads.row]
    rows = np.r_[find_rows(goods.moves.store[parts.move], parts.age), find_rows(heads.col, arrival_age)]
    columns = np.r_[np.arange(len(parts)), heads.row]
    signs = np.repeat([-1.0, 1.0], [len(parts), heads.nnz])
    terms = sparse.csr_array((signs, (rows, columns)), (len(store), len(parts)))

    new = np.flatnonzero(store_age == (stores.period % span[stores.product])[store])
    pick_new = sparse.csr_array((np.ones(len(new)), (new, store[new])), (len(store), len(stores)))
    opening = goods.opening
    # The sources count opening stock as new, so it is moved to its own cohort.
    constant = -(pick_new @ np.bincount(opening.store, opening.quantity, len(stores)))
    opening = opening[wanted[stores.product[opening.store], goods.find_cohorts(opening.store, opening.age)]]
    np.add.at(constant, find_rows(opening.store, opening.age), opening.quantity)
    sources = pick_new @ goods.sources

    is_reached = (np.diff(sources.indptr) > 0) | (constant != 0)
    spread_marks(is_reached, rows[: len(parts)][heads.row], rows[len(parts) :])
    is_possible = is_reached[rows[: len(parts)]]
    kept = np.flatnonzero(is_reached)
    terms = terms[kept][:, np.flatnonzero(is_possible)]
    return CohortBalances(parts[is_possible], terms, sources[kept], constant[kept])


def list_cohorts(goods: PooledGoods) -> Array:
    """By product and cohort: whether there can be any such goods."""
    exists = _mark_opening_cohorts(goods)
    exists[goods.ages > 0, goods.first_cohort :] = True
    return exists


def _mark_opening_cohorts(goods: PooledGoods) -> Array:
    opening = goods.opening
    marked = np.zeros((len(goods.ages), goods.cohorts), dtype=bool)
    marked[goods.stores.product[opening.store], goods.find_cohorts(opening.store, opening.age)] = True
    return marked


def count_columns(goods: PooledGoods) -> Array:
    """By product, about how many its cohorts would take."""
    moves = goods.moves
    return np.bincount(moves.product, np.minimum(moves.oldest, moves.period) + 1, len(goods.ages))


def choose_spans(goods: PooledGoods) -> Array:
    """By product, the periods that one cohort may take in: 1, unless that makes its block far slower."""
    moves = goods.moves
    strictest = goods.ages.copy()
    is_taken = (moves.kind == TAKEN) & (moves.oldest >= 0)
    np.minimum.at(strictest, moves.product[is_taken], moves.oldest[is_taken] + 1)
    return np.where(
        count_columns(goods) > MAX_COLUMNS, np.maximum(np.round(strictest / COHORTS_IN_A_LIFE), 1), 1
    ).astype(int)


class FollowedCohorts:
    """The cohorts that a program follows. Their columns, the `parts`, and rows come after all others."""

    def __init__(self, goods: PooledGoods) -> None:
        self.goods = goods
        self.is_followed = np.zeros((len(goods.ages), goods.cohorts), dtype=bool)
        self.parts = MoveAges(move=np.zeros(0, dtype=int), age=np.zeros(0, dtype=int))
        self._row_of_move = np.full(len(goods.moves), ABSENT)

    def extend(self, program: Program, wanted: Array, span: Array) -> tuple["FollowedCohorts", Program]:
        """`wanted` is by product and cohort. With a `span` above 1, that is all new goods or none."""
        goods = self.goods
        wanted = wanted & ~self.is_followed
        is_first = (np.arange(goods.cohorts) - goods.first_cohort) % span[:, None] == 0
        with_columns = wanted & (is_first | _mark_opening_cohorts(goods))
        balances = build_balances(goods, with_columns, np.arange(len(goods.moves)), span)
        grown = copy(self)
        grown._row_of_move = row_of_move = self._row_of_move.copy()
        parts = balances.parts

        moves = np.unique(parts.move)
        moves = moves[row_of_move[moves] == ABSENT]
        row_of_move[moves] = len(program.row_lower) + np.arange(len(moves))
        program = program.with_rows("cohorts", _widen(-goods.members[moves], len(program.cost)), upper=0.0)

        entries = (np.ones(len(parts)), (row_of_move[parts.move], np.arange(len(parts))))
        in_moves = sparse.csr_array(entries, (len(program.row_lower), len(parts)))
        terms = sparse.hstack([_widen(balances.sources, len(program.cost)), balances.terms], format="csr")
        program = program.with_columns("cohort", np.zeros(len(parts)), matrix=in_moves)
        program = program.with_rows("cohort_balance", terms, -balances.constant, -balances.constant)
        grown.parts = concatenate_rows([self.parts, parts])
        grown.is_followed = self.is_followed | wanted
        return grown, program


def _widen(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))
