"""Each order line is a demand on its own terms."""

from pathlib import Path

import pytest

import provender
from provender.core.errors import StudyError
from provender.core.home import Home
from provender.tasks.runs import steps
from provender.tasks.runs.stored import load_run
from tests.support import write_study

FAULTS = Path(__file__).parents[2] / "faults-2"
WEEKS = {"start": "2027-01-04", "periods": 2, "period_days": 7, "solver": {"gap": 0, "workers": 1}}
FILES = {
    "sites": "site\nFarm\nShop",
    "supply": "site,unit_cost\nFarm,1",
    "lanes": "origin,destination,unit_cost\nFarm,Shop,0",
}
TWO_FUTURES = "scenario,probability\ncalm,0.5\nother,0.5"
# A forecast of 50 at 3, and in week 2 a line of 30 at 5.
FORECAST_AND_LINE = "order,site,date,quantity,price\n,Shop,,50,3\nA,Shop,2027-01-12,30,5"


@pytest.fixture
def write(tmp_path):
    def write_files(settings=(), **files):
        folder = write_study(tmp_path / "study", "supply_network", {}, **WEEKS | dict(settings))
        for name, text in (FILES | files).items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return folder

    return write_files


def solved(folder):
    return provender.solve(provender.load_study(folder))


def said(issues):
    return "\n".join(map(str, issues))


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("order-terms-averaged", 900),
        ("strictest-age-for-all", 505),
        ("priced-line-frees-forecast", -199),
        ("overdue-uses-up-forecast", 360),
    ],
)
def test_terms_are_never_averaged(name, objective):
    assert solved(FAULTS / name).objective == pytest.approx(objective)


def test_an_order_line_hides_no_tie():
    with pytest.raises(StudyError, match="neither is more specific"):
        provender.load_study(FAULTS / "order-hides-a-tie")


def test_stock_that_no_buyer_would_take_is_named_where_it_meets_a_floor_or_earns():
    plan = solved(FAULTS / "dead-stock-meets-floor")
    assert plan.objective == pytest.approx(1245)
    dead = [issue for issue in plan.issues if "too old for any buyer" in issue.problem]
    assert [(issue.file, issue.row, issue.column) for issue in dead] == [
        ("storage.csv", 2, "minimum"),
        ("storage.csv", 2, "final_value"),
    ]


def test_stock_that_a_buyer_would_take_gets_no_such_warning(write):
    plan = solved(
        write(
            {"periods": 3},
            products="product,shelf_life\nmilk,3",
            demand="site,quantity,max_age,price\nShop,10,1,5",
            storage="site,minimum,holding_cost\nFarm,5,0.1",
            supply="site,unit_cost,capacity\nFarm,1,15",
        )
    )
    assert plan["inventory"]["age"].tolist() == [0, 0, 0]
    assert "too old" not in said(plan.issues)


@pytest.mark.parametrize(("forecast", "week_2"), [(80, 30 * 4 + 50 * 2), (10, 30 * 4)])
def test_a_scenario_replaces_the_forecast_and_the_lines_stand(write, forecast, week_2):
    changed = f"scenario,site,period,quantity\nother,Shop,2,{forecast}"
    plan = solved(write(demand=FORECAST_AND_LINE, scenarios=TWO_FUTURES, scenario_demand=changed))
    outcomes = plan["scenarios"].set_index("scenario")["objective"]
    assert outcomes.to_dict() == pytest.approx({"calm": 100 + 30 * 4 + 20 * 2, "other": 100 + week_2})


@pytest.mark.parametrize(("forecast", "is_news"), [(25, False), (31, True)])
def test_it_is_news_only_if_it_changes_what_is_left(write, forecast, is_news):
    plan = solved(
        write(
            demand=FORECAST_AND_LINE.replace(",50,", ",20,"),
            scenarios=TWO_FUTURES,
            scenario_demand=f"scenario,site,period,quantity\nother,Shop,2,{forecast}",
            reserves="site,capacity,release_cost\nShop,5,0.5",
        )
    )
    assert (plan["operations"]["activity"] == "released").any() == is_news


def test_a_scenario_that_meets_only_order_lines_does_nothing_and_says_so(write):
    study = provender.load_study(
        write(
            demand="site,date,quantity\nShop,2027-01-12,30",
            scenario_demand="site,period,quantity\nShop,2,99",
        )
    )
    assert "here demand has only order lines" in said(study.issues)
    assert provender.solve(study).objective == pytest.approx(30)


@pytest.mark.parametrize(
    ("change", "week_2"),
    [
        ({"scale": {"quantity": 2}}, 60 * 4 + 40 * 2),
        ({"scale": {"price": 2}}, 30 * 9 + 20 * 5),
        ({"set": {"price": 2}}, 50),
        ({"set": {"quantity": 10}}, 10 * 4),
        ({"drop": True}, 0),
    ],
)
def test_an_edit_of_a_period_reaches_its_lines(write, change, week_2):
    edits = [{"table": "demand", "where": {"period": 2}, **change}]
    assert solved(write({"edits": edits}, demand=FORECAST_AND_LINE)).objective == pytest.approx(100 + week_2)


def test_a_listed_price_beats_a_line_s_own_with_a_warning(write):
    study = provender.load_study(write(demand=FORECAST_AND_LINE, prices="site,price\nShop,2"))
    assert "demand.csv, row 3, column price, value '5': where prices.csv has a price" in said(study.issues)
    assert provender.solve(study).objective == pytest.approx(100)


def test_a_fault_in_a_line_s_terms_names_that_line(write):
    demand = "order,site,date,quantity,max_late,min_life\nA,Shop,2027-01-05,1,,\nB,Shop,2027-01-06,1,1,\n"
    folder = write(demand=demand + "C,Shop,2027-01-07,1,,15", products="product,shelf_life\nmilk,3")
    with pytest.raises(StudyError) as refusal:
        provender.load_study(folder)
    errors = [(issue.row, issue.column) for issue in refusal.value.issues if issue.severity == "error"]
    assert sorted(errors) == [(3, "max_late"), (4, "min_life")]


@pytest.mark.parametrize("line_price", [2, 9])
def test_where_a_delay_costs_both_the_same_the_forecast_waits(write, line_price):
    demand = (
        f"site,date,period,quantity,price,backlog_cost\nShop,,1,60,5,0.1\nShop,2027-01-05,,20,{line_price},"
    )
    plan = solved(write(demand=demand, supply="site,unit_cost,capacity\nFarm,1,30"))
    assert plan.objective == pytest.approx(20 * line_price + 40 * 5 - 60 - 30 * 0.1)
    assert plan["order_service"]["on_time"].tolist() == [20]


def test_an_order_that_takes_optional_from_its_undated_row_is_named(write):
    demand = "order,site,date,quantity,price,optional\n,Shop,,5,3,true\nA,Shop,2027-01-05,9,,"
    assert "row 3, column order, value 'A': this order is optional" in said(
        provender.load_study(write(demand=demand)).issues
    )
    assert not provender.load_study(write(demand=demand + "false")).issues


def test_an_order_that_waits_for_demand_that_cannot_is_told_so(write):
    demand = "order,site,date,period,quantity,price,backlog_cost\n,Shop,,1,60,5,\nA,Shop,2027-01-05,,30,50,1"
    plan = solved(write(demand=demand, supply="site,unit_cost,capacity\nFarm,1,30"))
    assert plan["order_service"]["late"].tolist() == [30]
    assert "Demand that cannot be late, or costs more to delay" in plan["order_service"]["why"][0]


def test_an_order_that_shares_a_shortage_is_told_so(write):
    demand = "order,site,date,quantity,lost_sale_cost\n,Shop,,100,2\nA,Shop,2027-01-05,50,4"
    settings = {"periods": 1, "options": {"fairness": 0.5}}
    plan = solved(write(settings, demand=demand, supply="site,unit_cost,capacity\nFarm,1,50"))
    assert plan["order_service"]["short"][0] > 0
    assert "The shortage is shared" in plan["order_service"]["why"][0]


def test_a_huge_penalty_on_a_line_only_puts_it_first(write):
    demand = "site,date,quantity,price,lost_sale_cost\nShop,,50,3,2\nShop,2027-01-05,30,0.5,1e25"
    plan = solved(write(demand=demand, supply="site,unit_cost,capacity\nFarm,1,40"))
    assert plan.objective == pytest.approx(30 * -0.5 + (10 + 40) * 2 - (10 + 10) * 2)


def test_cost_to_serve_follows_late_and_optional_sales(write):
    plan = solved(
        write(
            sites="site\nFarm\nShop\nMarket",
            supply="site,period,unit_cost\nFarm,2,1",
            lanes="origin,destination,unit_cost\nFarm,Shop,2\nFarm,Market,0",
            demand="site,period,quantity,price,backlog_cost,optional\nShop,1,10,9,0.5,\nMarket,2,4,9,,yes",
        )
    )
    per_unit = plan["cost_to_serve"].groupby("site")["per_unit"].sum()
    assert per_unit.to_dict() == pytest.approx({"Shop": 1 + 2 + 0.5, "Market": 1})
    assert {
        name: plan.kpis[name] for name in ("fill_rate", "delivered", "late", "shortage")
    } == pytest.approx({"fill_rate": 1, "delivered": 14, "late": 10, "shortage": 0})


@pytest.mark.slow
def test_a_design_is_evaluated_on_each_line_s_terms(write):
    changed = "scenario,site,period,quantity\nother,Shop,2,10"
    folder = write(demand=FORECAST_AND_LINE, scenarios=TWO_FUTURES, scenario_demand=changed)
    study = provender.load_study(folder)
    outcomes = provender.evaluate(study, provender.solve(study))["evaluation_scenarios"]
    assert set(outcomes["objective"].round(6)) == {100 + 30 * 4 + 20 * 2, 100 + 30 * 4}


@pytest.mark.slow
def test_a_stored_run_keeps_its_lines_terms(tmp_path):
    with steps.start_run(Home.at(tmp_path), "terms", None) as run:
        steps.ingest_step(run, FAULTS / "order-terms-averaged", None, {})
        for step in (steps.validate_step, steps.derive_step, steps.scenarios_step):
            step(run)
        steps.solve_step(run, lambda progress: None)
        steps.audit_step(run)
    study, plan, _ = load_run(run)
    assert (plan.sense, plan.objective) == ("max", pytest.approx(900))
    assert sorted(study.records["orders"]["price"]) == [2, 10]
    assert provender.solve(study).objective == pytest.approx(900)
