"""The perishable network, as the rest of Provender sees it."""

from collections.abc import Iterable, Sequence

from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.base import Model, Tables
from provender.models.common.drivers import Drivers
from provender.models.common.scaling import moderating
from provender.models.perishable_network import audit, checks, sections
from provender.models.perishable_network.declarations import RISK_DESIGNS, TABLES, PerishableOptions
from provender.models.perishable_network.formulation import export
from provender.models.perishable_network.operate.plans import operate, replay, time_to_survive
from provender.models.perishable_network.results import COST_GROUPS, cost_drivers
from provender.models.perishable_network.search.designing import best_plan
from provender.models.scenarios.epidemic import EPIDEMIC
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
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

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        return [Tier("plant", "depot"), Tier("depot", "customer")]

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

    def time_to_survive(
        self, study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
    ) -> int | None:
        return time_to_survive(study, design, sites, start_period, control)

    def without_floors(self, study: Study) -> Study:
        if study.settings.options.get("min_fill_penalty") is not None:
            return study
        return study.with_settings({"options.min_fill": 0})

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def program(self, study: Study) -> Program:
        return export.program(study)

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)
