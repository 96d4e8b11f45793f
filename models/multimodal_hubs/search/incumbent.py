"""What every method keeps: the incumbent and the proven bound."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from provender.core.errors import NoPlanError
from provender.core.settings import Risk
from provender.models.common.weighting import compute_risk_weights
from provender.models.multimodal_hubs.network import Design, Network
from provender.models.multimodal_hubs.search.evaluation import (
    ScenarioResult,
    build_scenario_programs,
    finish,
    repair,
)
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.solvers.program import Values, Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.solvers.two_stage.problem import TwoStageSolution

NO_DESIGN = (
    "No choice of hubs gives every farm and customer a truck lane with an open one."
    " Raise options.hubs, or add truck lanes."
)


@dataclass(frozen=True)
class EvaluatedDesign:
    design: Design
    scenarios: Mapping[str, ScenarioResult]
    cost: float


def _has_cycle(values: Values) -> bool:
    order: TopologicalSorter[tuple[str, int]] = TopologicalSorter()
    for _, origin, destination, _, period in values.get("carried", ()):
        order.add((destination, period), (origin, period))
    try:
        order.prepare()
    except CycleError:
        return True
    return False


class SearchState:
    def __init__(
        self,
        network: Network,
        risk: Risk,
        control: Control,
        found: Callable[[TwoStageSolution], None] = lambda _: None,
    ) -> None:
        self.network = network
        self.risk = risk
        self.found = found
        self.control = replace(control, constant=network.committed_cost)
        self.probabilities = np.array([network.probabilities[name] for name in network.scenarios])
        self.incumbent: EvaluatedDesign | None = None
        self.bound: float | None = None
        self.evaluated: set[Design] = set()

    def total(self, design: Design, costs: Vector) -> float:
        return self.network.fixed_cost(design) + float(
            compute_risk_weights(costs, self.probabilities, self.risk) @ costs
        )

    def weights(self) -> dict[str, float]:
        """What each scenario counts for in the incumbent's objective.

        Under risk aversion every plan costs at least its mean with these weights, so a bound may use them.
        """
        weights = self.probabilities
        if self.incumbent is not None:
            costs = np.array([each.cost for each in self.incumbent.scenarios.values()])
            weights = compute_risk_weights(costs, self.probabilities, self.risk)
        return {name: float(w) for name, w in zip(self.network.scenarios, weights, strict=True) if w > 0}

    def estimates(self) -> dict[str, float]:
        """Each scenario's cost under the best design, free of the luck of rounding where that is known."""
        if self.incumbent is None:
            return {name: each.committed_cost for name, each in self.network.scenarios.items()}
        return {
            name: each.cost if each.bound is None else each.bound
            for name, each in self.incumbent.scenarios.items()
        }

    def settles(self, bound: float | None) -> bool:
        """Whether plans that cost at least this much need no further look."""
        if self.incumbent is None or bound is None:
            return False
        return bound >= self.incumbent.cost or self.control.closed(self.incumbent.cost, bound)

    def done(self) -> bool:
        return self.settles(self.bound) or self.control.expired()

    def prove(self, stage: str, bound: float | None = None) -> None:
        """Take a bound on every plan, and report where the search stands."""
        if bound is not None and bound > -np.inf:
            self.bound = bound if self.bound is None else max(self.bound, bound)
        if self.bound == np.inf:
            return
        cost = None if self.incumbent is None else self.incumbent.cost
        self.control.report(
            stage, cost, self.bound if cost is None or self.bound is None else min(self.bound, cost)
        )

    def evaluate(self, design: Design, starts: Mapping[str, Values] | None = None) -> None:
        """Find operations for a design in every scenario, and keep the plan if it is the best."""
        if design in self.evaluated and not starts:
            return
        self.evaluated.add(design)
        scenario_programs = build_scenario_programs(self.network, design, starts or {})
        needed = self.incumbent is None or bool(starts)
        found = self.control.workers.map(
            repair, scenario_programs, self.control, self.network.fixed_cost(design), needed
        )
        self._offer(design, [each for each in found if each is not None])

    def finish(self, gap: float, options: Mapping[str, Any] | None = None) -> float | None:
        """Improve the incumbent's operations to this gap. Return a bound on every plan with its design."""
        if self.incumbent is None:
            return None
        design = self.incumbent.design
        items = list(
            zip(
                build_scenario_programs(self.network, design, {}),
                self.incumbent.scenarios.values(),
                strict=True,
            )
        )
        found = self.control.workers.map(
            finish, items, self.control.within(gap=gap), self.network.fixed_cost(design), options
        )
        self._offer(design, found)
        bounds = [each.bound for each in found if each.bound is not None]
        return self.total(design, np.array(bounds)) if len(bounds) == len(found) else None

    def _offer(self, design: Design, found: list[ScenarioResult]) -> None:
        watched = self.network.options.min_ship_share and not self.network.one_way
        if watched and any(_has_cycle(each.values) for each in found):
            # The rule costs time, so it joins only now. Bounds that were proven without it still hold.
            self.network = replace(self.network, one_way=True)
            self.evaluated = set()
            self.evaluate(design)
        elif len(found) == len(self.probabilities):
            cost = self.total(design, np.array([each.cost for each in found]))
            if self.incumbent is None or cost <= self.incumbent.cost:
                self.incumbent = EvaluatedDesign(
                    design, dict(zip(self.network.scenarios, found, strict=True)), cost
                )
                self.prove("pricing")
                self.found(self.solution())

    def solution(self) -> TwoStageSolution:
        best = self.incumbent
        if best is None:
            if self.bound == np.inf:
                raise NoPlanError("infeasible", NO_DESIGN)
            raise make_no_plan_error(Outcome("no_solution"), self.control)
        return TwoStageSolution(
            self.network.first_stage(best.design),
            {name: each.values for name, each in best.scenarios.items()},
            best.cost,
            None if self.bound is None else min(self.bound, best.cost),
        )
