"""From the best plan with no buffers to the best that keeps them, with the same design."""

from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.solvers.control import Control
from provender.models.supply_network.buffers.keeping import keep_buffers
from provender.models.supply_network.buffers.sizing import size_buffers
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.formulating import formulate
from provender.models.supply_network.network.tables import BufferRows
from provender.models.supply_network.results.tables import tabulate_plan
from provender.models.supply_network.search.found import Found

FIRST_TIME_SHARE = 0.5  # of the time limit, for the plan with no buffers


def leave_time_for_buffers(problem: Problem, control: Control) -> Control:
    """The limits for the first solve. A linear program gives no plan if cut short, so it has them all."""
    if not len(problem.formulation.network.safety_stock) or not problem.has_integers:
        return control
    return replace(control.within(FIRST_TIME_SHARE * control.remaining()), listener=control.listener)


def add_buffers(study: Study, problem: Problem, found: Found, control: Control) -> tuple[Problem, Found]:
    """Both as they are if there is no buffer to keep, and with no bound if the time runs out first.

    The new bound is on plans with this design, service and buffers, so it needs the first plan to be proven.
    """
    source = problem.formulation
    if not len(source.network.safety_stock):
        return problem, found
    first = tabulate_plan(study, source, problem.scenarios, found.values, "").tables
    buffers = size_buffers(study, source.network, first)
    if not len(buffers):
        return problem, found
    found = replace(found, priced=None)  # its solver holds as much memory as the next will
    try:
        settled, kept = keep_buffers(
            with_buffers(study, problem, buffers, first), control, source, found.values
        )
    except NoPlanError:
        return problem, replace(found, bound=None)
    return settled, kept if control.closed(found.cost, found.bound) else replace(kept, bound=found.bound)


def with_buffers(study: Study, problem: Problem, buffers: BufferRows, design: Tables) -> Problem:
    """The problem with these buffers, and with the first-stage decisions of a plan's tables."""
    network = replace(problem.formulation.network, buffers=buffers)
    scope = problem.formulation.scope
    branches = problem.scenarios.count_branches(problem.foresight)
    formulation = formulate(
        network, study.settings.solver.presolve, scope.hedged, branches, scope.is_by_product
    )
    pinned = formulation.pin_from_design(FixedDesign(network, design))
    return Problem(formulation, problem.scenarios, pinned, problem.foresight, problem.risk)
