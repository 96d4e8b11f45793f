"""Operations without foresight: re-planning as events unfold, and the time to survive a closure."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from provender.models.common.replay import roll_horizon
from provender.models.perishable_network.network import Network, ScenarioConditions
from provender.models.perishable_network.operate.operator import (
    OperatedScenario,
    Operator,
    best_operations,
    undisrupted,
)
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program, Vector

FLOOR_PRIORITY = 1e4  # what a unit under a hard floor counts for, against the dearest price or cost of a unit
TOLERANCE = 1e-6


def replaying_operator(network: Network) -> Operator:
    """An operator for which a hard floor comes before all else, but is no reason to stop if it is missed."""
    if not network.options.hard_floor:
        return Operator.of(network)
    freight = np.array(list(network.lanes.values()))
    rates = [network.price, network.production_cost, freight, *network.costs.values()]
    dearest = max(1.0, *(np.max(each, initial=0.0) for each in rates))
    operator = Operator.of(network.with_options(min_fill_penalty=FLOOR_PRIORITY * dearest))
    real = [name != "min_fill_penalty" for name in operator.categories]
    return replace(
        operator, categories=list(compress(operator.categories, real)), unit_costs=operator.unit_costs[real]
    )


def outlook(conditions: ScenarioConditions, base_demand: Vector, now: int) -> ScenarioConditions:
    """What a planner expects in period `now`.

    An outage that has begun takes its true course for as long as it does not worsen; a rise is news.
    This period's demand is known, and later periods are expected to bring the base demand.
    """
    loss = conditions.loss.copy()
    demand = conditions.demand.copy()
    loss[:, now:] = np.minimum.accumulate(loss[:, now:], axis=1)
    demand[:, now + 1 :] = base_demand[:, now + 1 :]
    return ScenarioConditions(loss, demand)


def replay_scenario(
    conditions: ScenarioConditions, operator: Operator, control: Control
) -> OperatedScenario | None:
    """Plan to the horizon's end, carry out one period, and plan again whenever there is news."""
    network = operator.network
    row_period = _row_periods(operator)
    # Stock in rented space could be stranded by a fall in demand, once the budget is spent.
    barred = (operator.variable == "expanded") & np.isin(operator.site, network.customers)
    barred &= network.options.resilience_budget is not None

    def replan(now: int, known: ScenarioConditions, done: Vector) -> Vector | None:
        program = _from_period(now, operator.program(known), operator, row_period, done)
        return best_operations(program.fixed(barred, 0.0), control)

    solution = roll_horizon(
        range(network.periods),
        lambda now: outlook(conditions, network.demand, now),
        replan,
        np.zeros(len(operator.period)),
        lambda before, after: all(map(np.array_equal, before, after)),
    )
    return None if solution is None else operator.operated(solution)


def periods_survived(operator: Operator, sites: Collection[int], start: int, control: Control) -> int:
    """For how many periods from `start` the undisrupted plan's sales can be kept up with these sites shut."""
    normal = undisrupted(operator.network)
    plan = best_operations(operator.program(normal), control)
    if plan is None:
        raise ValueError("the operator must have no hard floor")
    loss = normal.loss.copy()
    loss[list(sites), start:] = 1.0
    shut = operator.program(ScenarioConditions(loss, normal.demand))
    program = _from_period(start, shut, operator, _row_periods(operator), plan)

    def fails_in(last: int) -> bool:
        kept_up = (operator.variable == "shortage") & (operator.period >= start) & (operator.period <= last)
        upper = np.where(
            kept_up, plan + TOLERANCE * normal.demand[operator.site, operator.period], program.upper
        )
        return best_operations(replace(program, upper=upper), control) is None

    return bisect_left(range(start, operator.network.periods), True, key=fails_in)


def _row_periods(operator: Operator) -> NDArray[np.intp]:
    """The budget is the one rule without a period. It binds to the end."""
    end = operator.network.periods
    return np.array(
        [end if name == "resilience_budget" else key[-1] for name, key in operator.template.shape.rows]
    )


def _from_period(
    now: int, program: Program, operator: Operator, row_period: NDArray[np.intp], done: Vector
) -> Program:
    """The program with all that was done before `now` fixed."""
    past = operator.period < now
    settled = row_period < now
    return replace(
        program.fixed(past, np.maximum(done[past], 0.0)),
        row_lower=np.where(settled, -np.inf, program.row_lower),
        row_upper=np.where(settled, np.inf, program.row_upper),
    )
