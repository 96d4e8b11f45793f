import numpy as np
import pytest

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Threads
from provender.models.solvers.two_stage.pricing import price_design
from tests.models.solvers.newsvendor import Newsvendor, control


def test_a_design_costs_its_first_stage_and_each_scenarios_best_recourse():
    solution = price_design(Newsvendor().stages(), np.array([2.0]), control(workers=Threads(2)))
    assert solution.cost == pytest.approx(100 - 5 * (0.2 * 20 + 0.8 * 50))
    assert solution.bound == pytest.approx(solution.cost)
    assert solution.recourse["low"]["sold"] == {None: 20}


def test_risk_aversion_adds_a_premium():
    solution = price_design(Newsvendor().stages(weight=1, level=0.8), np.array([2.0]), control())
    assert solution.cost == pytest.approx(0, abs=1e-9)
    assert solution.risk_premium == pytest.approx(120)


def test_the_scenarios_that_a_design_fails_are_named():
    with pytest.raises(NoPlanError, match=r"scenarios mid, high\."):
        price_design(Newsvendor(floor=1).stages(), np.array([2.0]), control())
