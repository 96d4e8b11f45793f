"""A fixed design in other scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.common.inputs import list_allowed_sizes
from provender.models.multilevel_processing.formulation.problem import (
    MultilevelProblem,
    design_vector,
    hints_for,
)
from provender.models.multilevel_processing.network import Network, read_network
from provender.models.multilevel_processing.results import plan_of
from provender.models.multilevel_processing.search.schedule import PlanSchedule
from provender.models.multilevel_processing.search.simulation import simulate
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.integer_l_shaped.evaluation import evaluate_design

STORE = ["site", "product"]


def operate(study: Study, design: Tables, control: Control) -> Plan:
    """A shared rule belongs to the design, so it is kept. Other rules are chosen anew."""
    network = read_network(study, sizes_built(study, design["design"]))
    least_cost = None
    if not network.stores:
        schedule = PlanSchedule.idle(network, {})
        least_cost = 0.0
    elif network.options.policy == "shared":
        schedule = simulate(network, _shared_rule(network, design.get("policies")))
    else:
        stages = MultilevelProblem(network).stages(study.settings.risk)
        built = design_vector(stages, dict.fromkeys(range(len(network.stores)), 0))
        solution = evaluate_design(stages, built, replace(control, sign=-1), hints_for(stages))
        schedule = PlanSchedule.solved(network, solution)
        least_cost = solution.bound
    return plan_of(study, network, schedule, least_cost, "fixed_design", control.gap)


def sizes_built(study: Study, design: pd.DataFrame) -> pd.DataFrame:
    """The design's sizes, with this study's capacities and costs."""
    key = [*STORE, "option"]
    sizes = design[key].merge(list_allowed_sizes(study), on=key, how="left")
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
