"""The model as the rest of Provender sees it."""

from collections.abc import Iterable

from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.models.base import Model, Tables, Tier
from provender.models.common.drivers import Drivers
from provender.models.common.scaling import moderating
from provender.models.multilevel_processing import audit, checks, declarations, sections
from provender.models.multilevel_processing.formulation import export
from provender.models.multilevel_processing.operate.operating import operate
from provender.models.multilevel_processing.operate.replay import replay
from provender.models.multilevel_processing.results import COST_GROUPS, cost_drivers
from provender.models.multilevel_processing.search.methods import best_plan
from provender.models.scenarios.ripple import Ripple
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program


class MultilevelProcessing(Model):
    name = "multilevel_processing"
    options = declarations.MultilevelOptions
    tables = declarations.TABLES
    results = declarations.RESULTS
    methods = ("auto", "integer_l_shaped", "extensive", "search")
    generators = (Ripple("plant"),)
    stochastic = can_replay = True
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

    def without_floors(self, study: Study) -> Study:
        """That every order is filled is a floor of its own: one stop could bar a store's rule for good."""
        return study.with_settings({"options.cut_orders": True})

    def foresees(self, study: Study) -> bool:
        return super().foresees(study) and declarations.options_of(study).policy != "shared"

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
