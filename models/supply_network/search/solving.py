"""The best plan for a problem: its integers first, then a linear program with those fixed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import InfeasibleError, Outcome, solve_program
from provender.models.solvers.program import Program
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.formulation.presolve.strata import stratify_demand
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.scenarios import FIRST_STAGE
from provender.models.supply_network.search.by_product.solving import solve_by_product
from provender.models.supply_network.search.found import BOUND_NOISE, FINISHING_SECONDS, Found, Keeper, Priced
from provender.models.supply_network.search.indicators import branch_on_indicators
from provender.models.supply_network.search.integers import search_integers
from provender.models.supply_network.search.linear import solve_linear
from provender.models.supply_network.search.unbounded import (
    UnboundedError,
    guess_big_ms,
    prove_big_ms,
    refuse_endless_profit,
)

FIRST_PLAN_GAP = 0.01  # for a plan that serves only to prove big-Ms
SAME_COST = 1e-7  # relative, between the search's plan and the same with its integers fixed
IDLE_WEIGHT = 0.01  # shared by the scenarios, as the least weight of each when all must be planned well
IDLE_COST_MARGIN = 1e-10  # relative: what that may add to the objective
IDLE_TOLERANCE = {"mip_feasibility_tolerance": 1e-8}


def solve_problem(problem: Problem, control: Control, keep: Keeper | None = None) -> Found:
    """Raises InfeasibleError, UnboundedError, and NoPlanError if the time runs out."""
    if problem.formulation.scope.is_by_product:
        return solve_by_product(problem, control, keep)
    form = ExtensiveForm(problem)
    refuse_endless_profit(form, form.program, control)
    if form.builder.unbounded.any():
        found = _solve_lacking_big_ms(form, control, keep)
    else:
        found = _solve_form(form, control, keep)
    return _plan_idle_scenarios(problem, found, control)


def _solve_lacking_big_ms(form: ExtensiveForm, control: Control, keep: Keeper | None) -> Found:
    """No plan that is as good as a known one can move more than so much, if moving it costs money."""
    try:
        first_control = control.within(gap=max(control.gap, FIRST_PLAN_GAP))
        known = replace(_solve_form(ExtensiveForm(guess_big_ms(form)), first_control, keep), bound=None)
    except InfeasibleError:  # the guess may have been too low
        return _solve_by_indicators(form, control, None)
    try:
        big_ms = prove_big_ms(form, known.cost, control)
    except UnboundedError:
        if form.formulation.presolved:
            raise  # one capacity from the planner does far more than that search
        best_guess = _solve_form(ExtensiveForm(guess_big_ms(form)), control.within(), keep, known)
        return _solve_by_indicators(form, control, best_guess)
    if big_ms is None:
        return known
    return _solve_form(ExtensiveForm(replace(form.problem, big_ms=big_ms)), control, keep, known)


def _solve_by_indicators(form: ExtensiveForm, control: Control, known: Found | None) -> Found:
    outcome = branch_on_indicators(form, control, None if known is None else known.cost / form.money)
    if outcome.status == "infeasible":
        raise InfeasibleError
    found = known
    if outcome.solution is not None:
        with suppress(InfeasibleError):
            found = _choose_cheaper(found, _fix_integers(form, outcome.solution, control))
    return _with_bound(form, found, [outcome.bound], control)


def _solve_form(
    form: ExtensiveForm, control: Control, keep: Keeper | None, known: Found | None = None
) -> Found:
    if not form.program.integer.any():
        if found := _solve_continuous(form, control):
            return found
        raise make_no_plan_error(Outcome("no_solution"), control)

    def on_solution(cost: float, solution: Array) -> None:
        if keep:
            keep(Found(form.to_values(solution), cost * form.money, None))

    found = known
    bounds: list[float | None] = []
    # An integer that is whole only within the solver's tolerance can let goods through a large big-M.
    for strict in (False, True):
        outcome = search_integers(form, replace(control, unit=form.money), on_solution, strict)
        if outcome.status == "infeasible" and found is None:
            raise InfeasibleError
        bounds.append(outcome.bound)
        if outcome.solution is None:
            break
        try:
            fixed = _fix_integers(form, outcome.solution, control)
        except InfeasibleError:
            continue
        if outcome.cost is None:  # the integers were only rounded, as the time ran out
            found = found or fixed
            break
        fixed = fixed or Found(form.to_values(outcome.solution), outcome.cost * form.money, None)
        found = _choose_cheaper(found, fixed)
        promised = (outcome.cost + SAME_COST * (1 + abs(outcome.cost))) * form.money
        if found and (found.cost <= promised or control.closed(found.cost, _find_best_bound(form, bounds))):
            break
    return _with_bound(form, found, bounds, control)


def _fix_integers(form: ExtensiveForm, solution: Array, control: Control) -> Found | None:
    """The best plan with this solution's integers, even if the time is up."""
    problem = form.problem.with_integers_of(form.to_values(solution))
    finishing = control.finishing(max(FINISHING_SECONDS, control.remaining()))
    return _solve_continuous(ExtensiveForm(problem), finishing)


def _solve_continuous(form: ExtensiveForm, control: Control) -> Found | None:
    control.report("linear program")
    solved = solve_linear(form.program, control, stratify_demand(form))
    if solved is None:
        return None
    cost = solved.cost * form.money
    return Found(form.to_values(solved.solution), cost, cost, Priced(form, solved))


def _choose_cheaper(first: Found | None, second: Found | None) -> Found | None:
    return min((each for each in (first, second) if each), key=lambda each: each.cost, default=None)


def _find_best_bound(form: ExtensiveForm, bounds: list[float | None]) -> float | None:
    """In money, from bounds in the program's units."""
    return max((bound * form.money for bound in bounds if bound is not None), default=None)


def _with_bound(
    form: ExtensiveForm, found: Found | None, bounds: list[float | None], control: Control
) -> Found:
    if found is None:
        raise make_no_plan_error(Outcome("no_solution"), control)
    bound = _find_best_bound(form, bounds)
    if bound is None or bound > found.cost + BOUND_NOISE * (form.money + abs(found.cost)):
        return replace(found, bound=None)
    return replace(found, bound=min(bound, found.cost))


def _plan_idle_scenarios(problem: Problem, found: Found, control: Control) -> Found:
    """A scenario with no weight in the objective is planned at random: make it as good as it can be."""
    probability = problem.scenarios.probability
    if not problem.has_idle_scenarios:
        return found
    pinned = np.where(problem.formulation.stage == FIRST_STAGE, found.values, problem.pinned)
    form = ExtensiveForm(replace(problem, pinned=pinned))
    if form.builder.unbounded.any():
        form = ExtensiveForm(guess_big_ms(form))
    program = form.program
    cost = np.zeros(len(program.cost))
    cost[: len(form.columns)] = form.unit_cost * np.maximum(form.probability, IDLE_WEIGHT / len(probability))
    most = found.cost / form.money
    most += IDLE_COST_MARGIN * abs(most)
    as_good = replace(program, cost=cost).with_rows("as_good", program.cost[None], upper=most)
    outcome = solve_program(as_good, control.finishing(FINISHING_SECONDS), options=IDLE_TOLERANCE)
    if outcome.solution is None:
        return found
    return replace(found, values=form.to_values(_remove_leaks(as_good, outcome.solution, control)))


def _remove_leaks(program: Program, solution: Array, control: Control) -> Array:
    """The solution again, with its integers exactly whole.

    A binary that is off only within the tolerance lets a trace through its big-M, and the plan would pay a
    whole order or set-up for that trace.
    """
    whole = np.round(solution)
    if (whole == solution)[program.integer].all():
        return solution
    fixed = program.fixed(program.integer, whole[program.integer])
    outcome = solve_program(fixed, control.finishing(FINISHING_SECONDS), options=IDLE_TOLERANCE)
    return solution if outcome.solution is None else outcome.solution
