"""The test that ends a run, on a toy whose true mean is known."""

import json
from itertools import count

import numpy as np
import pytest
from scipy.stats import norm

import provender
from provender.core.settings import Risk
from provender.models.analysis import out_of_sample as module
from provender.models.analysis.out_of_sample import evaluate_out_of_sample
from provender.models.analysis.statistics import risk_estimate
from provender.models.analysis.worker_pool import SERIAL
from tests.support import make_study, write_study
from tests.test_new_model import TABLES
from tests.tiny import published

# The one oven costs 20 + 140, and 860 more for all of its output: a mean loss of 0.25 makes that 375.
DRAWN, TRUE_MEAN = {"generator": "yield", "count": 1, "min_loss": 0, "max_loss": 0.5}, 375


@pytest.mark.parametrize(
    ("draw", "risk", "truth"),
    [
        (lambda random: random.exponential(size=40), Risk(), 1),
        (lambda random: 5.0 * (random.random(200) < 0.1), Risk(), 0.5),
        (lambda random: random.normal(size=100), Risk(weight=0.5, level=0.9), 5 * norm.pdf(norm.ppf(0.9))),
    ],
)
def test_the_interval_covers_the_truth_in_about_95_of_100_seeds(draw, risk, truth):
    found = [risk_estimate(draw(np.random.default_rng(seed)), risk) for seed in range(600)]
    assert np.mean([low <= truth <= high for _, low, high in found]) == pytest.approx(0.95, abs=0.025)


def test_the_count_follows_from_timing_other_scenarios_and_none_is_dropped(monkeypatch):
    study = make_study("bakery", TABLES, scenarios=DRAWN)
    plan, ticks = provender.solve(study), count()
    monkeypatch.setattr(module, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    # One scenario seems to take a second and four do too, which leaves 25 s for 100.
    assert evaluate_out_of_sample(study, plan, 30, SERIAL).count == 100
    with pytest.raises(provender.StudyError, match="no replay"):
        provender.evaluate(study, plan, replays=5)
    short = evaluate_out_of_sample(study, plan, 10, SERIAL)
    assert (short.objective, short.low, short.count) == (None, None, None)
    assert "takes 30 fresh scenarios" in short.note


@pytest.mark.usefixtures("prefect_server")
@pytest.mark.slow
def test_a_run_leads_with_its_tested_figure_or_says_how_to_get_one(command, home, tmp_path):
    folder = write_study(tmp_path / "bread", "bakery", TABLES, scenarios=DRAWN)
    run = json.loads(command("run", folder, "--set", "evaluation.count=150", "--json").out)
    assert run["test_low"] < TRUE_MEAN < run["test_high"] < run["test_low"] + 50
    assert run["objective"] != pytest.approx(TRUE_MEAN, abs=30)
    assert "plan with more scenarios (scenarios.count)" in run["test_note"]
    assert published(home, "SELECT test_objective, test_count FROM runs") == [(run["test_objective"], 150)]

    said = command("run", folder, "--set", "evaluation.seconds=0").out
    assert "turned off" in said
    assert "provender evaluate 20" in said
    assert published(home, "SELECT overrides FROM latest_runs") == [('{"evaluation.seconds": 0.0}',)]
