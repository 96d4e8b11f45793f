"""Choose the design, by Benders decomposition (Benders, 1962) or the extensive form."""

from contextlib import suppress
from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.limits import check_model_size
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.perishable_network.operate.operator import Operator
from provender.models.perishable_network.operate.plans import operated_plan
from provender.models.perishable_network.search.shortfalls import missed_floors, too_few_depots
from provender.models.solvers.control import Control
from provender.models.solvers.explain import NO_PLAN, allow_time_to_explain, make_stages_elastic
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.solvers.two_stage.methods import FINISHING_SECONDS, choose_method, find_design
from provender.models.solvers.two_stage.problem import Stages

VARIABLES_PER_LANE = 3  # roughly, for each period, age and scenario
PROFIT_TOLERANCE = 1e-6  # in the solver's unit of money


def best_plan(study: Study, control: Control) -> Plan:
    """Raises NoPlanError."""
    ages = min(len(study.periods), int(study["products"]["shelf_life"].iloc[0]))
    variables = VARIABLES_PER_LANE * len(study["lanes"]) * len(study.periods) * ages * len(study["scenarios"])
    check_model_size(variables, "variables", "Use fewer scenarios (scenarios.reduce_to), lanes or periods.")
    problem = PerishableProblem.of(study)
    stages = problem.stages(study.settings.risk)
    unit = problem.network.money_unit
    method = choose_method(stages, study.settings.solver.method)
    hints = problem.hints(stages.first)

    def plan_of(design: Vector, least_cost: float | None = None) -> Plan:
        # The tables come from operating the design afresh: each scenario is then at its own optimum, even one
        # that has no weight in the objective, and a solver's rounding of the design cannot leak into flows.
        chosen = problem.design(stages.first.values(design))
        limits = control.finishing(FINISHING_SECONDS)
        plan = operated_plan(study, problem.network, problem.conditions_by_scenario, chosen, limits)
        most = None if least_cost is None else -least_cost * unit
        return replace(plan, method=method).proven(most, control.gap, PROFIT_TOLERANCE * unit)

    searched = replace(stages, first=problem.covered_first_stage()) if method == "benders" else stages
    start = hints.start if hints.start is not None and searched.first.allows(hints.start) else None
    hints = replace(hints, start=start, found=lambda design: control.keep(lambda: plan_of(design)))
    outcome = find_design(searched, study.settings.solver.method, replace(control, sign=-1, unit=unit), hints)
    if outcome.status == "infeasible":
        raise _why_infeasible(problem, stages, control)
    if outcome.solution is not None:
        return plan_of(outcome.solution, outcome.bound)
    if start is not None:
        with suppress(NoPlanError):  # time ran out before anything was known about it
            return plan_of(start, outcome.bound)
    raise make_no_plan_error(outcome, control)


def _why_infeasible(problem: PerishableProblem, stages: Stages, control: Control) -> NoPlanError:
    limits = allow_time_to_explain(control)
    hints = problem.hints(stages.first)
    if solve_program(stages.first, limits).status == "infeasible":
        return too_few_depots(problem.network, stages.first, control)
    nearest = find_design(make_stages_elastic(stages, {"fill_floor": 1.0}), "auto", limits, hints).solution
    design = hints.start if nearest is None else nearest
    if design is None:
        return make_no_plan_error(Outcome("infeasible"), control)
    operator = Operator.of(problem.network.built_as(problem.design(stages.first.values(design))))
    return missed_floors(operator, problem.conditions_by_scenario, NO_PLAN, control)
