"""Weighted goal programming (Charnes and Cooper, 1961): come closest to each objective's optimum.

Minimise the score: sum(weight x (objective - optimum) / |optimum|) / sum(weight).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import (
    DISTINCT_NOISES,
    Objective,
    PayoffTable,
    Solve,
    combine_objectives,
    set_objective,
)
from provender.models.solvers.program import Program, Vector

ZERO_OPTIMUM = 1e-12
SCORE_SCALE = 1e6  # in parts per million, so that the solver's absolute tolerances are small


@dataclass(frozen=True)
class GoalCompromise:
    """`score` is the weighted mean of relative deviations. `bound` is proven for it, or None."""

    solution: Vector
    score: float
    bound: float | None


def compute_deviation_rates(payoff: PayoffTable, weights: Sequence[float]) -> Vector:
    """What a unit of each objective adds to the score.

    A deviation is relative to the optimum. Where that is zero, it is relative to the payoff table's range.
    """
    is_nonzero = np.abs(payoff.best) > DISTINCT_NOISES * payoff.noise + ZERO_OPTIMUM
    size = np.where(is_nonzero, np.abs(payoff.best), payoff.ranges)
    return np.asarray(np.divide(weights, sum(weights)) / np.where(size > 0, size, 1.0))


def build_goal_score(payoff: PayoffTable, weights: Sequence[float]) -> Objective:
    """No plan beats a true optimum, so every deviation is one-sided and the score is linear."""
    rates = compute_deviation_rates(payoff, weights)
    total = combine_objectives("goal", payoff.objectives, list(rates))
    return replace(total, constant=total.constant - float(rates @ payoff.best))


def solve_weighted_goals(
    program: Program,
    payoff: PayoffTable,
    weights: Sequence[float],
    control: Control,
    solve: Solve = solve_program,
) -> GoalCompromise:
    """The plan of least score. Weights must be above zero, or the plan may be dominated."""
    score = build_goal_score(payoff, weights)
    start = min(payoff.solutions, key=score.value)
    # The score is near zero, where a relative gap means nothing. The gap is taken on 1 - score, the share of
    # the goals that is reached.
    reached = Objective("goal", SCORE_SCALE * score.coefficients, SCORE_SCALE * (score.constant - 1))
    outcome = solve(set_objective(program, reached), replace(control.within(), constant=0.0), start)
    best = start if outcome.solution is None else min(outcome.solution, start, key=score.value)
    bound = None if outcome.bound is None else min(outcome.bound / SCORE_SCALE + 1, score.value(best))
    return GoalCompromise(best, score.value(best), bound)
