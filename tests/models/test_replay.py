"""Replay in the models that take their outlooks from the scenario tables."""

import pandas as pd
import pytest

import provender
from provender.models.analysis.worker_pool import fresh_control
from provender.models.common.outlooks import build_outlooks
from provender.models.registry import get_model
from provender.tasks.audit import findings
from tests.models.multilevel_processing.cases import one_depot
from tests.models.multimodal_hubs.studies import hub_study, tiny_tables


def struck(study, site, losses):
    rows = [{"scenario": "base", "site": site, "period": t, "loss": loss} for t, loss in losses.items()]
    return study.with_tables(outages=pd.DataFrame(rows))


def both_ways(study, plan):
    model = get_model(study.settings.model)
    return [run(study, plan.tables, fresh_control(study)) for run in (model.operate, model.replay)]


def test_an_outlook_knows_the_course_of_what_has_begun_and_nothing_worse():
    found = build_outlooks(struck(hub_study(tiny_tables(), periods=4), "Farm", {2: 0.5, 3: 0.2, 4: 0.9}))
    rows = found.study["outages"]
    seen = [
        dict(rows.loc[rows["scenario"] == name, ["period", "loss"]].values) for name in found.seen["base"]
    ]
    assert seen == [{}, {2: 0.5, 3: 0.2, 4: 0.2}, {2: 0.5, 3: 0.2, 4: 0.2}, {2: 0.5, 3: 0.2, 4: 0.9}]


def test_hubs_stock_up_for_an_outage_only_if_they_foresee_it():
    calm = hub_study(tiny_tables(), periods=3)
    study = struck(calm, "Farm", {2: 1.0})
    foreseen, replayed = both_ways(study, provender.solve(calm))
    assert foreseen["service"]["shortage"].sum() == pytest.approx(0)
    assert list(replayed["service"]["shortage"]) == pytest.approx([0, 40, 0])
    assert replayed["inventory"].query("period == 1").empty
    assert replayed.objective > foreseen.objective
    assert not list(findings(study, replayed))


@pytest.mark.parametrize("policy", ["free", "per_scenario"])
def test_a_depot_orders_ahead_of_a_rush_only_if_it_foresees_it(policy):
    product = {"shelf_life": 3, "holding_cost": 0.1, "outsourcing_cost": 1000}
    calm = one_depot([10, 10, 10], product).with_settings({"options.policy": policy})
    calm = calm.with_tables(supply=calm["supply"].assign(capacity=20.0))
    rush = {"scenario": "base", "site": calm.customers[0], "period": 3, "quantity": 30}
    study = calm.with_tables(scenario_demand=pd.DataFrame([rush]))
    foreseen, replayed = both_ways(study, provender.solve(calm))
    assert foreseen["service"]["shortage"].sum() < replayed["service"]["shortage"].sum()
    assert list(replayed["service"]["shortage"])[:2] == pytest.approx([0, 0])
    assert replayed.objective < foreseen.objective
    assert not list(findings(study, replayed))


def test_a_surprise_that_the_rule_cannot_follow_still_leaves_a_plan():
    calm = one_depot([10, 10, 10], {"shelf_life": 1, "outsourcing_cost": 1000})
    study = struck(calm, calm.sites("plant")[0], {2: 1.0})
    replayed = get_model(study.settings.model).replay(
        study, provender.solve(calm).tables, fresh_control(study)
    )
    assert list(replayed["service"]["delivered"]) == pytest.approx([10, 0, 10])


def test_goods_that_arrive_at_a_shut_and_full_depot_are_discarded():
    calm = one_depot([10, 10, 10], {"shelf_life": 3, "outsourcing_cost": 1000})
    calm = calm.with_settings({"options.policy": "free"}).with_tables(
        supply=calm["supply"].assign(lead_time=2), capacities=calm["capacities"].assign(capacity=10.0)
    )
    calm = calm.with_settings({"periods": 4}).with_tables(demand=calm["demand"].head(1).assign(period=None))
    study = struck(calm, calm.sites("depot")[0], {3: 1.0, 4: 1.0})
    replayed = both_ways(study, provender.solve(calm))[1]
    assert replayed["operations"].query("activity == 'discarded'")["quantity"].sum() == pytest.approx(10)
