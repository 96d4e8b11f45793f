"""Slips in exports and hand-kept sheets, each with the one finding or value that it should give."""

import pandas as pd
import pytest

import provender
from tests.tasks.reading import errors, findings, query_source, write

ORDERS = "order,site,product,date,quantity\nA,Shop,rice,2027-01-05,10\nB,Cafe,rice,2027-01-12,25"


def problems(issues):
    return [issue.problem for issue in issues]


def test_a_due_date_that_is_no_date_is_not_filtered_out_in_silence(tmp_path, home, monkeypatch):
    rows = pd.DataFrame({"site": "Shop", "product": "rice", "date": ["2027-01-05", "tbc"], "quantity": 5})
    settings = query_source(tmp_path, monkeypatch, "demand", rows)
    settings["sources"]["erp"]["sql"] += " WHERE date <= :end"
    assert [issue.value for issue in errors(write(tmp_path, settings, demand=[]))] == ["tbc"]


def test_a_querys_column_of_units_converts_its_amounts(tmp_path, home, monkeypatch):
    rows = pd.DataFrame(
        {"site": "Shop", "product": ["rice", "salt"], "quantity": [2, 500], "uom": ["T", "KG"]}
    )
    study = provender.load_study(write(tmp_path, query_source(tmp_path, monkeypatch, "opening_stock", rows)))
    assert list(study["opening_stock"]["quantity"]) == pytest.approx([2, 0.5])
    assert not study.issues


def test_a_unit_that_a_query_cannot_convert_is_named(tmp_path, home, monkeypatch):
    rows = pd.DataFrame({"site": "Shop", "product": ["rice", "salt"], "quantity": 2, "unit": ["kg", "CS"]})
    found = errors(write(tmp_path, query_source(tmp_path, monkeypatch, "opening_stock", rows)))
    assert [issue.value for issue in found] == ["CS"]


def test_the_last_orders_second_line_gets_a_warning(tmp_path, home):
    found = findings(write(tmp_path, demand=ORDERS + "\n,Cafe,salt,,3"))
    assert [issue.row for issue in found if "counts for every period" in issue.problem] == [4]


def test_orders_with_no_column_of_dates_get_one_error(tmp_path, home):
    (found,) = errors(write(tmp_path, demand=ORDERS.replace("date", "Wanted on")))
    assert "no column is named date" in found.problem


def test_a_total_that_no_longer_adds_up_is_still_called_one(tmp_path, home):
    (found,) = errors(write(tmp_path, demand=ORDERS + "\nGrand Total,,,,99"))
    assert (found.row, found.value) == (4, "Grand Total")
    assert "Delete it" in found.mend


def test_a_header_gives_its_cells_their_unit(tmp_path, home):
    study = provender.load_study(write(tmp_path, demand="site,quantity (t)\nShop,5\nCafe,200 kg"))
    assert sorted(set(study["demand"]["quantity"])) == pytest.approx([0.2, 5])
    assert not [each for each in problems(study.issues) if "has no unit" in each]


@pytest.mark.parametrize(
    ("dates", "words", "warned"),
    [
        (("04-Jan-27", "30/12/2026"), "may be swapped", False),
        (("2027-01-05 12:30 EST", "30/12/2026"), "may be swapped", False),
        (("01-Nov-27", "19/01/2027"), "may be swapped", True),
        (("Mon 8 Jan 2027", "2027-01-12"), "another day of the week", True),
        (("Fri 8 Jan 2027", "2027-01-12"), "another day of the week", False),
        (("9999-12-31", "2027-01-12"), "stands for never", True),
        (("9999-12-31", "2027-01-12"), "which ends on", False),
    ],
)
def test_a_date_is_doubted_only_with_reason(dates, words, warned, tmp_path, home):
    demand = "site,product,date,quantity\n" + "\n".join(f"Shop,rice,{day},5" for day in dates)
    assert any(words in each for each in problems(findings(write(tmp_path, demand=demand)))) == warned


def test_never_as_a_shelf_life_is_told_to_be_blank(tmp_path, home):
    (found,) = errors(write(tmp_path, products="product,shelf_life\nmilk,3\nrice,never\nsalt,"))
    assert "leave the cell blank" in found.mend


def test_stock_that_will_not_keep_is_blamed_on_opening_stock(tmp_path, home):
    tables = {
        "demand": "site,product,period,quantity\nShop,milk,4,100",
        "opening_stock": "site,product,quantity\nShop,milk,20",
        "storage": "site,holding_cost\nshop,1",
    }
    plan = provender.solve(provender.load_study(write(tmp_path, **tables)))
    (dumped,) = [issue for issue in plan.issues if "is dumped" in issue.problem]
    assert "opening_stock and its ages" in dumped.mend
