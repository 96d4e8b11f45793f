"""The perishable network, as the rest of Provender sees it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from provender.core.errors import Issue, NoPlanError, StudyError, suggest
from provender.core.limits import check_model_size
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.base import Model, Tables
from provender.models.common.drivers import Drivers
from provender.models.common.scaling import moderated, moderating
from provender.models.perishable_network import audit, checks, sections
from provender.models.perishable_network.declarations import RISK_DESIGNS, TABLES, PerishableOptions
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.perishable_network.network import Design, Future, Network, futures_of, network_of
from provender.models.perishable_network.operate.operating import Operated, Operator, operate_scenario
from provender.models.perishable_network.operate.replay import (
    periods_survived,
    replay_scenario,
    replaying_operator,
)
from provender.models.perishable_network.results import COST_GROUPS, Tabulator, cost_drivers
from provender.models.perishable_network.search.designing import best_design
from provender.models.perishable_network.search.shortfalls import missed_floors
from provender.models.scenarios.epidemic import EPIDEMIC
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.solvers.two_stage.extensive import no_plan
from provender.models.solvers.two_stage.methods import FINISHING_SECONDS, METHODS


class PerishableNetwork(Model):
    name = "perishable_network"
    options = PerishableOptions
    tables = TABLES
    methods = METHODS
    generators = (EPIDEMIC,)
    risk_designs = RISK_DESIGNS
    stochastic = can_replay = can_time_survival = True
    cost_groups = COST_GROUPS

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        return [Tier("plant", "depot"), Tier("depot", "customer")]

    def check(self, study: Study) -> Iterable[Issue]:
        return checks.check(study)

    @moderating
    def solve(self, study: Study, control: Control) -> Plan:
        ages = min(len(study.periods), int(study["products"]["shelf_life"].iloc[0]))
        variables = 3 * len(study["lanes"]) * len(study.periods) * ages * len(study["scenarios"])
        check_model_size(
            variables, "variables", "Use fewer scenarios (scenarios.reduce_to), lanes or periods."
        )
        problem = PerishableProblem.of(study)
        choice = best_design(problem, study.settings.risk, study.settings.solver.method, control)
        # The tables come from operating the design afresh: each scenario is then at its own optimum, even one
        # that has no weight in the objective, and a solver's rounding of the design cannot leak into flows.
        try:
            plan = _operate(
                study, problem.network, problem.futures, choice.design, control.finishing(FINISHING_SECONDS)
            )
        except NoPlanError:
            if choice.priced:
                raise
            raise no_plan(Outcome("no_solution"), control) from None
        method, most, unit = choice.method, choice.bound, problem.network.money_unit
        if most is None:
            return replace(plan, method=method, status="feasible", bound=None)
        if abs(most - plan.objective) <= 1e-6 * unit + 1e-9 * abs(most):  # the solver's own tolerance
            most = plan.objective
        proven = control.closed(-plan.objective, -most)
        return replace(plan, method=method, status="optimal" if proven else "feasible", bound=most)

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        network = network_of(study)
        return _operate(study, network, futures_of(study, network), _design_of(network, design), control)

    @moderating
    def replay(self, study: Study, design: Tables, control: Control) -> Plan:
        network = network_of(study)
        chosen, futures = _design_of(network, design), futures_of(study, network)
        operator = replaying_operator(network.built_as(chosen))
        outcomes = control.workers.map(replay_scenario, list(futures.values()), operator, control)
        operated = []
        for name, outcome in zip(futures, outcomes, strict=True):
            if outcome is None or (network.options.hard_floor and operator.misses_floor(outcome)):
                raise NoPlanError(
                    "infeasible", f"Without foresight, the design misses min_fill in scenario {name}."
                )
            operated.append(outcome)
        plan = _plan(study, operator, futures, chosen, operated)
        return replace(plan, method="replay", status="feasible", bound=None)

    def time_to_survive(
        self, study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
    ) -> int | None:
        if start_period not in study.periods:
            mend = f"Choose one from 1 to {len(study.periods)}."
            raise StudyError(Issue("the first period is outside the horizon", mend, value=str(start_period)))
        network = network_of(moderated(study))
        if len(study["scenarios"]) == 1:
            network = replace(network, demand=next(iter(futures_of(study, network).values())).demand)
        operator = replaying_operator(network.built_as(_design_of(network, design)))
        shut = [_number(network, site) for site in sites]
        survived = periods_survived(operator, shut, start_period - 1, control)
        return survived if start_period + survived in study.periods else None

    def without_floors(self, study: Study) -> Study:
        if study.settings.options.get("min_fill_penalty") is not None:
            return study
        return study.with_settings({"options.min_fill": 0})

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)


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


def _operate(
    study: Study, network: Network, futures: Mapping[str, Future], design: Design, control: Control
) -> Plan:
    operator = Operator.of(network.built_as(design))
    outcomes = control.workers.map(operate_scenario, list(futures.values()), operator, control)
    operated = [outcome for outcome in outcomes if outcome is not None]
    if len(operated) < len(outcomes):
        failed = {name for name, outcome in zip(futures, outcomes, strict=True) if outcome is None}
        raise missed_floors(operator, futures, "This design cannot meet every rule.", control, failed)
    return _plan(study, operator, futures, design, operated)


def _plan(
    study: Study,
    operator: Operator,
    futures: Mapping[str, Future],
    design: Design,
    operated: Sequence[Operated],
) -> Plan:
    tables = Tabulator(study, operator, futures, operated).tables(design)
    outcomes, costs = tables["scenarios"], tables["costs"]
    probability = costs["scenario"].map(outcomes.set_index("scenario")["probability"]).fillna(1.0)
    profit = 0.0 - float(costs["amount"] @ probability)
    return Plan("operate", "optimal", "max", profit, profit, tables)
