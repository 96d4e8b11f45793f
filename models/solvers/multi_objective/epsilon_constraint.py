"""The Pareto frontier of two objectives by the augmented epsilon-constraint method (Mavrotas, 2009).

For each limit: minimise first + price x second, with second <= limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from provender.core.plan import relative_gap
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.multi_objective.objectives import (
    DISTINCT_NOISES,
    Objective,
    PayoffTable,
    Solve,
    combine_objectives,
    fix_integers,
    limit_objective,
    set_objective,
    share_time,
)
from provender.models.solvers.program import Program, Vector

# The whole range of the second objective counts for this share of the first's. It only breaks ties.
AUGMENTATION = 1e-5
DOWNWARD_SHARE = 0.04  # of the time, kept to try each point's integers under the next tighter limit
DOWNWARD_STEP_SHARE = 0.25  # of what is left of it, for one such try
FINISHING_SECONDS = 15.0


@dataclass(frozen=True)
class FrontierPoint:
    """Proven: no solution that is as good on the second objective is below `bound` on the first."""

    solution: Vector
    first: float
    second: float
    bound: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.first, self.bound)


@dataclass(frozen=True)
class BoundCertificate:
    """first + price x second >= bound, for every solution with second <= limit."""

    limit: float
    price: float
    bound: float | None


def trace_frontier(
    program: Program, payoff: PayoffTable, points: int, control: Control, solve: Solve = solve_program
) -> list[FrontierPoint]:
    """Minimise the first objective under evenly spaced limits on the second, from the tightest upward.

    So each solve starts from a solution that is feasible for it. On the way back down, a point that is not
    proven tries the integers of the one above. The last point is the first objective's own optimum. Points
    that repeat another, or that another dominates, are dropped.
    """
    sweep = _FrontierSweep(program, payoff, points, control)
    sweep.solve_upward(solve)
    sweep.improve_downward()
    sweep.improve_end()
    return [_make_point(each, payoff, sweep.certificates) for each in drop_dominated(sweep.solutions, payoff)]


class _FrontierSweep:
    """`solutions` and `certificates` begin with the first objective's optimum, and go on by rising limit."""

    def __init__(self, program: Program, payoff: PayoffTable, points: int, control: Control) -> None:
        self.payoff = payoff
        self.points = points
        self.control = control
        self.step_control = replace(control.within(), constant=0.0)
        self.first, self.second = payoff.objectives
        self.solutions = [min(payoff.solutions, key=self.first.value)]
        self.certificates = [BoundCertificate(np.inf, 0.0, payoff.bounds[0])]
        self.limits = _space_limits(payoff, points, control.gap)
        self.price = AUGMENTATION * float(payoff.ranges[0] / payoff.ranges[1]) if self.limits else 0.0
        augmented = combine_objectives(self.first.name, [self.first, self.second], [1.0, self.price])
        self.program = set_objective(program, augmented)

    def solve_upward(self, solve: Solve) -> None:
        """Solve under each limit, as many at once as there are workers."""
        control = self.control
        upward = control.within((1 - DOWNWARD_SHARE) * control.remaining())
        for done in range(0, len(self.limits), control.concurrency):
            control.report(f"frontier, {done + 1} of {self.points} points done")
            known = [*self.solutions, *self.payoff.solutions]
            batch = self.limits[done : done + control.concurrency]
            steps = [(limit, _find_best_within(limit, known, self.first, self.second)) for limit in batch]
            seconds = share_time(upward, len(self.limits) - done)
            outcomes = control.workers.map(
                _solve_point, steps, self.program, self.second, self.step_control, seconds, solve
            )
            for (limit, start), outcome in zip(steps, outcomes, strict=True):
                self.solutions.append(start if outcome.solution is None else outcome.solution)
                self.certificates.append(BoundCertificate(limit, self.price, outcome.bound))

    def improve_downward(self) -> None:
        """Give each point that is not proven the integers of the next looser one, if they do better."""
        control = self.step_control
        looser = self.solutions[0]
        for at in range(len(self.limits), 0, -1):
            certificate = self.certificates[at]
            if not control.closed(self.first.value(self.solutions[at]), certificate.bound):
                fixed = fix_integers(limit_objective(self.program, self.second, certificate.limit), looser)
                found = solve_program(
                    fixed, control.within(DOWNWARD_STEP_SHARE * control.remaining())
                ).solution
                if found is not None:
                    self.solutions[at] = min(self.solutions[at], found, key=self.first.value)
            looser = self.solutions[at]

    def improve_end(self) -> None:
        """If a point beats the optimum that was found without a limit, its integers make a better end."""
        best = min(self.solutions, key=self.first.value)
        if best is not self.solutions[0] and not self.control.stop.is_set():
            finishing = self.step_control.finishing(FINISHING_SECONDS)
            self.solutions.append(_reoptimise_continuous(self.program, best, finishing))


def _space_limits(payoff: PayoffTable, points: int, gap: float) -> list[float]:
    """The tightest is as far from the second objective's bound as the gap allows.

    The frontier is all but vertical at its end, and a solve that stops within a gap cannot tell plans
    on that cliff apart. At zero gap the tightest limit is the optimum itself.
    """
    lowest = float(payoff.best[1])
    bound = payoff.bounds[1]
    first, second = payoff.objectives
    highest = second.value(min(payoff.solutions, key=first.value))
    if not payoff.ranges[1] or highest <= lowest:
        return []
    if bound is not None:
        lowest = max(lowest, min(bound + gap * abs(bound), lowest + (highest - lowest) / points))
    return [float(limit) for limit in np.linspace(lowest, highest, points)[:-1]]


def _find_best_within(
    limit: float, solutions: Sequence[Vector], first: Objective, second: Objective
) -> Vector:
    feasible = [each for each in solutions if second.value(each) <= limit + second.noise(each)]
    return min(feasible, key=first.value)


def _solve_point(
    step: tuple[float, Vector],
    program: Program,
    second: Objective,
    control: Control,
    seconds: float,
    solve: Solve,
) -> Outcome:
    limit, start = step
    limited = limit_objective(program, second, limit)
    control = control.within(seconds)
    return solve(limited, control, _reoptimise_continuous(limited, start, control))


def _reoptimise_continuous(program: Program, solution: Vector, control: Control) -> Vector:
    """The solution's own integers under a looser limit, which gain even if no better ones are found."""
    found = solve_program(fix_integers(program, solution), control).solution
    return solution if found is None else found


def drop_dominated(solutions: Sequence[Vector], payoff: PayoffTable) -> list[Vector]:
    """From the best on the second objective upward, each solution better on the first than all before it."""
    first, second = payoff.objectives
    same_first, same_second = DISTINCT_NOISES * payoff.noise
    kept: list[Vector] = []
    for solution in sorted(solutions, key=second.value):
        if kept and first.value(solution) >= first.value(kept[-1]) - same_first:
            continue
        while kept and second.value(solution) <= second.value(kept[-1]) + same_second:
            kept.pop()
        kept.append(solution)
    return kept


def _make_point(
    solution: Vector, payoff: PayoffTable, certificates: Sequence[BoundCertificate]
) -> FrontierPoint:
    """A certificate under a looser limit holds for this point too, so it takes the best of them all."""
    first = payoff.objectives[0].value(solution)
    second = payoff.objectives[1].value(solution)
    bounds = [
        certificate.bound - certificate.price * second
        for certificate in certificates
        if certificate.bound is not None and second <= certificate.limit + DISTINCT_NOISES * payoff.noise[1]
    ]
    return FrontierPoint(solution, first, second, min(max(bounds), first) if bounds else None)
