"""History as it is exported, and the periods that it adds up to."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import provender
from provender.core.errors import StudyError
from provender.models.forecasting.repeats import warn_of_repeats
from provender.models.forecasting.sales import read_sales, sum_recorded_sales
from provender.models.forecasting.sections import describe_forecasts
from provender.tasks.ingest import ingest
from provender.tasks.plausibility import check_start
from provender.tasks.prepare import make_scenarios
from tests.models.forecasting.studies import (
    DAYS,
    MONTHS,
    START,
    WEEKS,
    derive_files,
    figures,
    sold,
    write_files,
)
from tests.support import public_file, write_study

NAN = np.nan
WEEK = [10.0, 10, 10, 10, 20, 40, 0]  # from Monday


def before(days):
    return START - pd.Timedelta(days=days)


@pytest.fixture
def read(tmp_path):
    def read_history(*history, settings=WEEKS, **more):
        rows = history[0] if isinstance(history[0], str) else pd.concat(history)
        study = ingest(write_files(tmp_path, settings | more, history=rows), None, {}, tmp_path)[0]
        assert [issue for issue in study.issues if issue.severity == "error"] == []
        return read_sales(study, study.settings.calendar)

    return read_history


def assert_demand(sales, *rows):
    np.testing.assert_allclose(sales.demand, rows)


def test_till_lines_add_up_in_periods_that_run_back_from_the_start_and_returns_net_off(read):
    lines = """site,product,date,quantity
A,milk,2027-01-03 18:30,4
A,milk,2026-12-21 09:00,5
A,milk,2026-12-28,7
A,milk,2026-12-21 09:00,5
A,milk,2026-12-30,-2
A,milk,2026-12-27 23:59,1
A,milk,2027-01-04,1000
"""
    assert_demand(read(lines), [11, 9])


def test_two_weekly_totals_on_different_weekdays_are_whole_weeks(read):
    assert_demand(read(sold([70, 70]).assign(date=[before(10), before(6)])), [70, 70])


def test_totals_for_periods_of_thirty_days_are_not_taken_for_months(read):
    assert_demand(read(sold([300] * 12, 30), period_days=30), [300] * 12)


def test_returns_beyond_the_sales_leave_no_negative_demand(read):
    assert_demand(read(sold([5, -3, 5])), [5, 0, 5])


def test_a_timestamp_falls_on_its_day_in_the_studys_zone(read):
    lines = "site,product,date,quantity\nA,milk,2026-12-21,1\nA,milk,2026-12-27T23:30:00Z,2\n"
    assert_demand(read(lines, timezone="Europe/Paris"), [1, 2])


@pytest.mark.parametrize(
    "headers",
    [
        "2026-12-14,2026-12-21,2026-12-28",
        "2026-W51,2026-W52,2026-W53",
        "w/e 20/12/2026,w/e 27/12/2026,w/e 03/01/2027",
    ],
)
def test_dates_may_run_across(read, headers):
    assert_demand(read(f"site,product,{headers}\nA,milk,1,,3\nB,milk,,5,6\n"), [1, 0, 3], [NAN, 5, 6])


@pytest.mark.parametrize("weekday", range(7))
def test_a_weekly_total_is_a_whole_weeks_whichever_day_it_is_dated(read, weekday):
    sales = read(sold([70] * 5, end=before(-weekday)))
    assert_demand(sales, [70] * 5)
    assert not sales.issues


def test_weekly_totals_may_be_dated_differently_by_site_and_by_week(read):
    shifting = sold([70] * 8, site="B")
    shifting["date"] += pd.to_timedelta([3, 0, 6, 2, 5, 1, 4, 0], "D")
    assert_demand(read(sold([70] * 8, end=before(-6)), shifting), [70] * 8, [70] * 8)


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_weekly_totals_are_whole_too(read, count):
    assert_demand(read(sold([70] * count, end=before(-2))), [70] * count)


@pytest.mark.parametrize(("days_missing", "last"), [(1, 100), (2, 100), (3, NAN), (6, NAN)])
def test_a_last_period_that_is_covered_in_part_is_no_fall_in_sales(read, days_missing, last):
    rows = sold(WEEK * 5, 1)
    assert_demand(read(rows[rows["date"] < before(days_missing)]), [100, 100, 100, 100, last])


def test_a_shop_that_is_shut_on_sundays_has_covered_its_week_by_saturday(read):
    rows = sold([*WEEK * 4, *[5.0] * 6, 0], 1)
    assert_demand(read(rows[rows["quantity"] > 0]), [100, 100, 100, 100, 30])


def test_one_sites_export_may_lag_the_others(read):
    assert_demand(read(sold([10] * 28, 1), sold([10] * 26, 1, "B", end=before(2))), [70] * 4, [70] * 4)


def test_a_first_period_that_is_covered_in_part_is_no_rise_in_sales(read):
    assert_demand(read(sold([10] * 23, 1), sold([10] * 12, 1, "B")), [NAN, 70, 70, 70], [NAN, NAN, 70, 70])


def test_half_a_fortnight_of_weekly_totals_is_no_fall_in_sales(read):
    assert_demand(read(sold([70] * 7, end=before(7)), period_days=14), [140] * 4)


def test_whole_periods_after_the_history_ends_are_unknown_with_a_warning(tmp_path):
    study = derive_files(tmp_path, history=sold([70] * 20, end=before(14)))
    assert figures(study) == pytest.approx([70] * 4)
    assert any("unknown, not 0, in the 2 periods before 2027-01-04" in each.problem for each in study.issues)


def test_a_gap_is_zero_from_the_first_row_on_or_unknown_if_asked(read):
    rows = [sold([1] * 5), sold([2, 9, 2, 9], site="B").iloc[::2]]
    assert_demand(read(*rows), [1] * 5, [NAN, 2, 0, 2, 0])
    assert_demand(read(*rows, forecasting={"gaps": "missing"}), [1] * 5, [NAN, 2, NAN, 2, NAN])


def test_a_period_with_any_row_out_of_stock_is_unknown(read):
    sales = read(sold([10] * 21, 1, in_stock=[day != 9 for day in range(21)]))
    assert_demand(sales, [70, NAN, 70])
    assert sales.recorded.tolist() == [[70, 70, 70]]


def test_a_stock_out_may_have_a_row_of_its_own(read):
    flags = "site,date,quantity,in_stock\nA,2026-12-14,5,\nA,2026-12-21,,no\nA,2026-12-28,6,\n"
    assert_demand(read(flags), [5, NAN, 6])


def test_stock_outs_may_run_across_too(read):
    headers = "site,2026-12-14,2026-12-21,2026-12-28,In stock 2026-12-14,in_stock 2026-12-21"
    assert_demand(read(f"{headers}\nA,5,1,6,yes,no\n"), [5, NAN, 6])


def test_sales_that_are_given_as_demand_are_sent_to_the_history(tmp_path):
    study = derive_files(tmp_path, demand=sold([5] * 6))
    assert any("put them in the table history" in each.mend for each in study.issues)


def test_totals_longer_than_a_period_are_spread_with_a_warning_unless_told(read):
    sales = read(sold([70] * 3), settings=DAYS)
    assert_demand(sales, [10] * 21)
    assert "look like totals for a week" in sales.issues[0].problem
    assert_demand(
        read(sold([70] * 3), settings=DAYS, forecasting={"totals": "day"}), [70, 0, 0, 0, 0, 0, 0] * 3
    )


def test_a_customer_who_orders_once_a_week_keeps_its_day(read):
    sales = read(sold([1] * 21, 1), sold([70] * 3, site="B"), settings=DAYS)
    assert sales.demand[1].tolist() == [70, 0, 0, 0, 0, 0, 0] * 3


@pytest.mark.parametrize(
    "dates", ["2026-10,2026-11,2026-12", "2026-10-31,2026-11-30,2026-12-31", "Oct 2026,Nov 2026,Dec 2026"]
)
def test_monthly_totals_are_whole_months(read, dates):
    assert_demand(read(f"site,product,{dates}\nA,milk,5,6,7\n", settings=MONTHS), [5, 6, 7])


@pytest.mark.parametrize(("step", "each"), [(1, 10), (7, 70)])
def test_days_and_weeks_make_months_of_their_true_length(tmp_path, step, each):
    history = sold([each] * (364 // step), step, end=pd.Timestamp("2027-01-01"))
    assert figures(derive_files(tmp_path, MONTHS, history=history)) == pytest.approx(
        [310, 280, 310], rel=1e-3
    )


@pytest.mark.parametrize("last_day", ["2026-12-05", "2026-12-20"])
def test_a_last_month_that_is_covered_in_part_is_no_fall_in_sales(tmp_path, last_day):
    history = sold([10] * 300, 1, end=pd.Timestamp(last_day))
    assert figures(derive_files(tmp_path, MONTHS, history=history)) == pytest.approx(
        [310, 280, 310], rel=1e-3
    )


def test_a_start_within_a_month_forecasts_only_its_remaining_days(tmp_path):
    history = sold([10] * 400, 1, end=pd.Timestamp("2027-01-22"))
    study = derive_files(tmp_path, MONTHS | {"start": "2027-01-22"}, history=history)
    assert figures(study) == pytest.approx([100, 280, 310], rel=1e-3)


def test_monthly_totals_can_plan_weeks(tmp_path):
    months = pd.date_range("2026-01-01", periods=12, freq="MS")
    history = pd.DataFrame({"site": "A", "date": months, "quantity": 10 * months.days_in_month})
    assert figures(derive_files(tmp_path, history=history)) == pytest.approx([70] * 4)


def test_quantities_are_converted_to_each_products_unit(tmp_path):
    study = derive_files(
        tmp_path,
        WEEKS | {"units": {"quantity": "kg"}},
        products="product,unit,weight\nmilk,case,12\n",
        history="site,product,date,quantity,unit\nA,milk,2026-12-21,24,kg\nA,milk,2026-12-28,2,case\n",
    )
    assert figures(study) == pytest.approx([2] * 4)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("shop,milk,2026-12-28,5", "site", "this is a group"),
        (",milk,2026-12-28,5", "site", "has no site"),
        ("A,dairy,2026-12-28,5", "product", "this is a group"),
        ("A,,2026-12-28,5", "product", "has no product"),
        ("A,milk,2026-12-28,", "quantity", "has no quantity"),
        ("A,hours,2026-12-28,5", "product", "a resource is not sold"),
    ],
)
def test_a_sale_names_one_site_and_one_product(tmp_path, row, column, words):
    products = "product,group,resource\nmilk,dairy,\ncream,dairy,\nhours,,true\n"
    with pytest.raises(StudyError) as refusal:
        derive_files(
            tmp_path, products=products, history=f"site,product,date,quantity\nA,milk,2026-12-21,5\n{row}\n"
        )
    (issue,) = refusal.value.issues
    assert (issue.file, issue.row, issue.column) == ("history.csv", 3, column)
    assert words in issue.problem


@pytest.mark.parametrize("products", [None, "product\nmilk\n"])
def test_the_only_site_and_product_need_no_name(tmp_path, products):
    alone = {"sites": "site\nA\n", "supply": "unit_cost\n1\n", "lanes": None, "demand": "price\n3\n"}
    study = derive_files(tmp_path, **alone, products=products, history=sold([8] * 9)[["date", "quantity"]])
    assert figures(study) == pytest.approx([8] * 4)
    assert provender.solve(make_scenarios(study)).objective == pytest.approx(4 * 8 * (3 - 1))


def test_history_needs_a_start(tmp_path):
    with pytest.raises(StudyError, match="history has dates, but the study has no start"):
        derive_files(tmp_path, {"periods": 2}, history=sold([1, 2]))


def test_a_slip_of_the_keys_is_pointed_out(tmp_path):
    study = derive_files(tmp_path, history=sold([*[10] * 12, 5_010_255_079_763, 10]))
    (issue,) = (each for each in study.issues if each.file == "history.csv")
    assert (issue.row, issue.value) == (14, "5.01025507976e+12")


def test_exports_that_overlap_are_pointed_out_but_till_lines_are_not(tmp_path):
    history = sold([5, 7, 6, 8])
    for extra, count in ((history.tail(2), 1), (history.tail(2).assign(quantity=[6, 3]), 0)):
        study = derive_files(tmp_path, history=pd.concat([history, extra]))
        assert sum("just like an earlier one" in each.problem for each in study.issues) == count


def draw_till_lines(lines_a_day, seed=0):
    """Half a year of two shops and three products. Most lines are for one, and a few are returns."""
    generator = np.random.default_rng(seed)
    days = pd.concat(sold([0] * 182, 1, site, product) for site in "AB" for product in ("milk", "tea", "jam"))
    lines = days.iloc[np.repeat(np.arange(len(days)), generator.poisson(lines_a_day, len(days)))]
    lines = lines.assign(quantity=generator.choice([1, 2, 3, -1], len(lines), p=[0.75, 0.15, 0.08, 0.02]))
    return lines.sort_values("date", kind="stable", ignore_index=True)


def find_repeats(tmp_path, *exports):
    study = ingest(write_files(tmp_path, history=pd.concat(exports)), None, {}, tmp_path)[0]
    return warn_of_repeats(study, study.settings.start)


@pytest.mark.parametrize("lines_a_day", [0.1, 1, 4, 30])
def test_till_lines_that_are_alike_by_chance_are_no_overlap(tmp_path, lines_a_day):
    assert find_repeats(tmp_path, draw_till_lines(lines_a_day)) == []


@pytest.mark.parametrize(("lines_a_day", "sites", "copies"), [(2, "AB", 1), (30, "A", 1), (4, "AB", 2)])
def test_a_week_of_till_lines_that_comes_again_is_named_by_its_rows(tmp_path, lines_a_day, sites, copies):
    lines = draw_till_lines(lines_a_day)
    week = lines[(lines["date"] >= before(7)) & lines["site"].isin(list(sites))]
    (issue,) = find_repeats(tmp_path, lines, *[week] * copies)
    assert issue.problem.startswith(
        f"{copies * len(week)} rows just like an earlier one, dated from 2026-12-28"
    )
    assert issue.row == len(lines) + 2
    assert (
        f"repeats row {week.index[0] + 2}, and the last is row {len(lines) + copies * len(week) + 1}"
        in issue.mend
    )


def test_overlapping_totals_are_found_beside_returns_and_after_sorting(tmp_path):
    totals = sold(np.arange(60) % 9 + 2, 1)
    rows = pd.concat([totals, totals.head(3).assign(quantity=-1), totals.tail(7)]).sort_values("date")
    assert find_repeats(tmp_path, rows)[0].problem.startswith("7 rows")


@pytest.mark.parametrize(
    ("rows", "is_silent"),
    [
        (sold([5] * 40, 1, "B", end=before(21)), True),
        (sold([35] * 12, 7, "B", end=before(7)), True),
        (sold([5] * 40, 1, "B", end=before(2)), False),  # it lags, and its week is scaled up
        (sold([5] * 12, 21, "B"), False),  # it orders every third week
    ],
)
def test_a_site_whose_rows_stop_before_the_others_is_pointed_out(read, rows, is_silent):
    issues = read(sold([5] * 280, 1), rows).issues
    assert any("the rows stop for B" in each.problem for each in issues) == is_silent


@pytest.mark.parametrize(
    ("quantity", "words"), [(3000, "over 10 times"), (3, "under 1/10 of"), (300, ""), (0, "")]
)
def test_a_planners_figure_that_is_far_from_the_history_is_pointed_out(tmp_path, quantity, words):
    own = f"site,product,date,quantity\nA,milk,2027-01-11,{quantity}\n"
    study = derive_files(tmp_path, history=sold([100] * 4), forecast=own)
    found = [(each.row, each.problem) for each in study.issues if each.file == "forecast.csv"]
    assert found == [(2, f"this is {words} the 100 that the history gives for milk at A in period 2")] * bool(
        words
    )


def test_a_tills_own_headers_are_read_and_its_price_is_sent_to_the_drivers(tmp_path):
    export = sold([4] * 4, price=2).set_axis(
        ["Store", "Item", "Trans Date", "Qty Sold", "Unit Price"], axis=1
    )
    study = derive_files(tmp_path, history=export)
    assert figures(study) == pytest.approx([4] * 4)
    (issue,) = (each for each in study.issues if each.file == "history.csv")
    assert issue.column == "Unit Price" and "the table drivers" in issue.mend
    across = "Store,SKU,2026-12-21,2026-12-28\nA,milk,6,6\n"
    assert figures(derive_files(tmp_path, history=across)) == pytest.approx([6] * 4)


def test_a_last_week_that_is_covered_in_part_is_drawn_as_an_estimate_and_no_fall(tmp_path):
    history = pd.concat([sold([10] * 32, 1, end=before(3)), sold([10] * 30, 1, "B", end=before(5))])
    study = derive_files(tmp_path, history=history)
    (section, *_) = describe_forecasts(study, provender.solve(make_scenarios(study)))
    rows = section.table.set_index(["site", "Period starting"])
    assert rows.loc[("all sites", "2026-12-21"), "Sold"] == 140
    assert list(rows.loc[("all sites", "2026-12-28"), ["Sold", "Estimated"]]) == pytest.approx(
        [NAN, 140], nan_ok=True
    )
    assert list(rows.loc[("A", "2026-12-28"), ["Sold", "Estimated"]]) == pytest.approx([NAN, 70], nan_ok=True)
    assert "covers the period from 2026-12-28 only in part" in section.text


@pytest.mark.parametrize(
    ("history", "previous", "words"),
    [
        (sold([5] * 20, 1), date(2027, 1, 4), ""),
        (sold([5] * 20, 1, end=before(-1)), None, ""),  # this morning's sales
        (sold([5] * 20, 1), date(2027, 1, 11), "the last plan began later, on 2027-01-11"),
        (sold([5] * 20, 1, end=before(-7)), None, "the history already has sales up to 2027-01-10"),
        (sold([5] * 20, end=before(-7)), None, "the history already has sales up to 2027-01-04"),
    ],
)
def test_a_start_that_seems_to_be_past_is_pointed_out(tmp_path, history, previous, words):
    study = ingest(write_files(tmp_path, history=history), None, {}, tmp_path)[0]
    found = [each.problem for each in check_start(study, previous)]
    assert found == [f"this plan begins on 2027-01-04, but {words}"] * bool(words)


def test_later_sales_are_summed_as_recorded(tmp_path):
    history = sold([1, 2, 3, -9], 5, end=before(-15), in_stock=False)
    study = derive_files(tmp_path, history=history)
    sums = sum_recorded_sales(study, study.settings.calendar)
    assert sums[["period", "quantity"]].to_numpy().tolist() == [[1, 5], [2, 0]]


@pytest.mark.slow
def test_a_real_till_export_feeds_the_history_through_a_source(tmp_path):
    path = public_file("sales/complete_journey/transactions.csv")
    lines = pd.read_csv(path, dtype=str)
    columns = {
        "site": "store_id",
        "product": "product_id",
        "date": "transaction_timestamp",
        "quantity": "quantity",
    }
    write_study(
        tmp_path,
        "supply_network",
        {"sites": {"site": lines["store_id"].unique()}},
        **WEEKS | {"start": "2018-01-01", "timezone": "America/New_York"},
        sources={"tills": {"path": str(path), "into": {"table": "history", "columns": columns}}},
    )
    study = ingest(tmp_path, None, {}, tmp_path)[0]
    sales = read_sales(study, study.settings.calendar)
    day = (
        pd.to_datetime(lines["transaction_timestamp"]).dt.tz_convert("America/New_York").dt.tz_localize(None)
    )
    assert np.nansum(sales.recorded) == lines.loc[day < "2018-01-01", "quantity"].astype(float).sum()
    assert len(sales.series) == len(lines[day < "2018-01-01"].drop_duplicates(["store_id", "product_id"]))
