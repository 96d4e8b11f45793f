"""A solve's limits, its way to report progress, and its workers."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from math import isfinite
from threading import Event
from typing import Any, Protocol, TypeVar

from provender.core.plan import Plan, relative_gap, within_gap
from provender.core.settings import SolverSettings

Item = TypeVar("Item")
Result = TypeVar("Result")


class Stopped(Exception):
    """A search cannot go on, nearly always because time ran out or the user asked to stop."""


class Workers(Protocol):
    def map(self, function: Callable[..., Result], items: Sequence[Item], *shared: Any) -> list[Result]:
        """function(item, *shared) for each item, in order.

        The workers may be on other machines: use a top-level function, arguments that can be pickled,
        and no side effect that the caller relies on.
        """


@dataclass(frozen=True)
class Threads:
    """Workers in this process. HiGHS releases the interpreter lock, so its solves run side by side."""

    count: int

    def map(self, function: Callable[..., Result], items: Sequence[Item], *shared: Any) -> list[Result]:
        if self.count == 1 or len(items) <= 1:
            return [function(item, *shared) for item in items]
        with ThreadPoolExecutor(self.count) as pool:
            return list(pool.map(lambda item: function(item, *shared), items))


def count_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def keep_finite(value: float) -> float | None:
    """A search marks an unknown cost or bound as infinite. Reports and outcomes mark it as None."""
    return value if isfinite(value) else None


@dataclass(frozen=True)
class Progress:
    seconds: float
    stage: str
    objective: float | None
    bound: float | None
    gap: float | None


@dataclass(frozen=True)
class Control:
    """Solvers always minimise. `sign`, `unit` and `constant` turn their figures into the planner's."""

    gap: float
    deadline: float  # on the clock of time.monotonic
    workers: Workers = Threads(1)
    stop: Event = field(default_factory=Event)  # set by Ctrl-C
    listener: Callable[[Progress], None] | None = None
    started: float = field(default_factory=time.monotonic)
    sign: int = 1
    unit: float = 1.0
    constant: float = 0.0
    keeper: Callable[[Callable[[], Plan]], None] | None = None

    @classmethod
    def start(cls, solver: SolverSettings, listener: Callable[[Progress], None] | None = None) -> "Control":
        workers = Threads(solver.workers or count_cores())
        return cls(solver.gap, time.monotonic() + solver.time_limit, workers, listener=listener)

    @property
    def concurrency(self) -> int:
        """How many solves the workers run at once, as far as they say."""
        return int(getattr(self.workers, "count", 1))

    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        return self.remaining() <= 0

    def within(self, seconds: float | None = None, gap: float | None = None) -> "Control":
        """Limits for one step of a method. It reports nothing, since a step's figures are not the plan's."""
        deadline = self.deadline if seconds is None else min(self.deadline, time.monotonic() + seconds)
        return replace(self, deadline=deadline, gap=self.gap if gap is None else gap, listener=None)

    def finishing(self, seconds: float) -> "Control":
        """Fresh time to turn what was found into a plan, even after the deadline or Ctrl-C."""
        return replace(self, deadline=time.monotonic() + seconds, stop=Event(), listener=None)

    def closed(self, cost: float | None, bound: float | None) -> bool:
        """Whether a plan of this cost is proven to be within the gap."""
        return within_gap(cost, bound, self.gap, self.constant)

    def report(self, stage: str, cost: float | None = None, bound: float | None = None) -> None:
        """Tell the listener the cost of the best plan and a proven lower bound."""
        if self.listener:
            seconds = time.monotonic() - self.started
            gap = relative_gap(cost, bound, self.constant)
            self.listener(Progress(seconds, stage, self._unscale(cost), self._unscale(bound), gap))

    def _unscale(self, value: float | None) -> float | None:
        return None if value is None else self.sign * self.unit * value

    def keep(self, best_plan: Callable[[], Plan]) -> None:
        """Hand over the best plan so far, to be published if the solve overruns and has to be ended.

        This costs nothing: only the newest `best_plan` is called, seldom, and on another thread. So it must
        share no solver with the search, and take its time from `finishing`.
        """
        if self.keeper:
            self.keeper(best_plan)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine has its own clock, and cannot share the event or the listener.
        return _rebuild_control, (self.gap, self.remaining(), self.sign, self.constant)


def _rebuild_control(gap: float, seconds: float, sign: int, constant: float) -> Control:
    return Control(gap, time.monotonic() + seconds, sign=sign, constant=constant)
