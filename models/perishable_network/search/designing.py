"""Choose the design."""

from dataclasses import dataclass, replace

from provender.core.errors import NoPlanError
from provender.core.settings import Risk
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.perishable_network.network import Design
from provender.models.perishable_network.operate.operating import Operator
from provender.models.perishable_network.search.shortfalls import missed_floors, too_few_depots
from provender.models.solvers.control import Control, Progress
from provender.models.solvers.explain import NO_PLAN, stretched_stages, time_to_explain
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.two_stage.extensive import no_plan
from provender.models.solvers.two_stage.methods import chosen_method, find_design
from provender.models.solvers.two_stage.problem import Stages


@dataclass(frozen=True)
class Choice:
    """`bound` is the most that any design can earn, in the study's currency."""

    design: Design
    bound: float | None
    method: str
    priced: bool  # False if time ran out before anything was known about the design


def best_design(problem: PerishableProblem, risk: Risk, method: str, control: Control) -> Choice:
    """Raises NoPlanError."""
    stages, unit = problem.stages(risk), problem.network.money_unit
    method, hints = chosen_method(stages, method), problem.hints(stages.first)
    searched = replace(stages, first=problem.covered_first_stage()) if method == "benders" else stages
    start = hints.start if hints.start is not None and searched.first.allows(hints.start) else None
    outcome = find_design(searched, method, _in_money(control, unit), replace(hints, start=start))
    if outcome.status == "infeasible":
        raise _why_infeasible(problem, stages, control)
    design = start if outcome.solution is None else outcome.solution
    if design is None:
        raise no_plan(outcome, control)
    bound = None if outcome.bound is None else -outcome.bound * unit
    return Choice(problem.design(stages.first.values(design)), bound, method, outcome.solution is not None)


def _why_infeasible(problem: PerishableProblem, stages: Stages, control: Control) -> NoPlanError:
    limits, hints = time_to_explain(control), problem.hints(stages.first)
    if solve_program(stages.first, limits).status == "infeasible":
        return too_few_depots(problem.network, stages.first, control)
    nearest = find_design(stretched_stages(stages, {"fill_floor": 1.0}), "auto", limits, hints).solution
    design = hints.start if nearest is None else nearest
    if design is None:
        return no_plan(Outcome("infeasible"), control)
    operator = Operator.of(problem.network.built_as(problem.design(stages.first.values(design))))
    return missed_floors(operator, problem.futures, NO_PLAN, control)


def _in_money(control: Control, unit: float) -> Control:
    """The same limits, reporting profits in the study's currency."""
    listener = control.listener
    if listener is None:
        return control

    def report(now: Progress) -> None:
        objective, bound = (None if value is None else value * unit for value in (now.objective, now.bound))
        listener(replace(now, objective=objective, bound=bound))

    return replace(control, sign=-1, listener=report)
