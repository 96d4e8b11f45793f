"""Fuzzy goal programming for decisions made at several levels, after Baky (2010).

A goal's membership is 1 at its best value in the payoff table and 0 at its worst. The compromise has the
highest weighted mean of memberships, its satisfaction. No goal can pass its best value, so this is the same
as the least weighted under-achievement, and needs no deviation variables.

The compromise's gap is measured against the goals' weighted sizes, not their ranges: at 1%, no plan is better
by about 1% in every goal. The payoff table, from which the memberships come, is known no better than that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from provender.core.plan import relative_gap
from provender.models.common.scaling import find_typical_size
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.multi_objective.objectives import (
    Objective,
    PayoffTable,
    Solve,
    build_payoff_table,
    combine_objectives,
    limit_objective,
    solve_lexicographic,
)
from provender.models.solvers.program import Program, Vector

PAYOFF_SHARE = 0.75  # of the time; the compromise gets whatever is left
SATISFACTION_SHARE = 0.9  # of a level's time; the rest breaks ties by the goals that have no weight


@dataclass(frozen=True)
class Tolerance:
    """How far the levels below may move a level's decisions from those that it would take alone.

    In each group, the changes add up to at most `share` of the group's total. Baky also makes a goal of
    staying put; `weight` is that goal's weight, on top of the levels' total of 1.
    """

    groups: Sequence[Sequence[Objective]]
    share: float
    weight: float = 0.0


@dataclass(frozen=True)
class Level:
    """One decision maker's goals. Their weights count only against each other: all levels weigh the same."""

    goals: Sequence[Objective]
    weights: Sequence[float]
    tolerance: Tolerance | None = None


@dataclass(frozen=True)
class Step:
    """One solve of a method, and how near its own optimum it is proven to be."""

    name: str
    gap: float | None


@dataclass(frozen=True)
class FuzzyCompromise:
    solution: Vector
    payoff: PayoffTable
    memberships: Vector  # in the order of the payoff table's objectives
    satisfaction: float
    bound: float | None  # on the satisfaction, given the payoff table
    steps: list[Step]


def solve_fuzzy_goals(
    program: Program,
    levels: Sequence[Level],
    control: Control,
    solve: Solve = solve_program,
    break_tie: Solve = solve_program,
) -> FuzzyCompromise:
    """The compromise between the levels, given from the top down. Raises NoPlanError.

    `break_tie` solves the payoff table's tie-breaks, which need no proof, and `solve` all else.
    """
    goals = [goal for level in levels for goal in level.goals]
    control.report("each goal alone")
    seconds = control.remaining() * (PAYOFF_SHARE if len(goals) > 1 else 1.0)
    solve_row = partial(_solve_or_break_tie, len(program.rows), solve, break_tie)
    payoff = build_payoff_table(program, goals, control.within(seconds), solve_row)
    steps = [
        Step(f"{goal.name} alone", relative_gap(best, bound))
        for goal, best, bound in zip(goals, payoff.best, payoff.bounds, strict=True)
    ]
    goal_columns = len(program.cost)
    known = list(payoff.solutions)
    stability_goals: list[Objective] = []
    for depth, level in enumerate(levels, start=1):
        is_last = depth == len(levels)
        if not is_last and level.tolerance is None:
            continue
        name = "compromise" if is_last else f"level {depth} alone"
        control.report(name)
        weights = _weigh_goals(levels[:depth], len(goals))
        seconds = control.remaining() / (len(levels) - depth + 1)
        level_control = replace(control.within(seconds), constant=0.0)
        solution, gap, absolute_gap = _maximise_satisfaction(
            program, payoff, weights, stability_goals, known, level_control, solve
        )
        steps.append(Step(name, gap))
        if not is_last and level.tolerance:
            program, movement = _add_tolerance(program, level.tolerance, solution)
            stability_goals.append(movement)
            known = [_pad_vector(solution, len(program.cost))]
    stability = -sum(_pad_objective(each, len(solution)).value(solution) for each in stability_goals)
    solution = solution[:goal_columns]
    memberships = _compute_memberships(payoff, solution)
    satisfaction = float(weights @ memberships) + stability
    bound = None if absolute_gap is None else satisfaction + absolute_gap
    return FuzzyCompromise(solution, payoff, memberships, satisfaction, bound, steps)


def _weigh_goals(levels: Sequence[Level], goal_count: int) -> Vector:
    """These levels share a weight of 1 equally. The goals of the levels below them have none."""
    within_levels = np.concatenate([np.divide(level.weights, sum(level.weights)) for level in levels])
    return _pad_vector(within_levels / len(levels), goal_count)


def _compute_memberships(payoff: PayoffTable, solution: Vector) -> Vector:
    """1 - (value - best) / (worst - best), by goal. A goal in conflict with no other has 1."""
    behind = np.array([goal.value(solution) for goal in payoff.objectives]) - payoff.best
    shortfall = np.divide(behind, payoff.ranges, out=np.zeros(len(behind)), where=payoff.ranges > 0)
    return np.asarray(1 - shortfall)


def _solve_or_break_tie(
    rows: int, solve: Solve, break_tie: Solve, program: Program, control: Control, start: Vector | None
) -> Outcome:
    """A tie-break has more than the program's own rows, since it holds the goals before it."""
    return (break_tie if len(program.rows) > rows else solve)(program, control, start)


def _maximise_satisfaction(
    program: Program,
    payoff: PayoffTable,
    weights: Vector,
    stability_goals: Sequence[Objective],
    known: Sequence[Vector],
    control: Control,
    solve: Solve,
) -> tuple[Vector, float | None, float | None]:
    """The best plan, no worse than the `known` feasible ones; its gap; the satisfaction that it may lack."""
    width = len(program.cost)
    terms = [replace(_pad_objective(each, width), constant=0.0) for each in stability_goals]
    unweighted = []
    for objective, weight, best, spread, noise in zip(
        payoff.objectives, weights, payoff.best, payoff.ranges, payoff.noise, strict=True
    ):
        goal = _pad_objective(objective, width)
        if not weight:
            unweighted.append(goal)
        elif spread:
            # The constant moves no optimum. It makes the gap relative to the goal's size.
            size = replace(goal, constant=goal.constant - best + abs(best))
            terms.append(combine_objectives(goal.name, [size], [weight / spread]))
        else:
            # In conflict with no other goal, so it is met in full.
            program = limit_objective(program, goal, max(map(objective.value, payoff.solutions)) + noise)
    total = combine_objectives("satisfaction", terms, [1.0] * len(terms)) if terms else None
    if total is None or not total.coefficients.any():
        return known[0], 0.0, 0.0
    # The solver's tolerances are absolute, so typical coefficients should be near 1.
    scale = find_typical_size(total.coefficients)
    total = combine_objectives(total.name, [total], [1 / scale])
    start = min(known, key=total.value)
    outcome = solve_lexicographic(
        program, [total, *unweighted], control, solve, start, SATISFACTION_SHARE, search_ties=False
    )
    solution = start if outcome.solution is None else min(outcome.solution, start, key=total.value)
    value = total.value(solution)
    absolute_gap = None if outcome.bound is None else max(value - outcome.bound, 0.0) * scale
    return solution, relative_gap(value, outcome.bound), absolute_gap


def _add_tolerance(program: Program, tolerance: Tolerance, solution: Vector) -> tuple[Program, Objective]:
    """The program with a column for each decision's change, and the weighted membership of not moving.

    change >= |decision - its value in `solution`| / its group's total, by decision.
    sum(change) <= share, by group.
    """
    width = len(program.cost)
    decisions = [_pad_objective(each, width) for group in tolerance.groups for each in group]
    group_of = np.repeat(np.arange(len(tolerance.groups)), [len(group) for group in tolerance.groups])
    count = len(decisions)
    chosen = np.array([each.value(solution) for each in decisions])
    totals = np.bincount(group_of, np.abs(chosen))[group_of]
    scale = np.where(totals > 0, totals, 1.0)
    rows = sparse.csr_array(np.array([each.coefficients for each in decisions]) / scale[:, None])
    centre = rows @ solution
    identity = sparse.eye_array(count)
    sums = sparse.csr_array((np.ones(count), (group_of, np.arange(count))))
    group_count = sums.shape[0]

    most_change = np.where(totals > 0, np.inf, 0.0)  # a group with nothing in it stays empty
    program = program.with_columns("change", np.zeros(count), upper=most_change)
    matrix = sparse.block_array([[rows, -identity], [-rows, -identity], [None, sums]])
    upper = np.r_[centre, -centre, np.full(group_count, tolerance.share)]
    program = program.with_rows("tolerance", matrix, upper=upper)

    slope = tolerance.weight / (tolerance.share * group_count) if tolerance.share else 0.0
    coefficients = np.r_[np.zeros(width), np.full(count, slope)]
    return program, Objective("staying", coefficients, -tolerance.weight)


def _pad_vector(vector: Vector, width: int) -> Vector:
    return np.pad(vector, (0, width - len(vector)))


def _pad_objective(objective: Objective, width: int) -> Objective:
    return replace(objective, coefficients=_pad_vector(objective.coefficients, width))
