"""An order that is due before its goods arrive, within one period, gets a warning."""

import pytest

from provender.tasks.ingest import ingest
from tests.tasks.reading import write

MONDAY = "A,Shop,milk,2027-01-11,10"
FRIDAY = "Shop,milk,10,2027-01-15,"


def warnings(folder, demand, stock, **tables):
    tables["demand"] = f"order,site,product,date,quantity;{demand}".replace(";", "\n")
    if stock:
        tables["opening_stock"] = f"site,product,quantity,date,best_before;{stock}".replace(";", "\n")
    study = ingest(write(folder, **tables), None, {}, folder)[0]
    assert [issue for issue in study.issues if issue.severity == "error"] == []
    return [issue for issue in study.issues if "is due before" in issue.problem]


def test_one_warning_names_the_first_order_and_its_lot(tmp_path):
    demand = f"B,Cafe,milk,2027-01-12,1;{MONDAY};C,Cafe,milk,2027-01-15,1"
    (issue,) = warnings(tmp_path, demand, f"Shop,rice,5,2027-01-12,;{FRIDAY}")
    assert (issue.severity, issue.file, issue.row) == ("warning", "demand.csv", 3)
    assert "order A is due before the 10 t of milk that Shop gets on 2027-01-15" in issue.problem
    assert "opening_stock.csv, row 3" in issue.problem
    assert issue.problem.endswith("1 more order line")


@pytest.mark.parametrize(
    ("demand", "stock", "count"),
    [
        (MONDAY, f"{FRIDAY};Shop,milk,10,,", 0),
        (MONDAY, f"{FRIDAY};Shop,milk,9,,", 1),
        (MONDAY, f"{FRIDAY};Shop,milk,10,2027-01-11,", 0),
        (MONDAY, "Shop,milk,10,2027-01-18,", 0),  # the plan knows that this is too late
        (MONDAY, "Shop,rice,10,2027-01-15,", 0),
        (MONDAY, f"{FRIDAY};Shop,milk,10,,2027-01-10", 1),  # what is at hand has expired
        (f"{MONDAY};B,Shop,milk,2027-01-05,1", f"{FRIDAY};Shop,milk,10,,", 1),  # or has been sold
        (f"{MONDAY};,shop,milk,,2", f"{FRIDAY};Shop,milk,15,,", 1),  # three shops take 6 in week 1
        (f"{MONDAY};,shop,milk,,2", f"{FRIDAY};Shop,milk,16,,", 0),
        ("A,Shop,milk,2027-01-01,10", "Shop,milk,10,2027-01-04,", 0),
        ("A,Shop,milk,2027-01-01,10", "Shop,milk,10,2027-01-05,", 1),
    ],
)
def test_only_what_is_not_at_hand_is_warned_of(tmp_path, demand, stock, count):
    assert len(warnings(tmp_path, demand, stock)) == count


@pytest.mark.parametrize(("day", "count"), [(11, 0), (15, 1)])
def test_batches_under_way_arrive_when_they_end(tmp_path, day, count):
    tables = {
        "recipes": "recipe,product,output\nbottle,milk,5",
        "production": "site,recipe\nFarm,bottle",
        "under_way": f"site,recipe,runs,date\nFarm,bottle,2,2027-01-{day}",
    }
    found = warnings(tmp_path, MONDAY, None, **tables)
    assert ["10 t of milk that Farm gets" in issue.problem for issue in found] == [True] * count


def test_a_study_that_names_no_product_is_warned_too(tmp_path):
    tables = {
        "products": None,
        "demand": "site,date,quantity\nShop,2027-01-11,10",
        "opening_stock": "site,quantity,date\nShop,10,2027-01-15",
    }
    (issue,) = ingest(write(tmp_path, **tables), None, {}, tmp_path)[0].issues
    assert issue.problem.startswith("this order line is due before the 10 t that Shop gets")
