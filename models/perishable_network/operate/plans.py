"""A fixed design's operations as a plan: with foresight, without, or until it fails."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from provender.core.errors import Issue, NoPlanError, StudyError, suggest
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.common.scaling import cap_costs
from provender.models.common.weighting import compute_expected
from provender.models.perishable_network.network import (
    Design,
    Network,
    ScenarioConditions,
    network_of,
    read_conditions,
)
from provender.models.perishable_network.operate.operator import OperatedScenario, Operator, operate_scenario
from provender.models.perishable_network.operate.replay import (
    periods_survived,
    replay_scenario,
    replaying_operator,
)
from provender.models.perishable_network.results import Tabulator
from provender.models.perishable_network.search.shortfalls import missed_floors
from provender.models.solvers.control import Control


def operate(study: Study, design: Tables, control: Control) -> Plan:
    network = network_of(study)
    return operated_plan(
        study, network, read_conditions(study, network), _design_of(network, design), control
    )


def replay(study: Study, design: Tables, control: Control) -> Plan:
    network = network_of(study)
    chosen = _design_of(network, design)
    conditions_by_scenario = read_conditions(study, network)
    operator = replaying_operator(network.built_as(chosen))
    outcomes = control.workers.map(replay_scenario, list(conditions_by_scenario.values()), operator, control)
    operated = []
    for name, outcome in zip(conditions_by_scenario, outcomes, strict=True):
        if outcome is None or (network.options.hard_floor and operator.misses_floor(outcome)):
            raise NoPlanError(
                "infeasible", f"Without foresight, the design misses min_fill in scenario {name}."
            )
        operated.append(outcome)
    plan = _plan(study, operator, conditions_by_scenario, chosen, operated)
    return replace(plan, method="replay", status="feasible", bound=None)


def time_to_survive(
    study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
) -> int | None:
    if start_period not in study.periods:
        mend = f"Choose one from 1 to {len(study.periods)}."
        raise StudyError(Issue("the first period is outside the horizon", mend, value=str(start_period)))
    network = network_of(cap_costs(study, {}))
    if len(study["scenarios"]) == 1:
        network = replace(network, demand=next(iter(read_conditions(study, network).values())).demand)
    operator = replaying_operator(network.built_as(_design_of(network, design)))
    shut = [_number(network, site) for site in sites]
    survived = periods_survived(operator, shut, start_period - 1, control)
    return survived if start_period + survived in study.periods else None


def _number(network: Network, site: str) -> int:
    if site not in network.names:
        raise StudyError(Issue("the study has no such site", suggest(site, network.names), value=site))
    return network.names.index(site)


def _design_of(network: Network, tables: Tables) -> Design:
    def rows(table: str, *columns: str) -> Iterable[tuple[str, str]]:
        return tables[table][list(columns)].itertuples(index=False, name=None)  # type: ignore[no-any-return]

    sizes = frozenset((_number(network, site), option) for site, option in rows("design", "site", "option"))
    for site, option in sizes - {size[:2] for size in network.sizes}:
        problem = f"the design builds {network.names[site]} at {option}, which the study does not allow"
        raise StudyError(Issue(problem, "Check the site's status, option and capacities."))
    links = rows("assignments", "origin", "destination")
    return Design(
        sizes, frozenset((_number(network, depot), _number(network, site)) for depot, site in links)
    )


def operated_plan(
    study: Study,
    network: Network,
    conditions_by_scenario: Mapping[str, ScenarioConditions],
    design: Design,
    control: Control,
) -> Plan:
    operator = Operator.of(network.built_as(design))
    outcomes = control.workers.map(operate_scenario, list(conditions_by_scenario.values()), operator, control)
    operated = [outcome for outcome in outcomes if outcome is not None]
    if len(operated) < len(outcomes):
        failed = {
            name for name, outcome in zip(conditions_by_scenario, outcomes, strict=True) if outcome is None
        }
        raise missed_floors(
            operator, conditions_by_scenario, "This design cannot meet every rule.", control, failed
        )
    return _plan(study, operator, conditions_by_scenario, design, operated)


def _plan(
    study: Study,
    operator: Operator,
    conditions_by_scenario: Mapping[str, ScenarioConditions],
    design: Design,
    operated: Sequence[OperatedScenario],
) -> Plan:
    tables = Tabulator(study, operator, conditions_by_scenario, operated).tables(design)
    profit = 0.0 - compute_expected(study, tables["costs"], "amount")
    return Plan("operate", "optimal", "max", profit, profit, tables)
