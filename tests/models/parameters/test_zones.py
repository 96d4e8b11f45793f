import numpy as np
import pandas as pd
import pytest

from provender.models.parameters.zones import group_zones
from tests.tasks.sources.support import bare_study, column, said, settings_with


def zoned(zones, **tables):
    return group_zones(bare_study(settings_with({}, periods=2, derive={"zones": zones}), **tables))


def customers(**longitudes):
    return [
        {"site": name, "role": "customer", "latitude": 0, "longitude": at} for name, at in longitudes.items()
    ]


THREE = customers(A=10, B=10.4, C=50)
DEMAND = [
    {"site": "A", "quantity": 30, "std_dev": 3},
    {"site": "B", "quantity": 10, "std_dev": 4},
    {"site": "C", "quantity": 5},
]


def test_thousands_of_points_keep_their_demand_in_any_order_and_unit():
    random = np.random.default_rng(1)
    names = [f"c{number}" for number in range(3000)]
    sites = pd.DataFrame({"site": names, "role": "customer", "region": random.choice(list("NS"), 3000)})
    sites[["latitude", "longitude"]] = random.uniform(25, 40, (3000, 2))
    every = pd.DataFrame({"site": names, "quantity": random.integers(0, 100, 3000).astype(float)})
    demand = pd.concat([every, every.head(500).assign(period=2, quantity=7.0)])
    study = zoned({"count": 40}, sites=sites, demand=demand)
    totals = study.resolved("demand").groupby("period")["quantity"].sum()
    assert len(study["sites"]) == 40
    assert list(totals) == [every["quantity"].sum(), every["quantity"][500:].sum() + 3500]
    members = study.records["zone_members"].merge(sites[["site", "region"]])
    assert len(members) == 3000 and members.groupby("zone")["region"].nunique().max() == 1
    assert members["distance_km"].mean() < 160  # 20 even squares would give about 135 km
    other = zoned({"count": 40}, sites=sites[::-1], demand=demand.assign(quantity=demand["quantity"] * 1024))
    pd.testing.assert_frame_equal(other["sites"], study["sites"])


@pytest.mark.parametrize(("correlation", "std_dev"), [(0, 5), (1, 7)])
def test_amounts_add_up_and_rates_are_weighted_by_demand(correlation, std_dev):
    costs = zip(THREE, (4, 8, 1), strict=True)
    sites = [{**site, "lost_sale_cost": cost, "storage_capacity": cost} for site, cost in costs]
    study = zoned({"count": 2, "correlation": correlation}, sites=sites, demand=DEMAND)
    assert column(study, "sites", "longitude") == pytest.approx({"A zone": 10.1, "C": 50})
    assert column(study, "sites", "lost_sale_cost") == pytest.approx({"A zone": 5, "C": 1})
    assert column(study, "sites", "storage_capacity") == {"A zone": 12, "C": 1}
    assert column(study, "demand", "std_dev")["A zone"] == pytest.approx(std_dev)


def test_a_scenario_that_changes_one_member_keeps_the_others_demand():
    surge = [{"scenario": "surge", "site": "A", "period": 2, "quantity": 100}]
    study = zoned({"count": 2}, sites=THREE, demand=DEMAND, scenario_demand=surge)
    assert list(study["scenario_demand"]["quantity"]) == [40, 110]


def test_listed_lanes_are_averaged_and_none_is_gained():
    lanes = [
        {"origin": "D", "destination": to, "unit_cost": cost}
        for to, cost in zip("ABC", (4, 8, 1), strict=True)
    ]
    study = zoned({"count": 2}, sites=THREE, demand=DEMAND, lanes=lanes)
    assert list(study["lanes"]["destination"]) == ["A zone", "C"]
    assert list(study["lanes"]["unit_cost"]) == pytest.approx([5, 1])
    lanes[0]["origin"] = "E"
    assert list(zoned({"count": 2}, sites=THREE, demand=DEMAND, lanes=lanes)["sites"]["site"]) == [
        "A",
        "B zone",
    ]


def test_a_zone_may_span_the_date_line():
    study = zoned({"count": 2}, sites=customers(A=179.8, B=-179.8, C=0), demand=DEMAND)
    assert column(study, "sites", "longitude")["A zone"] == pytest.approx(179.9)


def test_customers_that_differ_in_kind_are_never_merged():
    sites = [
        {**site, "segment": segment} for site, segment in zip(THREE, ("home", "export", "home"), strict=True)
    ]
    assert list(zoned({"count": 2}, sites=sites, demand=DEMAND)["sites"]["site"]) == ["A zone", "B"]
    assert "2 kinds that cannot share a zone" in said(zoned({"count": 1}, sites=sites, demand=DEMAND))


def test_zones_need_coordinates_and_known_columns():
    assert "zones need coordinates" in said(
        zoned({"count": 1}, sites=customers(A=1, B=None), demand=DEMAND[:2])
    )
    assert "Did you mean 'region'?" in said(
        zoned({"count": 1, "within": ["regio"]}, sites=THREE, demand=DEMAND)
    )
