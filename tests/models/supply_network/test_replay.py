"""A design in other futures: each on its own, without foresight, and under stress."""

import pandas as pd
import pytest

import provender
from provender.core.errors import NoPlanError
from provender.models.analysis.scenario_sets import (
    choose_scenarios,
    scenario_tables,
    select_scenarios,
    with_scenarios,
)
from provender.models.analysis.worker_pool import fresh_control
from provender.models.registry import get_model
from provender.tasks.audit import findings
from tests.models.supply_network.small import STRIKE, rows, shop

MODEL = get_model("supply_network")


def outcomes(study, **extras):
    return provender.evaluate(study, provender.solve(study), **extras)["evaluation_scenarios"].set_index(
        "scenario"
    )


def replayed(study, plan, **tables):
    tested = with_scenarios(study, {name: pd.DataFrame(rows(text)) for name, text in tables.items()})
    return tested, MODEL.replay(tested, plan.tables, fresh_control(study))


def test_replay_keeps_the_safety_stock_that_foresight_sheds():
    found = outcomes(shop(4, STRIKE))
    # Ten units held through period 2 cost 5. Only foresight knows when they are not needed.
    assert found["objective"].to_dict() == pytest.approx({"calm": 280, "strike": 275})
    assert found["replay_objective"].to_dict() == pytest.approx({"calm": 275, "strike": 275})


def test_a_scenario_alone_on_its_branch_no_longer_knows_its_future():
    # After one strike the plan knows that a second comes. A re-plan puts 1 in 20 on it, and holds nothing.
    tables = {
        "scenarios": "scenario,probability; calm,0.95; strikes,0.05",
        "outages": "scenario,site,period,loss; strikes,Farm,2,1; strikes,Farm,4,1",
    }
    study = shop(4, tables)
    assert provender.solve(study)["scenarios"]["objective"].tolist() == pytest.approx([280, 205])
    assert outcomes(study)["replay_objective"].tolist() == pytest.approx([280, 140])


def test_the_only_scenario_does_not_give_itself_away():
    found = outcomes(shop(4, {"outages": "site,period,loss; Farm,3,1"}))
    assert found[["objective", "replay_objective"]].iloc[0].tolist() == pytest.approx([275, 210])


def test_a_missed_floor_is_named_and_the_rest_is_still_served():
    study = shop(4, {"demand": "site,quantity; Shop,10", "outages": "site,period,loss; Farm,3,0.75"})
    found = outcomes(study).iloc[0]
    assert found["floors_met"]
    assert (found["replay_fill_rate"], found["replay_objective"]) == pytest.approx((35 / 40, 35 * 3))
    assert all(words in found["replay_misses"] for words in ("Shop", "period 3", "5"))
    with pytest.raises(NoPlanError, match="Without foresight"):
        MODEL.replay(study, provender.solve(study).tables, fresh_control(study))


def test_reserves_and_limits_that_are_used_stay_used():
    tables = STRIKE | {
        "storage": "",
        "reserves": "site,unit_cost,release_cost; Shop,1,4",
        "limits": "measure,maximum; supplied,25",
    }
    study = shop(4, tables)
    plan = provender.solve(study)
    long = {
        "scenarios": "scenario; long",
        "outages": "scenario,site,period,loss; long,Farm,2,1; long,Farm,3,1",
    }
    tested, replay = replayed(study, plan, **long)
    totals = replay["operations"].groupby("activity")["quantity"].sum()
    assert totals["released"] == pytest.approx(plan["reserves"]["quantity"].sum()) == 15
    assert totals["supplied"] == pytest.approx(20)
    assert not list(MODEL.audit(tested, replay))


@pytest.fixture(scope="module")
def risky():
    tables = {
        "products": "product,shelf_life; bird,1; meat,3",
        "supply": "",
        "recipes": "recipe,product,output; grow,meat,1",
        "production": "site,recipe,capacity,unit_cost,lead_time; Farm,grow,14,2,2",
        "under_way": "site,recipe,runs,period; Farm,grow,12,1; Farm,grow,12,2",
        "demand": "site,product,quantity,price; Shop,meat,10,10",
        "reserves": "site,product,capacity,unit_cost,release_cost; Shop,meat,8,1,5",
        "risks": "event,site,recipe,origin,rate,loss,demand_factor,max_periods;"
        "flu,Farm,grow,,8,0.5,,2; snow,,,Farm,5,1,,3; rush,Shop,,,5,,1.5,2",
    }
    study = shop(5, tables, period_days=7, scenarios={"generator": "events", "count": 6})
    return study, provender.solve(study)


def test_replay_keeps_every_rule_and_never_beats_foresight(risky):
    study, plan = risky
    tested = with_scenarios(study, choose_scenarios(study, 12).scenarios.tables())
    replay, foreseen = (
        run(tested, plan.tables, fresh_control(study)) for run in (MODEL.replay, MODEL.operate)
    )
    assert not list(findings(tested, replay))  # which includes that futures with one past share decisions
    lost = foreseen["scenarios"]["objective"] - replay["scenarios"]["objective"]
    assert lost.min() >= -1e-6 and lost.max() > 1
    for table, column in (("flows", "quantity"), ("production", "runs")):
        first = [
            each[table].query("period == 1").groupby("scenario")[column].sum() for each in (plan, replay)
        ]
        assert first[1].to_numpy() == pytest.approx(first[0].iloc[0])

    last = with_scenarios(
        study,
        select_scenarios(scenario_tables(tested), [tested["scenarios"]["scenario"].iloc[lost.argmax()]]),
    )
    for run, together in ((MODEL.replay, replay), (MODEL.operate, foreseen)):
        alone = run(last, plan.tables, fresh_control(study))
        assert alone.objective == pytest.approx(together["scenarios"]["objective"].iloc[lost.argmax()])


def test_stress_counts_stock_and_reserves_in_the_time_to_survive():
    tables = {
        "storage": "site,holding_cost,minimum; Shop,0.5,15",
        "reserves": "site,size,release_cost; Shop,10,4",
    }
    study = shop(6, tables | {"demand": "site,quantity; Shop,10", "opening_stock": "site,quantity; Shop,15"})
    found = provender.stress(study, provender.solve(study), start=2, recovery=3)["stress_tests"].set_index(
        "name"
    )
    assert found.loc["Farm", ["time_to_survive", "survives_horizon"]].tolist() == [2, False]
    assert found.loc["Farm", "demand_lost_unwarned"] > found.loc["Farm", "demand_lost"] - 1e-6
    assert found.loc["Shop", "survives_horizon"]  # no outage touches sales


def test_a_comparison_shows_what_a_reserve_is_worth_without_foresight():
    rare = {"scenarios": "scenario,probability; calm,0.95; strike,0.05"}
    runs = {}
    for name, size in (("none", 0), ("reserve", 10)):
        study = shop(4, STRIKE | rare | {"reserves": f"site,size,release_cost; Shop,{size},3.5"})
        runs[name] = study, provender.solve(study)
    found = provender.compare(runs)["comparisons"].query("design == 'reserve'").set_index("name")
    assert found.loc["objective", "difference"] == pytest.approx(0)
    assert found.loc["replay_objective", "difference"] == pytest.approx(0.05 * 10 * (10 - 3.5))


def test_the_mean_value_design_gets_no_foresight():
    study = shop(4, STRIKE | {"lane_outages": "scenario,origin,period,loss; strike,Farm,3,1"})
    found = provender.evaluate(study, provender.solve(study), information=True)["evaluations"].set_index(
        "name"
    )
    assert found.loc["mean_value_design", "value"] == pytest.approx(275)
    assert found.loc["value_of_perfect_information", "value"] == pytest.approx(2.5)


@pytest.mark.parametrize(("prices", "breast"), [(("30", "5"), 0.8), (("", ""), 0.4)])
def test_joint_costs_are_shared_by_sales_value_or_else_by_weight(prices, breast):
    tables = {
        "supply": "site,product,unit_cost; Farm,bird,2",
        "production": "site,recipe,unit_cost; Farm,cut,1",
        "recipes": "recipe,product,input,output; cut,bird,1,; cut,breast,,0.4; cut,leg,,0.6",
        "demand": "site,product,quantity,price; Shop,breast,4,{}; Shop,leg,6,{}".format(*prices),
    }
    shares = provender.solve(shop(1, tables))["cost_to_serve"].set_index(["product", "category"])["amount"]
    assert shares["breast"].to_dict() == pytest.approx(
        {"supply": 20 * breast, "production": 10 * breast, "transport": 4}
    )
    assert shares.sum() == pytest.approx(40)
