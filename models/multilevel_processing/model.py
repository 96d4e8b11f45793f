"""The model as the rest of Provender sees it."""

from provender.core.plan import Sense
from provender.core.study import Study
from provender.models.base import Model, Tier
from provender.models.common.scaling import guard_against_huge_costs
from provender.models.multilevel_processing import audit, checks, declarations, sections
from provender.models.multilevel_processing.formulation import export
from provender.models.multilevel_processing.operate.fixed_design import operate
from provender.models.multilevel_processing.operate.replay import replay
from provender.models.multilevel_processing.results import COST_GROUPS, cost_drivers
from provender.models.multilevel_processing.search.methods import best_plan
from provender.models.scenarios.ripple import Ripple


class MultilevelProcessing(Model):
    name = "multilevel_processing"
    options = declarations.MultilevelOptions
    tables = declarations.TABLES
    results = declarations.RESULTS
    methods = ("auto", "integer_l_shaped", "extensive", "search")
    generators = (Ripple("plant"),)
    stochastic = can_replay = True
    cost_groups = COST_GROUPS

    check = staticmethod(checks.check)
    solve = guard_against_huge_costs(best_plan)
    operate = guard_against_huge_costs(operate)
    replay = guard_against_huge_costs(replay)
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
        """That every order is filled is a floor of its own: one stop could bar a store's rule for good."""
        return study.with_settings({"options.cut_orders": True})

    def foresees(self, study: Study) -> bool:
        return super().foresees(study) and declarations.MultilevelOptions.of(study).policy != "shared"
