"""Zones, stand-ins, months and weeks, and columns that a spreadsheet has half converted."""

from datetime import datetime

import pandas as pd
import pytest

from provender.tasks.ingest import ingest
from provender.tasks.readers.dates import parse_dates
from provender.tasks.report.study_workbook import write_workbook
from tests.tasks.reading import errors, findings, query_source, write

NONE = ["0000-00-00", "00.00.0000", "00000000", "1900-01-01", "1899-12-30", "1753-01-01", "0001-01-01"]
NONE += ["1970-01-01", "1970-01-01T00:00:00Z", "01/01/1900 00:00", "0001-01-01T00:00:00+00:00"]
NEVER = ["9999-12-31", "31.12.2999", "12/31/9999", "9999-12-31T23:59:59Z", "31-DEC-4712", "99999999"]


def read(folder):
    return ingest(folder, None, {}, folder)[0]


def day(text, zone="Europe/Brussels"):
    parsed = parse_dates(pd.Series([text], dtype="str"), timezone=zone)
    return parsed.faults[0].problem if parsed.faults else parsed.values[0].day


@pytest.mark.parametrize(
    "stamp",
    [
        *("2027-01-10 23:30:00 UTC", "2027-01-10 23:30 Z", "20270110T233000Z", "2027-01-10t23:30:00z"),
        *("10.01.2027 23:30 +0000", "10.01.2027 22:30 -01", "10 Jan 2027 6:30 PM EST"),
        *("2027-01-10 22:30 GMT-1", "2027-01-10 23:30 UTC+00:00", "2027-01-10 23:30 Europe/London"),
        *("Sun, 10 Jan 2027 23:30:00 GMT", "Sun, 10 Jan 2027 18:30:00 -0500 (EST)"),
        *("Sun Jan 10 23:30:00 UTC 2027", "Sun Jan 10 2027 23:30:00 GMT+0000 (Greenwich Mean Time)"),
        *("2027-01-10T18:30-05:00[America/New_York]", "10-JAN-27 11.30.00.000000 PM +00:00"),
        *("2027-01-11 00:30 CET", "2027-01-11 00:30 GMT+1", "2027-01-12 00:30 JST", "2027-01-11 12:00 IST"),
    ],
)
def test_a_zone_is_honoured_in_any_spelling(stamp):
    assert day(stamp) == 11


def test_a_zone_that_leaves_the_day_open_is_refused():
    assert "several time zones" in day("2027-01-10 23:30 CST")
    assert "not a known time zone" in day("2027-01-10 23:30 XYZ")
    assert day("2027-01-10 23:30 CST", "America/Chicago") == 10
    assert day("2027-01-10 23:30 CST", None) == 10


@pytest.mark.parametrize("form", ["text", "cells", "query"])
def test_stand_ins_in_stock_are_blanks(tmp_path, monkeypatch, form):
    days = NONE + NEVER
    if form == "cells":
        days = [datetime(*each) for each in ((1900, 1, 1), (1899, 12, 30), (1970, 1, 1), (9999, 12, 31))]
        days += [datetime(1753, 1, 1), datetime(2999, 1, 1)]
    rows = pd.DataFrame({"site": "Shop", "product": "milk", "quantity": 1, "best_before": days})
    settings = {"timezone": "Asia/Tokyo"}
    if form == "query":
        write(tmp_path, settings | query_source(tmp_path, monkeypatch, "opening_stock", rows))
    else:
        cells = [list(rows), *(["Shop", "milk", 1, each] for each in days)]
        write(tmp_path, settings, opening_stock=cells if form == "cells" else rows.to_csv(index=False))
    study = read(tmp_path)
    assert list(study["opening_stock"]["age"]) == [0] * len(days)
    assert [(issue.severity, "no date" in issue.problem) for issue in study.issues] == [("warning", True)]


def test_stand_ins_survive_a_copy_as_a_workbook(tmp_path):
    stock = "site,product,quantity,best_before\n" + "\n".join(f"Shop,milk,1,{each}" for each in NONE + NEVER)
    write_workbook(write(tmp_path / "old", opening_stock=stock), tmp_path / "new")
    assert list(read(tmp_path / "new")["opening_stock"]["age"]) == [0] * len(NONE + NEVER)


def test_elsewhere_no_date_is_refused_and_never_is_beyond_the_horizon(tmp_path):
    lines = "order,site,date,product,quantity\nA,Shop,2027-01-05,rice,1\n"
    write(tmp_path, demand=lines + "\n".join(f"B,Shop,{each},rice,1" for each in NONE))
    assert [issue.value for issue in errors(tmp_path)] == NONE
    write(tmp_path, demand=lines + "B,Shop,9999-12-31,rice,7")
    study = read(tmp_path)
    assert study["demand"]["quantity"].sum() == 1
    assert "beyond the horizon" in study.issues[0].problem
    write(tmp_path, outbreak_history="region,date\nN,1900-01-01\nN,9999-12-31")
    assert [issue.value for issue in errors(tmp_path)] == ["1900-01-01", "9999-12-31"]


@pytest.mark.parametrize(
    ("column", "text", "meant"),
    [
        *(
            ("best_before", each, "2028-03-31")
            for each in ("03/2028", "2028-03", "MAR2028", "Mar-28", "03.2028")
        ),
        ("best_before", "2027-W02", "2027-01-17"),
        ("made_on", "Dec 2026", "2026-12-01"),
        *(("date", each, "2027-01-11") for each in ("2027-W02", "2027W02", "Week 2 2027", "KW 02/2027")),
        ("date", "2027-W02-3", "2027-01-13"),
        ("date", "2026-W53", "2026-12-28"),
    ],
)
def test_months_and_weeks(column, text, meant):
    assert parse_dates(pd.Series([text], dtype="str"), column=column).values[0] == pd.Timestamp(meant)


def test_a_month_is_a_best_before_through_a_source(tmp_path, monkeypatch):
    rows = pd.DataFrame({"site": ["Shop"], "product": "salt", "quantity": 1, "best_before": "03/2028"})
    study = read(write(tmp_path, query_source(tmp_path, monkeypatch, "opening_stock", rows)))
    assert (len(study["opening_stock"]), study.issues) == (1, ())


@pytest.mark.parametrize(
    ("settings", "demand"),
    [
        ({}, "site,product,2027-W02,Week 3 2027\nShop,rice,5,7"),
        ({}, "site,product,date,quantity\nShop,rice,2027-W02,5\nShop,rice,2027-W03,7"),
        ({}, "site,product,period,quantity\nShop,rice,2027-W02,5\nShop,rice,3,7"),
        ({"period": "month", "period_days": None}, "site,product,Feb-27,2027M03\nShop,rice,5,7"),
        ({"period": "month", "period_days": None}, "site,period,quantity\nShop,2027-02,5\nShop,Mar 2027,7"),
    ],
)
def test_weeks_and_months_name_periods(tmp_path, settings, demand):
    rows = read(write(tmp_path, settings, demand=demand))["demand"]
    assert rows[["period", "quantity"]].to_numpy().tolist() == [[2, 5], [3, 7]]


@pytest.mark.parametrize(
    ("settings", "demand", "words"),
    [
        ({}, "site,date,quantity\nShop,2027-01,5", "this is a month"),
        ({}, "site,Jan 2027,Feb 2027\nShop,5,7", "this is a month"),
        ({}, "site,date,quantity\nShop,2027-W54,5", "not a week"),
        ({}, "site,period,quantity\nShop,2026-W52,5", "before the start"),
        ({"start": None}, "site,2027-W02\nShop,5", "need a calendar"),
        ({"start": None}, "site,period,quantity\nShop,2027-W02,5", "need a calendar"),
        ({"start": "2027-01-06"}, "site,2027-W02\nShop,5", "within one period"),
        ({"start": "2027-01-18"}, "site,period,quantity\nShop,Week 3,5\nShop,Week 4,5", "weeks of the year"),
        (
            {"start": "2027-03-01", "period": "month", "period_days": None},
            "site,M03,M04\nShop,5,5",
            "months of",
        ),
    ],
)
def test_what_does_not_fit_the_periods_is_said(tmp_path, settings, demand, words):
    assert words in findings(write(tmp_path, settings, demand=demand))[0].problem


def test_weeks_from_one_are_periods(tmp_path):
    assert not read(write(tmp_path, {"start": "2027-01-11"}, demand="site,W1,W2,W3,W4\nShop,1,2,3,4")).issues


@pytest.mark.parametrize(
    ("days", "warned"),
    [
        ([datetime(2027, 11, 1), "19/01/2027"], True),
        ([datetime(2027, 11, 1), "01/19/2027"], True),
        (["2027-11-01 08:00:00", "19/01/2027 09:00"], True),
        ([datetime(2027, 1, 11), datetime(2027, 1, 20), "19/01/2027"], False),
        (["11/01/2027", "19/01/2027"], False),
    ],
)
@pytest.mark.parametrize("place", ["cells", "headers", "query"])
def test_half_converted_dates(tmp_path, monkeypatch, days, warned, place):
    if place == "cells":
        write(tmp_path, supply=[["site", "date", "unit_cost"], *(["Farm", each, 1] for each in days)])
    elif place == "headers":
        write(tmp_path, demand=[["site", *days], ["Shop", *[1] * len(days)]])
    else:
        rows = pd.DataFrame({"site": "Shop", "date": map(str, days), "quantity": 1})
        write(tmp_path, query_source(tmp_path, monkeypatch, "demand", rows))
    assert any("may be swapped" in issue.problem for issue in read(tmp_path).issues) == warned
