"""The perishable network, as the rest of Provender sees it."""

from provender.core.plan import Sense
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.base import Model
from provender.models.common.scaling import guard_against_huge_costs
from provender.models.perishable_network import audit, checks, sections
from provender.models.perishable_network.declarations import RISK_DESIGNS, TABLES, PerishableOptions
from provender.models.perishable_network.formulation import export
from provender.models.perishable_network.operate.plans import operate, replay, time_to_survive
from provender.models.perishable_network.results import COST_GROUPS, cost_drivers
from provender.models.perishable_network.search.methods import best_plan
from provender.models.scenarios.epidemic import EPIDEMIC
from provender.models.solvers.two_stage.methods import METHODS


class PerishableNetwork(Model):
    name = "perishable_network"
    options = PerishableOptions
    tables = TABLES
    methods = METHODS
    generators = (EPIDEMIC,)
    risk_designs = RISK_DESIGNS
    stochastic = can_replay = can_time_survival = True
    cost_groups = COST_GROUPS

    check = staticmethod(checks.check)
    solve = guard_against_huge_costs(best_plan)
    operate = guard_against_huge_costs(operate)
    replay = guard_against_huge_costs(replay)
    time_to_survive = staticmethod(time_to_survive)
    audit = staticmethod(audit.audit)
    cost_drivers = staticmethod(cost_drivers)
    brief = staticmethod(sections.brief)
    program = staticmethod(export.program)
    sections = staticmethod(sections.sections)

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        return [Tier("plant", "depot"), Tier("depot", "customer")]

    def without_floors(self, study: Study) -> Study:
        if study.settings.options.get("min_fill_penalty") is not None:
            return study
        return study.with_settings({"options.min_fill": 0})
