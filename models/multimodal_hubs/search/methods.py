"""From a study to its plan, by one of the methods."""

from collections.abc import Callable
from functools import partial

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.multimodal_hubs.formulation.rules import Detail, HubProblem, variable_count
from provender.models.multimodal_hubs.network import Design, read_network
from provender.models.multimodal_hubs.results import (
    plan_of,
)
from provender.models.multimodal_hubs.search.bbdp import solve_bbdp
from provender.models.multimodal_hubs.search.incumbent import SearchState
from provender.models.multimodal_hubs.search.relaxation import solve_extensive, solve_relaxation
from provender.models.solvers.control import Control
from provender.models.solvers.racing import MAX_COLUMNS, race
from provender.models.solvers.two_stage.extensive import build_extensive_form, split_by_stage

METHODS: dict[str, Callable[[SearchState], None]] = {
    "extensive": solve_extensive,
    "relaxation": solve_relaxation,
    "bbdp": solve_bbdp,
}


def best_plan(study: Study, control: Control) -> Plan:
    network = read_network(study)
    method = study.settings.solver.method
    method = "bbdp" if method == "auto" else method
    plan = partial(plan_of, study, network, method=method, gap=control.gap)
    search = SearchState(network, study.settings.risk, control, lambda best: control.keep(lambda: plan(best)))
    size = len(network.scenarios) * variable_count(network, Detail.EXACT)
    if study.settings.solver.method == "auto" and size <= MAX_COLUMNS:
        _race_the_plain_form(search)
    else:
        METHODS[method](search)
    if search.network.one_way and not search.done():  # the rule joined on the way
        METHODS[method](search)
    return plan(search.solution())


def _race_the_plain_form(search: SearchState) -> None:
    network = search.network
    control = search.control
    stages = HubProblem(network, network.scenarios, network.probabilities).stages(search.risk)

    def tree(limits: Control) -> None:
        search.control = limits
        solve_bbdp(search)

    _, plain = race(tree, build_extensive_form(stages), control)
    search.control = control
    search.prove("extensive form", plain.least_cost)
    if (
        plain.solution is not None
        and plain.cost is not None
        and (not search.incumbent or plain.cost < search.incumbent.cost)
    ):
        found = split_by_stage(stages, plain.solution, plain.bound)
        search.evaluate(Design.of(found.design), found.recourse)
