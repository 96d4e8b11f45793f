"""Why there is no plan, in a planner's words. Only assignments and a hard floor can be out of reach."""

from collections.abc import Container, Mapping
from dataclasses import replace

from provender.core.errors import NoPlanError
from provender.core.wording import exact
from provender.models.perishable_network.network import Network, ScenarioConditions
from provender.models.perishable_network.operate.operator import Operator
from provender.models.solvers.control import Control
from provender.models.solvers.explain import (
    ElasticRule,
    Shortfall,
    allow_time_to_explain,
    describe_shortfalls,
    explain_infeasibility,
    find_shortfalls,
)
from provender.models.solvers.program import Program


def too_few_depots(network: Network, first_stage: Program, control: Control) -> NoPlanError:
    def words(missed: Shortfall) -> str:
        return (
            f"{network.names[missed.index]} must be assigned to {exact(missed.limit)} of the depots,"
            f" but only {exact(missed.reached)} with a lane to it can be open"
        )

    return explain_infeasibility(first_stage, {"sourcing": ElasticRule(words)}, control)


def missed_floors(
    operator: Operator,
    conditions_by_scenario: Mapping[str, ScenarioConditions],
    heading: str,
    control: Control,
    only: Container[str] | None = None,
) -> NoPlanError:
    """The least by which a design misses the floor in each scenario."""
    network = operator.network
    limits = allow_time_to_explain(control)

    def words(missed: Shortfall) -> str:
        site, _, period = missed.index
        conditions = (
            next(iter(conditions_by_scenario.values()))
            if missed.scenario is None
            else conditions_by_scenario[missed.scenario]
        )
        demand = conditions.demand[site, period] * network.quantity_unit
        floor = network.options.min_fill * demand
        short = missed.amount * network.quantity_unit
        part = "" if network.options.min_fill == 1 else f"{exact(floor)} of the "
        cause = "it is shut and can sell" if conditions.loss[site, period] == 1 else "depots can send"
        return (
            f"{part}demand of {exact(demand)} at {network.names[site]} in period {period + 1} must be met,"
            f" but {cause} {exact(max(floor - short, 0.0))}: {exact(short)} short"
        )

    rules = {"fill_floor": ElasticRule(words)}
    found = [
        replace(missed, scenario=name if len(conditions_by_scenario) > 1 else None)
        for name, conditions in conditions_by_scenario.items()
        if only is None or name in only
        for missed in find_shortfalls(operator.program(conditions), rules, limits)
    ]
    mend = "Lower options.min_fill, or put a price on missing it with options.min_fill_penalty."
    return NoPlanError("infeasible", f"{describe_shortfalls(found, rules, heading).reason}\n{mend}")
