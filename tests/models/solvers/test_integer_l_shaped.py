"""The method on problems that have nothing to do with food."""

import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from provender.core.errors import NoPlanError
from provender.core.settings import Risk, SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.extensive import solve_extensive
from provender.models.solvers.two_stage.integer_l_shaped.solve import solve_integer_l_shaped
from provender.models.solvers.two_stage.problem import TwoStageProblem
from tests.support import public_file
from yardsticks.server_location import FOLDER, OPTIMA, ServerLocation


class Packing(TwoStageProblem):
    """Buy bins, then pack items for a reward. Too few bins are infeasible if `least` items must be packed."""

    def __init__(self, seed, least=0, domain=pyo.Binary, first=pyo.Binary):
        random = np.random.default_rng(seed)
        self.probabilities = {"a": 0.5, "b": 0.3, "c": 0.2}
        self.least, self.domain, self.first = least, domain, first
        self.room, self.price = random.integers(8, 16, 4).tolist(), random.integers(8, 25, 4).tolist()
        self.items = {name: random.integers(4, 12, (5, 2)).tolist() for name in self.probabilities}

    def first_stage(self, block):
        block.bought = pyo.Var(range(4), domain=self.first)
        block.not_both = pyo.Constraint(expr=block.bought[0] + block.bought[1] <= 1)
        return 3 + sum(price * block.bought[at] for at, price in enumerate(self.price))

    def recourse(self, block, design, scenario):
        items, rules = self.items[scenario], pyo.ConstraintList()
        block.packed, block.rules = pyo.Var(range(5), range(4), domain=self.domain), rules
        for at, room in enumerate(self.room):
            rules.add(
                sum(size * block.packed[item, at] for item, (size, _) in enumerate(items))
                <= room * design.bought[at]
            )
        for item in range(5):
            rules.add(sum(block.packed[item, :]) <= (1 if self.domain is pyo.Binary else 2))
        rules.add(sum(block.packed.values()) >= self.least)
        return (
            7 + design.bought[2] - sum(2 * items[item][1] * each for (item, _), each in block.packed.items())
        )


def control(gap=0.0, **changes):
    return replace(Control.start(SolverSettings(gap=gap, workers=2)), **changes)


@pytest.mark.parametrize(
    ("problem", "risk"),
    [
        (Packing(0), Risk()),
        (Packing(1), Risk(weight=0.6, level=0.7)),
        (Packing(2), Risk(weight=1, level=0.9)),
        (Packing(3, least=3), Risk()),
        (Packing(4, least=3), Risk(weight=0.5)),
        (Packing(5, domain=pyo.NonNegativeIntegers), Risk()),
        (Packing(6, least=4, domain=pyo.NonNegativeReals), Risk()),
    ],
)
def test_it_agrees_with_the_extensive_form(problem, risk):
    stages = problem.stages(risk)
    found, best = solve_integer_l_shaped(stages, control()), solve_extensive(stages, control()).cost
    assert (found.cost, found.bound) == approx((best, best), abs=1e-5)


@pytest.mark.parametrize("gap", [0.0, 0.3])
def test_every_reported_bound_holds_however_loose_the_solve(gap):
    stages, reports = Packing(7).stages(Risk()), []
    best = solve_extensive(stages, control()).cost
    found = solve_integer_l_shaped(stages, control(gap, listener=reports.append))
    assert max(each.bound for each in reports if each.bound is not None) <= best + 1e-6
    assert best - 1e-6 <= found.cost <= found.bound + gap * abs(found.cost) + 1e-6


@pytest.mark.parametrize("least", [5, 6])
def test_no_design_is_feasible(least):
    with pytest.raises(NoPlanError) as caught:
        solve_integer_l_shaped(Packing(0, least=least).stages(Risk()), control())
    assert caught.value.status == "infeasible"


def test_a_stop_returns_the_best_plan_so_far():
    stages, limits = Packing(7).stages(Risk()), control()

    def stop_at_a_plan(progress):
        if progress.objective is not None:
            limits.stop.set()

    found = solve_integer_l_shaped(stages, replace(limits, listener=stop_at_a_plan))
    assert found.bound < found.cost
    assert found.bound <= solve_extensive(stages, control()).cost + 1e-6
    with pytest.raises(NoPlanError) as caught:
        solve_integer_l_shaped(stages, limits)
    assert caught.value.status == "interrupted"


def test_workers_need_share_no_memory():
    class Copying:
        def map(self, function, items, *shared):
            def copied(value):
                return pickle.loads(pickle.dumps(value))

            return [copied(copied(function)(*copied((item, *shared)))) for item in items]

    stages = Packing(0).stages(Risk())
    found = solve_integer_l_shaped(stages, control(workers=Copying()))
    assert found.cost == approx(solve_extensive(stages, control()).cost)


def test_the_first_stage_must_be_binary():
    with pytest.raises(ValueError, match="binary first stage"):
        solve_integer_l_shaped(Packing(0, first=pyo.UnitInterval).stages(Risk()), control())


def test_server_location():
    case = "sslp_5_25_50"  # the benchmark solves the harder one too
    stages = ServerLocation(public_file(f"{FOLDER}/{case}")).stages(Risk())
    found = solve_integer_l_shaped(stages, control(1e-6))
    assert (found.cost, found.bound) == approx((OPTIMA[case],) * 2, abs=1e-3)
