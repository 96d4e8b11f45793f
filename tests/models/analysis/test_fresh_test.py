"""The test that ends a run, on a toy whose true mean is known."""

from itertools import count

import numpy as np
import pytest
from scipy.stats import norm

import provender
from provender.core.settings import Risk
from provender.models.analysis import fresh_test as module
from provender.models.analysis.crew import ALONE
from provender.models.analysis.fresh_test import fresh_test
from provender.models.analysis.statistics import risk_estimate
from tests.support import make_study
from tests.test_new_model import TABLES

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
    assert fresh_test(study, plan, 30, ALONE).count == 100
    short = fresh_test(study, plan, 10, ALONE)
    assert (short.objective, short.low, short.count) == (None, None, None)
    assert "takes 30 fresh scenarios" in short.note
