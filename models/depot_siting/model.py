"""The model as the rest of Provender sees it."""

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan, Sense
from provender.core.settings.sweeps import Changes
from provender.core.study import Study
from provender.models.base import Model, Tables
from provender.models.common.drivers import Drivers
from provender.models.common.loads import build_load_table, place_at_origin
from provender.models.common.previous import Earlier
from provender.models.depot_siting import checks, declarations, derive, sections
from provender.models.depot_siting.audit.rules import audit
from provender.models.depot_siting.declarations import DEPOTS, INBOUND, OUTBOUND
from provender.models.depot_siting.network.reading import read_network
from provender.models.depot_siting.results import handover
from provender.models.depot_siting.results.tables import cost_drivers, make_plan, with_depots
from provender.models.depot_siting.search.counts import Answer, CountSearch
from provender.models.depot_siting.search.infeasibility import check_customers_servable, no_plan
from provender.models.solvers.control import Control

if TYPE_CHECKING:
    from provender.models.solvers.program import Program

SEARCH_SHARE = 0.98  # of the time; the rest is for the result tables


class DepotSiting(Model):
    name = "depot_siting"
    options = declarations.SitingOptions
    tables = declarations.TABLES
    methods = ("auto",)
    results = declarations.RESULTS
    cost_groups = {"fixed": (DEPOTS,), "transport": (OUTBOUND, INBOUND)}  # noqa: RUF012
    has_catchments = True

    spell_out = staticmethod(derive.count_alike)
    derive_routes = staticmethod(derive.flat_distances)
    check = staticmethod(checks.check)
    audit = staticmethod(audit)
    with_new_sites = staticmethod(with_depots)
    brief = staticmethod(sections.brief)
    sections = staticmethod(sections.sections)
    next_study = staticmethod(handover.next_study)

    def sense(self, study: Study) -> Sense:
        return "min"

    def solve(self, study: Study, control: Control) -> Plan:
        everyone = read_network(study)
        network = everyone.with_demand()
        check_customers_servable(network)

        def keep(answer: Answer) -> None:
            control.keep(lambda: make_plan(study, everyone, answer))

        deadline = control.within(SEARCH_SHARE * control.remaining()).deadline
        search = CountSearch(network, replace(control, deadline=deadline), keep)
        answer = search.run()
        if answer.best is None:
            raise no_plan(network, answer.bound == inf, search.fewest)
        return make_plan(study, everyone, answer)

    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        problem = f"{self.name} has one future, so there is no other to run its depots in"
        raise StudyError(Issue(problem, "Carry the plan over with `provender init FOLDER --from RUN`."))

    def like_previous(self, study: Study, plan: Plan, previous: Earlier, control: Control) -> None:
        """The search is seeded, so the same study gives the same plan. Depots that must stay are `open`."""

    def as_today(self, study: Study) -> Changes:
        existing = len(derive.Parts.of(study).existing)
        return {"options.depots": existing, "options.within_km": None, "options.share_within": 1}

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(plan)

    def loads(self, study: Study, plan: Plan) -> pd.DataFrame:
        flows = place_at_origin(plan)
        return build_load_table(study, plan["design"], flows[flows["mode"] == OUTBOUND])

    def program(self, study: Study) -> "Program | None":
        from provender.models.depot_siting.formulation import build_named_program

        return build_named_program(read_network(study).with_demand())
