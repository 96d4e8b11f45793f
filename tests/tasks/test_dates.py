"""A calendar, and rows that have dates in place of periods."""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

import provender
from provender.core import calendar, declarations, vocabulary
from provender.core.errors import StudyError
from provender.core.settings import Settings, parse_options
from provender.tasks.analyses.inputs import read_scenarios
from provender.tasks.ingest import ingest
from provender.tasks.publish import export_excel, report
from provender.tasks.report.study_workbook import write_workbook
from provender.tasks.runs.provenance import input_hash
from tests.support import write_study
from tests.tiny import published, store_run, write_tiny

WEEKS = {"start": "2027-01-04", "periods": 3, "period_days": 7}
SITES = "site,role,region\nA,shop,North\nB,shop,\nF,farm,North\n"


def settings(**values):
    return parse_options(Settings, {"name": "t", "model": "m", **values})


@pytest.fixture
def read(tmp_path):
    def read_study(more=(), **files):
        write_study(tmp_path, "supply_network", {}, **WEEKS | dict(more))
        for name, text in ({"sites": SITES} | files).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return ingest(tmp_path, None, {}, tmp_path)[0]

    return read_study


def rows(table, *columns):
    return table[list(columns)].astype(object).where(table[list(columns)].notna(), None).to_numpy().tolist()


def said(study):
    return "\n".join(f"{issue.severity}: {issue}" for issue in study.issues)


@pytest.mark.parametrize(
    ("start", "timezone", "day"),
    [
        ("today", None, 4),
        ("next monday", None, 4),
        ("Next Monday", "Pacific/Auckland", 11),
        ("today", "Asia/Tokyo", 5),
    ],
)
def test_a_start_is_resolved_in_the_study_s_time_zone(monkeypatch, start, timezone, day):
    class MondayEvening(datetime):
        @classmethod
        def now(cls, zone):
            return datetime(2027, 1, 4, 20, tzinfo=UTC).astimezone(zone)

    monkeypatch.setattr(calendar, "datetime", MondayEvening)
    resolved = settings(start=start, timezone=timezone, period_days=7)
    assert resolved.model_dump(exclude_unset=True)["start"] == date(2027, 1, day)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"start": "today"}, "dates need period_days"),
        ({"start": "today", "period_days": 3.5}, "whole number"),
        ({"start": "01/02/2027", "period_days": 7}, "such as 2027-01-04"),
        ({"period": "month", "period_days": 30}, "period_days must be left out"),
        ({"timezone": "Paris"}, "time zone"),
    ],
)
def test_a_calendar_that_cannot_be_is_refused(values, message):
    with pytest.raises(StudyError, match=message):
        settings(**values)


def test_months_follow_the_calendar(read):
    months = {"start": "2027-12-15", "period": "month", "period_days": None}
    study = read(months, demand="site,Dec 2027,2028-02-29,2028-03-01\nA,1,2,3\n")
    assert study.records["periods"]["end_date"].astype(str).tolist() == [
        "2027-12-31",
        "2028-01-31",
        "2028-02-29",
    ]
    assert rows(study["demand"], "period", "quantity") == [[1, 1], [3, 2]]
    assert "period 1 runs only to 2027-12-31" in said(study) and "overdue" not in said(study)
    assert study.with_settings({"periods": 2}).settings.period_days == pytest.approx(365 / 12)


def test_order_lines_add_up_take_their_blanks_and_are_held_against_the_forecast(read):
    study = read(
        demand="order,site,date,quantity,price,lost_sale_cost,max_age\n"
        ",A,,50,10,3,\n,shop,,,8,1,\n"
        "1,A,2026-12-30,40,,,2\n2,a,2027-01-10,40,20,,1\n3,A,2027-01-11,10,20,,\n"
        "4,B,2027-01-24T23:00,5,,,\n5,B,2027-01-25,9,,,\n6,B,2028-01-01,9,,,\n"
    )
    assert rows(study["demand"], "site", "period", "quantity", "price", "lost_sale_cost", "max_age") == [
        ["A", None, 50, 10, 3, None],
        ["A", 1, 40 + 50, 10, 3, None],  # the overdue line uses up no forecast
        ["A", 2, 50, 10, 3, None],
        ["B", 3, 5, 8, 1, None],
        ["shop", None, 0, 8, 1, None],
    ]
    assert rows(study.records["orders"].sort_values("order"), "period", "price", "max_age") == [
        [1, None, 2],
        [1, 20, 1],
        [2, 20, None],
        [3, None, None],
        [None, None, None],
        [None, None, None],
    ]
    assert "order 5 and 1 more order line are beyond the horizon" in said(study)
    assert "row 4, column date, value '2026-12-30': order 1 is overdue" in said(study)


def test_a_line_that_is_repeated_with_its_id_counts_and_gets_a_warning(read):
    study = read(demand="order,site,date,quantity\n" + "7,A,2027-01-04,1\n,A,2027-01-04,1\n" * 2)
    assert list(study["demand"]["quantity"]) == [4]
    assert "row 4, column order, value '7': 1 order line just like an earlier one" in said(study)


def test_a_forecast_may_be_derived_and_edits_reach_lines_or_periods(read):
    edits = [
        {"table": "demand", "where": {"order": "x"}, "set": {"quantity": 30}},
        {"table": "demand", "where": {"period": 2}, "scale": {"quantity": 2}},
    ]
    demand = (
        "site,order,date,quantity,population,per_capita\nA,,,,365,1\nA,x,2027-01-04,1,,\nA,y,2027-01-11,1,,\n"
    )
    study = read({"units": {"quantity": "kg"}, "edits": edits}, demand=demand)
    assert list(study.resolved("demand")["quantity"]) == pytest.approx([30, 14, 7])


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (
            "site,date,quantity\nA,2027-01-04,9\nA,2027-01-05,-1",
            "row 3, column quantity, value '-1': out of range",
        ),
        ("site,date,quantity\nA,2027-01-04,9\nA,2027-01-05,", "this order line has no quantity"),
        ("site,order,date,quantity\nA,7,,9", "this order line has no date"),
        ("order,date,quantity\n3,2027-01-04,9", "has no site"),
        ("site,period,date,quantity\nA,2,2027-01-04,9", "its date lies in another period"),
        ("site,04/01/2027,11/01/2027\nA,1,2", "reading.date_order"),
        ("site,2027-01-04,2027-02-30\nA,1,2", "not a date"),
    ],
)
def test_what_a_sum_would_hide_is_an_error(read, demand, message):
    found = said(read(demand=demand))
    assert found.startswith("error") and message in found


def test_dates_without_a_start_are_refused_unless_they_are_a_remark(read):
    for demand in ("site,date,quantity\nA,2027-01-04,1", "site,2027-01-04\nA,1"):
        assert "error: demand.csv, row 1" in said(read({"start": None}, demand=demand))
    assert "error" not in said(read({"start": None}, demand="site,period,date,quantity\nA,1,2027-01-04,1"))


def test_other_tables_take_dates_down_or_across(read):
    study = read(
        {"timezone": "Asia/Tokyo"},
        supply="site,capacity 28/12/2026,capacity 04/01/2027,capacity 18/01/2027,unit_cost\nF,1,2,3,9\n",
        outages="site,date,loss\nF,2027-01-10T20:00:00Z,1\nF,2027-01-25,1\n",
        under_way="site,recipe,runs,date\nF,grow,1,2027-01-01\nF,grow,2,2027-02-01\nF,grow,3,\n",
    )
    assert rows(study["supply"], "period", "capacity", "unit_cost") == [[1, 2, 9], [3, 3, 9]]
    assert rows(study["outages"], "period") == [[2]]
    assert rows(study["under_way"], "runs", "period") == [[1, 1], [2, 5], [3, 1]]


def test_no_stock_can_be_sold_after_its_best_before(read):
    lots = [(arrival, day) for arrival in (1, 4, 12) for day in range(1, 32)]
    stock = "".join(f"A,meat,{100 * a + d},2027-01-{a:02},2027-01-{d:02}\n" for a, d in lots)
    study = read(
        products="product,shelf_life\nmeat,3\n",
        opening_stock="site,product,quantity,date,best_before\n" + stock,
    )
    planned = {lot.quantity: lot.period + 2 - lot.age for lot in study["opening_stock"].itertuples()}
    for arrival, day in lots:
        first = 2 if arrival == 12 else 1
        whole = [period for period in range(first, first + 3) if 3 + 7 * period <= day]
        assert planned.get(100 * arrival + day) == max(whole, default=None)
    assert len(study.issues) == len(lots) - len(planned)
    assert "value '2027-01-03': this lot of 103 units of meat at A has expired, so it is not planned" in said(
        study
    )


@pytest.mark.parametrize(
    ("day", "mend"), [("2027-01-03", "Dispose of it"), ("2027-01-04", "Sell it in time")]
)
def test_only_stock_that_is_still_in_date_can_be_sold_in_time(read, day, mend):
    stock = f"site,product,quantity,best_before\nA,meat,47,{day}\n"
    study = read(products="product,shelf_life\nmeat,3\n", opening_stock=stock)
    assert f"so it is not planned. {mend}" in said(study)


def test_stock_is_as_old_as_the_periods_that_have_begun_since_it_was_made(read):
    days = ("2027-01-05", "2027-01-04", "2027-01-03", "2026-12-28", "2026-12-27", "2026-12-20")
    stock = "site,product,quantity,made_on\n" + "".join(f"A,meat,{n},{day}\n" for n, day in enumerate(days))
    study = read(products="product,shelf_life\nmeat,3\n", opening_stock=stock)
    assert list(study["opening_stock"]["age"]) == [0, 0, 1, 1, 2]
    assert "5 units of meat at A has expired" in said(study)


@pytest.mark.slow
def test_a_paper_s_model_plans_orders_and_its_results_show_dates(tmp_path, home):
    demand = [
        {"site": "A", "date": day, "quantity": 30} for day in ("2027-01-04", "2027-01-05", "2027-01-12")
    ]
    folder = write_tiny(tmp_path / "s", {"demand": [*demand, {"site": "B", "quantity": 1}]}, **WEEKS)
    for name in ("scenarios", "scenario_demand"):
        (folder / f"{name}.csv").unlink()
    plan = provender.solve(provender.load_study(folder))
    assert plan.objective == pytest.approx(6 * 93 - 150) and len(plan["periods"]) == 3
    run = store_run(home, folder)
    assert published(home, "SELECT first_day FROM runs") == [(date(2027, 1, 4),)]
    query = "SELECT start_date, end_date, demand FROM expected_service WHERE site = 'A' AND period = 2"
    assert published(home, query) == [(date(2027, 1, 11), date(2027, 1, 17), 30)]
    page = report(run).read_text(encoding="utf-8")
    assert "Plans 4 Jan to 24 Jan 2027" in page and '"ticktext":["4 Jan","11 Jan","18 Jan"]' in page
    service = pd.read_excel(export_excel(run, tmp_path / "plan.xlsx"), "service", engine="openpyxl")
    assert set(service.loc[service["period"] == 2, "start_date"]) == {pd.Timestamp(2027, 1, 11)}


def test_a_large_table_is_built_like_a_small_one(monkeypatch):
    table = vocabulary.DEMAND
    given = [{"site": "B", "quantity": 1}, {"site": "A", "period": 2}, {"site": "A", "quantity": 3}]
    small = table.input_frame(given)
    monkeypatch.setattr(declarations, "_MANY_ROWS", 1)
    large = table.input_frame(given)
    assert large.equals(small)
    large.loc[0, "std_dev"] = 5
    assert large["population"].isna().all()


def test_dates_survive_a_workbook_and_serve_in_scenarios_to_test_on(tmp_path):
    demand = [{"site": site, "order": "007", "date": "2027-01-12", "quantity": 30} for site in "AB"]
    folder = write_tiny(tmp_path / "s", {"demand": demand}, **WEEKS)
    write_workbook(folder, tmp_path / "book")
    study = provender.load_study(tmp_path / "book")
    assert rows(study.records["orders"], "order", "period") == [["007", 2], ["007", 2]]
    outages = [{"scenario": "x", "site": "P", "date": "2027-01-18", "loss": 1}]
    other = write_study(
        tmp_path / "other", "", {"scenarios": [{"scenario": "x", "probability": 1}], "outages": outages}
    )
    assert list(read_scenarios(other, study)["outages"]["period"]) == [3]


def test_another_start_is_another_input(tmp_path):
    folder = write_tiny(tmp_path, **WEEKS)
    starts = ("2027-01-04", date(2027, 1, 4), "2027-01-11")
    first, same, other = (input_hash(ingest(folder, None, {"start": day}, tmp_path)[0]) for day in starts)
    assert first == same != other


TIED = "site,date,quantity,price\nshop,,5,15\nNorth,,5,20\n"


def test_an_order_line_does_not_hide_a_tie_between_a_role_and_a_region(read):
    study = read({"periods": 1}, demand=TIED + "A,2027-01-05,8,\n")
    (error,) = (issue for issue in study.issues if issue.severity == "error")
    assert (error.file, error.row, error.column) == ("demand.csv", 2, "site")
    assert error.problem == "this row and row 3 both stand for A, 1, and neither is more specific"


def test_an_undated_row_that_names_the_site_settles_the_tie_for_its_orders(read):
    study = read({"periods": 1}, demand=TIED + "A,,5,17\nA,2027-01-05,8,\nB,2027-01-05,1,\n")
    assert "error" not in said(study)
    ordered = study["demand"].dropna(subset="period")
    assert rows(ordered, "site", "quantity", "price") == [["A", 8, 17], ["B", 5, 15]]


def test_between_a_role_and_a_region_an_order_takes_the_row_that_names_its_product(read):
    demand = "site,product,date,quantity,price\nshop,,,5,15\nNorth,milk,,5,20\nA,milk,2027-01-05,8,\n"
    study = read({"periods": 1}, demand=demand)
    assert rows(study["demand"].dropna(subset="period"), "site", "quantity", "price") == [["A", 8, 20]]
