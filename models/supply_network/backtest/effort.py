"""How long each of a backtest's many plans may take."""

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.solvers.control import Control
from provender.models.supply_network.formulation.by_product.choosing import state_for_method
from provender.models.supply_network.planning.best_plan import find_nearest_plan

TIME_GROWTH = 4
MAX_GROWN_SECONDS = 600.0
RELAXED = "relaxed"  # the status of a plan in which a hard floor gave way


def find_plan(study: Study, has_integers: bool) -> tuple[Plan, str]:
    """With its status. A linear program gives no plan if it is cut short, so it keeps the study's limit."""
    solver = study.settings.solver
    if not has_integers:
        return _solve(study, solver.time_limit)
    seconds = solver.backtest_time_limit
    while seconds < MAX_GROWN_SECONDS:
        try:
            plan, status = _solve(study, seconds)
            if not _lacks_buffers(study, plan, status):
                return plan, status
        except NoPlanError as error:
            if error.status != "no_solution":
                raise
        seconds = min(TIME_GROWTH * seconds, MAX_GROWN_SECONDS)
    return _solve(study, seconds)


def needs_integers(study: Study) -> bool:
    return state_for_method(study).has_integers


def _lacks_buffers(study: Study, plan: Plan, status: str) -> bool:
    """Whether the time ran out before they were planned."""
    is_cut_short = plan.bound is None and status != RELAXED
    return is_cut_short and len(study["safety_stock"]) > 0 and not len(plan.tables.get("safety_stock", ()))


def _solve(study: Study, seconds: float) -> tuple[Plan, str]:
    solver = study.settings.solver.model_copy(update={"time_limit": seconds})
    plan, has_given_way = find_nearest_plan(study, Control.start(solver))
    return plan, RELAXED if has_given_way else plan.status
