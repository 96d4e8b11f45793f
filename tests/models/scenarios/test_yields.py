import pytest
from scipy.stats import kstest

from provender.core.errors import StudyError
from provender.models.scenarios.yields import YieldGenerator
from tests.models.multimodal_hubs.studies import hub_study, random_tables


def study_with(**scenarios):
    tables, settings = random_tables(1)
    tables = {name: rows for name, rows in tables.items() if not name.startswith(("scenario", "outages"))}
    return hub_study(tables, scenarios={"generator": "yield", **scenarios}, **settings)


def test_losses_are_uniform_in_the_range_and_independent():
    study = study_with(count=400, min_loss=0.1, max_loss=0.3)
    losses = study["outages"].pivot(index="scenario", columns="site", values="loss")
    assert kstest(losses["F1"], "uniform", (0.1, 0.2)).pvalue > 0.01
    assert abs(losses["F1"].corr(losses["F2"])) < 0.15
    assert study["scenarios"]["probability"].sum() == pytest.approx(1)


def test_a_loss_depends_only_on_the_seed_the_scenario_and_the_farm():
    study = study_with(count=5, seed=7)
    fewer_farms = study.with_tables(sites=study["sites"].query("site != 'F1'"))

    def alone(seed):
        return YieldGenerator("farm").sample(fewer_farms, seed, range(4, 5))["outages"]["loss"].item()

    assert alone(7) == study["outages"].query("scenario == 's4' and site == 'F2'")["loss"].item() != alone(8)


def test_a_range_must_be_in_order():
    with pytest.raises(StudyError, match="min_loss is above max_loss"):
        study_with(min_loss=0.2, max_loss=0.1)
