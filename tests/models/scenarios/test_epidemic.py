from math import exp

import numpy as np
import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.core.settings import parse_options
from provender.models.scenarios.epidemic import EPIDEMIC, draw_hits, read_exposure
from tests.models.analysis.cases import MODEL, two_depots
from tests.support import make_study

PERIODS, COUNT = 20, 3000
KM_PER_DEGREE = 111.195


def study_with(tables=None, **scenarios):
    settings = {"generator": "epidemic", "count": 1, **scenarios}
    return make_study(MODEL, tables or two_depots(0), periods=PERIODS, scenarios=settings)


def drawn(study, count=COUNT):
    exposure = read_exposure(study, parse_options(EPIDEMIC.options, study.settings.scenarios))
    found = pd.DataFrame(draw_hits(exposure, PERIODS, 7, range(count))._asdict())
    return found.assign(site=exposure.sites[found["site"]])


def test_arrivals_are_a_poisson_process_at_each_regions_rate():
    tables = two_depots(0) | {"regions": [{"region": "Coast", "outbreak_rate": 0.25}]}
    found = drawn(study_with(tables, hit_probability=1, spread_probability=0))
    for site, mean in (("Cheap", 0.25 * PERIODS), ("Safe", 0.1 * PERIODS)):
        counts = np.bincount(found.loc[found["site"] == site, "scenario"], minlength=COUNT)
        assert counts.mean() == pytest.approx(mean, abs=4 * (mean / COUNT) ** 0.5)
        assert counts.var() == pytest.approx(mean, rel=0.12)
    assert found["start"].value_counts(normalize=True).to_numpy() == pytest.approx(1 / PERIODS, rel=0.15)


def test_hits_and_recoveries_have_their_stated_laws():
    found = drawn(study_with(spread_probability=0, by_site={"Town": {"hit_probability": 0.8}}))
    per_outbreak = found["site"].value_counts() / (0.1 * PERIODS * COUNT)
    assert per_outbreak.to_dict() == pytest.approx(
        {"Plant": 0.35, "Cheap": 0.35, "Safe": 0.35, "Town": 0.8}, rel=0.08
    )
    assert found["length"].value_counts(normalize=True).to_dict() == pytest.approx(
        dict.fromkeys((1, 2, 3, 4), 0.25), abs=0.015
    )


def test_the_share_of_time_out_matches_its_analytic_value():
    study = study_with(spread_probability=0, outbreak_rate=0.3, demand="constant", loss=0.6)
    outages = EPIDEMIC.sample(study, 3, range(COUNT))["outages"]
    out = outages.groupby("period").size() / (4 * COUNT)
    # A hit k periods ago still holds with probability 1, 3/4, 1/2 and 1/4.
    assert out[1] == pytest.approx(1 - exp(-0.3 * 0.35), abs=0.012)
    assert out.loc[4:].mean() == pytest.approx(1 - exp(-0.3 * 0.35 * 2.5), abs=0.006)
    assert set(outages["loss"]) == {0.6}


def test_spread_comes_after_the_lag_falls_with_distance_and_is_likelier_downstream():
    tables = two_depots(0)
    for row, km in zip(tables["sites"], (-50, 0, 2000, 100), strict=True):
        row |= {"latitude": km / KM_PER_DEGREE, "longitude": 0}
    only_cheap = {"Cheap": {"hit_probability": 1, "spread_probability": 0.7, "spread_lag": 2}}
    coast = {"Coast": {"outbreak_rate": 0.2}}
    found = drawn(
        study_with(tables, outbreak_rate=0, spread_probability=0, by_region=coast, by_site=only_cheap)
    )
    sources = found[(found["site"] == "Cheap") & (found["start"] < PERIODS - 2)]
    caught = found[found["site"] != "Cheap"]
    shares = (caught["site"].value_counts() / len(sources)).to_dict()
    assert shares == pytest.approx({"Town": 0.7 * exp(-1), "Plant": 0.3 * 0.7 * exp(-0.5)}, abs=0.015)
    assert set(zip(caught["scenario"], caught["start"] - 2, strict=True)) <= set(
        zip(sources["scenario"], sources["start"], strict=True)
    )


def test_an_outbreak_passes_from_site_to_site_but_hits_each_once():
    tables = two_depots(0)
    for row in tables["sites"]:
        row |= {"latitude": 0, "longitude": 0}
    certain = {"hit_probability": 0, "spread_probability": 1, "spread_off_lane": 0}
    found = drawn(study_with(tables, **certain, by_site={"Plant": {"hit_probability": 1}}), 50)
    starts = found.groupby("site")["start"].agg(list)
    assert starts["Town"] == [start + 2 for start in starts["Plant"] if start + 2 < PERIODS]


def test_the_three_types_of_demand():
    def demand(tables=None, **settings):
        rows = EPIDEMIC.sample(study_with(tables, **settings), 1, range(400))["scenario_demand"]
        return rows.groupby("period")["quantity"]

    assert "scenario_demand" not in EPIDEMIC.sample(study_with(demand="constant"), 1, range(2))
    steady = demand()
    assert (steady.min().min(), steady.mean().mean(), steady.max().max()) == pytest.approx(
        (80, 100, 120), abs=0.5
    )
    assert demand(demand="seasonal").mean()[[1, 6, 16]].tolist() == pytest.approx([100, 130, 70], abs=3)
    given = two_depots(0) | {"demand": [{"site": "Town", "quantity": 100, "std_dev": 5}]}
    assert demand(given).std().mean() == pytest.approx(5, rel=0.03)


def test_a_scenario_depends_only_on_the_seed_and_its_number():
    study, backwards = study_with(), study_with({name: rows[::-1] for name, rows in two_depots(0).items()})
    whole, part = EPIDEMIC.sample(study, 5, range(1, 30)), EPIDEMIC.sample(backwards, 5, range(20, 25))
    for name in ("outages", "scenario_demand"):
        same = whole[name][whole[name]["scenario"].isin(part["scenarios"]["scenario"])]
        pd.testing.assert_frame_equal(same.reset_index(drop=True), part[name])
    assert not EPIDEMIC.sample(study, 6, range(1, 30))["outages"].equals(whole["outages"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by_site": {"Twon": {"loss": 0.5}}}, "Did you mean 'Town'"),
        ({"by_region": {"Cost": {"loss": 0.5}}}, "Did you mean 'Coast'"),
        ({"by_site": {"Town": {"recovery_min": 5}}}, "at Town, recovery_min"),
        ({"season_amplitude": 0.5}, "no effect"),
        ({"hit_probability": 35}, "scenarios.hit_probability"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(StudyError, match=message):
        study_with(**settings)


def test_the_report_says_how_many_outbreaks_to_expect():
    study = study_with(outbreak_rate=0.3, loss=0.6)
    count = study["sites"]["region"].nunique() * 0.3 * PERIODS
    assert EPIDEMIC.in_words(study) == (
        f"About {count:g} outbreaks start over the horizon, and take up to 60% of a site for 1 to 4 periods."
    )
