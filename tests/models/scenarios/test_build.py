import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.models.scenarios import build
from provender.models.scenarios.epidemic import EPIDEMIC
from tests.models.analysis.cases import MODEL, two_depots
from tests.support import make_study

DRAWN = {"generator": "epidemic", "count": 60, "seed": 4}


def study_with(tables=None, **scenarios):
    return make_study(MODEL, tables or two_depots(0), periods=12, scenarios=scenarios)


@pytest.mark.parametrize("reduction", ["balanced", "forward_selection", "fuzzy_c_means"])
def test_kept_scenarios_are_actual_draws_and_the_sample_is_recorded(reduction):
    study = study_with(**DRAWN, reduce_to=5, reduction=reduction)
    sample, whole = study.records["scenario_sample"], EPIDEMIC.sample(study, 4, range(1, 61))
    kept = sample.dropna(subset="kept_probability").set_index("scenario")["kept_probability"]
    assert (len(sample), len(kept), kept.sum()) == (60, 5, pytest.approx(1))
    assert study["scenarios"].set_index("scenario")["probability"].to_dict() == kept.to_dict()
    assert set(sample["represented_by"]) == set(kept.index)
    wanted = study.with_tables(
        **{name: rows[rows["scenario"].isin(kept.index)] for name, rows in whole.items()}
    )
    for name in ("outages", "scenario_demand"):
        pd.testing.assert_frame_equal(study[name], wanted[name])
    spells = study.records["sample_outages"].itertuples()
    cells = {
        (row.scenario, row.site, period)
        for row in spells
        for period in range(row.first_period, row.last_period + 1)
    }
    assert cells == set(whole["outages"][["scenario", "site", "period"]].itertuples(index=False, name=None))
    assert sample["hits"].sum() == len(study.records["sample_outages"])


def test_neither_the_size_of_the_parts_nor_an_endless_capacity_changes_what_is_kept(monkeypatch):
    usual = study_with(**DRAWN, reduce_to=5)["scenarios"]
    monkeypatch.setattr(build, "CELLS_AT_ONCE", 1000)
    tables = two_depots(0)
    tables["capacities"][1]["capacity"] = 1e12
    pd.testing.assert_frame_equal(study_with(tables, **DRAWN, reduce_to=5)["scenarios"], usual)


def test_without_reduction_all_are_equally_likely():
    assert list(study_with(**DRAWN)["scenarios"]["probability"]) == pytest.approx([1 / 60] * 60)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"generator": "epidemc"}, "Did you mean 'epidemic'"),
        ({"count": 5}, "scenarios.generator: this setting is missing"),
        ({**DRAWN, "cuont": 5}, "Did you mean 'count'"),
        ({**DRAWN, "reduction": "fuzzy_c_means"}, "no effect without reduce_to"),
        (
            {**DRAWN, "reduction": "fuzzy_c_means", "reduce_to": 3, "outbreak_rate": 0},
            "Use forward_selection",
        ),
    ],
)
def test_bad_settings_are_explained(scenarios, message):
    with pytest.raises(StudyError, match=message):
        study_with(**scenarios)


def test_a_generator_does_not_silently_replace_the_users_scenarios():
    with pytest.raises(StudyError, match=r"outages\.csv: the generator epidemic would replace"):
        study_with(two_depots(), **DRAWN)
