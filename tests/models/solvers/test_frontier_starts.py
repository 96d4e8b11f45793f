import numpy as np
import pyomo.environ as pyo
import pytest

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome
from provender.models.solvers.multi_objective.epsilon_constraint import trace_frontier
from provender.models.solvers.multi_objective.objectives import Objective, PayoffTable
from provender.models.solvers.program import compile_model


def gives_up(program, control, start):
    return Outcome("feasible", solution=start)


def test_a_search_that_finds_nothing_still_uses_each_limit_and_mends_a_poor_end():
    model = pyo.ConcreteModel()
    model.useful, model.waste = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    model.room = pyo.Constraint(expr=model.useful + model.waste <= 20)
    goals = [Objective("loss", np.array([-1.0, 1.0])), Objective("co2", np.array([1.0, 1.0]))]
    payoff = PayoffTable(goals, [np.array([4.5, 3.5]), np.zeros(2)], [None, None])

    points = trace_frontier(compile_model(model, 0.0), payoff, 5, Control(0, np.inf), gives_up)
    assert [point.second for point in points] == pytest.approx([0, 2, 4, 6, 10])
    assert [point.first for point in points] == pytest.approx([0, -2, -4, -6, -10])
    assert all(point.bound is None for point in points)


def test_a_good_choice_found_under_a_loose_limit_improves_the_tighter_points():
    model = pyo.ConcreteModel()
    model.output, model.rebate = pyo.Var(bounds=(0, 8)), pyo.Var(domain=pyo.Binary)
    model.earned = pyo.Constraint(expr=model.output >= 3 * model.rebate)
    goals = [Objective("loss", np.array([-1.0, -1.0])), Objective("co2", np.array([1.0, 0.0]))]
    payoff = PayoffTable(goals, [np.array([8.0, 1.0]), np.zeros(2)], [None, None])
    points = trace_frontier(compile_model(model, 0.0), payoff, 5, Control(0, np.inf), gives_up)
    assert [point.first for point in points] == pytest.approx([0, -2, -5, -7, -9])
