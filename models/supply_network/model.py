"""The supply network, as the rest of Provender sees it."""

from collections.abc import Iterable
from dataclasses import replace

from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.study import Study
from provender.models.base import Model, Tables
from provender.models.common.scaling import moderating
from provender.models.solvers.control import Control
from provender.models.supply_network import derive
from provender.models.supply_network.declarations import NetworkOptions, sense_of
from provender.models.supply_network.declarations.inputs import TABLES
from provender.models.supply_network.declarations.outputs import RESULTS
from provender.models.supply_network.network import findings, futures_of
from provender.models.supply_network.operate import Operator
from provender.models.supply_network.planning import best_plan


class SupplyNetwork(Model):
    name = "supply_network"
    options = NetworkOptions
    tables = TABLES
    results = RESULTS
    methods = ("auto",)
    stochastic = True
    joins_scenarios = True

    def sense(self, study: Study) -> Sense:
        return sense_of(study)

    def spell_out(self, study: Study) -> Study:
        return derive.spell_out(study)

    def derive_routes(self, study: Study) -> Study:
        return derive.spell_out_lanes(study)

    def derive(self, study: Study) -> Study:
        return derive.price_lanes(study)

    def check(self, study: Study) -> Iterable[Issue]:
        return findings(study)

    @moderating
    def solve(self, study: Study, control: Control) -> Plan:
        return best_plan(study, replace(control, sign=1 if sense_of(study) == "min" else -1))

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        operator = Operator.of(study, design, hedged=False)
        return operator.alone(futures_of(study, operator.network), control)

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        raise NotImplementedError
