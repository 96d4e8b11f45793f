"""The best plan for a problem: its whole choices first, then a linear program with those fixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.two_stage.extensive import no_plan
from provender.models.supply_network.formulation.bounds import bounds_of
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.formulation.problem import Formulated, Problem
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.choices import best_choices
from provender.models.supply_network.search.linear import InfeasibleError, Solved, solve_linear
from provender.models.supply_network.search.sampling import strata_of
from provender.models.supply_network.search.unbounded import ceiling_for, guessed, refuse_endless_profit

FINISHING_SECONDS = 20.0
Keeper = Callable[[Array], None]  # is handed each better plan


@dataclass(frozen=True)
class Found:
    """`cost` and `bound` are in money. `priced` is the last linear program, if solved to the end."""

    paths: Array
    cost: float
    bound: float | None
    priced: tuple[Formulated, Solved] | None = None


def best(problem: Problem, control: Control, keep: Keeper | None = None) -> Found:
    """Raises InfeasibleError, StudyError if something has no bound, and NoPlanError if the time runs out."""
    formulated = Formulated(problem)
    refuse_endless_profit(formulated, control)
    if formulated.model.unbounded.any():
        # No plan that is as good as a known one can move more than so much, since moving it costs money.
        known = _best(Formulated(guessed(formulated)), control.within(gap=max(control.gap, 0.01)), keep)
        bounds = ceiling_for(formulated, known.cost, control)
        if bounds is None:
            return replace(known, bound=None)
        formulated = Formulated(replace(problem, bounds=bounds))
        found = _best(formulated, control, keep, known)
    else:
        found = _best(formulated, control, keep)
    return _with_idle_scenarios_planned(formulated, found, control)


def _best(formulated: Formulated, control: Control, keep: Keeper | None, known: Found | None = None) -> Found:
    if not formulated.program.integer.any():
        if found := _linear(formulated, control):
            return found
        raise no_plan(Outcome("no_solution"), control)

    def on_solution(_: float, solution: Array) -> None:
        if keep:
            keep(formulated.paths(solution))

    found, bound = known, None
    # A choice that is whole only within the solver's tolerance can let goods through a large big-M.
    for exact in (False, True):
        outcome = best_choices(formulated, replace(control, unit=formulated.money), on_solution, exact)
        if outcome.status == "infeasible" and found is None:
            raise InfeasibleError
        if outcome.bound is not None:
            bound = max(outcome.bound * formulated.money, -np.inf if bound is None else bound)
        if outcome.solution is None:
            break
        paths = formulated.paths(outcome.solution)
        try:
            finishing = control.finishing(max(FINISHING_SECONDS, control.remaining()))
            fixed = _linear(Formulated(formulated.problem.with_choices(paths)), finishing)
        except InfeasibleError:
            continue
        if outcome.cost is None:  # the choices were only rounded, as the time ran out
            found = found or fixed
            break
        fixed = fixed or Found(paths, outcome.cost * formulated.money, None)
        found = fixed if found is None or fixed.cost < found.cost else found
        if found.cost <= (outcome.cost + 1e-7 * (1 + abs(outcome.cost))) * formulated.money:
            break
        if control.closed(found.cost, bound):
            break
    if found is None:
        raise no_plan(Outcome("no_solution"), control)
    if bound is None or bound > found.cost + 1e-5 * (formulated.money + abs(found.cost)):
        return replace(found, bound=None)  # a bound that a plan beats proves nothing
    return replace(found, bound=min(bound, found.cost))


def _linear(formulated: Formulated, control: Control) -> Found | None:
    control.report("linear program")
    solved = solve_linear(formulated.program, control, strata_of(formulated))
    if solved is None:
        return None
    cost = solved.cost * formulated.money
    return Found(formulated.paths(solved.solution), cost, cost, (formulated, solved))


def _with_idle_scenarios_planned(formulated: Formulated, found: Found, control: Control) -> Found:
    """A scenario with no weight in the objective is planned at random: make it as good as it can be."""
    problem = formulated.problem
    probability, layout = problem.futures.probability, problem.layout
    if len(probability) == 1 or (problem.risk.weight < 1 and probability.all()):
        return found
    pinned = np.where(layout.period == DESIGN, found.paths, problem.pinned)
    again = Formulated(
        replace(problem, pinned=pinned, bounds=problem.bounds or bounds_of(layout, problem.futures))
    )
    if again.model.unbounded.any():
        again = Formulated(guessed(again))
    program, weights = again.program, np.maximum(again.chance, 0.01 / len(probability))
    cost = np.zeros(len(program.cost))
    cost[: len(weights)] = again.unit_cost * weights
    most = found.cost / again.money
    outcome = solve_program(
        replace(program, cost=cost).with_rows("as_good", program.cost[None], upper=most + 1e-10 * abs(most)),
        control.finishing(FINISHING_SECONDS),
        options={"mip_feasibility_tolerance": 1e-8},
    )
    return found if outcome.solution is None else replace(found, paths=again.paths(outcome.solution))
