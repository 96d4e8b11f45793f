"""Each product's stock at each site, by period."""

from dataclasses import replace

import pytest

import provender
from provender.models.registry import get_model
from provender.tasks.audit import findings
from tests.models.supply_network.dated import cells, weekly

FIGURES = (
    "opening",
    "incoming",
    "demand",
    "outgoing",
    "expired",
    "short",
    "late",
    "closing",
    "days_of_cover",
)
# The shop has 35 cases that keep for three weeks, and 4 more come in week 4. It sells 10 a week.
TABLES = {
    "products": "product,unit,description,weight,shelf_life,disposal_cost;"
    "salt,,,,,1; yoghurt,case,12 pots,6,3,1",
    "supply": "",
    "lanes": "",
    "storage": "site,product,period,minimum; Shop,yoghurt,,; Farm,salt,,; Shop,yoghurt,2,15",
    "opening_stock": "site,product,quantity,period; Shop,yoghurt,35,1; Shop,yoghurt,4,4; Farm,salt,25,1",
    "demand": "site,product,quantity,price; Shop,yoghurt,10,10; Farm,salt,4,1",
}


@pytest.fixture(scope="module")
def solved():
    study = weekly(4, TABLES, units={"quantity": "kg"})
    return study, provender.solve(study)


def test_the_balance_and_its_cover(solved):
    rows = solved[1]["stock_balance"]
    assert cells(rows[::4], "site", "product", "unit", "description") == [
        ("Shop", "yoghurt", "case", "12 pots"),  # it has exceptions, and so comes first
        ("Farm", "salt", "kg", None),
    ]
    assert cells(rows, *FIGURES) == [
        (35, 0, 10, 10, 0, 0, 0, 25, 14),  # its shelf life ends the cover
        (25, 0, 10, 10, 0, 0, 0, 15, 7),
        (15, 0, 10, 10, 5, 0, 0, 0, 0),
        (0, 4, 10, 4, 0, 6, 0, 0, 0),
        (25, 0, 4, 4, 0, 0, 0, 21, 36.75),
        (21, 0, 4, 4, 0, 0, 0, 17, 29.75),
        (17, 0, 4, 4, 0, 0, 0, 13, 22.75),
        (13, 0, 4, 4, 0, 0, 0, 9, 15.75),
    ]


def test_the_report_puts_exceptions_before_the_balance(solved):
    sections = {each.title: each for each in get_model("supply_network").sections(*solved) if each.opens}
    assert list(sections)[-4:-1] == ["What runs out", "What will expire", "Stock by site and product"]
    assert sections["What runs out"].text == "Over the horizon, 6 cases will be short, at 1 site."
    assert cells(sections["What will expire"].table, "Product", "From", "Expired", "Out of", "Unit") == [
        ("yoghurt (12 pots)", "2027-01-18", 5, 39, "case")
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.assign(incoming=rows["incoming"] + 1), "opening + incoming"),
        (lambda rows: rows.assign(short=0.0), "short in stock_balance"),
        (lambda rows: rows[:4], "lacks a row"),
        (lambda rows: rows[:0], "is empty"),
        (
            lambda rows: rows.assign(**rows[["days_of_cover", "periods_of_cover"]] * 0.9),
            "the stock that cover",
        ),
        (lambda rows: rows.assign(**rows[["days_of_cover", "periods_of_cover"]] * 1.1), "within shelf life"),
    ],
)
@pytest.mark.slow
def test_the_audit_sees_a_balance_that_is_wrong(solved, change, words):
    study, plan = solved
    changed = replace(plan, tables={**plan.tables, "stock_balance": change(plan["stock_balance"])})
    assert any(words in finding for finding in findings(study, changed))


@pytest.mark.parametrize("backlog_cost", ["", 0.1])
@pytest.mark.slow
def test_rationed_stock_does_not_seem_to_last_and_the_lookup_opens_on_it(backlog_cost):
    """The farm keeps 10 of its 20 for the dearer week 4. They would last a week, or are owed already."""
    tables = {
        "supply": "site,period,capacity,unit_cost; Farm,5,100,1",
        "storage": "site,holding_cost; Farm,0.01",
        "opening_stock": "site,quantity; Farm,20",
        "demand": f"site,period,quantity,price,backlog_cost; Shop,,10,10,{backlog_cost};"
        "Shop,1,10,50,; Shop,4,10,50,",
    }
    study = weekly(5, tables)
    plan = provender.solve(study)
    farm = plan["stock_balance"].query("site == 'Farm'")
    assert cells(farm[:2], "closing", "days_of_cover") == [(10, 7), (10, 0 if backlog_cost else 7)]
    (lookup,) = [
        each for each in get_model("supply_network").sections(study, plan) if "site" in each.lookup_by
    ]
    assert list(lookup.table["site"]) == ["Farm"] * 5 + ["Shop"] * 5
