"""Which forecast holds, and how order lines use it up."""

from dataclasses import replace

import numpy as np
import pytest

import provender
from provender.core.errors import AuditError, StudyError
from provender.models.supply_network.audit.expansion import check_expansion
from provender.tasks.derive import remember_original
from provender.tasks.prepare import make_scenarios
from tests.models.forecasting.studies import WEEKS, derive_files, figures, sold, write_files

HISTORY = sold([10] * 12)
ORDERS = "order,site,product,date,quantity,price\n,A,milk,,100,3\n"


def demand(study):
    return figures(study, table="demand").tolist()


def solve(study):
    return provender.solve(make_scenarios(study))


def warnings(study):
    return " ".join(each.problem for each in study.issues)


def test_the_forecast_row_beats_the_undated_quantity_which_beats_the_history(tmp_path):
    study = derive_files(
        tmp_path,
        history=HISTORY,
        demand="site,period,quantity,price\nA,,,3\nA,2,20,3\nA,3,20,3\n",
        forecast="site,period,quantity\nA,3,30\nA,4,0\n",
    )
    assert figures(study).tolist() == demand(study) == pytest.approx([10, 20, 30, 0])
    plan = solve(study)
    assert plan["forecasts"]["method"].tolist() == ["naive", "demand", "forecast", "forecast"]
    assert plan.objective == pytest.approx(60 * (3 - 1))


def test_dated_forecast_rows_add_up_and_past_ones_are_dropped(tmp_path):
    rows = (
        "site,date,quantity,std_dev\nA,2026-12-28,500,\nA,2027-01-04,6,3\nA,2027-01-08,7,4\nA,2027-01-11,8,\n"
    )
    study = derive_files(tmp_path, forecast=rows)
    assert demand(study) == [13, 8]
    np.testing.assert_equal(figures(study, "std_dev"), [5, np.nan])
    assert "overdue" not in warnings(study)


def test_a_forecast_may_have_dates_across_and_name_groups(tmp_path):
    study = derive_files(tmp_path, forecast="site,2027-01-04,2027-01-11\nshop,1,2\nA,,5\n")
    assert (figures(study).tolist(), figures(study, site="B").tolist()) == ([1, 5], [1, 2])


def test_a_forecast_by_period_needs_no_calendar(tmp_path):
    study = derive_files(tmp_path, {"periods": 2}, forecast="site,period,quantity\nA,,4\nA,2,9\n")
    assert solve(study).objective == pytest.approx(13 * 2)


def test_forecast_rows_that_are_equally_specific_are_refused(tmp_path):
    with pytest.raises(StudyError, match="neither is more specific"):
        derive_files(tmp_path, forecast="site,period,quantity\nshop,1,4\nNorth,1,9\n")


def test_a_given_spread_beats_that_of_the_history(tmp_path):
    study = derive_files(
        tmp_path,
        history=sold([8, 12] * 10),
        demand="site,period,price,std_dev,variation\nA,,3,,\nA,2,3,7,\nA,3,3,,0.5\nA,4,3,7,\n",
        forecast="site,period,quantity,std_dev\nA,1,50,\nA,3,50,\nA,4,50,9\n",
    )
    assert figures(study, "std_dev") == pytest.approx([2, 7, 25, 9], rel=0.15)


def test_order_lines_use_up_a_forecast_from_history_and_overdue_ones_come_on_top(tmp_path):
    lines = "site,date,quantity,price\nshop,,,3\nA,2026-12-30,2,\nA,2027-01-05,4,5\nA,2027-01-12,25,\n"
    study = derive_files(tmp_path, history=HISTORY, demand=lines)
    assert figures(study) == pytest.approx([10] * 4)
    assert demand(study) == pytest.approx([12, 25, 10, 10])
    assert solve(study).objective == pytest.approx(57 * (3 - 1) + 4 * (5 - 3))


@pytest.mark.parametrize(
    ("lines", "days", "expected"),
    [
        ({"01-12": 250}, 0, [100, 250, 100, 100]),
        ({"01-12": 150}, 7, [100, 150, 50, 100]),
        ({"01-12": 250}, 7, [50, 250, 0, 100]),
        ({"01-12": 250}, 14, [100, 250, 0, 50]),
        ({"01-12": 900}, 7, [0, 900, 0, 100]),
        ({"01-12": 250}, 3.5, [50, 250, 50, 100]),
        ({"01-26": 130}, 7, [100, 100, 70, 130]),
        ({"01-12": 150, "01-19": 80}, 7, [70, 150, 80, 100]),
        ({"01-01": 150}, 7, [250, 100, 100, 100]),
    ],
)
def test_orders_use_up_the_forecast_after_and_then_before_their_period(tmp_path, lines, days, expected):
    rows = ORDERS + "".join(f"{day},A,milk,2027-{day},{quantity},\n" for day, quantity in lines.items())
    study = derive_files(tmp_path, WEEKS | {"options": {"consume_days": days}}, demand=rows)
    assert study.resolved("demand").sort_values("period")["quantity"].tolist() == pytest.approx(expected)
    assert list(check_expansion(study)) == []


def test_an_edit_of_demand_holds_for_the_forecast_too(tmp_path):
    files = {"history": HISTORY, "forecast": "site,period,quantity\nA,2,20\n"}
    files["demand"] = "site,period,quantity,price\nA,,,3\nA,3,30,3\nB,,1,3\n"
    more = {"table": "demand", "scale": {"quantity": 1.5}}
    assert demand(derive_files(tmp_path, WEEKS | {"edits": [more]}, **files)) == pytest.approx(
        [15, 30, 45, 15]
    )
    gone = {"table": "demand", "where": {"site": "A"}, "drop": True}
    study = derive_files(tmp_path, WEEKS | {"edits": [gone]}, **files)
    assert demand(study) == []
    assert solve(study).objective == pytest.approx(4 * 2)


def test_terms_for_a_group_make_no_demand_where_nothing_sells(tmp_path):
    study = derive_files(tmp_path, history=HISTORY, demand="price\n3\n")
    assert set(study["demand"]["site"]) == {"A"}


def test_terms_with_no_forecast_and_a_forecast_with_no_terms_are_pointed_out(tmp_path):
    study = derive_files(tmp_path, history=HISTORY, demand="site,price\nB,3\n")
    assert "no quantity, no forecast and no history" in warnings(study)
    assert "no row gives terms for the forecast of A / milk" in warnings(study)
    assert solve(study).objective == pytest.approx(-40)


def test_an_order_lines_price_is_not_the_forecasts(tmp_path):
    study = derive_files(tmp_path, history=HISTORY, demand="site,date,quantity,price\nA,2027-01-05,4,5\n")
    assert "no row gives terms for the forecast of A / milk" in warnings(study)


def test_a_scenario_replaces_the_forecast(tmp_path):
    scenarios = {"scenarios": "scenario,probability\nlow,0.5\nhigh,0.5\n"}
    scenarios["scenario_demand"] = "scenario,site,quantity\nhigh,A,30\n"
    assert solve(derive_files(tmp_path, history=HISTORY, **scenarios)).objective == pytest.approx(4 * 20 * 2)


@pytest.mark.parametrize(
    ("table", "factor", "finding"),
    [
        ("forecast", 1.1, "not the one that was given"),
        ("demand", 1.1, "not the order lines and the rest"),
        ("demand", 0.9, "more of the forecast is used up"),
    ],
)
def test_the_audit_sees_a_wrong_derivation(tmp_path, table, factor, finding):
    study = derive_files(tmp_path, forecast="site,quantity\nA,10\n")
    wrong = study.with_tables(**{table: study[table].assign(quantity=study[table]["quantity"] * factor)})
    with pytest.raises(AuditError, match=finding):
        solve(remember_original(replace(wrong, original=None), study.original.study, None))


@pytest.mark.slow
def test_history_needs_no_table_of_demand_but_other_studies_still_do(tmp_path):
    study = provender.load_study(write_files(tmp_path / "with", history=HISTORY, demand=None))
    assert provender.solve(study).objective == pytest.approx(40)
    with pytest.raises(StudyError, match="this column is missing"):
        provender.load_study(write_files(tmp_path / "without"))
