import numpy as np
import pytest
from scipy.spatial.distance import cdist

from provender.models.scenarios import reduction
from provender.models.scenarios.reduction import select_by_fuzzy_c_means, select_forward

METHODS = pytest.mark.parametrize("method", [select_forward, select_by_fuzzy_c_means])


def clouds():
    random = np.random.default_rng(0)
    centres = np.repeat([[0.0, 0], [10, 0], [0, 10]], [100, 60, 40], axis=0)
    return centres + random.normal(0, 0.3, centres.shape), np.full(200, 1 / 200)


@METHODS
def test_separate_clouds_each_get_one_scenario_with_their_probability(method):
    found = method(*clouds(), 3)
    assert list(np.searchsorted([100, 160], found.kept, side="right")) == [0, 1, 2]
    assert found.probabilities == pytest.approx([0.5, 0.3, 0.2], abs=0.005)
    assert list(found.representative) == list(np.repeat(found.kept, [100, 60, 40]))


@METHODS
def test_units_do_not_matter(method):
    features, probabilities = clouds()
    assert list(method(features, probabilities, 7).kept) == list(
        method(features * 1000, probabilities, 7).kept
    )


@METHODS
def test_identical_scenarios_are_kept_once(method):
    found = method(np.array([[0.0, 1], [5, 1], [0, 1], [5, 1], [0, 1]]), np.full(5, 0.2), 4)
    assert list(found.kept) == [0, 1]
    assert found.probabilities == pytest.approx([0.6, 0.4])


def test_forward_selection_equals_its_definition():
    random = np.random.default_rng(1)
    features, probabilities = random.random((150, 4)), random.dirichlet(np.ones(150))
    distances, kept = cdist(features, features), []
    for _ in range(6):
        kept.append(min(range(150), key=lambda row: distances[[*kept, row]].min(axis=0) @ probabilities))
    found = select_forward(features, probabilities, 6)
    assert list(found.kept) == sorted(kept)
    assert found.probabilities == pytest.approx(
        np.bincount(distances[found.kept].argmin(axis=0), probabilities)
    )


def test_a_large_sample_chooses_among_few_but_weighs_all(monkeypatch):
    monkeypatch.setattr(reduction, "MAX_DISTANCES", 200 * 120)
    found = select_forward(*clouds(), 2)
    assert found.kept.max() < 120
    assert found.probabilities == pytest.approx([0.7, 0.3])


def test_fuzzy_probabilities_are_weighted_memberships_and_not_head_counts():
    features = np.array([[-1.0], [0.0], [1.0]])
    found = select_by_fuzzy_c_means(features, np.array([0.499, 0.002, 0.499]), 2)
    assert found.probabilities == pytest.approx([0.5, 0.5], abs=1e-5)
