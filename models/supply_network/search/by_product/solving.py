"""The best plan, found product by product, or as one program where that leaves the question open."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control, Stopped, keep_finite
from provender.models.solvers.decomposition.linear import Solved
from provender.models.solvers.highs import InfeasibleError, Outcome, solve_program
from provender.models.solvers.program import Program
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.supply_network.formulation.by_product.cohorts import count_columns
from provender.models.supply_network.formulation.by_product.guidance import guide_rounding
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.formulation.size import fits_in_memory
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.by_product.integers import MIN_PROGRESS, solve_integers_by_product
from provender.models.supply_network.search.by_product.linear import solve_linear_by_product
from provender.models.supply_network.search.by_product.refining import LongLives
from provender.models.supply_network.search.by_product.state import STAGE, State
from provender.models.supply_network.search.found import FINISHING_SECONDS, Found, Keeper
from provender.models.supply_network.search.linear import LinearSolution, solve_linear
from provender.models.supply_network.search.unbounded import (
    UnboundedError,
    prove_big_ms,
    refuse_endless_profit,
)

# Prices can prove only so much. With so few integers or columns, HiGHS proves more on the whole.
FEW_INTEGERS = 1_000
FEW_COLUMNS = 100_000
SMALL_SHARE = 0.2  # of the time, before such a program is handed over
PATIENCE_SECONDS = 60.0  # for which that search may go without closing MIN_PROGRESS of its gap
MIN_VIOLATION = 1e-5  # in the program's units, for a proof that no plan exists


def solve_by_product(problem: Problem, control: Control, keep: Keeper | None = None) -> Found:
    """Raises InfeasibleError, UnboundedError, and NoPlanError."""
    state = State(problem, control, keep)
    integers = np.count_nonzero(state.program.integer)
    is_small = integers < FEW_INTEGERS or _count_whole_columns(state) < FEW_COLUMNS
    try:
        with suppress(Stopped):
            if integers:
                solve_integers_by_product(state, SMALL_SHARE if is_small else 1.0)
            else:
                solve_linear_by_product(state)
        if state.best is None and not control.expired():
            _refuse_if_infeasible(state)
        is_open = state.best is None or (is_small and not state.is_closed())
        if is_open and not control.expired():
            state = _with_proven_big_ms(state)
            _solve_whole(state)
    except InfeasibleError:
        if state.best is None:  # with a plan in hand, it is the solver's rounding
            raise
    if state.best is None:
        raise make_no_plan_error(Outcome("no_solution"), control)
    return state.describe(state.best)


def _refuse_if_infeasible(state: State) -> None:
    """Raises InfeasibleError if even the relaxation must miss a hard rule."""
    form = state.form
    program = state.program.without_limits(state.guessed_rows)
    is_violation = np.zeros(len(program.cost), dtype=bool)
    is_violation[: len(form.columns)] = np.isin(form.columns.original, form.formulation.violations)
    is_violation &= program.upper == 0
    elastic = replace(program, cost=is_violation * 1.0, upper=np.where(is_violation, np.inf, program.upper))
    refiner = state.make_refiner(LongLives.EXACTLY)

    def is_settled(solved: Solved) -> bool:
        return solved.bound > MIN_VIOLATION or solved.cost <= MIN_VIOLATION

    if state.decompose(elastic, refiner).solve(state.control, is_settled, refiner).bound > MIN_VIOLATION:
        raise InfeasibleError


def _with_proven_big_ms(state: State) -> State:
    """In place of guessed ones, if the plan in hand proves any. The program keeps its columns and scales."""
    if state.best is None or not len(state.guessed_rows):
        return state
    with suppress(UnboundedError):
        cost = state.best.cost * state.form.money
        if big_ms := prove_big_ms(ExtensiveForm(state.problem), cost, state.control):
            proven = State(replace(state.problem, big_ms=big_ms), state.control, state.keep)
            proven.best = state.best
            proven.bound = state.bound
            return proven
    return state


def _count_whole_columns(state: State) -> int:
    return len(state.program.cost) + int(count_columns(state.goods).sum())


def _solve_whole(state: State) -> None:
    """With every cohort, if that fits in memory."""
    goods = state.goods
    if not fits_in_memory(_count_whole_columns(state)):
        return
    program = state.make_refiner(LongLives.EXACTLY).follow(state.program, goods.ages > 0)[0]
    refuse_endless_profit(state.form, program, state.control)
    if program.integer.any():
        _search_whole(state, program)
    elif solved := solve_linear(program, state.control):
        _take(state, solved)
        state.raise_bound(solved.cost)


def _take(state: State, solved: LinearSolution) -> None:
    state.take(Solved(solved.program, solved.solution, solved.cost, duals=solved.duals))


def _search_whole(state: State, program: Program) -> None:
    control = state.control
    known = state.best.solution if state.best else None
    start = None if known is None else known[: len(state.program.cost)]
    marked_at = time.monotonic()
    marked_gap = np.inf

    def is_enough(cost: float | None, bound: float | None) -> bool:
        nonlocal marked_at, marked_gap
        if cost is None or bound is None:
            return False
        if cost - bound < (1 - MIN_PROGRESS) * marked_gap:
            marked_at = time.monotonic()
            marked_gap = cost - bound
        return control.closed(cost, state.bound) or time.monotonic() - marked_at > PATIENCE_SECONDS

    # Its own figures start far behind those that have been reported, so only gains on them are.
    def note(cost: float, _: Array) -> None:
        if state.best is None or cost < state.best.cost:
            control.report(STAGE, cost, keep_finite(state.bound))

    outcome = solve_program(program, control.within(), start, on_solution=note, enough=is_enough)
    if outcome.solution is not None:
        guidance = guide_rounding(state.form, state.program)
        fixed = guidance.fix(program, np.flatnonzero(program.integer), outcome.solution)
        with suppress(InfeasibleError):
            if solved := solve_linear(fixed, control.finishing(FINISHING_SECONDS)):
                _take(state, solved)
    if not len(state.guessed_rows):
        if outcome.status == "infeasible":
            raise InfeasibleError
        state.raise_bound(outcome.least_cost)
