"""The generator ripple, on the paper's case."""

from functools import cache

import pandas as pd
import pytest
from pytest import approx

from provender.core.errors import StudyError
from provender.models.scenarios.ripple import Ripple
from tests.support import REFERENCE, make_study

SETTINGS = {"generator": "ripple", "source_region": "R1"}


def case(levels=lambda rows: rows, sites=lambda rows: rows, **settings):
    tables = {path.stem: pd.read_csv(path) for path in (REFERENCE / "multilevel-2").glob("*.csv")}
    tables |= {"disruption_levels": levels(tables["disruption_levels"]), "sites": sites(tables["sites"])}
    return make_study("multilevel_processing", tables, periods=12, scenarios={**SETTINGS, **settings})


paper = cache(case)


def rows_of(table, scenario, site):
    rows = paper()[table]
    return rows[(rows["scenario"] == scenario) & (rows["site"] == site)].set_index("period")


def test_nineteen_scenarios_whose_probabilities_sum_to_one():
    chances = paper()["scenarios"].set_index("scenario")["probability"]
    assert (len(chances), chances.sum()) == (19, approx(1))
    assert (chances["normal"], chances["R1=2 R2=1 R3=2"]) == approx((0.3, 0.2 * 0.3 * 0.1))
    assert "normal" not in {*paper()["outages"]["scenario"], *paper()["scenario_demand"]["scenario"]}


def test_a_region_is_hit_after_its_delay_and_only_plants_are_slowed():
    plant, depot = (rows_of("outages", "R1=2 R2=1 R3=0", site) for site in ("P2", "D2"))
    assert list(plant.index) == list(depot.index) == [3, 4, 5]
    assert {*plant["loss"], *depot["loss"]} == {0.5}
    assert (set(plant["extra_lead_time"]), set(depot["extra_lead_time"])) == ({1}, {0})
    assert rows_of("outages", "R1=2 R2=1 R3=0", "D3").empty


def test_panic_peaks_as_the_disruption_arrives():
    extra = 350 * (1.2 * 1.2 - 1)  # the source's level 2, and the region's own level 1
    wanted = {period: 350 + extra * share for period, share in {1: 1 / 2, 2: 1, 3: 2 / 3, 4: 1 / 3}.items()}
    assert rows_of("scenario_demand", "R1=2 R2=1 R3=0", "C2")["quantity"].to_dict() == approx(wanted)
    assert rows_of("scenario_demand", "R1=1 R2=0 R3=0", "C1")["quantity"][1] == approx(400 + 100 * 3 / 4)


def test_a_level_that_cannot_happen_gives_no_scenario():
    def certain(rows):
        return rows.assign(
            probability=rows["probability"].mask(rows["region"] == "R1", rows["level"].eq(1) * 1.0)
        )

    assert len(case(certain)["scenarios"]) == 9


def test_past_the_stated_count_it_samples_and_reduces():
    assert Ripple("plant").enumerate(paper().with_settings({"scenarios.enumerate_up_to": 19}))
    scenarios = case(enumerate_up_to=18, count=60, reduce_to=5)["scenarios"]
    assert (len(scenarios), scenarios["probability"].sum()) == (5, approx(1))


def test_samples_follow_the_probabilities_and_depend_only_on_their_number():
    outages = Ripple("plant").sample(paper(), 7, range(1, 601))["outages"]
    hit = outages.groupby("site")["scenario"].nunique() / 600
    assert (hit["P1"], hit["P2"]) == approx((0.7, 0.7 * 0.5), abs=0.06)
    part = Ripple("plant").sample(paper(), 7, range(11, 21))["outages"]
    assert (
        part.to_numpy().tolist()
        == outages[outages["scenario"].isin([f"s{n}" for n in range(11, 21)])].to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source_region": "R11"}, "Did you mean 'R1'"),
        ({"levels": lambda rows: rows.assign(probability=0.3)}, "region R1 sum to 0.9"),
        ({"levels": lambda rows: rows.replace({"level": {0: 3}})}, "no row for level 0"),
        ({"levels": lambda rows: rows.assign(level=[0, 1, 2, 0, 1, 3, 0, 1, 2])}, "no row for level 2"),
        ({"levels": lambda rows: rows.head(0)}, "needs this table"),
    ],
)
def test_bad_levels_are_explained(changes, message):
    with pytest.raises(StudyError, match=message):
        case(**changes)


def test_a_site_outside_every_region_is_pointed_out():
    study = case(sites=lambda rows: rows.assign(region=rows["region"].mask(rows["site"] == "P2", "r2")))
    assert [each.value for each in study.issues if "never disrupted" in each.problem] == ["r2"]
    assert "P2" not in set(study["outages"]["site"])


def test_the_report_gives_the_chance_of_any_disruption():
    assert Ripple("plant").in_words(paper()).startswith("With a chance of 70%, a disruption starts in R1")
