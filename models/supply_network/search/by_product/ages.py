"""Ages for a plan that was made without them: oldest first, as far as the plan allows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.pricing import map_in_batches
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.by_product.cohorts import (
    MoveAges,
    build_balances,
    list_cohorts,
)
from provender.models.supply_network.formulation.by_product.pooled_goods import DUMPED, HELD, PooledGoods
from provender.models.supply_network.formulation.by_product.rotation import TRACE, rotate_stock
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.solution import CohortShares
from provender.models.supply_network.network.arrays import Array, concatenate_rows, join_keys

EXCESS_COST = 1e6  # of putting more in a move than the plan does, beside about 1 for holding older goods
MAX_EXCESS = 1e-6  # in the program's units, and as a share of the move
SLIVER = 1e-9  # a share of a column


class TooOldError(Exception):
    """No ages work for the plan of these products."""

    def __init__(self, products: Array) -> None:
        super().__init__(products)
        self.products = products


@dataclass(frozen=True)
class AgeFinder:
    form: ExtensiveForm
    goods: PooledGoods

    def find_ages(self, values: Array, control: Control) -> CohortShares:
        """Oldest first, or as near to that as the plan allows. Raises TooOldError."""
        goods = self.goods
        solution = self.form.to_solution(values)
        moved = goods.members @ solution
        exists = list_cohorts(goods)
        rotation = rotate_stock(goods, solution, moved, exists)
        is_hard = np.asarray(rotation.is_too_old.any(axis=1))
        rotates = ~is_hard[goods.moves.product[rotation.parts.move]]
        parts, quantity = _find_by_program(goods, solution, moved, exists & is_hard[:, None], control)
        parts = concatenate_rows([rotation.parts[rotates], parts])
        quantity = np.r_[rotation.quantity[rotates], quantity]
        shares = _share_among_members(goods, solution, parts, quantity)
        return CohortShares(self.form.columns.number, shares, goods.first_cohort)

    def list_columns(self, products: Array) -> Array:
        """Of the program: all that move these products."""
        return np.asarray(self.goods.members[np.isin(self.goods.moves.product, products)].indices)


def _find_by_program(
    goods: PooledGoods, solution: Array, moved: Array, wanted: Array, control: Control
) -> tuple[MoveAges, Array]:
    """Each product's ages by a linear program, which holds as few old goods as it can, and least upstream."""
    used = np.flatnonzero((moved > TRACE) & np.asarray(wanted.any(axis=1))[goods.moves.product])
    balances = build_balances(goods, wanted, used, np.ones_like(goods.ages))
    parts = balances.parts
    moves = goods.moves[parts.move]
    in_moves = sparse.csr_array(
        (np.ones(len(parts)), (np.searchsorted(used, parts.move), np.arange(len(parts)))),
        (len(used), len(parts)),
    )
    ships_on = np.bincount(goods.moves.store[used], np.diff(goods.heads.indptr)[used], len(goods.stores)) > 1
    urgency = 2 - moves.period / goods.cohorts + ships_on[moves.store]
    cost = parts.age * (urgency * (moves.kind == HELD) - (moves.kind == DUMPED)) / goods.first_cohort
    arrives = -(balances.sources @ solution + balances.constant)
    whole = Program(
        cost=np.r_[cost, np.full(len(used), EXCESS_COST)],
        offset=0.0,
        matrix=sparse.block_array(
            [[balances.terms, None], [in_moves, -sparse.eye_array(len(used))]], format="csr"
        ),
        row_lower=np.r_[arrives, np.full(len(used), -np.inf)],
        row_upper=np.r_[arrives, moved[used]],
        lower=np.zeros(len(parts) + len(used)),
        upper=np.full(len(parts) + len(used), np.inf),
        integer=np.zeros(len(parts) + len(used), dtype=bool),
        columns=(),
        rows=(),
    )
    product = np.r_[moves.product, goods.moves.product[used]]
    products = np.unique(product)
    by_column = whole.matrix.tocsc()
    columns = [np.flatnonzero(product == each) for each in products]
    programs = [whole.with_only(np.unique(by_column[:, own].indices), own) for own in columns]
    quantity = np.zeros(len(product))
    for own, found in zip(columns, map_in_batches(_solve_ages, programs, control), strict=True):
        quantity[own] = found
    quantity, excess = np.split(quantity, [len(parts)])
    if len(failed := used[~(excess <= MAX_EXCESS * (1 + moved[used]))]):
        raise TooOldError(np.unique(goods.moves.product[failed]))
    # What is left goes round a loop of lanes, and may as well be new.
    left = moved[used] - in_moves @ quantity
    is_left = left > MAX_EXCESS * (1 + moved[used])
    circling = MoveAges(move=used, age=np.zeros_like(used))[is_left]
    return concatenate_rows([parts[quantity > TRACE], circling]), np.r_[
        quantity[quantity > TRACE], left[is_left]
    ]


def _solve_ages(program: Program, control: Control) -> Array:
    """NaN if it has no solution."""
    for presolve in ("on", "off"):
        highs = load_highs(program, {"presolve": presolve})
        if highs.run(control) == Status.kOptimal:
            return np.array(highs.getSolution().col_value)
    return np.full(len(program.cost), np.nan)


def _share_among_members(
    goods: PooledGoods, solution: Array, parts: MoveAges, quantity: Array
) -> sparse.csr_array:
    """By column and cohort. A move's columns take its ages one after another, so most get only one."""
    order = np.lexsort((-parts.age, parts.move))
    parts = parts[order]
    part_start, part_end = _find_spans(parts.move, quantity[order])
    members = goods.members.tocoo()
    is_used = solution[members.col] > 0
    move, column = members.row[is_used], members.col[is_used]
    start, end = _find_spans(move, solution[column])
    member, part = join_keys(move, parts.move)
    overlap = np.minimum(end[member], part_end[part]) - np.maximum(start[member], part_start[part])
    counts = overlap > SLIVER * (end - start)[member]
    member, part, overlap = member[counts], part[counts], overlap[counts]
    cohort = goods.find_cohorts(goods.moves.store[parts.move[part]], parts.age[part])
    share = overlap / np.bincount(member, overlap)[member]
    return sparse.csr_array((share, (column[member], cohort)), (len(solution), goods.cohorts))


def _find_spans(group: Array, quantity: Array) -> tuple[Array, Array]:
    """Where each quantity starts and ends, as a share of its group's sum."""
    end = pd.Series(quantity).groupby(group).cumsum().to_numpy()
    total = np.bincount(group, quantity)[group]
    return (end - quantity) / total, end / total
