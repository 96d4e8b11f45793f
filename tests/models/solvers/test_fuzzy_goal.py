import pyomo.environ as pyo
import pytest

from provender.core.errors import NoPlanError
from provender.core.settings import SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.multi_objective.fuzzy_goal import Level, Tolerance, solve_fuzzy_goals
from provender.models.solvers.multi_objective.objectives import Objective, combine_objectives
from provender.models.solvers.program import Compiler


@pytest.fixture
def plane():
    """A polygon with corners (4, 0), (3, 3) and (0, 4), and goals that want much of x, of y and of z."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = (pyo.Var(bounds=(0, 9)) for _ in range(3))
    model.first = pyo.Constraint(expr=3 * model.x + model.y <= 12)
    model.second = pyo.Constraint(expr=model.x + 3 * model.y <= 12)
    compiler = Compiler(model)
    return compiler.program(0), *(Objective.of(compiler, name, -getattr(model, name)) for name in "xyz")


def solve(program, *levels):
    return solve_fuzzy_goals(program, levels, Control.start(SolverSettings(gap=0)))


@pytest.mark.parametrize("unit", [1, 1e-5, 1e7])
def test_two_levels_meet_at_the_knee_in_any_unit(plane, unit):
    program, x, y, _ = plane
    found = solve(program, Level([combine_objectives("x", [x], [unit])], [7]), Level([y], [1]))
    assert found.solution[:2] == pytest.approx([3, 3])
    assert found.memberships == pytest.approx([0.75, 0.75])
    assert (found.satisfaction, found.bound) == pytest.approx((0.75, 0.75))
    assert [step.gap for step in found.steps] == pytest.approx([0, 0, 0], abs=1e-9)


def test_weights_count_within_a_level_and_levels_weigh_the_same(plane):
    program, x, y, _ = plane
    assert solve(program, Level([x, y], [4, 1])).solution[:2] == pytest.approx([4, 0], abs=1e-6)
    assert solve(program, Level([x] * 4, [1] * 4), Level([y], [1])).solution[:2] == pytest.approx([3, 3])


@pytest.mark.parametrize(
    ("share", "weight", "point"), [(0, 0, [4, 0]), (0.1, 0, [3.6, 1.2]), (1, 0, [3, 3]), (0.1, 0.5, [4, 0])]
)
def test_a_tolerance_keeps_a_decision_near_the_leaders_choice(plane, share, weight, point):
    program, x, y, _ = plane
    found = solve(program, Level([x], [1], Tolerance([[x]], share, weight)), Level([y], [1]))
    assert found.solution[:2] == pytest.approx(point, abs=1e-6)


def test_each_of_three_levels_narrows_those_below(plane):
    program, x, y, _ = plane
    top, middle = Level([x], [1], Tolerance([[x]], 0.1)), Level([y], [1], Tolerance([[y]], 0))
    assert solve(program, top, middle, Level([x], [1])).solution[:2] == pytest.approx([3.6, 1.2])


def test_a_goal_in_no_conflict_is_met_in_full(plane):
    program, x, y, z = plane
    assert solve(program, Level([x, z], [1, 1]), Level([y], [1])).solution == pytest.approx([3, 3, 9])
    assert solve(program, Level([z], [1])).memberships == [1]


def test_an_infeasible_program_has_no_compromise(plane):
    program, x, y, _ = plane
    with pytest.raises(NoPlanError):
        solve(program.fixed([0], 5), Level([x], [1]), Level([y], [1]))
