"""Edits reach the members of a group, whichever of the two the table or the filter names."""

import pytest

from provender.tasks.edits import apply_edits
from provender.tasks.prepare import complete
from provender.tasks.solve import solve
from tests.models.supply_network.drawn import as_written
from tests.models.supply_network.small import rows

TABLES = {
    "sites": "site,role; A,farm; B,farm; C,farm; Shop,shop",
    "products": "product,group; milk,dairy",
    "supply": "site,capacity; farm,4; C,2",
    "opening_stock": "site,quantity; farm,1",
    "modes": "mode,cost_per_unit_km; van,0.1",
    "lanes": "origin,destination,mode,distance_km; farm,shop,van,10",
    "demand": "site,quantity,price; shop,99,10",
}


@pytest.mark.parametrize(
    ("edit", "profit"),
    [
        ({"table": "supply", "where": {"site": "A"}, "scale": {"capacity": 2}}, 17 * 9),
        ({"table": "supply", "where": {"site": "farm"}, "scale": {"capacity": 2}}, 23 * 9),
        ({"table": "supply", "where": {"site": "C", "product": "dairy"}, "drop": True}, 11 * 9),
        ({"table": "opening_stock", "where": {"site": "B"}, "set": {"quantity": 5}}, 17 * 9),
        ({"table": "lanes", "where": {"origin": "farm"}, "scale": {"unit_cost": 3}}, 13 * 7),
    ],
)
def test_an_edit_sees_through_groups(edit, profit):
    study = as_written({name: rows(text) for name, text in TABLES.items()}, edits=[edit])
    study = complete(apply_edits(study, lambda table: table != "lanes"))
    assert solve(study).objective == pytest.approx(profit)
