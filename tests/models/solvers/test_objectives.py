"""The multi-objective methods on a knapsack whose every answer can be listed."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from provender.core.errors import NoPlanError
from provender.core.settings import SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.multi_objective.epsilon_constraint import trace_frontier
from provender.models.solvers.multi_objective.goal_programming import solve_weighted_goals
from provender.models.solvers.multi_objective.objectives import (
    Objective,
    build_payoff_table,
    limit_objective,
    solve_lexicographic,
)
from provender.models.solvers.program import compile_model

ITEMS = 8


def knapsack(seed):
    """Pick at least three items. Small whole numbers make many ties."""
    random = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    model.pick = pyo.Var(range(ITEMS), domain=pyo.Binary)
    model.enough = pyo.Constraint(expr=sum(model.pick.values()) >= 3)
    objectives = [
        Objective("loss", -random.integers(0, 4, ITEMS).astype(float), -5.0),
        Objective("harm", random.integers(1, 4, ITEMS).astype(float)),
    ]
    picks = [np.array(each) for each in product([0, 1], repeat=ITEMS) if sum(each) >= 3]
    return (
        compile_model(model, 0.0),
        objectives,
        {tuple(goal.value(pick) for goal in objectives) for pick in picks},
    )


def exact():
    return Control.start(SolverSettings(gap=0, workers=2))


@pytest.mark.parametrize("seed", range(3))
def test_the_methods_agree_with_enumeration(seed):
    program, objectives, values = knapsack(seed)
    payoff = build_payoff_table(program, objectives, exact())
    assert payoff.values == pytest.approx(np.array([min(values), min(values, key=lambda pair: pair[::-1])]))

    efficient = [a for a in values if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in values)]
    points = trace_frontier(program, payoff, 25, exact())
    found = np.array([(point.first, point.second) for point in points])
    assert found == pytest.approx(np.array(sorted(efficient, reverse=True)))
    assert [point.bound for point in points] == pytest.approx(found[:, 0], abs=1e-4)

    best = payoff.best
    scores = [np.array([2, 1]) @ ((np.array(pair) - best) / np.abs(best)) / 3 for pair in values]
    goal = solve_weighted_goals(program, payoff, [2, 1], exact())
    assert (goal.score, goal.bound) == pytest.approx((min(scores), min(scores)), abs=1e-6)


def test_a_point_whose_solve_fails_keeps_its_start_and_a_true_bound():
    program, objectives, values = knapsack(0)
    payoff = build_payoff_table(program, objectives, exact())
    points = trace_frontier(program, payoff, 5, exact(), lambda *_: Outcome("no_solution"))
    assert len(points) == 2
    assert [point.bound for point in points] == pytest.approx([min(values)[0]] * 2)
    assert points[0].gap > 0


def test_a_tie_break_keeps_the_choices_unless_asked_to_search():
    program, (loss, harm), _ = knapsack(0)
    free = replace(loss, coefficients=0 * loss.coefficients)

    def unproven(program, control, start):
        if program.cost.any():
            return solve_program(program, control, start)
        return Outcome("feasible", -5.0, None, np.ones(ITEMS))

    kept, searched = (
        solve_lexicographic(program, [free, harm], exact(), unproven, search_ties=each) for each in (0, 1)
    )
    assert (kept.solution.sum(), searched.solution.sum()) == pytest.approx((ITEMS, 3))
    assert (searched.status, searched.bound) == ("feasible", None)


def test_a_payoff_row_that_runs_out_of_its_share_gets_more_time():
    program, objectives, values = knapsack(0)

    def slow(program, control, start):
        return solve_program(program, control, start) if control.remaining() > 60 else Outcome("no_solution")

    payoff = build_payoff_table(program, objectives, exact(), slow, share=0.01)
    assert payoff.best == pytest.approx(np.min(list(values), axis=0))


def test_an_infeasible_program_has_no_payoff_table():
    program, objectives, _ = knapsack(0)
    with pytest.raises(NoPlanError) as error:
        build_payoff_table(limit_objective(program, objectives[1], 1), objectives, exact())
    assert error.value.status == "infeasible"
