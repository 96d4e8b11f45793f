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
from provender.models.livestock_bilevel import audit, checks, declarations, derive, sections
from provender.models.livestock_bilevel.declarations import (
    CUSTOMER,
    FARM,
    HATCHERY,
    SLAUGHTERHOUSE,
    LivestockOptions,
)
from provender.models.livestock_bilevel.formulation.problem import Problem
from provender.models.livestock_bilevel.network import Chain
from provender.models.livestock_bilevel.operate import operate
from provender.models.livestock_bilevel.results import COST_GROUPS, cost_drivers, site_loads
from provender.models.livestock_bilevel.search import planning
from provender.models.solvers.control import Control
from provender.models.solvers.export import in_own_money
from provender.models.solvers.multi_objective.objectives import minimising
from provender.models.solvers.program import Program


class LivestockBilevel(Model):
    name = "livestock_bilevel"
    options = LivestockOptions
    tables = declarations.TABLES
    methods = ("auto", *declarations.METHODS)
    results = declarations.RESULTS
    cost_groups = COST_GROUPS

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        chicks = [Tier(HATCHERY, FARM)] if study.sites(HATCHERY) else []
        return [*chicks, Tier(FARM, SLAUGHTERHOUSE), Tier(SLAUGHTERHOUSE, CUSTOMER)]

    def derive(self, study: Study) -> Study:
        return derive.derive_growth(derive.derive_lane_costs(study))

    def check(self, study: Study) -> Iterable[Issue]:
        return checks.check(study)

    @moderating
    def solve(self, study: Study, control: Control) -> Plan:
        (scenario,) = study["scenarios"]["scenario"]
        return planning.best_plan(Problem.of(Chain(study, scenario)), control)

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        return operate(study, design, control)

    def without_floors(self, study: Study) -> Study:
        return study.with_settings({"options.min_fill": 0, "options.min_region_fill": 0})

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(study, plan)

    def loads(self, study: Study, plan: Plan) -> pd.DataFrame:
        return site_loads(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def program(self, study: Study) -> Program:
        """The single owner's, whatever the method."""
        (scenario,) = study["scenarios"]["scenario"]
        problem = Problem.of(Chain(study, scenario), tight=False)
        return in_own_money(
            minimising(problem.program, problem.profit), problem.chain.coin, problem.chain.lot
        )

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)
