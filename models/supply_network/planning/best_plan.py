"""A study's best design and operations, and the same as a program for another solver."""

from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.memory import release_memory
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network.declarations.options import sense_of
from provender.models.supply_network.formulation.by_product.choosing import name_method, state_for_method
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.formulation.labels import label_program
from provender.models.supply_network.planning.buffered import add_buffers, leave_time_for_buffers
from provender.models.supply_network.planning.explanations import explain_failures
from provender.models.supply_network.planning.tie_breaks import break_ties
from provender.models.supply_network.results.marginal import find_marginal_values
from provender.models.supply_network.results.tables import attach_bound, tabulate_plan
from provender.models.supply_network.search.by_product.ages import TooOldError
from provender.models.supply_network.search.found import FINISHING_SECONDS, Found
from provender.models.supply_network.search.nearest import solve_or_come_nearest
from provender.models.supply_network.search.solving import solve_problem
from provender.models.supply_network.search.unbounded import prove_big_ms

AGES_SECONDS = 90.0


def find_best_plan(study: Study, control: Control) -> Plan:
    control = replace(control, sign=1 if sense_of(study) == "min" else -1)
    problem = state_for_method(study)

    def keep(found: Found) -> None:
        control.keep(lambda: tabulate_found(study, problem, replace(found, priced=None), control))

    with explain_failures(study, problem, control):
        first = leave_time_for_buffers(problem, control)
        final, found = add_buffers(study, problem, solve_problem(problem, first, keep), control)
    release_memory()
    plan = attach_bound(tabulate_found(study, final, found, control), found.bound, control)
    return with_marginal_values(plan, found, control)


def find_nearest_plan(study: Study, control: Control) -> tuple[Plan, bool]:
    """The same plan without its marginal values, and whether a hard floor gave way, which leaves no bound."""
    control = replace(control, sign=1 if sense_of(study) == "min" else -1)
    problem = state_for_method(study)
    with explain_failures(study, problem, control):
        first = leave_time_for_buffers(problem, control)
        final, found = add_buffers(study, problem, solve_or_come_nearest(problem, first), control)
    has_given_way = bool(found.values[:, final.formulation.violations].any())
    plan = tabulate_found(study, final, found, control)
    return attach_bound(plan, None if has_given_way else found.bound, control), has_given_way


def tabulate_found(study: Study, problem: Problem, found: Found, control: Control) -> Plan:
    """With its ties broken, and ages for the goods that it pools."""
    values = found.values if found.priced is None else break_ties(study, found.priced, found.values, control)
    ages = None
    if found.age_finder:
        try:
            ages = found.age_finder.find_ages(values, control.finishing(AGES_SECONDS))
        except TooOldError:  # a tie was broken at the cost of a cohort that the solve did not follow
            values = found.values
            ages = found.age_finder.find_ages(values, control.finishing(AGES_SECONDS))
    return tabulate_plan(study, problem.formulation, problem.scenarios, values, name_method(problem), ages)


def with_marginal_values(plan: Plan, found: Found, control: Control) -> Plan:
    if found.priced is None:
        return plan
    return replace(
        plan, tables={**plan.tables, "marginal_values": find_marginal_values(found.priced, control)}
    )


def build_program(study: Study) -> Program:
    """The whole program in the study's own units. Buffers, and big-Ms that the data lack, take a solve."""
    problem = state_problem(study)
    if len(problem.formulation.network.safety_stock):
        control = Control.start(study.settings.solver)
        with explain_failures(study, problem, control):
            problem = add_buffers(study, problem, solve_problem(problem, control), control)[0]
    form = ExtensiveForm(problem)
    if form.builder.unbounded.any():
        control = Control.start(study.settings.solver)
        with explain_failures(study, problem, control):
            cost = solve_problem(problem, control).cost
            big_ms = prove_big_ms(form, cost, control.finishing(FINISHING_SECONDS))
        if big_ms is None:
            raise NoPlanError("no_solution", "The time ran out before every flow had a bound.")
        problem = replace(problem, big_ms=big_ms)
    return label_program(ExtensiveForm(problem, scaled=False))
