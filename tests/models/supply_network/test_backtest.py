"""Backtests, against cases worked out by hand and a plain simulation."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import provender
from provender.core.errors import AuditError, NoPlanError, StudyError
from provender.core.product_units import ProductUnits
from provender.models.supply_network.backtest import effort
from provender.models.supply_network.checks.findings import review_plan
from provender.models.supply_network.results.actions import list_actions as list_plan_actions
from provender.tasks.derive import derive
from provender.tasks.ingest import ingest
from provender.tasks.prepare import make_scenarios
from provender.tasks.report.analyses import with_sections
from tests.models.supply_network.drawn import as_written, drawn, prepare
from tests.models.supply_network.drawn_trade import pick_rules
from tests.support import write_study

START = pd.Timestamp("2027-01-04")
PAST = 8  # periods of history, of 10 each
# The shop expects 10 a week, which sell at 10 and cost 2 + 1.
TABLES = {
    "sites": "site,role; Farm,farm; Shop,shop",
    "supply": "site,unit_cost; Farm,2",
    "lanes": "origin,destination,unit_cost; Farm,Shop,1",
    "demand": "site,quantity,price,lost_sale_cost; Shop,10,10,4",
    "storage": "site,holding_cost; Shop,0.5",
}
FROM_HISTORY = {"demand": "site,price,lost_sale_cost; Shop,10,4"}
SLOW = {"lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,2"}
DEPOT = {
    "sites": "site,role; Farm,farm; Depot,depot; A,shop; B,shop",
    "lanes": "origin,destination,unit_cost; Farm,Depot,0; Depot,A,1; Depot,B,2",
    "demand": "site,quantity,price; shop,10,10",
    "storage": "site,holding_cost; Depot,0.5",
}


def sales(*real, site="Shop", days=7, past=(10,) * PAST, **columns):
    dates = START + pd.to_timedelta(days * np.arange(-len(past), len(real)), "D")
    return pd.DataFrame({"site": site, "date": dates, "quantity": [*past, *real], **columns})


@pytest.fixture
def load(tmp_path):
    """A study through the readers, without the slow expectation suites."""

    def load(history, tables=None, **settings):
        usual = {"start": "2027-01-04", "period_days": 7, "periods": 3, "forecasting": {"method": "naive"}}
        folder = write_study(
            tmp_path / str(len(list(tmp_path.iterdir()))), "supply_network", {}, **usual | settings
        )
        pd.concat(history if isinstance(history, list) else [history]).to_csv(
            folder / "history.csv", index=False
        )
        for name, text in (TABLES | (tables or {})).items():
            if text:
                (folder / f"{name}.csv").write_text(text.replace("; ", "\n"))
        return make_scenarios(derive(ingest(folder, None, {}, folder)[0]))

    return load


def play(study, policy="plan", periods=None):
    rows = provender.backtest(study, periods=periods, policies=[policy])["backtests"]
    return {name: list(figures) for name, figures in rows.items()}


def list_actions(analysis, action, policy="plan"):
    rows = analysis["backtest_actions"].query("action == @action and policy == @policy")
    return (
        rows.groupby("period")["quantity"]
        .sum()
        .reindex(analysis["backtests"]["period"].unique(), fill_value=0)
    )


def test_each_period_is_planned_committed_and_then_meets_its_real_sales(load):
    found = play(load(sales(7, 15, 10)))
    assert found["start_date"] == list(START + pd.to_timedelta([0, 7, 14], "D"))
    assert (found["demand"], found["delivered"], found["stock"]) == ([7, 15, 10], [7, 10, 10], [3, 0, 0])
    assert found["revenue"] == [70, 100, 100]
    assert found["cost"] == approx([30 + 1.5, 21 + 20, 30])
    assert found["stock_value"] == [9, 0, 0]


def test_it_agrees_with_a_plain_simulation_of_orders_that_take_two_weeks(load):
    real = np.random.default_rng(1).poisson(10, 9)
    opening = {"opening_stock": "site,quantity,period; Shop,14,1; Shop,3,2"}
    found = play(
        load(sales(*real), FROM_HISTORY | SLOW | opening | {"products": "product,disposal_cost; a,99"})
    )
    known = [10] * PAST
    stock, coming = 0, [14, 3]
    for week, demand in enumerate(real):
        mean = np.mean(known[-4:])
        projected = max(max(stock + coming[0] - mean, 0) + coming[1] - mean, 0)
        coming.append(max(mean - projected, 0))
        stock += coming.pop(0)
        sold = min(stock, demand)
        stock -= sold
        known.append(demand)
        assert found["cost"][week] == approx(3 * coming[-1] + 0.5 * stock + 4 * (demand - sold))


@pytest.mark.slow
def test_goods_on_their_way_arrive_when_due_even_beyond_the_first_horizon(load):
    opening = "site,quantity,date; Shop,12,2027-01-04; Shop,30,2027-01-19"
    found = play(
        load(sales(10, 10, 10), {"opening_stock": opening, "supply": "site,capacity; Farm,0"}, periods=1)
    )
    assert (found["delivered"], found["stock"]) == ([10, 2, 10], [2, 0, 20])


def test_no_disposal_is_committed(load):
    found = play(load(sales(40, 5), {"opening_stock": "site,quantity; Shop,50"}, periods=1))
    assert (found["delivered"], found["expired"], found["stock"]) == ([40, 5], [0, 0], [10, 5])


def test_the_oldest_is_sold_first_at_its_own_price_and_the_rest_expires(load):
    tables = {
        "products": "product,shelf_life,disposal_cost; milk,3,1",
        "opening_stock": "site,quantity,age; Shop,6,2; Shop,6,1; Shop,6,0",
        "prices": "age,price; 2,5",
        "supply": "site,capacity; Farm,0",
    }
    found = play(load(sales(4, 8, 1), tables))
    assert (found["revenue"], found["expired"], found["stock"]) == ([20, 50, 5], [2, 0, 3], [12, 4, 0])
    assert found["cost"] == approx([2 + 6, 2, 3])


@pytest.mark.slow
def test_goods_age_though_no_single_horizon_sees_them_expire(load):
    tables = {
        "products": "product,shelf_life; milk,4",
        "demand": "site,period,quantity,price; Shop,,0,10; Shop,1,10,10",
    }
    assert play(load(sales(0, 0, 0, 0), tables, periods=1))["expired"] == [0, 0, 0, 10]


def test_goods_too_old_for_the_buyer_are_not_sold(load):
    tables = {
        "products": "product,shelf_life; milk,9",
        "demand": "site,quantity,price,max_age; Shop,10,10,1",
        "opening_stock": "site,quantity,age; Shop,50,3",
    }
    assert play(load(sales(15), tables))["delivered"] == [10]


@pytest.mark.parametrize(
    "tables",
    [{"storage": "site,capacity; Shop,2"}, {"capacities": "site,storage; Shop,2"}],
)
def test_what_has_no_room_is_thrown_away(load, tables):
    found = play(load(sales(5), tables))
    assert (found["stock"], found["expired"]) == (approx([2]), approx([3]))


def test_sites_with_no_stock_are_served_from_their_sources(load):
    analysis = provender.backtest(
        load([sales(14, 15, site="A"), sales(3, 9, site="B")], DEPOT), policies=["plan"]
    )
    rows = analysis["backtests"]
    assert (list(rows["delivered"]), list(rows["stock"])) == ([17, 20], [3, 0])
    assert list(rows["cost"]) == approx([40 + 14 + 6 + 1.5, 34 + 15 + 10])
    assert set(analysis["backtest_actions"]["destination"].dropna()) == {"Depot"}
    assert list(analysis["backtest_service"]["periods_short"]) == [0, 1]


@pytest.mark.slow
def test_such_a_delivery_keeps_to_its_lane_and_pays_for_whole_vehicles(load):
    header = "origin,destination,unit_cost,capacity,vehicle_capacity,vehicle_cost"
    lanes = f"{header}; Farm,Depot,0,,,; Depot,shop,0,12,5,1"
    found = play(load([sales(16, site="A"), sales(3, site="B")], DEPOT | {"lanes": lanes}))
    assert (found["delivered"], found["cost"]) == ([15], approx([40 + 3 + 1 + 2.5]))


def test_shops_that_keep_a_buffer_have_their_own_stock_under_every_policy(load):
    tables = DEPOT | {"products": "product,shelf_life; bread,1", "storage": "", "safety_stock": "site; shop"}
    found = play(load([sales(14, site="A"), sales(3, site="B")], tables), "no_buffer")
    assert (found["delivered"], found["expired"]) == ([13], [7])


@pytest.mark.slow
def test_batches_end_when_due_and_take_their_inputs_at_once(load):
    tables = {
        "supply": "site,product,unit_cost; Farm,milk,1",
        "recipes": "recipe,product,input,output; press,milk,4,; press,cheese,,2",
        "production": "site,recipe,unit_cost,lead_time,setup_cost; Farm,press,1,2,3",
        "under_way": "site,recipe,runs,period; Farm,press,4,2",
        "demand": "site,product,quantity,price; Shop,cheese,10,10",
    }
    found = play(load(sales(10, 10, 10, product="cheese"), tables))
    assert found["delivered"] == [0, 8, 10]
    assert found["cost"] == approx([28, 28 + 8, 28 + 10])


@pytest.mark.slow
def test_space_stays_taken_while_it_is_cleaned(load):
    tables = {
        "sites": "site,role,space; Farm,farm,10; Shop,shop,",
        "supply": "",
        "storage": "",
        "recipes": "recipe,output; grow,1",
        "production": "site,recipe,lead_time,turnaround,space; Farm,grow,1,2,1",
    }
    assert play(load(sales(*[10] * 6), tables, periods=2))["delivered"] == [0, 10, 0, 0, 10, 0]


def test_demand_that_may_wait_is_owed_and_then_lost(load):
    tables = {
        "supply": "site,capacity,unit_cost; Farm,13,2",
        "demand": "site,quantity,price,lost_sale_cost,backlog_cost,max_late; Shop,10,10,4,1,1",
    }
    found = play(load(sales(30, 0, 10), tables))
    assert found["delivered"] == [10, 13, 10]
    assert found["shortage_cost"] == approx([0, 13 + 7 * 4, 0])


@pytest.mark.slow
def test_a_floor_that_cannot_be_kept_does_not_stop_it(load):
    analysis = provender.backtest(
        load(
            sales(25, 10, 10),
            SLOW | {"demand": "site,quantity; Shop,10", "opening_stock": "site,quantity; Shop,20"},
        ),
        policies=["plan"],
    )
    assert list(analysis["backtests"]["delivered"]) == [20, 0, 10]
    assert "no price and no lost_sale_cost" in analysis.issues[0].problem


@pytest.mark.slow
def test_dated_rows_keep_their_days_even_beyond_the_first_horizon(load):
    tables = {
        "supply": "site,date,capacity,unit_cost; Farm,,,2; Farm,2027-01-25,4,2",
        "forecast": "site,date,quantity; Shop,2026-12-28,99; Shop,2027-01-18,12",
    }
    assert play(load(sales(20, 20, 20, 20), tables, periods=1))["delivered"] == [10, 10, 12, 4]


@pytest.mark.slow
def test_order_lines_are_planned_for_and_sold_on_their_own_terms(load):
    demand = "site,date,quantity,price; Shop,,10,10; Shop,2027-01-12,14,20"
    found = play(load(sales(10, 16, 10), {"demand": demand}, periods=1))
    assert (found["demand"], found["revenue"]) == ([10, 16, 10], [100, 280, 100])


@pytest.mark.slow
def test_the_design_is_kept_and_its_cost_spread_over_a_horizon(load):
    tables = FROM_HISTORY | {
        "capacities": "site,option,capacity,fixed_cost; Farm,small,10,6; Farm,large,99,9"
    }
    found = play(load(sales(50, 50), tables))
    assert (found["delivered"], found["cost"]) == ([10, 10], approx([30 + 2 + 160] * 2))


@pytest.mark.slow
def test_a_known_outage_comes_on_its_day_and_a_risk_never_does(load):
    known = {"storage": "", "outages": "site,period,loss; Farm,2,1"}
    assert play(load(sales(10, 10, 10), known))["delivered"] == [10, 0, 10]
    risk = {
        "scenarios": "scenario,probability; calm,0.5; strike,0.5",
        "outages": "scenario,site,period,loss; strike,Farm,2,1",
    }
    found = play(load(sales(10, 10, 10), risk))
    assert (found["delivered"], found["stock"]) == ([10] * 3, [10] * 3)


@pytest.mark.slow
def test_totals_over_products_go_by_weight(load):
    tables = {"products": "product,unit,weight; eggs,case,3; milk,,"}
    found = play(load([sales(5, product="eggs"), sales(10, product="milk")], tables))
    assert (found["demand"], found["stock"]) == ([25], [15])


def test_sales_count_as_recorded_even_where_they_were_cut_short(load):
    analysis = provender.backtest(load(sales(4, in_stock=[True] * PAST + [False])), policies=["plan"])
    assert list(analysis["backtests"]["demand"]) == [4]
    assert "cut short" in analysis.issues[0].problem


@pytest.mark.slow
def test_the_four_policies(load):
    tables = {
        "demand": "site,quantity,std_dev,price; Shop,20,2,10",
        "safety_stock": "site,service_level; Shop,0.9",
    }
    steps = []
    analysis = provender.backtest(load(sales(30, 6), tables), on_progress=lambda *step: steps.append(step))
    assert list(analysis["backtests"]["policy"].unique()) == ["plan", "no_buffer", "naive", "foresight"]
    assert list(list_actions(analysis, "buy")) == approx([22.56] * 2, abs=0.05)
    assert list(list_actions(analysis, "buy", "no_buffer")) == [20, 20]
    assert list(list_actions(analysis, "buy", "foresight")) == [30, 6]
    naive = list_actions(analysis, "buy", "naive")
    assert naive[1] < 20 and naive[2] > 15  # a buffer on the mean of the last four
    assert steps == [("backtest", done, 8) for done in range(9)]
    text = analysis.sections[0].text
    assert "Over 2 periods from 2027-01-04, the plan would have earned" in text
    assert all(words in text for words in ("no buffer", "naive forecast", "knew the sales", "thrown away"))


@pytest.mark.slow
def test_the_naive_rule_for_days_is_the_same_day_a_week_before(load):
    study = load(sales(99, 99, days=1, past=range(1, 15)), {"storage": ""}, period_days=1)
    assert play(study, "naive")["delivered"] == [8, 9]


@pytest.mark.slow
def test_a_played_period_with_no_row_is_one_with_no_sales_in_the_next_forecast(load):
    history = sales(10, 0, 20).query("quantity > 0")
    assert play(load(history, {"storage": ""}), "naive")["delivered"] == [10, 0, 7.5]


@pytest.mark.slow
def test_a_plan_that_breaks_a_rule_is_not_played(load, monkeypatch):
    find_plan = effort.find_nearest_plan

    def find_wrong_plan(study, control):
        plan, has_given_way = find_plan(study, control)
        plan["flows"]["quantity"] *= 2
        return plan, has_given_way

    monkeypatch.setattr(effort, "find_nearest_plan", find_wrong_plan)
    with pytest.raises(AuditError, match="policy plan, on 2027-01-04"):
        play(load(sales(10)))


@pytest.mark.slow
def test_foresight_needs_no_history_beyond_the_periods_that_are_played(load):
    found = play(load(sales(5, 7, 30, 2), FROM_HISTORY | SLOW, periods=4), "foresight")
    assert (found["delivered"], found["stock"]) == ([0, 0, 30, 2], [0] * 4)


@pytest.mark.slow
def test_an_edit_of_demand_scales_each_forecast_but_not_the_real_sales(load):
    study = load(sales(10, 10), FROM_HISTORY, edits=[{"table": "demand", "scale": {"quantity": 0.5}}])
    assert (play(study)["delivered"], play(study, "foresight")["delivered"]) == ([5, 5], [10, 10])


@pytest.mark.slow
def test_months(load):
    history = pd.DataFrame(
        {"site": "Shop", "date": pd.date_range("2026-09-01", periods=6, freq="MS"), "quantity": 8}
    )
    found = play(load(history, start="2027-01-01", period="month", period_days=None))
    assert (found["start_date"][1], found["stock"]) == (pd.Timestamp("2027-02-01"), [2, 2])


@pytest.mark.slow
def test_later_sales_change_no_earlier_order(load):
    real = np.random.default_rng(2).poisson(30, (2, 66))
    tables = DEPOT | {
        "demand": "site,price; shop,10",
        "lanes": "origin,destination,unit_cost,lead_time; Farm,Depot,0,1; Depot,shop,1,0",
        "safety_stock": "site; Depot",
    }

    def list_orders(quantities):
        history = [
            sales(*each[60:], past=each[:60], site=site) for site, each in zip("AB", quantities, strict=True)
        ]
        study = load(history, tables, forecasting={})
        return provender.backtest(study, policies=["plan", "no_buffer", "naive"])["backtest_actions"]

    before = list_orders(real)
    after = list_orders(np.where(np.arange(66) >= 63, 3 * real, real))  # from period 4 on
    pd.testing.assert_frame_equal(
        *(rows[rows["period"] <= 4].reset_index(drop=True) for rows in (before, after))
    )
    assert after.query("period == 5")["quantity"].sum() > before.query("period == 5")["quantity"].sum()


@pytest.mark.slow
def test_the_first_period_is_the_plans_own(load):
    past = np.random.default_rng(3).poisson(30, 20)
    study = load(sales(30, past=past), FROM_HISTORY | SLOW | {"safety_stock": "site; Shop"})
    planned = provender.solve(study)["actions"].query("action == 'buy' and firm")["quantity"].sum()
    assert list(list_actions(provender.backtest(study, policies=["plan"]), "buy")) == approx([planned])


@pytest.mark.parametrize(
    ("real", "asked", "words"),
    [
        ((10, 10), {"periods": 3}, "covers only 2 periods from the start, and not 3"),
        ((), {}, "before the start on 2027-01-04"),
        ((10,), {"periods": 0}, "at least one period"),
        ((10,), {"policies": ["niave"]}, "naive"),
        ((10,), {"settings": {"periods": 9}}, "cannot change that setting"),
    ],
)
def test_what_cannot_be_played_is_refused(load, real, asked, words):
    with pytest.raises(StudyError, match=words):
        provender.backtest(load(sales(*real)), **asked)


@pytest.mark.slow
def test_a_last_period_that_is_covered_in_part_is_played_only_if_asked_for(load):
    study = load(sales(*[1] * 10, days=1, past=[1] * 28))
    assert play(study)["demand"] == [7]
    assert "within the last period" in provender.backtest(study, 2, policies=["plan"]).issues[0].problem


@pytest.mark.slow
def test_rows_that_end_before_the_backtest_get_a_warning(load):
    study = load(sales(10, 10), {"supply": "site,period; Farm,1"}, periods=1)
    assert "no period after 1" in provender.backtest(study, policies=["plan"]).issues[0].problem


@pytest.mark.slow
def test_demand_with_no_history_gets_a_warning(load):
    analysis = provender.backtest(load(sales(10, site="A"), DEPOT), policies=["plan"])
    assert "the demand of B is planned for but has no history" in analysis.issues[0].problem
    assert analysis.sections[1].title == "What the backtest cannot show"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_on_drawn_studies_sales_that_are_as_forecast_are_met_as_planned(seed):
    rules = [rule for rule in pick_rules(seed) if seed % 2]
    tables, settings = drawn(seed, choices=seed % 4 == 0, hard=False, trade=rules)
    settings = {"start": "2027-01-04", "period_days": 7} | settings
    for name in ("scenarios", "outages", "lane_outages", "scenario_demand"):
        tables.pop(name, None)
    bare = prepare(as_written(tables, **settings))
    service = provender.solve(bare)["service"]
    wanted = service.assign(quantity=service["demand"] + service["optional_demand"])
    days = pd.Timestamp(bare.settings.start) + pd.to_timedelta(
        (wanted["period"] - 1) * bare.settings.period_days, "D"
    )
    history = wanted[["site", "product", "quantity"]].assign(date=days)
    study = prepare(
        as_written(tables | {"history": history, "safety_stock": [{"site": "depot"}]}, **settings)
    )
    analysis = provender.backtest(study)
    rows = analysis["backtests"].set_index(["policy", "period"])
    first = ProductUnits.of(study).weigh(service[service["period"] == 1])
    assert rows.loc[("no_buffer", 1), "demand"] == approx(first["demand"].sum())
    assert rows.loc[("no_buffer", 1), "delivered"] >= (first["delivered"] - first["late"]).sum() - 1e-6
    totals = rows.groupby("policy").sum(numeric_only=True)
    assert (totals["delivered"] <= totals["demand"] + 1e-6).all()


def test_the_profit_charges_for_opening_stock_as_it_credits_closing_stock(load):
    study = load(sales(10, 0), {"opening_stock": "site,quantity; Shop,25"})
    first = provender.backtest(study, policies=["plan"]).sections[0]
    # Ten are sold at 10 that cost 3, and 15 are held twice at 0.5.
    assert "would have earned 55" in first.headline
    assert "starts from the study's opening stock" in first.text
    assert re.search("75.* is charged for those at the start, and 45.* credited", first.text)


def test_met_in_full_counts_only_the_periods_with_sales(load):
    first = provender.backtest(load(sales(15, 10, 0, 0)), policies=["plan"]).sections[0]
    assert list(first.table["Met in full"]) == ["50%"]
    assert "Met in full is" in first.text and "proven" not in first.text


CASES = {"supply": "site,unit_cost,multiple; Farm,2,12"}


def record_time_limits(monkeypatch, needed=0):
    """The limits that plans are given from now on. One under `needed` gives no plan."""
    limits = []
    find_plan = effort.find_nearest_plan

    def find_slowly(study, control):
        limits.append(round(control.deadline - control.started))
        if limits[-1] < needed:
            raise NoPlanError("no_solution", "The time ran out.")
        return find_plan(study, control)

    monkeypatch.setattr(effort, "find_nearest_plan", find_slowly)
    return limits


@pytest.mark.parametrize(
    ("tables", "solver", "seconds"), [(CASES, {}, 5), (CASES, {"time_limit": 90}, 90), ({}, {}, 600)]
)
def test_a_plan_with_whole_lots_has_a_few_seconds_unless_told(load, monkeypatch, tables, solver, seconds):
    limits = record_time_limits(monkeypatch)
    play(load(sales(10), tables, solver=solver))
    assert limits == [seconds]


def test_a_limit_that_gives_no_plan_is_raised_for_that_plan_alone(load, monkeypatch):
    limits = record_time_limits(monkeypatch, needed=30)
    assert play(load(sales(10, 10), CASES))["status"] == ["optimal"] * 2
    assert limits == [5, 20, 80] * 2


def test_the_report_counts_the_plans_that_were_not_proven(load):
    study = load(sales(10, 10, 10))
    tables = dict(provender.backtest(study, policies=["plan"]).tables)
    assert list(tables["backtests"]["status"]) == ["optimal"] * 3
    tables["backtests"] = tables["backtests"].assign(
        status=["feasible", "feasible", "relaxed"], gap=[0.004, 0.02, None]
    )
    text = with_sections("backtest", study, tables).sections[0].text
    assert "2 of the 3 plans could not be proven within the gap of 0.1%" in text
    assert "The worst may be 2% from the best" in text
    assert "In 1 of the 3 plans, a min_fill or floor had to give way" in text


def test_sales_that_come_twice_in_the_tested_periods_get_a_warning(load):
    history = sales(7, 15)
    analysis = provender.backtest(load([history, history.tail(2)]), policies=["plan"])
    assert "2 rows just like an earlier one" in analysis.issues[0].problem


@pytest.mark.parametrize(("on_lane", "shipped"), [("", 10), (12, 12)])
def test_cases_that_are_broken_at_the_supplier_get_a_warning_and_keep_their_due_date(load, on_lane, shipped):
    tables = {
        "supply": "site,unit_cost,multiple; Farm,2,12",
        "lanes": f"origin,destination,unit_cost,lead_time,multiple; Farm,Shop,1,1,{on_lane}",
    }
    study = load(sales(), tables, periods=2)
    plan = provender.solve(study)
    actions = list_plan_actions(study, plan, 1).set_index("action")
    assert list(actions.loc[["buy", "ship"], "quantity"]) == approx([12, shipped])
    assert list(actions.loc["buy", ["deliver_to", "due_date"]]) == ["Shop", START + pd.Timedelta(weeks=1)]
    found = [
        (each.row, each.column, each.mend[:29]) for each in review_plan(study, plan) if "Farm" in each.problem
    ]
    assert found == [(2, "multiple", "To have whole cases delivered")] * (not on_lane)
