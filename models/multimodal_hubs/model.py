"""The model as the rest of Provender sees it."""

from collections.abc import Iterable

import pandas as pd

from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.models.base import Model, Tables, Tier
from provender.models.common.drivers import Drivers
from provender.models.common.scaling import moderating
from provender.models.multimodal_hubs import audit, checks, declarations, sections
from provender.models.multimodal_hubs.declarations import RAIL, SHIP, TRUCK
from provender.models.multimodal_hubs.derive import derive_river_routes
from provender.models.multimodal_hubs.formulation import export
from provender.models.multimodal_hubs.operate.operating import operate
from provender.models.multimodal_hubs.operate.replay import replay
from provender.models.multimodal_hubs.results import (
    COST_GROUPS,
    cost_drivers,
    site_loads,
)
from provender.models.multimodal_hubs.search.methods import METHODS, best_plan
from provender.models.scenarios.yields import YieldGenerator
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program


class MultimodalHubs(Model):
    name = "multimodal_hubs"
    options = declarations.HubOptions
    tables = declarations.TABLES
    results = declarations.RESULTS
    methods = ("auto", *METHODS)
    generators = (YieldGenerator("farm"),)
    stochastic = can_replay = True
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
        return best_plan(study, control)

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        return operate(study, design, control)

    @moderating
    def replay(self, study: Study, design: Tables, control: Control) -> Plan:
        return replay(study, design, control)

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(study, plan)

    def loads(self, study: Study, plan: Plan) -> pd.DataFrame:
        return site_loads(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def program(self, study: Study) -> Program:
        return export.program(study)

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)
