"""The views and labels for BI tools, against figures that can be worked out by hand."""

import pytest
from pytest import approx

from tests import tiny
from tests.models.test_tampering import STUDIES, solved
from tests.tiny import published, store_run, write_tiny


def test_use_stock_distance_and_cost_groups_are_published(home, tmp_path):
    tables = {
        "sites": [row | {"status": "open" if row["site"] == "far" else None} for row in tiny.TABLES["sites"]],
        "lanes": [row | {"distance_km": 10 * row["unit_cost"]} for row in tiny.TABLES["lanes"]],
        "products": [{"product": "meat", "shelf_life": 2}],
        "prices": [{"age": age, "price": 10} for age in (0, 1)],
        "supply": [{"site": "P", "period": t, "capacity": 1000 * (2 - t), "unit_cost": 2} for t in (1, 2)],
    }
    store_run(home, write_tiny(tmp_path / "tiny", tables, periods=2, units={"quantity": "t"}))
    query = "SELECT site, sum(used), sum(capacity), max(unit) FROM utilisation GROUP BY site ORDER BY site"
    assert published(home, query) == [
        (site, approx(used), 2000, "t") for site, used in (("P", 250), ("far", 0), ("near", 250))
    ]
    assert published(home, "SELECT period, sum(quantity) FROM expected_inventory GROUP BY 1") == [
        (1, approx(125))
    ]
    assert published(home, "SELECT sum(quantity * distance_km) FROM expected_flows") == [(approx(5000),)]
    query = "SELECT cost_group, sum(amount) FROM expected_costs WHERE amount <> 0 GROUP BY 1"
    groups = {"revenue": -2500, "fixed": 160, "production": 500, "transport": 500}
    assert dict(published(home, query)) == approx(groups)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_every_model_sorts_its_costs_and_keeps_its_loads_within_capacity(name):
    _, plan = solved(name)
    assert "other" not in set(plan["costs"]["cost_group"])
    loads = plan["loads"].dropna(subset="capacity")
    assert set(plan["loads"]["site"]) == set(plan["design"]["site"])
    assert loads["used"].sum() > 0
    assert (loads["used"] <= loads["capacity"] * (1 + 1e-6)).all()
