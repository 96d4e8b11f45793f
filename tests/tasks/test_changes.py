"""What changed between two runs is what holds for each cell, however the rows say it."""

from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.core.results import CHANGES
from provender.models.common.previous import Earlier
from provender.tasks.ingest import ingest
from provender.tasks.report.changes import changes
from provender.tasks.runs.differences import differences
from tests.tasks.reading import write

FORECAST = "order,site,product,date,quantity,price\n,shop,milk,,5,21"
STOCK = "site,product,quantity,date,made_on\n"


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return provender.solve(provender.load_study(write(tmp_path_factory.mktemp("plan"))))


@pytest.fixture
def compare(tmp_path, plan):
    def list_changes(table, old, new, start="2027-01-11"):
        before = ingest(write(tmp_path / "old", **{table: old}), None, {}, tmp_path)[0]
        after = ingest(write(tmp_path / "new", {"start": start}, **{table: new}), None, {}, tmp_path)[0]
        bare = replace(plan, tables={"design": plan["design"], "kpis": plan["kpis"]})
        earlier = Earlier("last", provender.load_study(tmp_path / "old"), plan)
        rows = differences(after, bare, earlier, (before, after), {}).query("kind == 'input'")
        rows = rows.assign(date=rows["date"].dt.day)[["item", "date", "column_name", "before", "after"]]
        return {tuple(None if pd.isna(cell) else cell for cell in row) for row in rows.to_numpy(object)}

    return list_changes


def test_a_cell_that_gains_or_loses_its_orders_keeps_the_terms_of_its_forecast(compare):
    old = f"{FORECAST}\nA,Shop,milk,2027-01-12,8,\nB,Deli,rice,2027-01-12,3,"
    new = f"{FORECAST}\nA,Shop,milk,2027-01-19,8,\nC,Cafe,milk,2027-01-12,2,"
    assert compare("demand", old, new) == {
        ("Shop / milk", 11, "quantity", 8, 5),
        ("Shop / milk", 18, "quantity", 5, 8),
        ("Deli / rice", 11, "quantity", 3, None),
    }


def test_a_new_row_is_held_against_the_most_specific_that_held_before(compare):
    old = "origin,destination,product,unit_cost\nFarm,shop,,1\nFarm,Cafe,,2"
    new = f"{old}\nFarm,Cafe,milk,3\nFarm,Deli,,1\nFarm,shop,rice,4"
    assert compare("lanes", old, new) == {
        ("Farm / Cafe / milk", None, "unit_cost", 2, 3),
        ("Farm / shop / rice", None, "unit_cost", 1, 4),
    }


def test_stock_that_has_only_aged_or_arrived_has_not_changed(compare):
    same = f"{STOCK}Shop,milk,7,,2027-01-02\nShop,rice,4,2027-01-11,\nDeli,rice,6,2027-01-19,\n"
    assert compare(
        "opening_stock", f"{same}Cafe,milk,9,,", f"{same}Cafe,milk,2,,\nCafe,salt,1,2027-01-26,"
    ) == {
        ("Cafe / milk", 11, "quantity", 9, 2),
        ("Cafe / salt", 25, "quantity", None, 1),
    }


def test_a_corrected_age_is_a_change(compare):
    old, new = (f"{STOCK}Shop,milk,7,,{day}" for day in ("2027-01-04", "2027-01-02"))
    assert compare("opening_stock", old, new, "2027-01-04") == {("Shop / milk", 4, "age", 0, 1)}


def test_the_report_gives_units_and_shows_every_table(tmp_path, plan):
    rows = [("input", "demand", 1, 2)] * 40 + [("input", "opening_stock", 9, 2)]
    rows += [("kpi", "fill_rate", 0.956, 1), ("kpi", "shortage", 1200.5, 0), ("kpi", "objective", 3, 4)]
    table = CHANGES.frame(pd.DataFrame(rows, columns=["kind", "name", "before", "after"]))
    changed = replace(plan, tables={**plan.tables, "changes": table})
    shown = changes(provender.load_study(write(tmp_path)), changed, "last").table
    assert shown[["What", "Before", "After"]].drop_duplicates().to_numpy().tolist() == [
        ["Fill rate", "95.6%", "100%"],
        ["Shortage", "1,200.5 t", "0 t"],
        ["Objective", "3 GBP", "4 GBP"],
        ["Demand", "1", "2"],
        ["Opening stock", "9", "2"],
    ]


def test_the_report_does_not_take_the_listed_changes_for_all(tmp_path, plan, monkeypatch):
    monkeypatch.setattr("provender.tasks.runs.differences.MAX_ROWS", 2)
    lanes = "origin,destination,unit_cost\nFarm,Shop,{0}\nFarm,Cafe,{0}\nFarm,Deli,{0}"
    before, after = (
        provender.load_study(write(tmp_path / str(cost), lanes=lanes.format(cost))) for cost in (1, 2)
    )
    inputs = tuple(ingest(tmp_path / name, None, {}, tmp_path)[0] for name in "12")
    rows = differences(after, plan, Earlier("last", before, plan), inputs, {}).query("kind == 'input'")
    section = changes(after, replace(plan, tables={**plan.tables, CHANGES.name: rows}), "last")
    assert section.text.startswith("Since run last: over 2 changes to inputs.")
    assert "says how many it leaves out" in section.text
    assert list(rows["item"])[-1] == "1 smaller change not listed"
