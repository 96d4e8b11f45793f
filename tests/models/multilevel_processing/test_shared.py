"""One (s, S) rule for all scenarios."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import provender
from provender.core.errors import StudyError
from provender.models.multilevel_processing import MODEL as MULTILEVEL
from provender.models.multilevel_processing.network import read_network
from provender.models.multilevel_processing.results import plan_of
from provender.models.multilevel_processing.search.simulation import objectives, simulate
from provender.models.solvers.control import Control
from provender.tasks.audit import audit
from tests.models.multilevel_processing.cases import MODEL, odd_tables, one_depot
from tests.support import make_study

SHARED = {"policy": "shared"}


def operated(study, plan):
    result = MULTILEVEL.operate(study, plan.tables, Control.start(study.settings.solver))
    audit(study, result)
    return result


def test_search_finds_the_newsvendor_level_and_claims_nothing():
    demands = {"low": (0.5, 10), "middle": (0.4, 23), "high": (0.1, 60)}
    tables = {
        "scenarios": [{"scenario": name, "probability": chance} for name, (chance, _) in demands.items()],
        "scenario_demand": [
            {"scenario": name, "site": "C", "quantity": each} for name, (_, each) in demands.items()
        ],
    }
    plan = provender.solve(one_depot([1, 1], tables=tables, options=SHARED))
    assert list(plan["policies"]["order_up_to"]) == approx([23] * 3, rel=2e-3)
    assert (plan.status, plan.bound, plan.method) == ("feasible", None, "search")


def test_an_order_is_cut_to_what_the_plant_has():
    supply = [{"site": "P", "capacity": 99}, {"site": "P", "period": 2, "capacity": 4}]
    plan = provender.solve(one_depot([10, 10, 10], tables={"supply": supply}, options=SHARED))
    assert list(plan["operations"].query("activity == 'ordered'")["quantity"]) == approx([10, 4, 10])


@pytest.mark.parametrize("seed", [0, 3])
def test_search_and_published_plan_count_alike(seed):
    options = {**SHARED, "backlog_cost": (None, 1)[seed % 2]}
    study = make_study(MODEL, odd_tables(seed), periods=4, options=options, risk={"weight": seed / 4})
    network, rule = read_network(study), np.array([[1, 9.0, 25.0], [1, 0.0, 14.0]])
    cost = objectives(network, rule[None], study.settings.risk)[0]
    assert plan_of(study, network, simulate(network, rule), None, "search", 0).objective == approx(-cost)
    plan = provender.solve(study)
    assert plan.objective >= -cost
    assert operated(study, plan).objective == approx(plan.objective)


def test_the_rule_is_kept_in_other_scenarios_and_overflow_is_discarded():
    study = one_depot(
        [10] * 6, {"shelf_life": 9, "spoilage_cost": 1}, {"capacity": 10}, {"lead_time": 1}, options=SHARED
    )
    plan = provender.solve(study)
    level = plan["policies"]["order_up_to"].item()
    rules = plan["policies"].assign(reorder_point=19.0, order_up_to=20.0)
    shut = study.with_tables(outages=pd.DataFrame([{"scenario": "base", "site": "D", "loss": 1.0}]))
    assert operated(shut, plan)["policies"]["order_up_to"].item() == level
    stressed = MULTILEVEL.operate(
        shut, {**plan.tables, "policies": rules}, Control.start(study.settings.solver)
    )
    audit(shut, stressed)
    assert stressed["operations"].query("activity == 'discarded'")["quantity"].iloc[0] == approx(10)


def test_a_design_without_a_shared_rule_is_refused():
    plan = provender.solve(one_depot([10], options={"policy": "free"}))
    with pytest.raises(StudyError, match="no single"):
        operated(one_depot([10], options=SHARED), plan)
