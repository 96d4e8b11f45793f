"""A study's best design and operations."""

from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network.declarations import NetworkOptions
from provender.models.supply_network.formulation.labels import labelled
from provender.models.supply_network.formulation.layout import Layout
from provender.models.supply_network.formulation.problem import Formulated, Problem, pinned_by_study
from provender.models.supply_network.network import futures_of, network_of
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.operate.operating import explained, proven
from provender.models.supply_network.results.marginal import marginal_values
from provender.models.supply_network.results.tables import plan_of
from provender.models.supply_network.search.driver import FINISHING_SECONDS, best
from provender.models.supply_network.search.unbounded import ceiling_for

METHOD = "extensive"


def problem_of(study: Study) -> Problem:
    network, foresight = network_of(study), NetworkOptions.of(study).foresight
    futures = futures_of(study, network)
    layout = Layout(network, hedged=len(futures) > 1 and not foresight)
    return Problem(layout, futures, pinned_by_study(layout), foresight, study.settings.risk)


def best_plan(study: Study, control: Control) -> Plan:
    problem = problem_of(study)

    def tabulated(paths: Array) -> Plan:
        return plan_of(study, problem.layout, problem.futures, paths, METHOD)

    with explained(study, problem, control):
        found = best(problem, control, lambda paths: control.keep(lambda: tabulated(paths)))
    plan = proven(tabulated(found.paths), found.bound, control)
    if found.priced is None:
        return plan
    return replace(plan, tables={**plan.tables, "marginal_values": marginal_values(study, *found.priced)})


def program_of(study: Study) -> Program:
    """The whole program in the study's own units. A big-M that the data do not give takes a solve to find."""
    problem, control = problem_of(study), Control.start(study.settings.solver)
    formulated = Formulated(problem)
    if formulated.model.unbounded.any():
        with explained(study, problem, control):
            bounds = ceiling_for(
                formulated, best(problem, control).cost, control.finishing(FINISHING_SECONDS)
            )
        if bounds is None:
            raise NoPlanError("no_solution", "The time ran out before every flow had a bound.")
        problem = replace(problem, bounds=bounds)
    return labelled(Formulated(problem, scaled=False))
