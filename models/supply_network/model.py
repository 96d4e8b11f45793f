"""The supply network, as the rest of Provender sees it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.core.trial import trial
from provender.models.base import Model, Tables
from provender.models.common.drivers import Drivers
from provender.models.common.previous import Earlier
from provender.models.common.scaling import moderating
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network import (
    actions,
    audit,
    checks,
    derive,
    drivers,
    governing,
    replay,
    sections,
    steadying,
)
from provender.models.supply_network.declarations import NetworkOptions, sense_of
from provender.models.supply_network.declarations.inputs import TABLES
from provender.models.supply_network.declarations.outputs import COST_GROUPS, RESULTS
from provender.models.supply_network.planning import best_plan, program_of
from provender.models.supply_network.risks import GENERATORS


class SupplyNetwork(Model):
    name = "supply_network"
    options = NetworkOptions
    tables = TABLES
    results = RESULTS
    methods = ("auto",)
    stochastic = True
    joins_scenarios = True
    can_replay = True
    can_time_survival = True
    generators = GENERATORS
    cost_groups = COST_GROUPS

    def sense(self, study: Study) -> Sense:
        return sense_of(study)

    def spell_out(self, study: Study) -> Study:
        return derive.spell_out(study)

    def single_rows(self, study: Study, table: str) -> pd.DataFrame:
        return derive.single_rows(study, table)

    def derive_routes(self, study: Study) -> Study:
        return derive.spell_out_lanes(study)

    def derive(self, study: Study) -> Study:
        return derive.price_lanes(study)

    def check(self, study: Study) -> Iterable[Issue]:
        return checks.check(study)

    @moderating
    def solve(self, study: Study, control: Control) -> Plan:
        return best_plan(study, replace(control, sign=1 if sense_of(study) == "min" else -1))

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        return replay.operate(study, design, control)

    @moderating
    def operate_jointly(self, study: Study, design: Tables, control: Control) -> Plan:
        return replay.operate_jointly(study, design, control)

    @moderating
    def replay(self, study: Study, design: Tables, control: Control) -> Plan:
        return replay.replay(study, design, control)

    def time_to_survive(
        self, study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
    ) -> int | None:
        return replay.time_to_survive(study, design, sites, start_period, control)

    def without_floors(self, study: Study) -> Study:
        """Demand with no price is served only for its floor, so the floors give way and are not removed."""
        return trial(study, floors_give_way=True)

    def governed(self, study: Study, source: Earlier) -> Study:
        return governing.governed(study, source)

    def like_previous(self, study: Study, plan: Plan, previous: Earlier, control: Control) -> Plan | None:
        return steadying.like_previous(study, plan, previous, control)

    def actions(self, study: Study, plan: Plan, period: int) -> pd.DataFrame:
        return actions.actions(study, plan, period)

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def review(self, study: Study, plan: Plan) -> Iterable[Issue]:
        return checks.review(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return drivers.cost_drivers(study, plan)

    def loads(self, study: Study, plan: Plan) -> pd.DataFrame:
        return drivers.site_loads(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)

    def program(self, study: Study) -> Program:
        return program_of(study)
