"""The follower's reply to a design: its most profitable plan, and of those the one with least transport."""

from dataclasses import dataclass, replace

from provender.core.plan import relative_gap
from provender.models.livestock_bilevel.formulation.problem import BilevelProblem
from provender.models.livestock_bilevel.formulation.rules import FLOORS
from provender.models.livestock_bilevel.network import Design
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import (
    fix_integers,
    set_objective,
    solve_lexicographic,
)
from provender.models.solvers.program import Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error

# Whatever gap the leader is allowed, a plan that the follower would leave is no plan.
FOLLOWER_GAP = 1e-5
MIN_SECONDS = 5.0  # the follower is asked even after the deadline or Ctrl-C
FINISHING_SECONDS = 60  # for the linear programs that are left once the ages are fixed


@dataclass(frozen=True)
class Reply:
    design: Design
    solution: Vector
    gap: float | None  # on the follower's profit


def _limits(control: Control) -> Control:
    limits = control if control.remaining() > MIN_SECONDS else control.finishing(MIN_SECONDS)
    return limits.within(gap=min(control.gap, FOLLOWER_GAP))


def reply(problem: BilevelProblem, design: Design, control: Control, start: Vector | None = None) -> Reply:
    """Raises NoPlanError."""
    program = problem.given(design)
    goals = [problem.follower_profit, problem.transport]
    outcome = solve_lexicographic(program, goals, _limits(control), start=start)
    if control.stop.is_set() and outcome.status not in ("optimal", "infeasible"):
        known = start if outcome.solution is None else outcome.solution
        outcome = solve_lexicographic(program, goals, _limits(control), start=known)
    if outcome.status == "infeasible":
        raise problem.why_infeasible(program, control)
    if outcome.solution is None:
        raise make_no_plan_error(outcome, control)
    # With the ages fixed what is left is linear, and is solved without the slack of branch and bound.
    exact = solve_lexicographic(
        fix_integers(program, outcome.solution), goals, control.finishing(FINISHING_SECONDS)
    )
    solution = outcome.solution if exact.solution is None else exact.solution
    return Reply(design, solution, relative_gap(goals[0].value(solution), outcome.bound))


def cost_of_floors(problem: BilevelProblem, answer: Reply, control: Control) -> float | None:
    """What the follower would gain on the same design if the floors were lifted; None if out of time."""
    options = problem.chain.options
    goal = problem.follower_profit
    if not (options.min_fill or options.min_region_fill):
        return 0.0
    free = set_objective(problem.given(answer.design).without_rules(*FLOORS), goal)
    outcome = solve_program(free, replace(_limits(control), stop=control.stop), answer.solution)
    if outcome.status != "optimal" or outcome.cost is None:
        return None
    gain = goal.value(answer.solution) - outcome.cost
    return gain * problem.chain.money_unit if gain > goal.noise(answer.solution) else 0.0
