"""The model as the rest of Provender sees it."""

from provender.core.plan import Plan, Sense
from provender.core.study import Study
from provender.models.base import Model, Tier
from provender.models.common.scaling import guard_against_huge_costs
from provender.models.livestock_bilevel import checks, declarations, derive, sections
from provender.models.livestock_bilevel.audit.rules import audit
from provender.models.livestock_bilevel.declarations import (
    CUSTOMER,
    FARM,
    HATCHERY,
    SLAUGHTERHOUSE,
    LivestockOptions,
)
from provender.models.livestock_bilevel.formulation.problem import BilevelProblem
from provender.models.livestock_bilevel.network import Chain
from provender.models.livestock_bilevel.operate import operate
from provender.models.livestock_bilevel.results import COST_GROUPS, cost_drivers, site_loads
from provender.models.livestock_bilevel.search import planning
from provender.models.solvers.control import Control
from provender.models.solvers.export import unscale_objective
from provender.models.solvers.multi_objective.objectives import set_objective
from provender.models.solvers.program import Program


def solve(study: Study, control: Control) -> Plan:
    (scenario,) = study["scenarios"]["scenario"]
    return planning.best_plan(BilevelProblem.of(Chain(study, scenario)), control)


class LivestockBilevel(Model):
    name = "livestock_bilevel"
    options = LivestockOptions
    tables = declarations.TABLES
    methods = ("auto", *declarations.METHODS)
    results = declarations.RESULTS
    cost_groups = COST_GROUPS

    check = staticmethod(checks.check)
    solve = guard_against_huge_costs(solve)
    operate = guard_against_huge_costs(operate)
    audit = staticmethod(audit)
    cost_drivers = staticmethod(cost_drivers)
    loads = staticmethod(site_loads)
    brief = staticmethod(sections.brief)
    sections = staticmethod(sections.sections)

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        chicks = [Tier(HATCHERY, FARM)] if study.sites(HATCHERY) else []
        return [*chicks, Tier(FARM, SLAUGHTERHOUSE), Tier(SLAUGHTERHOUSE, CUSTOMER)]

    def derive(self, study: Study) -> Study:
        return derive.derive_growth(derive.derive_lane_costs(study))

    def without_floors(self, study: Study) -> Study:
        return study.with_settings({"options.min_fill": 0, "options.min_region_fill": 0})

    def program(self, study: Study) -> Program:
        """The single owner's, whatever the method."""
        (scenario,) = study["scenarios"]["scenario"]
        problem = BilevelProblem.of(Chain(study, scenario), tight=False)
        return unscale_objective(
            set_objective(problem.program, problem.profit), problem.chain.money_unit, problem.chain.lot
        )
