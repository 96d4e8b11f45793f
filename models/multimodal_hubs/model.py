"""The model as the rest of Provender sees it."""

from collections.abc import Callable, Iterable

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.models.base import Model, Tables, Tier
from provender.models.common.drivers import Drivers
from provender.models.common.scaling import moderating
from provender.models.multimodal_hubs import audit, checks, declarations, sections
from provender.models.multimodal_hubs.declarations import RAIL, SHIP, TRUCK
from provender.models.multimodal_hubs.derive import derive_river_routes
from provender.models.multimodal_hubs.network import Design, Network, read_network
from provender.models.multimodal_hubs.results import (
    COST_GROUPS,
    cost_drivers,
    design_from,
    result_tables,
    site_loads,
)
from provender.models.multimodal_hubs.search.bbdp import solve_bbdp
from provender.models.multimodal_hubs.search.relaxation import solve_extensive, solve_relaxation
from provender.models.multimodal_hubs.search.state import Search
from provender.models.scenarios.yields import YieldGenerator
from provender.models.solvers.control import Control

METHODS: dict[str, Callable[[Search], None]] = {
    "extensive": solve_extensive,
    "relaxation": solve_relaxation,
    "bbdp": solve_bbdp,
}


class MultimodalHubs(Model):
    name = "multimodal_hubs"
    options = declarations.HubOptions
    tables = declarations.TABLES
    results = declarations.RESULTS
    methods = ("auto", *METHODS)
    generators = (YieldGenerator("farm"),)
    stochastic = True
    cost_groups = COST_GROUPS

    def sense(self, study: Study) -> Sense:
        return "min"

    def tiers(self, study: Study) -> list[Tier]:
        sizes = study["capacities"]
        equipped = {
            mode: frozenset(sizes.loc[sizes["mode"] == mode, "site"].dropna()) for mode in (RAIL, SHIP)
        }
        return [
            Tier("farm", "hub", TRUCK),
            Tier("hub", "customer", TRUCK),
            Tier("farm", "customer", TRUCK, essential=False),
            Tier("hub", "hub", RAIL, essential=False, among=equipped[RAIL]),
            Tier("hub", "hub", SHIP, essential=False, by_sea=True, among=equipped[SHIP]),
        ]

    def derive_routes(self, study: Study) -> Study:
        return derive_river_routes(study)

    def check(self, study: Study) -> Iterable[Issue]:
        return checks.check(study)

    @moderating
    def solve(self, study: Study, control: Control) -> Plan:
        search = Search(read_network(study), study.settings.risk, control)
        method = study.settings.solver.method
        if method == "auto":
            method = "bbdp"
        METHODS[method](search)
        if search.network.one_way and not search.done():  # the rule joined on the way
            METHODS[method](search)
        return _plan(study, search, method)

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        network, chosen = read_network(study), design_from(design)
        _check_fit(network, chosen)
        search = Search(network, study.settings.risk, control)
        search.price(chosen)
        search.prove("pricing", search.finish(control.gap))
        if search.network.one_way:
            search.prove("pricing", search.finish(control.gap))
        return _plan(study, search, "fixed_design")

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(study, plan)

    def loads(self, study: Study, plan: Plan) -> pd.DataFrame:
        return site_loads(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)


def _plan(study: Study, search: Search, method: str) -> Plan:
    solution = search.solution()
    return Plan(
        method,
        "optimal" if search.settles(solution.bound) else "feasible",
        "min",
        solution.cost,
        solution.bound,
        result_tables(study, search.network, solution),
        constant=search.control.constant,
    )


def _check_fit(network: Network, design: Design) -> None:
    """A design from another study may use what this one lacks, or leave out one of its sites."""
    links = {lane[:2] for lane in network.collection + network.delivery}
    lacking = [
        *(f"the hub {hub}" for hub in sorted(design.hubs - set(network.hubs))),
        *(
            f"the {mode} size {option} at {hub}"
            for hub, mode, option in sorted(design.sizes - set(network.sizes))
        ),
        *(f"a truck lane from {origin} to {end}" for origin, end in sorted(design.links - links)),
    ]
    unassigned = set(network.farms + network.customers) - {site for link in design.links for site in link}
    problems = [f"the design uses {each}, which this study lacks or has closed" for each in lacking]
    problems += [f"the design gives {site} no hub" for site in sorted(unassigned)]
    if problems:
        raise StudyError(Issue(problem, "Plan again for this study.") for problem in problems)
