"""From a study to its plan, by one of the methods."""

from collections.abc import Callable
from functools import partial

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.multimodal_hubs.network import read_network
from provender.models.multimodal_hubs.results import (
    plan_of,
)
from provender.models.multimodal_hubs.search.bbdp import solve_bbdp
from provender.models.multimodal_hubs.search.relaxation import solve_extensive, solve_relaxation
from provender.models.multimodal_hubs.search.state import Search
from provender.models.solvers.control import Control

METHODS: dict[str, Callable[[Search], None]] = {
    "extensive": solve_extensive,
    "relaxation": solve_relaxation,
    "bbdp": solve_bbdp,
}


def best_plan(study: Study, control: Control) -> Plan:
    network, method = read_network(study), study.settings.solver.method
    method = "bbdp" if method == "auto" else method
    plan = partial(plan_of, study, network, method=method, gap=control.gap)
    search = Search(network, study.settings.risk, control, lambda best: control.keep(lambda: plan(best)))
    METHODS[method](search)
    if search.network.one_way and not search.done():  # the rule joined on the way
        METHODS[method](search)
    return plan(search.solution())
