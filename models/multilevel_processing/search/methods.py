"""From a study to its plan, by the method that suits its policy.

A shared rule is found by local search over a simulation. Other policies take the integer L-shaped method
(Laporte and Louveaux, 1993) or the extensive form, and under `auto` the two race on a small study.
"""

from contextlib import suppress
from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.multilevel_processing.formulation.problem import (
    MultilevelProblem,
    hints_for,
)
from provender.models.multilevel_processing.network import read_network
from provender.models.multilevel_processing.results import plan_of
from provender.models.multilevel_processing.search.rule_search import RuleSearch
from provender.models.multilevel_processing.search.schedule import PlanSchedule
from provender.models.multilevel_processing.search.simulation import SIZE, simulate
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.solvers.racing import MAX_COLUMNS, merge_outcomes, race
from provender.models.solvers.two_stage.extensive import (
    build_extensive_form,
    make_no_plan_error,
    solve_extensive,
    split_by_stage,
)
from provender.models.solvers.two_stage.integer_l_shaped.evaluation import polish_solution
from provender.models.solvers.two_stage.integer_l_shaped.solve import solve_integer_l_shaped
from provender.models.solvers.two_stage.problem import TwoStageSolution

START_SHARE = 0.1  # of the time limit, for finding a first design by simulation
START_DEPTH = 2  # of that search's fine tuning


def best_plan(study: Study, control: Control) -> Plan:
    network = read_network(study)
    risk = study.settings.risk
    control = replace(control, sign=-1)
    method = study.settings.solver.method
    if method == "auto":
        method = "search" if network.options.policy == "shared" else "integer_l_shaped"
    if not network.stores:
        return plan_of(study, network, PlanSchedule.idle(network, {}), 0.0, method, control.gap)
    if method == "search":
        rule = RuleSearch(network, risk, control).run().rule
        return plan_of(study, network, simulate(network, rule), None, method, control.gap)

    def make_plan(solution: TwoStageSolution) -> Plan:
        return plan_of(
            study, network, PlanSchedule.solved(network, solution), solution.bound, method, control.gap
        )

    stages = MultilevelProblem(network).stages(risk)

    def make_polished_plan(found: TwoStageSolution) -> Plan:
        return make_plan(polish_solution(stages, found, control, hints_for(stages)))

    if method == "extensive":
        return make_polished_plan(
            solve_extensive(stages, control, lambda best: control.keep(lambda: make_polished_plan(best())))
        )
    start = RuleSearch(
        network, risk, control.within(START_SHARE * control.remaining()), depth=START_DEPTH
    ).run()
    hints = hints_for(stages, [{store: int(start.rule[store, SIZE]) for store in start.built}])
    hints = replace(hints, found=lambda best: control.keep(lambda: make_plan(best())))
    if study.settings.solver.method != "auto" or stages.size > MAX_COLUMNS:
        return make_plan(solve_integer_l_shaped(stages, control, hints))

    def solve_by_decomposition(limits: Control) -> TwoStageSolution | None:
        with suppress(NoPlanError):
            return solve_integer_l_shaped(stages, limits, hints)
        return None

    own, plain = race(solve_by_decomposition, build_extensive_form(stages), control)
    best = merge_outcomes(Outcome("feasible", own.cost, own.bound), plain, control) if own else plain
    if best.solution is not None:
        return make_polished_plan(split_by_stage(stages, best.solution, best.bound))
    if own is None:
        raise make_no_plan_error(plain, control)
    return make_plan(replace(own, bound=best.bound))
