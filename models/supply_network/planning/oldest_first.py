"""First expired, first out: among plans that are equally good, the one that gives out the oldest goods.

It is a lexicographic tie-break over the optimal face of the last linear program. Period by period, and from
the sites upstream to those downstream, it makes what a site ships, sells and uses as old as it can be, and
then holds to that. What is made, and how much of each product is shipped, sold and used, stays as it is.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.core.study import Study
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.extensive_form import ZERO, ExtensiveForm
from provender.models.supply_network.formulation.variables import pick_keys
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    find_depths,
    group_by,
)
from provender.models.supply_network.planning.optimal_face import (
    find_free_columns,
    restrict_to_changes,
    restrict_to_face,
)
from provender.models.supply_network.results.actions import count_action_periods
from provender.models.supply_network.search.found import FINISHING_SECONDS, Priced

# The variables that may change. Goods that cost nothing need not be got if older ones take their place.
GIVEN_OUT = ("ship", "sale", "use")
LEFT_BEHIND = ("stock", "dump")
GOT = ("supply",)

SAME_COST = 1e-10  # relative
DUMP_WEIGHT = 0.01  # of a period of age: young goods that can be kept at no cost are kept
COLUMNS_AT_ONCE = 3000
# Beyond the actions' periods, its programs may have so many columns in all, or this share of the plan's.
MIN_EFFORT = 100_000
EFFORT_SHARE = 0.1


@dataclass(frozen=True)
class _Budget:
    periods: int  # that are put in order whatever it takes
    columns: float


@dataclass(frozen=True, kw_only=True, eq=False)
class _Moves(Rows):
    """Columns of the program that move goods whose ages are counted."""

    column: Array
    is_given_out: Array
    is_dumped: Array
    is_got: Array
    period: Array
    product: Array
    age: Array
    shelf_life: Array
    store: Array  # a product at a site, in a period of a branch
    next_store: Array  # the one that a shipment with no lead time reaches, or else ABSENT
    total: Array  # the same for columns that differ only in age


def give_out_oldest_first(study: Study, priced: Priced, values: Array, control: Control) -> Array:
    """`values` are those of a plan that is as good as the priced one, and has its integers."""
    form = priced.form
    if not form.formulation.graph.tracked.any() or form.problem.has_idle_scenarios:
        return values
    program = priced.program
    start = form.to_solution(values)
    moves = _list_moves(form, find_free_columns(priced))
    moves = moves[np.isin(moves.product, moves.product[_find_out_of_order(moves, start[moves.column])])]
    is_in_use = np.bincount(moves.total, start[moves.column])[moves.total] > ZERO
    moves = moves[is_in_use | ~(moves.is_given_out | moves.is_got)]
    if not len(moves):
        return values

    shifts = _build_shift_program(priced, moves, start)
    budget = _Budget(count_action_periods(study), max(MIN_EFFORT, EFFORT_SHARE * len(start)))
    shift = _solve_in_turn(shifts, moves, budget, control.finishing(FINISHING_SECONDS))
    cost = program.cost[: len(start)]
    if abs(cost[moves.column] @ shift) > SAME_COST * (1 + np.abs(cost) @ start):
        return values
    is_moved = np.zeros(len(start), dtype=bool)
    is_moved[moves.column] = np.abs(shift) > ZERO
    start[moves.column] += shift
    return np.where(is_moved[form.columns.number], form.to_values(start), values)


def _list_moves(form: ExtensiveForm, is_free: Array) -> _Moves:
    formulation = form.formulation
    network = formulation.network
    free = np.flatnonzero(is_free[: len(form.columns)])
    original = form.columns.original[free]
    parts = []
    for number, name in enumerate((*GIVEN_OUT, *LEFT_BEHIND, *GOT)):
        variable = formulation.declarations[name].variable
        first = variable.column[0] if len(variable) else 0
        column = free[(original >= first) & (original < first + len(variable))]
        names = ("site", "destination", "product", "period", "arrival_period", "age", "entry")
        keys = pick_keys(variable.index, names, form.columns.original[column] - first)
        branch = form.columns.scenario[column] * network.cells
        store = branch + network.cell(keys["site"], keys["product"], keys["period"])
        reached = branch + network.cell(keys["destination"], keys["product"], keys["period"])
        total = group_by(store * (keys["entry"].max(initial=0) + 2) + keys["entry"] + 1)[1]
        moves = _Moves(
            column=column,
            is_given_out=np.full(len(column), name in GIVEN_OUT),
            is_dumped=np.full(len(column), name == "dump"),
            is_got=np.full(len(column), name in GOT),
            period=keys["period"],
            product=keys["product"],
            age=keys["age"],
            shelf_life=network.products.shelf_life[keys["product"]],
            store=store,
            next_store=np.where(keys["arrival_period"] == keys["period"], reached, ABSENT),
            total=number * len(free) + total,
        )
        parts.append(moves[formulation.graph.tracked[moves.product]])
    return concatenate_rows(parts)


def _find_out_of_order(moves: _Moves, amount: Array) -> Array:
    """By move: whether its store leaves goods behind that are older than some that it gives out."""
    first, store = group_by(moves.store)
    is_given = moves.is_given_out & (amount > ZERO)
    is_left = ~moves.is_given_out & (amount > ZERO)
    youngest_given = np.full(len(first), np.inf)
    np.minimum.at(youngest_given, store[is_given], moves.age[is_given].astype(float))
    oldest_left = np.full(len(first), ABSENT)
    np.maximum.at(oldest_left, store[is_left], moves.age[is_left])
    return np.asarray((oldest_left > youngest_given)[store])


def _build_shift_program(priced: Priced, moves: _Moves, start: Array) -> Program:
    """The changes to the moves that keep to the optimal face, and leave the totals as they are."""
    shifts = restrict_to_face(priced, moves.column, start)
    shifts = replace(shifts, upper=np.where(moves.is_got, 0, shifts.upper))
    given = np.flatnonzero(moves.is_given_out)
    first, total = group_by(moves.total[given])
    totals = sparse.csr_array((np.ones(len(given)), (total, given)), shape=(len(first), len(moves)))
    return shifts.with_rows("totals", totals, lower=0, upper=0)


def _solve_in_turn(shifts: Program, moves: _Moves, budget: _Budget, control: Control) -> Array:
    """The change to each move. Only a turn in which some store is out of order takes a solve."""
    stores, number = np.unique(np.r_[moves.store, moves.next_store], return_inverse=True)
    store, next_store = np.split(number, 2)
    is_instant = moves.next_store != ABSENT
    depth = find_depths(store[is_instant], next_store[is_instant], len(stores))[store]
    turn = moves.period * (depth.max() + 1) + depth
    weight = DUMP_WEIGHT * moves.is_dumped - moves.age * moves.is_given_out
    shift = np.zeros(len(moves))
    effort = 0
    for now in np.unique(turn):
        is_now = turn == now
        period = moves.period[is_now][0]
        is_wrong = _find_out_of_order(moves[is_now], (shift - shifts.lower)[is_now])
        if not is_wrong.any():
            continue
        # Earlier turns stay as they are. So do the products that are in order, and what today's goods
        # cannot live to see.
        is_free = (turn >= now) & np.isin(moves.product, moves.product[is_now][is_wrong])
        free = np.flatnonzero(is_free & (moves.period < period + moves.shelf_life))
        effort += len(free)
        if period >= budget.periods and effort > budget.columns:
            break
        changes = restrict_to_changes(replace(shifts, cost=weight * is_now), free, shift)
        shift[free] += _solve_by_product(changes, moves.product[free], control)
    return shift


def _solve_by_product(changes: Program, product: Array, control: Control) -> Array:
    """A few products at a time, since they share next to nothing. One that fails is left as it is."""
    batch = (np.cumsum(np.bincount(product)) // COLUMNS_AT_ONCE)[product]
    shift = np.zeros(len(product))
    for number in np.unique(batch):
        own = np.flatnonzero(batch == number)
        highs = load_highs(restrict_to_changes(changes, own, shift))
        if highs.run(control) == Status.kOptimal and highs.getInfo().objective_function_value < -ZERO:
            shift[own] = highs.getSolution().col_value
    return shift
