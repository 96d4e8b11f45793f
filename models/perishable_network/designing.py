"""Choose the design."""

from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.settings import Risk
from provender.models.perishable_network.network import Design
from provender.models.perishable_network.operating import Operator
from provender.models.perishable_network.problem import PerishableProblem
from provender.models.perishable_network.shortfalls import missed_floors, too_few_depots
from provender.models.solvers.control import Control, Progress
from provender.models.solvers.explain import NO_PLAN, stretched_stages, time_to_explain
from provender.models.solvers.extensive import solve_extensive
from provender.models.solvers.highs import solve_program


def best_design(
    problem: PerishableProblem, risk: Risk, method: str, control: Control
) -> tuple[Design, float | None, str]:
    """The design, a lower bound on the cost of any design in the network's money, and the method used."""
    stages = problem.stages(risk)
    try:
        found = solve_extensive(stages, _in_money(control, problem.network.money_unit))
    except NoPlanError as error:
        if error.status != "infeasible":
            raise
        limits = time_to_explain(control)
        if solve_program(stages.first, limits).status == "infeasible":
            raise too_few_depots(problem.network, stages.first, control) from None
        nearest = solve_extensive(stretched_stages(stages, {"fill_floor": 1.0}), limits)
        operator = Operator.of(problem.network.built_as(problem.design(nearest.design)))
        raise missed_floors(operator, problem.futures, NO_PLAN, control) from None
    return problem.design(found.design), found.bound, "extensive"


def _in_money(control: Control, unit: float) -> Control:
    """The same limits, reporting profits in the study's currency."""
    listener = control.listener
    if listener is None:
        return control

    def report(now: Progress) -> None:
        objective, bound = (None if value is None else value * unit for value in (now.objective, now.bound))
        listener(replace(now, objective=objective, bound=bound))

    return replace(control, sign=-1, listener=report)
