"""One design's operations, planned for the scenarios given."""

from dataclasses import dataclass, replace

import numpy as np

from provender.core.plan import Plan
from provender.core.settings import Risk
from provender.core.study import Study
from provender.core.trial import MISSES
from provender.models.base import Tables
from provender.models.solvers.control import Control
from provender.models.supply_network.buffers.keeping import keep_buffers
from provender.models.supply_network.buffers.sizing import read_buffers
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.formulating import formulate
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenarios import FIRST_STAGE, Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.planning.explanations import explain_failures
from provender.models.supply_network.planning.violations import describe_violations
from provender.models.supply_network.results.tables import attach_bound, tabulate_plan
from provender.models.supply_network.search.found import Found
from provender.models.supply_network.search.nearest import solve_or_come_nearest
from provender.models.supply_network.search.solving import solve_problem


@dataclass(frozen=True)
class Operator:
    """Plans one design's operations. `pinned` holds the design."""

    study: Study
    formulation: Formulation
    pinned: Array

    @classmethod
    def of(cls, study: Study, design: Tables, hedged: bool = True) -> "Operator":
        """`design` holds a plan's result tables. Without `hedged`, it may only `plan_each_alone`."""
        network = load_network(study)
        fixed = FixedDesign(network, design)
        # Lanes that the design bars need no columns.
        lanes = replace(network.lanes, capacity=np.where(fixed.is_usable(), network.lanes.capacity, 0.0))
        network = replace(network, lanes=lanes, buffers=read_buffers(network, design.get("safety_stock")))
        formulation = formulate(network, study.settings.solver.presolve, hedged)
        return cls(study, formulation, formulation.pin_from_design(fixed))

    @property
    def network(self) -> Network:
        return self.formulation.network

    def is_history(self, period: int) -> Array:
        """By column, whether it is an operation that was decided before this period."""
        stage = self.formulation.stage
        return np.asarray((stage != FIRST_STAGE) & (stage <= period))

    def replan(self, scenarios: Scenarios, control: Control, past: Array, period: int, risk: Risk) -> Array:
        """The best plan without foresight, with all decisions before `period` as in the one row `past`.

        Hard floors and limits that cannot be kept are missed by as little as can be.
        """
        pinned = np.where(self.is_history(period), past, self.pinned)
        problem = Problem(self.formulation, scenarios, pinned, risk=risk, start=period)
        return self.solve(problem, control, floors_give_way=True).values

    def solve(self, problem: Problem, control: Control, floors_give_way: bool) -> Found:
        scenarios = problem.scenarios
        is_one_of_several = len(scenarios) == 1 < len(self.study["scenarios"])
        where = f" in scenario {scenarios.names[0]}" if is_one_of_several else ""
        search = solve_or_come_nearest if floors_give_way else solve_problem
        with explain_failures(self.study, problem, control, f"This design cannot meet every rule{where}."):
            found = search(problem, control.within())
            if len(self.network.buffers):
                found = keep_buffers(problem, control.within(), self.formulation, found.values)[1]
            return found

    def plan_each_alone(self, scenarios: Scenarios, control: Control, floors_give_way: bool) -> Plan:
        """Each scenario on its own, knowing its future, so that none depends on which others come with it."""
        parts = [scenarios.take([at]) for at in range(len(scenarios))]
        found = control.workers.map(_plan_alone, parts, self, control, floors_give_way)
        plan = self.tabulate(scenarios, np.vstack([each.values for each in found]), "operate")
        if not all(control.closed(each.cost, each.bound) for each in found):
            return plan
        # The objective moves by no more than its scenarios do, on average or in the tail.
        gaps = np.array([each.cost - (each.bound or 0.0) for each in found])
        weight = self.study.settings.risk.weight
        room = (1 - weight) * scenarios.probability @ gaps + weight * gaps.max()
        cost = plan.objective if plan.sense == "min" else -plan.objective
        return attach_bound(plan, cost - room, control)

    def tabulate(self, scenarios: Scenarios, values: Array, method: str) -> Plan:
        """The plan, with the hard rules that it misses."""
        plan = tabulate_plan(self.study, self.formulation, scenarios, values, method)
        missed = [
            {"scenario": scenarios.names[at], "miss": words}
            for at in np.flatnonzero(values[:, self.formulation.violations].any(axis=1))
            for words in describe_violations(self.study, self.formulation, scenarios.take([at]), values[[at]])
        ]
        return replace(plan, tables={**plan.tables, MISSES.name: MISSES.frame(missed)})


def _plan_alone(scenario: Scenarios, operator: Operator, control: Control, floors_give_way: bool) -> Found:
    problem = Problem(operator.formulation, scenario, operator.pinned)
    # A solver cannot be sent back from another machine.
    return replace(operator.solve(problem, control, floors_give_way), priced=None)
