"""The model as the rest of Provender sees it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan, Sense
from provender.core.sections import Brief, Section
from provender.core.study import Study
from provender.models.base import Model, Tables, Tier
from provender.models.common.drivers import Drivers
from provender.models.common.scaling import moderating
from provender.models.multilevel_processing import audit, checks, declarations, sections
from provender.models.multilevel_processing.formulation.problem import (
    MultilevelProblem,
    design_vector,
    hints_for,
)
from provender.models.multilevel_processing.network import Network, allowed_sizes, read_network
from provender.models.multilevel_processing.results import COST_GROUPS, cost_drivers, result_tables
from provender.models.multilevel_processing.search.rule_search import RuleSearch
from provender.models.multilevel_processing.search.schedule import Schedule
from provender.models.multilevel_processing.search.simulation import SIZE, simulate
from provender.models.scenarios.ripple import Ripple
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.extensive import solve_extensive
from provender.models.solvers.two_stage.integer_l_shaped import solve_integer_l_shaped
from provender.models.solvers.two_stage.integer_l_shaped.pricing import price_closely, without_rounding

START_SHARE = 0.1  # of the time limit, for finding a first design by simulation
STORE = ["site", "product"]


class MultilevelProcessing(Model):
    name = "multilevel_processing"
    options = declarations.MultilevelOptions
    tables = declarations.TABLES
    results = declarations.RESULTS
    methods = ("auto", "integer_l_shaped", "extensive", "search")
    generators = (Ripple("plant"),)
    stochastic = True
    cost_groups = COST_GROUPS

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        return [Tier("plant", "depot"), Tier("depot", "customer")]

    def check(self, study: Study) -> Iterable[Issue]:
        return checks.check(study)

    @moderating
    def solve(self, study: Study, control: Control) -> Plan:
        network, risk, control = read_network(study), study.settings.risk, replace(control, sign=-1)
        method = study.settings.solver.method
        if method == "auto":
            method = "search" if network.options.policy == "shared" else "integer_l_shaped"
        if not network.stores:
            return _plan(study, network, Schedule.idle(network, {}), 0.0, method, control)
        if method == "search":
            rule = RuleSearch(network, risk, control).run().rule
            return _plan(study, network, simulate(network, rule), None, method, control)

        stages = MultilevelProblem(network).stages(risk)
        if method == "extensive":
            solution = without_rounding(stages, solve_extensive(stages, control), control, hints_for(stages))
        else:
            start = RuleSearch(
                network, risk, control.within(START_SHARE * control.remaining()), depth=2
            ).run()
            design = {store: int(start.rule[store, SIZE]) for store in start.built}
            solution = solve_integer_l_shaped(stages, control, hints_for(stages, [design]))
        return _plan(study, network, Schedule.solved(network, solution), solution.bound, method, control)

    @moderating
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        """A shared rule belongs to the design, so it is kept. Other rules are chosen anew."""
        network, control = (
            read_network(study, _sizes_built(study, design["design"])),
            replace(control, sign=-1),
        )
        built = dict.fromkeys(range(len(network.stores)), 0)
        if not built:
            return _plan(study, network, Schedule.idle(network, {}), 0.0, "fixed_design", control)
        if network.options.policy == "shared":
            schedule = simulate(network, _shared_rule(network, design.get("policies")))
            return _plan(study, network, schedule, None, "fixed_design", control)
        stages = MultilevelProblem(network).stages(study.settings.risk)
        solution = price_closely(stages, design_vector(stages, built), control, hints_for(stages))
        return _plan(
            study, network, Schedule.solved(network, solution), solution.bound, "fixed_design", control
        )

    def without_floors(self, study: Study) -> Study:
        """That every order is filled is a floor of its own: one stop could bar a store's rule for good."""
        return study.with_settings({"options.cut_orders": True})

    def foresees(self, study: Study) -> bool:
        return super().foresees(study) and declarations.options_of(study).policy != "shared"

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return audit.audit(study, plan)

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        return cost_drivers(study, plan)

    def brief(self, study: Study, plan: Plan) -> Brief:
        return sections.brief(study, plan)

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        return sections.sections(study, plan)


def _plan(
    study: Study,
    network: Network,
    schedule: Schedule,
    least_cost: float | None,
    method: str,
    control: Control,
) -> Plan:
    tables, profit = result_tables(study, network, schedule)
    bound = None if least_cost is None else 0.0 - least_cost
    if bound is not None and np.isclose(bound, profit, rtol=1e-9, atol=1e-9):
        bound = profit
    return Plan(
        method, "optimal" if control.closed(profit, bound) else "feasible", "max", profit, bound, tables
    )


def _sizes_built(study: Study, design: pd.DataFrame) -> pd.DataFrame:
    """The design's sizes, with this study's capacities and costs."""
    key = [*STORE, "option"]
    sizes = design[key].merge(allowed_sizes(study), on=key, how="left")
    lacking = sizes[sizes["capacity"].isna()]
    if not lacking.empty:
        raise StudyError(
            Issue(
                f"the design has the {product} size {option} at {site}, which this study lacks or has closed",
                "Plan again for this study.",
            )
            for site, product, option in lacking[key].to_numpy()
        )
    return sizes


def _shared_rule(network: Network, policies: pd.DataFrame | None) -> np.ndarray:
    columns = [*STORE, "reorder_point", "order_up_to"]
    rules = pd.DataFrame(columns=columns) if policies is None else policies[columns].drop_duplicates()
    if len(rules) != len(network.stores):
        problem = "the design has no single (s, S) rule for each store"
        raise StudyError(Issue(problem, "Plan it with options.policy: shared."))
    by_store = rules.set_index(STORE)
    return np.array(
        [[0, *by_store.loc[(each.depot, each.product.name)]] for each in network.stores], dtype=float
    )
