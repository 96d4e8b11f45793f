"""A linear program by product. Ages are put back for the cohorts that a solution would keep too long.

Where one product's cohorts would be very many, the plan comes from coarse ones, and the bound from none. Only
if that leaves the gap open, or costs little, are they all followed.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.linear import Decomposition, Solved
from provender.models.solvers.highs import InfeasibleError
from provender.models.supply_network.formulation.by_product.cohorts import count_columns
from provender.models.supply_network.search.by_product.refining import AgeRefiner, LongLives
from provender.models.supply_network.search.by_product.state import State

# Once within the gap, it goes on towards the optimum for this share of its time so far, or these seconds.
POLISH_SHARE = 0.25
POLISH_SECONDS = 15.0
BOUND_SECONDS = 5.0
COARSE_WIDTH = 0.25
FEW_COLUMNS = 100_000  # of cohorts


def solve_linear_by_product(state: State) -> None:
    """Raises InfeasibleError, and Stopped."""
    control = state.control
    refiner = state.make_refiner(LongLives.NOT_AT_ALL)
    relaxed = state.decompose(state.program, refiner)
    _solve_relaxed(state, relaxed, refiner)
    if not refiner.has_left_out:
        return

    def prove_at(strict: Decomposition) -> None:
        limits = control.finishing(max(control.remaining(), BOUND_SECONDS))
        state.raise_bound(relaxed.price(strict.box.centre, limits)[0])

    _solve_coarsely(state, relaxed.branch_off(), refiner.treating(LongLives.COARSELY), prove_at)
    if not state.is_closed() or count_columns(state.goods)[refiner.is_left_out].sum() <= FEW_COLUMNS:
        _solve_relaxed(state, relaxed, refiner.treating(LongLives.EXACTLY))


def _solve_relaxed(state: State, relaxed: Decomposition, refiner: AgeRefiner) -> None:
    polish = _Polish(state.control)

    def is_enough(solved: Solved) -> bool:
        state.raise_bound(solved.bound)
        if refiner.has_left_out:
            return True
        state.take(solved)
        return polish.is_over(state.is_closed())

    relaxed.solve(state.control, is_enough, refiner)


def _solve_coarsely(
    state: State, strict: Decomposition, refiner: AgeRefiner, prove_at: Callable[[Decomposition], None]
) -> None:
    """Its own bound proves nothing, but its prices give a good one where ages are left out."""
    control = state.control
    polish = _Polish(control)

    def is_enough(solved: Solved) -> bool:
        state.take(solved)
        is_near = solved.is_within_gap(control)
        if is_near and polish.deadline is None:
            prove_at(strict)
        return polish.is_over(is_near)

    # Cohorts change the prices little, and wild ones make these blocks slow.
    strict.box = strict.box.resized(COARSE_WIDTH)
    strict.extend(*refiner.follow(strict.program, refiner.is_left_out))
    with suppress(InfeasibleError):
        strict.solve(control, is_enough, refiner)
    prove_at(strict)


class _Polish:
    """The time that is left for the last digits."""

    def __init__(self, control: Control) -> None:
        self.started = control.started
        self.deadline: float | None = None

    def is_over(self, is_within_gap: bool) -> bool:
        now = time.monotonic()
        if self.deadline is None and is_within_gap:
            self.deadline = now + max(POLISH_SECONDS, POLISH_SHARE * (now - self.started))
        return self.deadline is not None and now > self.deadline
