"""Forecasts in whole studies: from feeds and workbooks, in stored runs, and from week to week."""

import sqlite3
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import provender
from provender.core.errors import StudyError
from provender.core.home import Home
from provender.core.results import CHANGES
from provender.tasks.ingest import ingest
from provender.tasks.prepare import make_scenarios
from provender.tasks.publish import report
from provender.tasks.report.changes import changes
from provender.tasks.report.study_workbook import write_blank, write_workbook
from provender.tasks.runs.previous_runs import load_linked_run
from provender.tasks.runs.steps import summary
from tests.models.forecasting.studies import DAYS, START, WEEKS, derive_files, figures, sold, write_files
from tests.tiny import published, store_run

pytestmark = pytest.mark.slow

DEAL = np.tile([0, 1, 0, 0], 6)
WEEKLY = sold(100 + 100 * DEAL, end=START + pd.Timedelta(weeks=4), deal=np.where(DEAL, "Y", "N"), price=2.5)
LIFTED = [100, 200, 100, 100]


def test_a_file_feeds_history_stock_outs_and_drivers_through_sources(tmp_path):
    export = WEEKLY.assign(quantity=WEEKLY["quantity"].mask(WEEKLY.index == 19, 3))
    (tmp_path / "erp").mkdir()
    export.rename(columns={"site": "Store"}).to_csv(tmp_path / "erp" / "sales.csv", index=False)
    export.loc[[19]].to_csv(tmp_path / "erp" / "gaps.csv", index=False)
    where = {"site": "Store", "product": "product", "date": "date"}
    into = [
        {"table": "history", "columns": where | {"quantity": "quantity"}},
        {"table": "drivers", "columns": where | {"promotion": "deal", "price": "price"}},
    ]
    gaps = {"table": "history", "columns": where | {"site": "site"}, "set": {"in_stock": False}}
    sources = {
        "sales": {"path": "erp/sales.csv", "into": into},
        "gaps": {"path": "erp/gaps.csv", "into": gaps},
    }
    study = derive_files(tmp_path, WEEKS | {"sources": sources})
    assert figures(study) == pytest.approx(LIFTED, rel=0.01)
    assert [each for each in study.issues if each.file != "sites.csv"] == []


def test_queries_feed_history_and_drivers(tmp_path, monkeypatch):
    with sqlite3.connect(tmp_path / "erp.db") as connection:
        WEEKLY.to_sql("sales", connection, index=False)
    connection.close()
    monkeypatch.setenv("PROVENDER_SECRET_ERP", f"sqlite:///{tmp_path / 'erp.db'}")
    sources = {
        table: {
            "connection": "PROVENDER_SECRET_ERP",
            "sql": f"SELECT site, product, date, {columns} FROM sales",
            "into": table,
        }
        for table, columns in (("history", "quantity"), ("drivers", "deal, price"))
    }
    assert figures(derive_files(tmp_path / "study", WEEKS | {"sources": sources})) == pytest.approx(
        LIFTED, rel=0.01
    )


def test_a_study_means_the_same_as_a_workbook(tmp_path):
    files = {"history": WEEKLY.iloc[:, :4], "drivers": WEEKLY[["date", "deal"]]}
    folder = write_files(tmp_path / "files", **files, forecast="site,date,quantity\nB,2027-01-04,7\n")
    (tmp_path / "book").mkdir()
    write_workbook(folder, tmp_path / "book")
    first, second = (
        provender.load_study(each)["forecast"].iloc[:, :5] for each in (folder, tmp_path / "book")
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_driver_may_be_added_to_the_blank_workbooks_sheet(tmp_path):
    write_blank("supply_network", tmp_path / "blank.xlsx", "shops")
    book = openpyxl.load_workbook(tmp_path / "blank.xlsx")
    book["drivers"]["F1"] = "holiday"
    book["drivers"].append([None, None, "2026-12-25", None, None, "yes"])
    book.save(tmp_path / "blank.xlsx")
    study = ingest(tmp_path / "blank.xlsx", None, {}, tmp_path)[0]
    assert study["drivers"][["driver", "value"]].to_numpy().tolist() == [["holiday", 1]]
    assert "history" not in study.given


def test_each_unknown_name_in_the_history_is_reported_once(tmp_path):
    history = pd.concat(sold([1] * 300, site=site) for site in "AXY")
    with pytest.raises(StudyError) as refusal:
        provender.load_study(write_files(tmp_path, history=history))
    assert [(each.row, each.value) for each in refusal.value.issues] == [(302, "X"), (602, "Y")]


@pytest.fixture(scope="module")
def two_weeks(tmp_path_factory):
    """A sells 10 a week, but 14 in the first week that is planned. Goods take a week to come."""
    folder = tmp_path_factory.mktemp("weeks")
    home = Home.at(folder / "home")
    network = {
        "lanes": "origin,destination,unit_cost,lead_time\nF,shop,0,1\n",
        "storage": "site,holding_cost\nshop,0.1\n",
        "products": "product\nmilk\n<b>cream</b>\n",
    }
    later = START + pd.Timedelta(weeks=1)
    history = pd.concat(
        [sold([*[10] * 20, 14], end=later), sold([3, 4, 5], site="B", product="<b>cream</b>", end=later)]
    )
    study = folder / "study"
    write_files(
        study,
        **network,
        history=history[history["date"] < START],
        opening_stock="site,product,quantity\nA,milk,15\n",
    )
    store_run(home, study)
    counted = "site,product,quantity,date\nA,milk,1,\nA,milk,5,2027-01-12\n"
    write_files(study, WEEKS | {"start": "2027-01-11"}, **network, history=history, opening_stock=counted)
    return home, store_run(home, study)


def test_what_changed_sets_sales_against_the_forecast_and_stock_against_the_plan(two_weeks):
    home, run = two_weeks
    query = "SELECT kind, item, date::TEXT, before, after FROM changes WHERE kind IN ('sales', 'stock')"
    query += " ORDER BY ALL"
    assert published(home, query) == [
        ("sales", "A / milk", "2027-01-04", pytest.approx(10), 14),
        ("sales", "B / <b>cream</b>", "2027-01-04", pytest.approx(3.5, 0.01), 5),
        ("stock", "A / milk", "2027-01-11", pytest.approx(10), 6),
        ("stock", "B / <b>cream</b>", "2027-01-11", pytest.approx(3.5, 0.01), 0),
    ]
    assert published(home, "SELECT * FROM changes WHERE name = 'history'") == []
    page = report(run).read_text()
    assert "sales were 19 units (after), against a forecast of 13.5 units (before)" in page
    assert "<b>cream" not in page


def test_the_previous_run_comes_with_its_forecasts_but_not_its_history(two_weeks):
    previous = load_linked_run(two_weeks[1], "previous_run_id")
    assert (len(previous.study["history"]), len(previous.plan["forecasts"])) == (0, 8)


def test_the_views_hold_the_latest_forecasts_and_their_accuracy(two_weeks):
    home, _ = two_weeks
    query = "SELECT start_date::TEXT, low < quantity AND quantity < high FROM latest_forecasts"
    query += " WHERE site = 'A' ORDER BY 1"
    assert published(home, query) == [
        (day, True) for day in ("2027-01-11", "2027-01-18", "2027-01-25", "2027-02-01")
    ]
    assert published(home, "SELECT site, doubt FROM latest_forecast_accuracy ORDER BY site") == [
        ("A", "the last period was far from its forecast"),
        ("B", "it has little history"),
    ]


def test_a_daily_plan_a_week_on_and_then_back_again(tmp_path):
    home = Home.at(tmp_path / "home")
    files = {
        "history": sold([*[10] * 21, *[12] * 7], 1, end=START + pd.Timedelta(weeks=1)),
        "forecast": "site,product,date,quantity\nB,milk,2027-01-12,7\n",
        "recipes": "recipe,product,output\nmilking,milk,1\n",
        "production": "site,recipe,lead_time\nF,milking,1\n",
        "under_way": "site,recipe,runs\nF,milking,3\n",
    }
    for start in ("2027-01-04", "2027-01-11"):
        run = store_run(
            home, write_files(tmp_path / "study", DAYS | {"start": start, "periods": 10}, **files)
        )
    query = "SELECT kind, date::TEXT, before, after FROM changes WHERE kind IN ('sales', 'input')"
    assert published(home, query) == [("sales", "2027-01-04", pytest.approx(70), 84)]
    assert "the table" not in summary(run)["changes"]
    assert "Check the start" not in report(run).read_text()

    run = store_run(home, write_files(tmp_path / "study", DAYS, **files))
    first_screen = report(run).read_text().partition("<dt>What to do")[0]
    assert "This plan begins on 2027-01-04, but the last plan began later, on 2027-01-11" in first_screen


def test_a_warning_quotes_the_group_that_was_typed_and_names_the_product(tmp_path):
    lanes = "origin,destination,unit_cost,lead_time\nF,shop,0,1\n"
    study = provender.load_study(write_files(tmp_path, history=sold([5] * 4), lanes=lanes))
    (issue,) = (each for each in study.issues if "out of reach" in each.problem)
    assert issue.value == "shop" and "no milk can be at A before period 2" in issue.problem


def test_what_changed_puts_orders_first_and_shows_no_trace_of_an_action(tmp_path):
    study = derive_files(tmp_path, history=sold([5] * 4))
    plan = provender.solve(make_scenarios(study))
    rows = [("stock", "counted", 1, 2), ("action", "dispose", 0.000163, 1.55), ("order", "orders", 60, 400)]
    rows = pd.DataFrame(rows, columns=["kind", "name", "before", "after"]).assign(status="changed")
    table = changes(study, replace(plan, tables={**plan.tables, "changes": CHANGES.frame(rows)}), "r").table
    assert table[["What", "Before"]].to_numpy().tolist() == [
        ["Orders", "60"],
        ["Stock against plan", "1"],
        ["Dispose", "0"],
    ]
