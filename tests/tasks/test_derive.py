import gzip
import re

import numpy as np
import pytest

import provender
from provender.core.settings.derive import DeriveSettings
from provender.models.parameters.distances import InlandError, great_circle_km, sea_km
from tests.support import public_file
from tests.tiny import TABLES, write_tiny

DEGREE_KM = 111.195
# On the equator, a degree apart.
SITES = [site | {"latitude": 0, "longitude": at} for at, site in enumerate(TABLES["sites"])]
NEW_ORLEANS, HAVANA, NATCHEZ = (29.955, -90.075), (23.133, -82.383), (31.56, -91.403)


def load(folder, tables=None, **settings):
    write_tiny(folder, {"sites": SITES} | (tables or {}), **settings)
    if tables and tables.get("lanes") == []:
        (folder / "lanes.csv").unlink()
    return provender.load_study(folder)


def lanes(study, column):
    return study["lanes"].set_index(["origin", "destination"])[column].to_dict()


def test_lanes_distances_and_costs_are_derived_where_none_are_listed(tmp_path):
    study = load(tmp_path, {"lanes": []}, derive={"cost_per_unit_km": 0.01, "circuity": 1.5})
    assert len(study["lanes"]) == 6
    assert lanes(study, "unit_cost")["near", "B"] == pytest.approx(3 * DEGREE_KM * 1.5 * 0.01, rel=1e-5)
    assert set(study.derivations["method"]) == {"great circle x 1.5", "distance_km x derive.cost_per_unit_km"}


def test_a_given_value_wins_and_only_the_missing_tier_is_derived(tmp_path):
    listed = [{"origin": "P", "destination": "near", "distance_km": 7, "unit_cost": None}]
    study = load(tmp_path, {"lanes": listed}, derive={"cost_per_unit_km": 2})
    assert lanes(study, "unit_cost")["P", "near"] == 14
    assert ("P", "far") not in lanes(study, "unit_cost")
    assert len(study["lanes"]) == 5


def test_a_derived_lane_is_never_silently_free(tmp_path):
    with pytest.raises(provender.StudyError, match=r"derive\.cost_per_unit_km"):
        load(tmp_path, {"lanes": []})


def test_nearest_keeps_each_sites_nearest_sources(tmp_path):
    study = load(tmp_path, {"lanes": []}, derive={"cost_per_unit_km": 1, "nearest": 1})
    assert set(lanes(study, "unit_cost")) == {("P", "near"), ("P", "far"), ("far", "A"), ("far", "B")}


def test_no_road_crosses_the_sea(tmp_path):
    sites = [site | {"landmass": "island" if site["site"] == "B" else ""} for site in SITES]
    with pytest.raises(provender.StudyError, match="'B': no lane reaches this customer"):
        load(tmp_path, {"lanes": [], "sites": sites}, derive={"cost_per_unit_km": 1})


def test_demand_and_supply_come_from_people_and_houses(tmp_path):
    houses = {"houses": 2, "birds_per_house": 1000, "flocks_per_year": 5, "bird_weight_kg": 2, "season": 0.5}
    tables = {
        "demand": [
            {"site": "A", "population": 10_000, "per_capita": 50, "season": 0.8},
            {"site": "B", "population": 10_000, "per_capita": 50, "quantity": 3},
        ],
        "supply": [{"site": "P", **houses}],
    }
    study = load(tmp_path, tables, period_days=73, units={"quantity": "t"})
    assert list(study["demand"]["quantity"]) == pytest.approx([500 / 5 * 0.8, 3])
    assert list(study["supply"]["capacity"]) == pytest.approx([20 / 5 * 0.5])
    with pytest.raises(provender.StudyError, match=r"(?s)units\.quantity.*period_days"):
        load(tmp_path, tables)


def test_a_model_too_large_to_build_is_refused(tmp_path):
    scenarios = [{"scenario": f"s{number}", "probability": 1 / 2000} for number in range(1999)]
    tables = {"scenarios": [*scenarios, {"scenario": "rush", "probability": 1 / 2000}]}
    with pytest.raises(provender.StudyError, match="60,000,000 lanes x periods x scenarios"):
        load(tmp_path, tables, periods=5000)


def test_sea_routes_refuse_a_river_port():
    assert sea_km(NEW_ORLEANS, HAVANA) == pytest.approx(1124, abs=5)
    with pytest.raises(InlandError) as caught:
        sea_km(NEW_ORLEANS, NATCHEZ)
    assert caught.value.end == 1


def test_the_default_circuity_is_the_median_of_knuths_highway_miles():
    text = gzip.decompress(public_file("geography/knuth_miles.txt.gz").read_bytes()).decode()
    cities, ratios = [], []
    for north, west, miles in re.findall(r"\[(\d+),(\d+)\]\d+\n([\d\s]*)", text):
        here = int(north) / 100, -int(west) / 100
        pairs = zip(miles.split(), reversed(cities), strict=True)
        ratios += [int(road) * 1.609344 / great_circle_km(*here, *there) for road, there in pairs]
        cities.append(here)
    assert len(ratios) == 8128
    assert np.median(ratios) == pytest.approx(DeriveSettings().circuity, abs=0.005)


def test_edits_scale_set_and_drop(tmp_path):
    edits = [
        {"table": "demand", "where": {"site": "A", "period": 2}, "scale": {"quantity": 2}},
        {"table": "sites", "where": {"site": ["near"]}, "set": {"status": "closed"}},
        {"table": "lanes", "where": {"unit_cost": {"above": 2}, "destination": "B"}, "drop": True},
    ]
    study = load(tmp_path, periods=2, edits=edits)
    assert list(study.resolved("demand")["quantity"]) == [60, 120, 40, 40]
    assert list(study["sites"].query("status == 'closed'")["site"]) == ["near"]
    assert len(study["lanes"]) == 5


def test_a_site_can_be_dropped_with_its_lanes(tmp_path):
    places = (("sites", "site"), ("capacities", "site"), ("lanes", "origin"), ("lanes", "destination"))
    study = load(
        tmp_path, edits=[{"table": t, "where": {column: "far"}, "drop": True} for t, column in places]
    )
    assert len(study["lanes"]) == 3


def test_a_scale_reaches_given_and_derived_values_once_each(tmp_path):
    demand = [{"site": "A", "population": 100, "per_capita": 1}, {"site": "B", "quantity": 7}]
    edits = [{"table": "demand", "scale": {"quantity": 2}}, {"table": "lanes", "scale": {"unit_cost": 3}}]
    settings = {
        "period_days": 365,
        "units": {"quantity": "kg"},
        "derive": {"cost_per_unit_km": 1, "circuity": 1},
    }
    listed = [{"origin": "P", "destination": "near", "unit_cost": 5}]
    study = load(tmp_path, {"demand": demand, "lanes": listed}, edits=edits, **settings)
    assert list(study["demand"]["quantity"]) == [200, 14]
    assert lanes(study, "unit_cost")["P", "near"] == 15
    assert lanes(study, "unit_cost")["far", "A"] == pytest.approx(3 * DEGREE_KM, rel=1e-5)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"table": "demands", "drop": True}, "Did you mean 'demand'"),
        ({"table": "demand", "where": {"site": "Z"}, "drop": True}, "matches no row"),
        ({"table": "demand", "set": {"quantity": "many"}}, "cannot hold this"),
        ({"table": "lanes", "set": {"unit_cost": -1}}, "at least 0"),
        ({"table": "demand"}, "exactly one of"),
    ],
)
def test_a_bad_edit_is_refused(tmp_path, edit, message):
    with pytest.raises(provender.StudyError, match=message):
        load(tmp_path, edits=[edit])
