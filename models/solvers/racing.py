"""Race a method against HiGHS on the extensive form, so that `auto` is never far behind that.

Tied costs can keep a tailored search busy for minutes on a small study that HiGHS's cuts settle in seconds.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from math import inf
from threading import Event, Lock
from typing import TypeVar

from provender.models.solvers.control import Control, Progress, keep_finite
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program

Result = TypeVar("Result")
HEAD_START = 2.0  # seconds; most small studies are solved by then, and so take the same path on every run
MAX_COLUMNS = 10_000  # on a larger plain form HiGHS is slow to find any plan, and only takes a core


class _Finish(Event):
    """Set when the race is over, or when the user stops the solve."""

    def __init__(self, stop: Event) -> None:
        super().__init__()
        self.stop = stop

    def is_set(self) -> bool:
        return super().is_set() or self.stop.is_set()


class _Scoreboard:
    """The best cost and the best bound that either racer has reported."""

    def __init__(self, control: Control, finish: Event) -> None:
        self.control = control
        self.finish = finish
        self.lock = Lock()
        self.cost = inf
        self.bound = -inf
        self.stage = ""

    def record(self, progress: Progress, from_rival: bool = False) -> None:
        """Pass the joint figures on, and end the race once they close the gap."""
        with self.lock:
            if progress.objective is not None:
                self.cost = min(self.cost, progress.objective)
            if progress.bound is not None:
                self.bound = max(self.bound, progress.bound)
            self.bound = min(self.cost, self.bound)
            if not (from_rival and self.stage):
                self.stage = progress.stage
            cost = keep_finite(self.cost)
            bound = keep_finite(self.bound)
            self.control.report(self.stage, cost, bound)
            if self.control.closed(cost, bound):
                self.finish.set()


def race(method: Callable[[Control], Result], plain: Program, control: Control) -> tuple[Result, Outcome]:
    """What each found. Both stop once the better incumbent and the better bound close the gap between them.

    `method` must report its figures, and return what it has when it is stopped.
    """
    finish = _Finish(control.stop)
    scoreboard = _Scoreboard(control, finish)
    method_control = replace(control, stop=finish, listener=scoreboard.record, sign=1, unit=1.0)
    rival_control = replace(method_control, listener=partial(scoreboard.record, from_rival=True))

    def run_rival() -> Outcome:
        finish.wait(HEAD_START)
        outcome = solve_program(plain, rival_control)
        if outcome.status in ("optimal", "infeasible"):
            finish.set()
        return outcome

    with ThreadPoolExecutor(1) as pool:
        rival = pool.submit(run_rival)
        try:
            result = method(method_control)
        finally:
            finish.set()
        return result, rival.result()


def merge_outcomes(one: Outcome, other: Outcome, control: Control) -> Outcome:
    """The better solution of two, with the better bound. With neither, a proof of infeasibility wins."""

    def rank(outcome: Outcome) -> tuple[float, bool]:
        return inf if outcome.cost is None else outcome.cost, outcome.status != "infeasible"

    best = min(one, other, key=rank)
    bound = max((each.bound for each in (one, other) if each.bound is not None), default=None)
    if best.cost is None or bound is None:
        return replace(best, bound=bound)
    bound = min(bound, best.cost)
    return replace(best, status="optimal" if control.closed(best.cost, bound) else "feasible", bound=bound)
