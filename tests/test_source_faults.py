"""Small studies whose sources once gave a wrong plan, or were refused for no good reason."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

import provender
from provender.tasks.ingest import ingest
from provender.tasks.readers.geojson import point_rows

FAULTS = Path(__file__).parent / "faults-2"
OBJECTIVES = {
    "sqlite-end-of-horizon": 1221,
    "sqlite-json-each": 770,
    "sum-ignored-in-limits": 340,
    "return-in-a-sum": 28,
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_each_has_its_right_objective(name, tmp_path, home, monkeypatch):
    folder = shutil.copytree(FAULTS / name, tmp_path / name)
    if (folder / "erp.sql").exists():
        with closing(sqlite3.connect(folder / "erp.db")) as connection:
            connection.executescript((folder / "erp.sql").read_text())
        monkeypatch.setenv("PROVENDER_SECRET_ERP", "sqlite:///erp.db")
    study = provender.load_study(folder)
    assert provender.solve(study).objective == pytest.approx(OBJECTIVES[name])


def test_a_mistyped_year_does_not_hide_a_stale_feed(home):
    with pytest.raises(provender.StudyError, match=r"(?s)stale: its newest row is of 2026-06-30.*2062-06-30"):
        provender.load_study(FAULTS / "future-date-hides-stale-feed")


def test_a_chains_shops_are_told_apart_by_their_ids(home):
    study = provender.load_study(FAULTS / "geojson-chain-names")
    assert list(study["sites"]["site"]) == ["node/1", "node/2", "node/3"]


@pytest.mark.parametrize(
    ("properties", "longitudes", "sites"),
    [
        ([{"name": "A"}, {"name": "B"}], (1, 2), ["A", "B"]),
        ([{"name": "A"}, {"name": "A"}], (1, 1), ["A", "A"]),  # two rows about one place
        ([{"name": "Shop"}, {"name": "SHOP"}], (1, 2), [0, 1]),
        ([{"name": "A"}, {"name": " "}], (1, 2), [0, 1]),
        ([{"name": "A", "ID": "x"}, {"name": "A", "ID": "y"}], (1, 2), ["x", "y"]),
        ([{"id": "x"}, {"id": "x"}], (1, 2), [0, 1]),
    ],
)
def test_a_point_is_named_by_the_first_property_that_tells_places_apart(properties, longitudes, sites):
    features = [
        {"id": number, "properties": own, "geometry": {"type": "Point", "coordinates": [longitude, 50]}}
        for number, (own, longitude) in enumerate(zip(properties, longitudes, strict=True))
    ]
    header, *rows = point_rows(json.dumps({"type": "FeatureCollection", "features": features}), "sites")
    assert [row[header.index("site")] for row in rows] == sites


@pytest.fixture
def summed(tmp_path):
    """The rows that a feed gives a table with `combine: sum`. Its headers are the table's columns."""

    def feed(table, text):
        names = text.partition("\n")[0].split(",")
        into = {"table": table, "columns": {name: name for name in names}, "combine": "sum"}
        folder = shutil.copytree(FAULTS / "return-in-a-sum", tmp_path / "study", dirs_exist_ok=True)
        settings = {"name": "sums", "model": "supply_network", "start": "2027-01-04", "period_days": 7}
        settings |= {"periods": 2, "sources": {"feed": {"path": "erp/sales.csv", "into": into}}}
        (folder / "study.yaml").write_text(yaml.safe_dump(settings))
        (folder / "erp" / "sales.csv").write_text(text)
        rows = ingest(folder, None, None, tmp_path / "cache")[0][table]
        return sorted(rows[names[-1]])

    return feed


@pytest.mark.parametrize(
    ("table", "text", "sums"),
    [
        (
            "limits",
            "measure,site,maximum\nshipped,Far,1\nshipped,Near,2\nshipped,Far,4\nsupplied,Far,8",
            [2, 5, 8],
        ),
        ("opening_stock", "site,age,quantity\nShop,0,5\nShop,1,3\nShop,0,-1", [3, 4]),
        ("opening_stock", "site,date,quantity\nShop,2027-01-05 09:00,5\nShop,2027-01-05 10:00,-1", [4]),
        ("under_way", "site,recipe,period,runs\nFar,r,1,3\nFar,r,1,-1\nFar,r,2,1", [1, 2]),
        ("risks", "event,loss,rate\nflood,1,0.5\nflood,1,0.25\nflood,0.5,2", [0.75, 2]),
        ("outbreak_history", "region,date,birds\nN,2024-01-05,7\nN,2024-01-05,-2", [5]),
        ("production", "site,recipe,capacity\nFar,r,3\nFar,r,4", [7]),
        ("demand", "site,quantity\nShop,0.3\nShop,-0.1\nShop,-0.2", [0]),
        ("demand", "site,date,quantity\nShop,2027-01-04,9\nShop,2027-01-06,-2\nShop,2027-01-11,4", [4, 7]),
    ],
)
def test_every_table_adds_up_and_only_the_sum_must_be_in_range(summed, table, text, sums):
    assert summed(table, text) == sums


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        (
            "demand",
            "site,quantity\nFar,1\nShop,1\nShop,-3",
            "row 3.*the 2 records from this row on add up to -2",
        ),
        (
            "demand",
            "site,date,quantity\nShop,2027-01-04,9\nShop,2027-01-11,-2",
            "row 3.*does not fit quantity",
        ),
        ("supply", "site,unit_cost,capacity\nFar,-1,5", "does not fit unit_cost"),
        ("limits", "measure,penalty,minimum\nshipped,1,5\nshipped,2,6", "penalty takes one value"),
    ],
)
def test_what_cannot_be_summed_is_refused(summed, table, text, message):
    with pytest.raises(provender.StudyError, match=message):
        summed(table, text)
