"""Several linear objectives over one program: lexicographic optima, and the payoff table made of them.

Every objective is minimised. The table is built as by Mavrotas (2009), so that no row of it is dominated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender.models.common.scaling import find_typical_size
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Compiler, Program, Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error

# How a method solves one program, given a feasible start or None. A model can bring its own search.
Solve = Callable[[Program, Control, Vector | None], Outcome]

# Two values of an objective this close, relative to the terms that they sum, are a tie.
RELATIVE_NOISE = 1e-9
DISTINCT_NOISES = 100  # two solves' values differ only if they are this many times the noise apart
HOLDING_SLACK = 1e-3  # of the noise: what an objective may lose while a later one is minimised

# Shares of the time.
FIRST_OBJECTIVE_SHARE = 0.7
PAYOFF_FIRST_SHARE = 0.95  # for a row's own objective, where its tie-breaks are only LPs
PAYOFF_FIRST_SHARE_WITH_SEARCH = 0.5
PAYOFF_RETRY_SHARE = 0.7
MIN_TIE_BREAK_SECONDS = 2.0


@dataclass(frozen=True)
class Objective:
    """coefficients @ solution + constant. Negate what should be maximised."""

    name: str
    coefficients: Vector
    constant: float = 0.0

    @classmethod
    def of(cls, compiler: Compiler, name: str, expression: Any) -> "Objective":
        return cls(name, *compiler.dense(expression))

    def value(self, solution: Vector) -> float:
        return float(self.coefficients @ solution + self.constant)

    def noise(self, solution: Vector) -> float:
        """How far the value can be off through rounding alone."""
        return RELATIVE_NOISE * float(np.abs(self.coefficients) @ np.abs(solution) + abs(self.constant))


def combine_objectives(name: str, objectives: Sequence[Objective], weights: Sequence[float]) -> Objective:
    """The weighted sum of some objectives."""
    coefficients = np.asarray(weights) @ np.array([each.coefficients for each in objectives])
    return Objective(name, coefficients, float(np.dot(weights, [each.constant for each in objectives])))


def set_objective(program: Program, objective: Objective) -> Program:
    return replace(program, cost=objective.coefficients, offset=objective.constant)


def limit_objective(program: Program, objective: Objective, limit: float) -> Program:
    """The program with one more row: coefficients @ x + constant <= limit."""
    # The row is scaled so that the solver's absolute tolerance means the same in any unit.
    scale = find_typical_size(objective.coefficients)
    row = objective.coefficients[None, :] / scale
    return program.with_rows("objective_limit", row, upper=(limit - objective.constant) / scale)


def fix_integers(program: Program, solution: Vector) -> Program:
    """The linear program that is left once the integer columns are fixed as in `solution`."""
    return program.fixed(program.integer, np.round(solution[program.integer])).relaxed()


def solve_lexicographic(
    program: Program,
    objectives: Sequence[Objective],
    control: Control,
    solve: Solve = solve_program,
    start: Vector | None = None,
    first_share: float = FIRST_OBJECTIVE_SHARE,
    search_ties: bool = True,
) -> Outcome:
    """Minimise each objective in turn, without worsening those before it.

    The outcome's status, cost and bound are those of the first, which gets `first_share` of the time.
    Without `search_ties`, later objectives keep the integer choices unless the first was solved exactly.
    """
    first, *later = objectives
    seconds = control.remaining() * (first_share if later else 1.0)
    reporting = replace(control.within(seconds), listener=control.listener)
    outcome = solve(set_objective(program, first), reporting, start)
    if outcome.status == "no_solution" and later:  # a plan matters more than its tie-break
        outcome = solve(set_objective(program, first), control, start)
    solution = outcome.solution
    if solution is None:
        return outcome
    exact = outcome.bound is not None and first.value(solution) - outcome.bound <= first.noise(solution)
    for done, objective in enumerate(later):
        held = objectives[done]
        program = limit_objective(program, held, held.value(solution) + HOLDING_SLACK * held.noise(solution))
        step = replace(control.within(control.remaining() / (len(later) - done)), constant=0.0)
        tie_break = set_objective(program, objective)
        found = None
        if search_ties or exact:
            found = solve(tie_break, step, solution).solution
        if found is None and not control.stop.is_set():
            finishing = step.finishing(max(step.remaining(), MIN_TIE_BREAK_SECONDS))
            found = solve_program(fix_integers(tie_break, solution), finishing).solution
        if found is not None and objective.value(found) < objective.value(solution):
            solution = found
    cost = first.value(solution)
    bound = None if outcome.bound is None else min(outcome.bound, cost)
    return Outcome("optimal" if control.closed(cost, bound) else outcome.status, cost, bound, solution)


@dataclass(frozen=True)
class PayoffTable:
    """Row i is the solution that is best for objective i, and values[i, j] is its value of objective j."""

    objectives: Sequence[Objective]
    solutions: Sequence[Vector]
    bounds: Sequence[float | None]  # proven, for each objective alone

    @property
    def values(self) -> NDArray[np.float64]:
        return np.array([[each.value(solution) for each in self.objectives] for solution in self.solutions])

    @property
    def best(self) -> Vector:
        return np.asarray(self.values.min(axis=0))

    @property
    def worst(self) -> Vector:
        return np.asarray(self.values.max(axis=0))

    @property
    def noise(self) -> Vector:
        return np.array([max(map(each.noise, self.solutions)) for each in self.objectives])

    @property
    def ranges(self) -> Vector:
        """From best to worst; exactly zero for an objective that is in conflict with no other."""
        spread = self.worst - self.best
        return np.where(spread > DISTINCT_NOISES * self.noise, spread, 0.0)


def build_payoff_table(
    program: Program,
    objectives: Sequence[Objective],
    control: Control,
    solve: Solve = solve_program,
    search_ties: bool = True,
    share: float = 1.0,
) -> PayoffTable:
    """Each objective alone, with the others as tie-breaks in their order. Raises NoPlanError.

    It takes `share` of the time. A row that has no plan or no bound by then gets most of what is left, since
    nothing that is built on the table can be better than its ends.
    """
    rows = list(range(len(objectives)))
    outcomes = [Outcome("no_solution")] * len(rows)
    for part in (share, PAYOFF_RETRY_SHARE):
        if not rows or control.expired():
            break
        seconds = part * share_time(control, len(rows))
        solved = control.workers.map(
            _solve_payoff_row, rows, program, objectives, control, seconds, solve, search_ties
        )
        for at, outcome in zip(rows, solved, strict=True):
            outcomes[at] = _update_outcome(outcomes[at], outcome)
        rows = [at for at in rows if _is_unfinished(outcomes[at])]
    found = [outcome.solution for outcome in outcomes if outcome.solution is not None]
    if not found:
        raise make_no_plan_error(min(outcomes, key=lambda outcome: outcome.status != "infeasible"), control)
    # A row that ran out of time borrows the plan of another, since all rows obey the same rules.
    solutions = [
        min(found, key=objective.value) if outcome.solution is None else outcome.solution
        for objective, outcome in zip(objectives, outcomes, strict=True)
    ]
    return PayoffTable(objectives, solutions, [outcome.bound for outcome in outcomes])


def _update_outcome(earlier: Outcome, later: Outcome) -> Outcome:
    """The better solution of two attempts, with the later one's bound."""
    if earlier.cost is None or (later.cost is not None and later.cost <= earlier.cost):
        return later
    return replace(earlier, bound=later.bound)


def _is_unfinished(outcome: Outcome) -> bool:
    return outcome.status != "infeasible" and (outcome.solution is None or outcome.bound is None)


def _solve_payoff_row(
    first: int,
    program: Program,
    objectives: Sequence[Objective],
    control: Control,
    seconds: float,
    solve: Solve,
    search_ties: bool,
) -> Outcome:
    order = [objectives[first], *objectives[:first], *objectives[first + 1 :]]
    share = PAYOFF_FIRST_SHARE_WITH_SEARCH if search_ties else PAYOFF_FIRST_SHARE
    limits = replace(control.within(seconds), constant=0.0)
    return solve_lexicographic(program, order, limits, solve, first_share=share, search_ties=search_ties)


def share_time(control: Control, solves: int) -> float:
    """An equal share of the time for each of several solves."""
    return control.remaining() / ceil(solves / control.concurrency)
