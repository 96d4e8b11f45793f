"""Terms of trade that are allowed, but cannot be meant."""

import pytest

from tests.models.supply_network.small import BAKERY, NO_STORE, STRIKE, shop

BRIE = {"products": "product,shelf_life,min_age; brie,4,2"}
# The tables, and the column and words of the one warning that they get.
CASES = [
    ({"supply": "site,capacity,min_lot; Farm,20,30"}, "min_lot", "none can be bought"),
    ({"supply": "site,capacity,min_lot,multiple; Farm,20,16,15"}, "min_lot", "none can be bought"),
    (BAKERY | {"production": "site,recipe,capacity,multiple; Farm,bake,3,4"}, "multiple", "none can be made"),
    (
        {"lanes": "origin,destination,unit_cost,capacity,multiple; Farm,Shop,1,5,6"},
        "multiple",
        "none can be shipped",
    ),
    (
        {"supply": "site,capacity,minimum,multiple; Farm,20,16,15"},
        "minimum",
        "no lot (min_lot, multiple) lies",
    ),
    (
        STRIKE
        | {
            "outages": "scenario,site,period,loss; strike,Farm,3,0.5",
            "supply": "site,capacity,minimum,min_lot; Farm,20,5,15",
        },
        "minimum",
        "after an outage",
    ),
    ({"discounts": "site,from_quantity,unit_cost; Shop,5,1"}, "site", "this does nothing"),
    ({"discounts": "site,from_quantity,unit_cost; Farm,5,3"}, "unit_cost", "which therefore holds"),
    ({"discounts": "site,from_quantity,unit_cost; ,5,1; Farm,9,1.5"}, "unit_cost", "from a lower quantity"),
    (BRIE, "product", "min_age can be there in periods 1 and 2"),
    (BRIE | NO_STORE, "product", "in periods 1, 2, 3 and 4"),
    (BRIE | {"demand": "site,quantity,price,max_age; Shop,10,10,1"}, "product", "so none can be sold"),
    ({"storage": "site,period,final; Shop,,5; Shop,4,"}, "final", "does not hold in the last period"),
    ({"limits": "measure,destination,maximum; spend,Shop,99"}, "destination", "wherever the goods go"),
    ({"limits": "measure,site,maximum; spend,Shop,99"}, "site", "limits nothing"),
    ({"limits": "measure,site,minimum; fill,Farm,0.9"}, "measure", "does nothing"),
    ({"discounts": "from_quantity,unit_cost; 21,1"}, "from_quantity", "never reached"),
]


def list_warnings(tables):
    return [issue for issue in shop(4, tables).issues if "more weight" not in issue.problem]


@pytest.mark.parametrize(("tables", "column", "words"), CASES)
def test_it_gets_one_warning(tables, column, words):
    (issue,) = list_warnings(tables)
    assert (issue.severity, issue.column) == ("warning", column)
    assert words in issue.problem


def test_fairness_needs_a_lost_sale_cost():
    (issue,) = shop(options={"fairness": 0.2}).issues
    assert (issue.column, issue.severity) == ("options.fairness", "warning")


def test_sound_terms_get_none():
    tables = BRIE | {
        "opening_stock": "site,quantity,age; Shop,20,2",
        "supply": "site,capacity,unit_cost,minimum,min_lot,multiple; Farm,20,2,6,8,5",
        "discounts": "from_quantity,unit_cost; 10,1.5; 15,1",
        "storage": "site,period,final; Shop,,; Shop,4,5",
    }
    assert list_warnings(tables) == []
