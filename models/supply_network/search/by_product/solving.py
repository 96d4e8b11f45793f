"""The best plan, found product by product, or as one program where that leaves the question open."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.decomposition.linear import Solved
from provender.models.solvers.highs import InfeasibleError, Outcome, solve_program
from provender.models.solvers.program import Program
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.supply_network.formulation.by_product.cohorts import count_columns
from provender.models.supply_network.formulation.by_product.guidance import guide_rounding
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.formulation.size import fits_in_memory
from provender.models.supply_network.search.by_product.integers import solve_integers_by_product
from provender.models.supply_network.search.by_product.linear import solve_linear_by_product
from provender.models.supply_network.search.by_product.refining import LongLives
from provender.models.supply_network.search.by_product.state import State
from provender.models.supply_network.search.found import FINISHING_SECONDS, Found, Keeper
from provender.models.supply_network.search.linear import LinearSolution, solve_linear
from provender.models.supply_network.search.unbounded import (
    UnboundedError,
    prove_big_ms,
    refuse_endless_profit,
)

FEW_INTEGERS = 1_000  # prices can prove only so much, but one tree over so few may close the gap
MIN_VIOLATION = 1e-5  # in the program's units, for a proof that no plan exists


def solve_by_product(problem: Problem, control: Control, keep: Keeper | None = None) -> Found:
    """Raises InfeasibleError, UnboundedError, and NoPlanError."""
    state = State(problem, control, keep)
    integers = np.count_nonzero(state.program.integer)
    try:
        with suppress(Stopped):
            if integers:
                solve_integers_by_product(state)
            else:
                solve_linear_by_product(state)
        if state.best is None and not control.expired():
            _refuse_if_infeasible(state)
        is_open = state.best is None or (integers < FEW_INTEGERS and not state.is_closed())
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


def _solve_whole(state: State) -> None:
    """With every cohort, if that fits in memory."""
    goods = state.goods
    if not fits_in_memory(len(state.program.cost) + int(count_columns(goods).sum())):
        return
    program = state.make_refiner(LongLives.EXACTLY).follow(state.program, goods.ages > 0)[0]
    refuse_endless_profit(state.form, program, state.control)
    if program.integer.any():
        solved = _search_whole(state, program)
    elif solved := solve_linear(program, state.control):
        state.raise_bound(solved.cost)
    if solved:
        state.take(Solved(solved.program, solved.solution, solved.cost, duals=solved.duals))


def _search_whole(state: State, program: Program) -> LinearSolution | None:
    control = state.control
    known = state.best.solution if state.best else None
    outcome = solve_program(program, control, None if known is None else known[: len(state.program.cost)])
    if not len(state.guessed_rows):
        if outcome.status == "infeasible":
            raise InfeasibleError
        state.raise_bound(outcome.least_cost)
    if outcome.solution is not None:
        guidance = guide_rounding(state.form, state.program)
        fixed = guidance.fix(program, np.flatnonzero(program.integer), outcome.solution)
        with suppress(InfeasibleError):
            return solve_linear(fixed, control.finishing(FINISHING_SECONDS))
    return None
