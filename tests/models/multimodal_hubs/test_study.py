"""The bundled study, the checks of input, and the report's sections."""

import pandas as pd
import pytest

import provender
from provender.core.errors import StudyError
from provender.models.multimodal_hubs import MODEL
from provender.models.solvers.control import Control
from tests.models.multimodal_hubs.studies import audited, cuts, hub_study, lanes, tiny_tables
from tests.support import REFERENCE


@pytest.fixture(scope="module")
def mississippi():
    return provender.load_study("mississippi")


@pytest.mark.parametrize(
    ("table", "columns"), [("demand", ["quantity", "std_dev"]), ("supply", ["capacity"])]
)
def test_derived_quantities_equal_the_papers_table_3(mississippi, table, columns):
    published = pd.read_csv(REFERENCE / "hubs-1" / f"{table}.csv").sort_values(["site", "period"])
    assert mississippi[table][columns].to_numpy() == pytest.approx(published[columns].to_numpy(), abs=1e-3)


def test_derived_lanes_respect_geography(mississippi):
    key = ["origin", "destination", "mode"]
    derived = mississippi["lanes"].set_index(key)["distance_km"]
    listed = pd.read_csv(REFERENCE / "hubs-1" / "lanes.csv").set_index(key)["distance_km"]
    assert set(derived.index) == set(listed.index)
    assert [lane for lane in derived.index if lane[1] == "Havana"] == [("Port of Havana", "Havana", "truck")]
    assert derived["Port of Natchez", "Port of New Orleans", "ship"] == 430
    assert derived["Port of Havana", "Port of Natchez", "ship"] == pytest.approx(430 + 1124, abs=1)


def test_mississippi_is_proven_and_reported(mississippi):
    plan = audited(mississippi)
    assert (plan.status, len(plan["scenarios"]), plan.kpis["hubs_open"]) == ("optimal", 30, 4)
    assert plan.gap <= 0.005
    hubs, stock, moved = MODEL.sections(mississippi, plan)
    assert hubs.table.set_index("Hub").loc["Port of Havana", "Delivers to"] == "Havana"
    assert sum(series.y[0] for series in stock.chart.series) == pytest.approx(
        plan["inventory"].query("period == 1")["quantity"].sum() / 30
    )
    assert "hub to hub by ship" in [series.name for series in moved.chart.series]


def test_the_variants_cover_the_papers_experiments(mississippi):
    names = list(mississippi.settings.variants)
    assert [sum(name.startswith(kind) for name in names) for kind in ("hubs", "barges")] == [36, 24]
    sizes = provender.load_study("mississippi", variant="barges10-ships80-direct")["capacities"]
    assert set(sizes.query("mode == 'ship'")["capacity"]) == {5, 10}


def test_a_plan_that_moves_nothing_is_still_audited_and_reported():
    tables = tiny_tables()
    tables["sites"][-1]["lost_sale_cost"] = 0
    study = hub_study(tables)
    plan = audited(study)
    assert "delivers nothing" in str(study.issues[0])
    assert (plan.kpis["fill_rate"], plan.kpis["ship_share"]) == (0, None)
    assert "No product passes through East, West" in MODEL.sections(study, plan)[0].text


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"hubs": 3}, "0 hubs must be open and 2 may be"),
        ({"availability": cuts(("mode", "rail", 1, 0.5))}, {"pandemic": "flue"}, "Did you mean 'flu'"),
        ({"availability": cuts(("segment", "hone", 1, 0.5))}, {"pandemic": "flu"}, "Did you mean 'home'"),
        ({"modes": [row | {"fleet": 9} for row in tiny_tables()["modes"]]}, {}, "only trucks have a fleet"),
        (
            {"sites": [row | {"river_km": 9} for row in tiny_tables()["sites"]]},
            {},
            "both sea_port and river_km",
        ),
        (
            {"lanes": lanes(("Farm", "West", "truck", 1), ("Farm", "Town", "truck", 1))},
            {},
            "no truck lane from a hub",
        ),
    ],
)
def test_bad_input_is_explained(changes, options, message):
    with pytest.raises(StudyError, match=message):
        hub_study(tiny_tables() | changes, options=options, derive={"lanes": "none"})


def test_a_design_that_does_not_fit_the_study_is_refused():
    tables = tiny_tables()
    design = audited(hub_study(tables)).tables
    tables["capacities"] = [row | {"option": "renamed"} for row in tables["capacities"]]
    study = hub_study(tables)
    with pytest.raises(StudyError, match="the rail size big at East"):
        MODEL.operate(study, design, Control.start(study.settings.solver))
