"""Race a method against HiGHS on the plain form, so that `auto` is never far behind that.

Tied costs can keep a tailored search busy for minutes on a small study that HiGHS's cuts settle in seconds.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf
from threading import Event, Lock
from typing import TypeVar

from provender.models.solvers.control import Control, Progress
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program

Result = TypeVar("Result")
HEAD_START = 2.0  # seconds; most small studies are solved by then, and so take the same path on every run
MOST_COLUMNS = 10_000  # on a larger plain form HiGHS is slow to find any plan, and only takes a core


class _Finish(Event):
    """Set when the race is over, or when the user stops the solve."""

    def __init__(self, stop: Event) -> None:
        super().__init__()
        self.stop = stop

    def is_set(self) -> bool:
        return super().is_set() or self.stop.is_set()


def race(method: Callable[[Control], Result], plain: Program, control: Control) -> tuple[Result, Outcome]:
    """What each found. Both stop once the better plan and the better bound close the gap between them.

    `method` must report its figures, and return what it has when it is stopped.
    """
    finish, lock = _Finish(control.stop), Lock()
    cost, bound, stage = inf, -inf, ""

    def note(now: Progress, own: bool = True) -> None:
        nonlocal cost, bound, stage
        with lock:
            cost = min(cost, inf if now.objective is None else now.objective)
            bound = min(cost, max(bound, -inf if now.bound is None else now.bound))
            stage = now.stage if own or not stage else stage
            known = [value if abs(value) < inf else None for value in (cost, bound)]
            control.report(stage, *known)
            if control.closed(*known):
                finish.set()

    limits = replace(control, stop=finish, listener=note, sign=1, unit=1.0)

    def rival() -> Outcome:
        finish.wait(HEAD_START)
        outcome = solve_program(plain, replace(limits, listener=lambda now: note(now, own=False)))
        if outcome.status in ("optimal", "infeasible"):
            finish.set()
        return outcome

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(rival)
        try:
            result = method(limits)
        finally:
            finish.set()
        return result, other.result()


def merge_outcomes(one: Outcome, other: Outcome, control: Control) -> Outcome:
    """The better plan of two, with the better bound."""
    best = min(
        one, other, key=lambda each: (inf if each.cost is None else each.cost, each.status != "infeasible")
    )
    bound = max((each.bound for each in (one, other) if each.bound is not None), default=None)
    if best.cost is None or bound is None:
        return replace(best, bound=bound)
    closed = control.closed(best.cost, bound := min(bound, best.cost))
    return replace(best, status="optimal" if closed else "feasible", bound=bound)
