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
    either = partial(_solve_or_break_tie, len(program.rows), solve, break_tie)
    payoff = build_payoff_table(program, goals, control.within(seconds), either)
    steps = [
        Step(f"{goal.name} alone", relative_gap(best, bound))
        for goal, best, bound in zip(goals, payoff.best, payoff.bounds, strict=True)
    ]
    width = len(program.cost)
    known = list(payoff.solutions)
    staying: list[Objective] = []
    for depth, level in enumerate(levels, start=1):
        last = depth == len(levels)
        if not last and level.tolerance is None:
            continue
        name = "compromise" if last else f"level {depth} alone"
        control.report(name)
        weights = np.zeros(len(goals))
        above = np.concatenate([np.divide(each.weights, sum(each.weights)) for each in levels[:depth]])
        weights[: len(above)] = above / depth
        limits = replace(control.within(control.remaining() / (len(levels) - depth + 1)), constant=0.0)
        solution, gap, room = _maximise_satisfaction(program, payoff, weights, staying, known, limits, solve)
        steps.append(Step(name, gap))
        if not last and level.tolerance:
            program, movement = _add_tolerance(program, level.tolerance, solution)
            staying.append(movement)
            known = [_pad_vector(solution, len(program.cost))]
    stayed = -sum(_pad_objective(each, len(solution)).value(solution) for each in staying)
    solution = solution[:width]
    behind = np.array([goal.value(solution) for goal in goals]) - payoff.best
    shortfall = np.divide(behind, payoff.ranges, out=np.zeros(len(goals)), where=payoff.ranges > 0)
    satisfaction = float(weights @ (1 - shortfall)) + stayed
    bound = None if room is None else satisfaction + room
    return FuzzyCompromise(solution, payoff, 1 - shortfall, satisfaction, bound, steps)


def _solve_or_break_tie(
    rows: int, solve: Solve, break_tie: Solve, program: Program, control: Control, start: Vector | None
) -> Outcome:
    """A tie-break has more than the program's own rows, since it holds the goals before it."""
    return (break_tie if len(program.rows) > rows else solve)(program, control, start)


def _maximise_satisfaction(
    program: Program,
    payoff: PayoffTable,
    weights: Vector,
    staying: Sequence[Objective],
    known: Sequence[Vector],
    control: Control,
    solve: Solve,
) -> tuple[Vector, float | None, float | None]:
    """The best plan, no worse than the `known` feasible ones; its gap; the satisfaction that it may lack."""
    width = len(program.cost)
    terms, unweighted = [replace(_pad_objective(each, width), constant=0.0) for each in staying], []
    for objective, weight, best, spread, noise in zip(
        payoff.objectives, weights, payoff.best, payoff.ranges, payoff.noise, strict=True
    ):
        goal = _pad_objective(objective, width)
        if not weight:
            unweighted.append(goal)
        elif spread:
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
        program, [total, *unweighted], control, solve, start, 0.9, search_ties=False
    )
    solution = start if outcome.solution is None else min(outcome.solution, start, key=total.value)
    value = total.value(solution)
    room = None if outcome.bound is None else max(value - outcome.bound, 0.0) * scale
    return solution, relative_gap(value, outcome.bound), room


def _add_tolerance(program: Program, tolerance: Tolerance, solution: Vector) -> tuple[Program, Objective]:
    """The program with a column for each decision's change, and the weighted membership of not moving."""
    width = len(program.cost)
    decisions = [_pad_objective(each, width) for group in tolerance.groups for each in group]
    group_of = np.repeat(np.arange(len(tolerance.groups)), [len(group) for group in tolerance.groups])
    count = len(decisions)
    chosen = np.array([each.value(solution) for each in decisions])
    totals = np.bincount(group_of, np.abs(chosen))[group_of]
    # A change is measured as a share of its group's total; a group with nothing in it stays empty.
    scale = np.where(totals > 0, totals, 1.0)
    rows = sparse.csr_array(np.array([each.coefficients for each in decisions]) / scale[:, None])
    centre = rows @ solution
    identity = sparse.eye_array(count)
    sums = sparse.csr_array((np.ones(count), (group_of, np.arange(count))))
    groups = sums.shape[0]
    tethered = program.with_columns(
        "change", np.zeros(count), upper=np.where(totals > 0, np.inf, 0.0)
    ).with_rows(
        "tolerance",
        sparse.block_array([[rows, -identity], [-rows, -identity], [None, sums]]),
        upper=np.r_[centre, -centre, np.full(groups, tolerance.share)],
    )
    slope = tolerance.weight / (tolerance.share * groups) if tolerance.share else 0.0
    return tethered, Objective("staying", np.r_[np.zeros(width), np.full(count, slope)], -tolerance.weight)


def _pad_vector(vector: Vector, width: int) -> Vector:
    return np.pad(vector, (0, width - len(vector)))


def _pad_objective(objective: Objective, width: int) -> Objective:
    return replace(objective, coefficients=_pad_vector(objective.coefficients, width))
