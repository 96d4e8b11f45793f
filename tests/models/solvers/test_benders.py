import pickle
from dataclasses import replace

import pyomo.environ as pyo
import pytest

from provender.core.settings import Risk
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.solvers.two_stage.benders.solve import solve_benders
from provender.models.solvers.two_stage.methods import find_design
from tests.models.perishable_network.cases import random_study
from tests.models.solvers.newsvendor import Newsvendor, control
from tests.support import public_file
from yardsticks.network_design import NetworkDesign, network_optima

METHODS = pytest.mark.parametrize("method", ["extensive", "benders"])


@METHODS
@pytest.mark.parametrize(
    ("risk", "crates", "cost"),
    [
        ({}, 4, 200 - 5 * 72),
        ({"weight": 1, "level": 0}, 4, 200 - 5 * 72),  # CVaR at level 0 is the mean
        ({"weight": 1, "level": 0.8}, 1, 50 - 5 * 20),  # the worst scenario alone
        ({"weight": 0.5, "level": 0.5}, 3, 150 - 2.5 * 59.5 - 2.5 * 44),
    ],
)
def test_risk_aversion(method, risk, crates, cost):
    solution = find_design(Newsvendor().stages(**risk), method, control())
    assert list(solution.solution) == [crates]
    assert (solution.cost, solution.bound) == pytest.approx((cost, cost))


@METHODS
def test_feasibility_cuts_force_enough_and_prove_when_nothing_is(method):
    assert find_design(
        Newsvendor(floor=0.7).stages(weight=1, level=0.8), method, control()
    ).cost == pytest.approx(50)
    assert find_design(Newsvendor(floor=1.01).stages(), method, control()).status == "infeasible"


def test_a_continuous_first_stage_without_an_upper_bound():
    class Loose(Newsvendor):
        def first_stage(self, block):
            block.crates = pyo.Var(domain=pyo.NonNegativeReals)
            return 75 * block.crates

    solution = find_design(Loose().stages(), "benders", control())
    assert solution.cost == pytest.approx(3 * 60 - 5 * 52)


def small_network(seed):
    problem = PerishableProblem.of(random_study(seed))
    stages = problem.stages(Risk())
    return stages, replace(problem.hints(stages.first), split_above=0)


def test_every_report_brackets_the_optimum_and_a_stop_keeps_the_best_plan():
    stages, hints = small_network(3)
    reports = []
    best = solve_benders(stages, control(listener=reports.append), hints).cost
    assert all(each.objective >= best - 1e-6 for each in reports)
    assert all(each.bound is None or each.bound <= best + 1e-6 for each in reports)

    limits = control(listener=lambda now: now.bound is not None and limits.stop.set())
    stopped = solve_benders(stages, limits, hints)
    assert stopped.status == "feasible"
    assert stopped.bound < best <= stopped.cost + 1e-6


def test_workers_may_be_on_another_machine():
    class Pickling:
        def map(self, function, items, *shared):
            def sent(value):
                return pickle.loads(pickle.dumps(value))

            return [sent(sent(function)(sent(item), *sent(shared))) for item in items]

    stages, hints = small_network(3)
    remote = solve_benders(stages, control(workers=Pickling()), hints)
    assert remote.cost == pytest.approx(solve_benders(stages, control(), hints).cost)


@pytest.mark.parametrize(
    ("name", "method"), [("network-10-10-L-01", "benders"), ("network-10-10-L-04", "extensive")]
)
def test_published_network_designs(name, method):
    folder = public_file("benchmarks/stochastic_netdes")
    stages = NetworkDesign.read(folder / f"{name}.dat").stages(Risk())
    assert find_design(stages, method, control()).cost == pytest.approx(
        network_optima(folder)[name], abs=0.06
    )
