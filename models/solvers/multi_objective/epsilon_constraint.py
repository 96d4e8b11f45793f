"""The frontier of two objectives by the augmented epsilon-constraint method (Mavrotas, 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from provender.core.plan import relative_gap
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.multi_objective.objectives import (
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
LAST_SECONDS = 15.0
WAY_BACK = 0.04  # of the time, kept to try each point's choices under the next tighter limit


@dataclass(frozen=True)
class FrontierPoint:
    """Proven: no plan that is as good on the second objective is below `bound` on the first."""

    solution: Vector
    first: float
    second: float
    bound: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.first, self.bound)


@dataclass(frozen=True)
class BoundCertificate:
    """first + price x second is at least `bound`, for every plan whose second is at most `limit`."""

    limit: float
    price: float
    bound: float | None


def trace_frontier(
    program: Program, payoff: PayoffTable, points: int, control: Control, solve: Solve = solve_program
) -> list[FrontierPoint]:
    """Minimise the first objective under evenly spaced limits on the second, from the tightest upward.

    So each solve starts from a plan that is feasible for it. On the way back down, a point that is not proven
    tries the choices of the one above. The last point is the first objective's own optimum. Points that
    repeat another, or that another dominates, are dropped.
    """
    first, second = payoff.objectives
    plans = [min(payoff.solutions, key=first.value)]
    proofs = [BoundCertificate(np.inf, 0.0, payoff.bounds[0])]
    limits = _space_limits(payoff, points, control.gap)
    price = AUGMENTATION * float(payoff.ranges[0] / payoff.ranges[1]) if limits else 0.0
    augmented = set_objective(program, combine_objectives(first.name, [first, second], [1.0, price]))
    quiet, width = replace(control.within(), constant=0.0), control.concurrency
    upward = control.within((1 - WAY_BACK) * control.remaining())
    for done in range(0, len(limits), width):
        control.report(f"frontier, {done + 1} of {points} points done")
        steps = [
            (limit, _find_best_within(limit, [*plans, *payoff.solutions], first, second))
            for limit in limits[done : done + width]
        ]
        seconds = share_time(upward, len(limits) - done)
        outcomes = control.workers.map(_solve_point, steps, augmented, second, quiet, seconds, solve)
        for (limit, start), outcome in zip(steps, outcomes, strict=True):
            plans.append(start if outcome.solution is None else outcome.solution)
            proofs.append(BoundCertificate(limit, price, outcome.bound))
    looser = plans[0]
    for at in range(len(limits), 0, -1):
        if not quiet.closed(first.value(plans[at]), proofs[at].bound):
            fixed = fix_integers(limit_objective(augmented, second, proofs[at].limit), looser)
            found = solve_program(fixed, quiet.within(quiet.remaining() / 4)).solution
            plans[at] = plans[at] if found is None else min(plans[at], found, key=first.value)
        looser = plans[at]
    best = min(plans, key=first.value)
    if best is not plans[0] and not control.stop.is_set():
        # A point has beaten the optimum that was found without a limit, so its choices make a better end.
        plans.append(_reoptimise_continuous(augmented, best, quiet.finishing(LAST_SECONDS)))
    return [_make_point(plan, payoff, proofs) for plan in drop_dominated(plans, payoff)]


def _space_limits(payoff: PayoffTable, points: int, gap: float) -> list[float]:
    """The tightest is as far from the second objective's bound as the gap allows.

    The frontier is all but vertical at its end, and a solve that stops within a gap cannot tell plans
    on that cliff apart. At zero gap the tightest limit is the optimum itself.
    """
    lowest, bound = float(payoff.best[1]), payoff.bounds[1]
    highest = payoff.objectives[1].value(min(payoff.solutions, key=payoff.objectives[0].value))
    if not payoff.ranges[1] or highest <= lowest:
        return []
    if bound is not None:
        lowest = max(lowest, min(bound + gap * abs(bound), lowest + (highest - lowest) / points))
    return [float(limit) for limit in np.linspace(lowest, highest, points)[:-1]]


def _find_best_within(limit: float, plans: Sequence[Vector], first: Objective, second: Objective) -> Vector:
    return min((plan for plan in plans if second.value(plan) <= limit + second.noise(plan)), key=first.value)


def _solve_point(
    step: tuple[float, Vector],
    program: Program,
    second: Objective,
    control: Control,
    seconds: float,
    solve: Solve,
) -> Outcome:
    limit, start = step
    limited, control = limit_objective(program, second, limit), control.within(seconds)
    return solve(limited, control, _reoptimise_continuous(limited, start, control))


def _reoptimise_continuous(program: Program, plan: Vector, control: Control) -> Vector:
    """The plan's own integer choices under a looser limit, which gain even if no better ones are found."""
    found = solve_program(fix_integers(program, plan), control).solution
    return plan if found is None else found


def drop_dominated(plans: Sequence[Vector], payoff: PayoffTable) -> list[Vector]:
    """From the best on the second objective upward, each plan better on the first than all before it."""
    first, second = payoff.objectives
    same_first, same_second = 100 * payoff.noise
    kept: list[Vector] = []
    for plan in sorted(plans, key=second.value):
        if kept and first.value(plan) >= first.value(kept[-1]) - same_first:
            continue
        while kept and second.value(plan) <= second.value(kept[-1]) + same_second:
            kept.pop()
        kept.append(plan)
    return kept


def _make_point(plan: Vector, payoff: PayoffTable, proofs: Sequence[BoundCertificate]) -> FrontierPoint:
    """A proof under a looser limit holds for this point too, so it takes the best of them all."""
    first, second = (objective.value(plan) for objective in payoff.objectives)
    bounds = [
        proof.bound - proof.price * second
        for proof in proofs
        if proof.bound is not None and second <= proof.limit + 100 * payoff.noise[1]
    ]
    return FrontierPoint(plan, first, second, min(max(bounds), first) if bounds else None)
