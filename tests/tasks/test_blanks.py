"""Sums, continuation lines and other rows with blank keys."""

import pandas as pd
import pytest

from provender.tasks.ingest import ingest
from tests.tasks.reading import errors, query_source, write
from tests.tiny import write_tiny

STOCK = "site,product,quantity\n"
LOTS = "site,product,note lot,quantity\n"
ORDERS = "order,site,date,product,quantity\n"
LINES = "A,Shop,2027-01-05,rice,12\nB,Shop,2027-01-12,rice,18\nC,Shop,2027-01-19,rice,11\n"


def found(folder):
    return [(issue.severity, issue.row) for issue in ingest(folder, None, {}, folder)[0].issues]


@pytest.mark.parametrize(
    ("table", "text", "rows"),
    [
        ("opening_stock", STOCK + "Shop,rice,12\nCafe,rice,18\n,,30", [4]),
        ("opening_stock", STOCK + "Shop,rice,50\nCafe,rice,50\n,rice,100", [4]),
        ("opening_stock", STOCK + ",,30\nShop,rice,12\nCafe,salt,18", [2]),
        ("opening_stock", STOCK + "Shop,rice,1.4\nCafe,rice,2.3\nDeli,rice,3.4\n,,7", [5]),
        (
            "opening_stock",
            STOCK + "Shop,rice,12\nShop,salt,18\nShop,,30\nCafe,rice,7\nCafe,,7\n,,37",
            [4, 6, 7],
        ),
        (
            "opening_stock",
            STOCK + "Shop,rice,12\nShop,salt,5\nCafe,rice,18\nCafe,salt,6\n,rice,30\n,salt,11",
            [6, 7],
        ),
        (
            "opening_stock",
            STOCK + "Shop,,30\nShop,rice,12\nShop,salt,18\nCafe,,9\nCafe,rice,4\nCafe,salt,5",
            [2, 5],
        ),
        ("opening_stock", STOCK + "Deli,salt,7\nShop,rice,12\nShop,rice,18\n,,30", [5]),
        ("opening_stock", STOCK + "Shop,rice,12\nShop,salt,18\nShop Total,,30\nCafe,rice,7", [4]),
        ("opening_stock", STOCK + "Shop,rice,12\nShop,Subtotal,12\nCafe,rice,7", [3]),
        ("opening_stock", "site,product,quantity (kg)\nShop,rice,1200\nCafe,rice,1850\n,,3050", [4]),
        ("opening_stock", LOTS + "Shop,rice,L1,12\nShop,rice,L2,18\nShop,rice,Subtotal,30", [4]),
        ("opening_stock", LOTS + "Shop,rice,L1,12\nShop,rice,L2,18\nShop,rice,L3,4\nShop,rice,,34", [5]),
        ("opening_stock", LOTS + "Shop,rice,L1,12\nCafe,rice,,18\n,,all of it,30", [4]),
        ("demand", ORDERS + LINES + ",Shop,,,41", [5]),
        ("demand", ORDERS + LINES + ",Shop,,rice,41", [5]),
        ("demand", ORDERS + LINES + "Subtotal,,,,41", [5]),
        ("demand", ORDERS + ",,,,41\n" + LINES, [2]),
        ("demand", ORDERS + ",Cafe,,rice,70\n" + LINES + ",,,,41", [6]),
        ("demand", "site,date,quantity,price\nShop,2027-01-05,12,3\nCafe,2027-01-05,18,5\n,,30,4.2", [4]),
        ("demand", "site,1,2,3,4\nShop,1,2,3,4\nCafe,5,6,7,8\n,6,8,10,12", [4]),
        ("demand", "site,period,quantity\nShop,1,4\nCafe,1,5\n,1,9\nShop,2,6\nCafe,2,7\n,2,13", [4, 7]),
        ("supply", "site,capacity,unit_cost\nFarm,120,10\nDeli,180,11\n,300,", [4]),
        ("lanes", "origin,destination,unit_cost\nFarm,Shop,1\nFarm,Cafe,2\nFarm,Deli,4\n,,7", [5]),
        ("capacities", "site,capacity,fixed_cost\nFarm,120,10\nDeli,180,11\n,300,21", [4]),
    ],
)
def test_a_sum_is_refused(tmp_path, table, text, rows):
    assert found(write(tmp_path, **{table: text})) == [("error", row) for row in rows]


@pytest.mark.parametrize(
    ("table", "text", "rows"),
    [
        ("demand", "site,quantity\n,100\nShop,40\nCafe,60", [2]),
        ("demand", "site,quantity\nShop,40\n,55\nCafe,60", [3]),
        ("demand", "site,product,quantity\nShop,rice,40\nDeli,,55\nCafe,rice,60", [3]),
        ("demand", "site,period,quantity\nShop,1,4\nShop,,5\nShop,3,6", [3]),
        ("demand", ORDERS + LINES + ",,,rice,50", [5]),
        ("demand", ORDERS + "A,Shop,2027-01-05,rice,5\n,Shop,,salt,60\nB,Cafe,2027-01-05,rice,7", [3]),
        ("demand", ORDERS + ",Shop,,rice,41\n" + LINES, [2]),
        ("opening_stock", STOCK + "Shop,rice,12\n,salt,18\n,milk,4", [3]),
        (
            "opening_stock",
            "site,best_before,quantity\nShop,2027-03-01,12\nShop,2027-04-01,18\nShop,,30",
            [4],
        ),
        ("supply", "site,unit_cost\nFarm,10\n,12\nDeli,11", [3]),
        ("lanes", "origin,destination,unit_cost\nFarm,Shop,1\n,Cafe,2\nFarm,Deli,4", [3]),
    ],
)
def test_a_doubtful_blank_is_read_as_documented_with_a_warning(tmp_path, table, text, rows):
    assert found(write(tmp_path, **{table: text})) == [("warning", row) for row in rows]


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("demand", "site,quantity\n,100\nShop,40"),
        ("opening_stock", LOTS + "Shop,rice,L1,12\nShop,rice,,12\nShop,rice,L3,7"),
        ("demand", ORDERS + ",Shop,,rice,50\n" + LINES),
        ("demand", ORDERS + LINES + ",Shop,,rice,50"),
        ("demand", "site,date,quantity,price\n,,,3\nShop,2027-01-05,12,\nCafe,2027-01-05,18,"),
        ("supply", "site,period,capacity\nFarm,,100\nFarm,1,50\nFarm,2,50"),
        ("lanes", "origin,destination,product,unit_cost\nFarm,shop,,3\nFarm,shop,rice,1\nFarm,shop,salt,2"),
        ("limits", "measure,site,maximum\nshipped,Farm,40\nshipped,Deli,60\nshipped,,100"),
        ("opening_stock", "site,product,date,quantity\nShop,rice,,9\nShop,rice,2027-01-12,5"),
    ],
)
def test_an_ordinary_blank_gets_no_word(tmp_path, table, text):
    assert found(write(tmp_path, **{table: text})) == []


def test_every_continuation_line_is_refused(tmp_path):
    text = ORDERS + "A,Shop,2027-01-05,rice,5\n,,,salt,60\n,,,milk,2\nB,Cafe,2027-01-05,rice,7\n,,,salt,3"
    assert [(issue.row, "next line" in issue.problem) for issue in errors(write(tmp_path, demand=text))] == [
        (3, True),
        (4, True),
        (6, True),
    ]


@pytest.mark.parametrize(("last", "severity"), [(30, "error"), (31, "warning")])
@pytest.mark.parametrize("form", ["query", "parquet", "workbook"])
def test_in_every_form(tmp_path, monkeypatch, form, last, severity):
    cells = [
        ["site", "product", "quantity"],
        ["Shop", "rice", 12],
        ["Cafe", "rice", 18],
        [None, "rice", last],
    ]
    rows = pd.DataFrame(cells[1:], columns=cells[0])
    if form == "query":
        write(tmp_path, query_source(tmp_path, monkeypatch, "opening_stock", rows))
    else:
        write(tmp_path, opening_stock=rows if form == "parquet" else cells)
    assert found(tmp_path) == [(severity, 4 if form == "workbook" else 3)]


def test_where_a_site_is_required_a_sum_is_called_a_sum(tmp_path):
    write_tiny(tmp_path)
    (tmp_path / "demand.csv").write_text("site,quantity\nA,60\nB,40\n,100\n")
    (issue,) = errors(tmp_path)
    assert (issue.row, issue.problem[:19]) == (4, "this row is the sum")
