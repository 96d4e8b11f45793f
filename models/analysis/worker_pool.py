"""Share out an analysis's solves, and say how far it has got."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from provender.core.study import Study
from provender.models.solvers.control import Control, Item, Result, Threads, Workers

# What is being done, how many pieces are finished, and how many there are.
Listener = Callable[[str, int, int], None]


@dataclass(frozen=True)
class WorkerPool:
    """Workers, and how many pieces of work to keep them busy with."""

    workers: Workers
    width: int
    listener: Listener | None = None

    def map(
        self, step: str, function: Callable[..., Result], items: Sequence[Item], *shared: Any
    ) -> list[Result]:
        """function(item, *shared) for each item, in order."""
        done = dict(self.stream(step, function, items, *shared))
        return [done[position] for position in range(len(items))]

    def stream(
        self, step: str, function: Callable[..., Result], items: Sequence[Item], *shared: Any
    ) -> Iterator[tuple[int, Result]]:
        """Each item's position and result, as soon as it is ready."""
        if self.listener and items:
            self.listener(step, 0, len(items))
        for count, finished in enumerate(self._finished(function, items, shared), start=1):
            yield finished
            if self.listener:
                self.listener(step, count, len(items))

    def _finished(
        self, function: Callable[..., Result], items: Sequence[Item], shared: tuple[Any, ...]
    ) -> Iterator[tuple[int, Result]]:
        if self.width == 1:
            yield from enumerate(self.workers.map(function, [item], *shared)[0] for item in items)
            return
        waiters = ThreadPoolExecutor(self.width)
        try:
            positions = {
                waiters.submit(self.workers.map, function, [item], *shared): position
                for position, item in enumerate(items)
            }
            for future in as_completed(positions):
                yield positions[future], future.result()[0]
        finally:
            # After Ctrl-C the owner of the workers ends them, and must not be kept waiting.
            waiters.shutdown(wait=False, cancel_futures=True)


SERIAL = WorkerPool(Threads(1), 1)


def fresh_control(study: Study) -> Control:
    """The study's gap and time limit for one solve, on one thread: the pool already fills the cores."""
    solver = study.settings.solver
    return Control(solver.gap, time.monotonic() + solver.time_limit)
