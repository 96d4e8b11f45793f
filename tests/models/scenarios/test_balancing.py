import numpy as np
import pandas as pd
import pytest

from provender.core.settings import Risk
from provender.models.scenarios.balancing import Sample, select_balanced
from provender.models.scenarios.profile import profile_scenarios
from tests.models.analysis.cases import MODEL, two_depots
from tests.models.sustainable_chain.cases import line, study_of
from tests.support import make_study


def sample_of(losses):
    return Sample(losses, losses, losses.sum(axis=1), np.full(len(losses), 1 / len(losses)))


def common(count=400):
    return np.random.default_rng(0).exponential(size=(count, 4))


def test_it_is_the_default_and_keeps_the_mean_loss_with_equal_weights():
    drawn = {"generator": "epidemic", "count": 300, "reduce_to": 8, "outbreak_rate": 0.3}
    study = make_study(MODEL, two_depots(0), periods=12, scenarios=drawn)
    sample = study.records["scenario_sample"]
    assert list(study["scenarios"]["probability"]) == pytest.approx([1 / 8] * 8)
    for column in ("lost_capacity", "demand"):
        kept = (sample[column] * sample["kept_probability"]).sum()
        assert kept == pytest.approx(sample[column].mean(), rel=0.03)


def test_each_mean_is_matched():
    losses = common()
    found = select_balanced(sample_of(losses), 10, Risk())
    assert found.probabilities @ losses[found.kept] == pytest.approx(losses.mean(axis=0), rel=0.01)


def test_a_rare_event_is_kept_at_its_own_probability():
    losses = np.c_[common(), 50.0 * (np.arange(400) % 50 == 7)]
    found = select_balanced(sample_of(losses), 10, Risk())
    struck = losses[found.kept, -1] > 0
    assert list(found.probabilities[struck]) == pytest.approx([0.02])
    assert list(found.probabilities[~struck]) == pytest.approx([0.98 / 9] * 9)


def test_calm_scenarios_take_one_place_and_leave_the_rest_to_trouble():
    found = select_balanced(sample_of(np.r_[np.zeros((360, 4)), common(40)]), 5, Risk())
    assert list(found.probabilities) == pytest.approx([0.9, *[0.025] * 4])


def test_a_risk_averse_study_keeps_its_tail():
    losses = common()
    found = select_balanced(sample_of(losses), 10, Risk(weight=0.5, level=0.95))
    worst = np.sort(losses.sum(axis=1))[-20:]
    kept = losses[found.kept].sum(axis=1)
    tail = kept >= worst[0]
    assert (tail.sum(), found.probabilities[tail].sum()) == (5, pytest.approx(0.05))
    assert kept[tail].mean() == pytest.approx(worst.mean(), rel=0.02)


def test_a_profile_adds_up_all_products_and_replaces_only_the_one_named():
    study = study_of(line())
    customer, product = study.customers[0], study["products"]["product"].iloc[0]
    demand = pd.DataFrame({"site": customer, "product": [product, "other"], "quantity": [10.0, 7.0]})
    tables = {
        "scenarios": pd.DataFrame({"scenario": ["calm", "rush"]}),
        "scenario_demand": demand.head(1).assign(scenario="rush", quantity=30.0),
    }
    found = profile_scenarios(study.with_tables(demand=demand), tables)
    assert list(found.demand.sum(axis=1) / study.settings.periods) == [17, 37]


@pytest.mark.parametrize("weight", [0, 0.5])
def test_scenarios_that_do_not_differ_are_kept_once(weight):
    calm = {"generator": "epidemic", "count": 20, "reduce_to": 3, "outbreak_rate": 0, "demand": "constant"}
    study = make_study(MODEL, two_depots(0), periods=3, scenarios=calm, risk={"weight": weight})
    assert list(study["scenarios"]["probability"]) == pytest.approx([1])
