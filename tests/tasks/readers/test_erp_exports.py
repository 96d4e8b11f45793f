"""An order system's own headers, titles and unit codes get one true finding for each cause."""

import pytest

import provender
from provender.core.dated import with_dates
from provender.models.registry import get_model
from provender.tasks.readers.unread_columns import warn_unread
from tests.tasks.reading import errors, findings, write

TABLES = with_dates(get_model("supply_network").tables)
CASES = "product,unit,weight\nmilk,case,0.01\nrice,case,0.02\nsalt,,"


@pytest.mark.parametrize(
    ("table", "headers", "meant"),
    [
        ("demand", "Item, SKU, Article No, Material Number, Product Code, Prodcut", "product"),
        ("demand", "Customer, Ship-to, Ship-To Party, Location, Customer Name", "site"),
        ("demand", "Qty, Qty (kg), Open Qty", "quantity"),
        ("demand", "Due Date, Delivery date", "date"),
        ("demand", "Order No, Sales Order", "order"),
        ("demand", "Order Type, Order Status, Item Description, MOQ", None),
        ("supply", "Supplier, Vendor ID", "site"),
        ("lanes", "To, Customer", "destination"),
        ("sites", "Item", None),
    ],
)
def test_hints_know_the_usual_words(table, headers, meant):
    for header in headers.split(", "):
        mend = warn_unread(header, TABLES[table], TABLES[table].names, "file", 1).mend
        assert mend.startswith(f"Did you mean '{meant}'?" if meant else "Use one of"), header


def test_unread_terms_of_ordering_are_said_to_be_ignored(tmp_path):
    study = provender.load_study(write(tmp_path, supply="site,unit_cost,MOQ,Order Multiple\nFarm,10,40,20"))
    said = [issue for issue in study.issues if issue.file == "supply.csv"]
    assert [issue.column for issue in said] == ["MOQ", "Order Multiple"]
    assert all("ignores" in issue.mend and "cannot be placed" in issue.mend for issue in said)


@pytest.mark.parametrize(
    ("table", "text", "columns"),
    [
        ("supply", "site,Item,capacity\nFarm,milk,9\nFarm,rice,7", ["Item"]),
        ("supply", "Supplier,Item,capacity\nFarm,milk,9\nFarm,rice,7", ["Supplier", "Item"]),
        ("demand", "site,Qty,UOM,price,lost_sale_cost\nShop,5,kg,1,2", ["Qty"]),
        ("demand", "site,Due Date,quantity\nShop,2027-01-05,5\nShop,2027-01-12,6", ["Due Date"]),
        ("lanes", "From,To,unit_cost\nFarm,Shop,1\nFarm,Cafe,2", ["From", "To"]),
    ],
)
def test_an_unread_key_is_the_error_in_place_of_those_that_follow(tmp_path, table, text, columns):
    found = errors(write(tmp_path, **{table: text}))
    assert [(issue.row, issue.column) for issue in found] == [(1, column) for column in columns]


def test_an_unread_key_alone_refuses_nothing(tmp_path):
    study = provender.load_study(write(tmp_path, supply="site,Item,unit_cost\nFarm,milk,10"))
    assert [issue.severity for issue in study.issues if issue.column == "Item"] == ["warning"]


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("Open orders as at 02/01/2027 09:05", 0),
        ("Orders W02 of FY27 by depot 007", 0),
        ("Orders in 000 t", 1),
    ],
)
def test_a_date_in_a_title_is_no_multiple(tmp_path, title, count):
    found = findings(write(tmp_path, demand=f"{title}\nsite,quantity\nshop,5"))
    assert sum("speaks of" in issue.problem for issue in found) == count


def test_an_unknown_unit_is_reported_at_its_cell_and_the_advice_mends_it(tmp_path):
    lines = ["Shop,milk,5,CS", "Shop,rice,6,CS", "Cafe,milk,7,CS", "Cafe,rice,1,PAL"]
    demand = "\n".join(["date,site,product,quantity,UOM", *(f"2027-01-05,{line}" for line in lines)])
    found = errors(write(tmp_path, products=CASES, demand=demand))
    assert {(issue.row, issue.column, issue.problem) for issue in found} == {
        (2, "UOM", "CS is not a known unit for milk and rice"),
        (None, "UOM", "CS is not a known unit for milk and rice, in 2 more rows (3 and 4)"),
        (5, "UOM", "PAL is not a known unit for rice"),
    }
    units = "product,unit,quantity\nmilk,CS,1\nrice,CS,1\nrice,PAL,60"
    study = provender.load_study(write(tmp_path, products=CASES, demand=demand, units=units))
    assert sorted(study["demand"]["quantity"]) == [5, 6, 7, 60]


def test_a_unit_in_the_figures_own_cell_is_reported_there(tmp_path):
    demand = "site,product,quantity,UOM\nShop,milk,5 crates,case"
    assert [issue.column for issue in errors(write(tmp_path, products=CASES, demand=demand))] == ["quantity"]
