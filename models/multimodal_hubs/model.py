"""The model as the rest of Provender sees it."""

from provender.core.plan import Sense
from provender.core.study import Study
from provender.models.base import Model, Tier
from provender.models.common.scaling import guard_against_huge_costs
from provender.models.multimodal_hubs import audit, checks, declarations, sections
from provender.models.multimodal_hubs.declarations import RAIL, SHIP, TRUCK
from provender.models.multimodal_hubs.derive import derive_river_routes
from provender.models.multimodal_hubs.formulation import export
from provender.models.multimodal_hubs.operate.fixed_design import operate
from provender.models.multimodal_hubs.operate.replay import replay
from provender.models.multimodal_hubs.results import (
    COST_GROUPS,
    cost_drivers,
    site_loads,
)
from provender.models.multimodal_hubs.search.methods import METHODS, best_plan
from provender.models.scenarios.yields import YieldGenerator


class MultimodalHubs(Model):
    name = "multimodal_hubs"
    options = declarations.HubOptions
    tables = declarations.TABLES
    results = declarations.RESULTS
    methods = ("auto", *METHODS)
    generators = (YieldGenerator("farm"),)
    stochastic = can_replay = True
    cost_groups = COST_GROUPS

    derive_routes = staticmethod(derive_river_routes)
    check = staticmethod(checks.check)
    solve = guard_against_huge_costs(best_plan)
    operate = guard_against_huge_costs(operate)
    replay = guard_against_huge_costs(replay)
    audit = staticmethod(audit.audit)
    cost_drivers = staticmethod(cost_drivers)
    loads = staticmethod(site_loads)
    brief = staticmethod(sections.brief)
    program = staticmethod(export.program)
    sections = staticmethod(sections.sections)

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
