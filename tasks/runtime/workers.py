"""Workers for an analysis. They are processes, since building a model holds the interpreter lock."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from provender.core.errors import ProvenderError
from provender.core.settings import SolverSettings
from provender.models.analysis.crew import Crew, Listener
from provender.models.solvers.control import Item, Result, Threads, core_count
from provender.tasks.runtime.cluster import DaskWorkers, workers_for

# A user's own files in the working folder must not shadow a library, and each worker has one core.
ENVIRONMENT = {"PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1"}
WATCH_SECONDS = 0.2


@dataclass(frozen=True)
class Processes:
    pool: Any

    def map(self, function: Callable[..., Result], items: Sequence[Item], *shared: Any) -> list[Result]:
        try:
            futures = [self.pool.submit(function, item, *shared) for item in items]
            return [future.result() for future in futures]
        except BrokenProcessPool:
            raise ProvenderError(
                "A worker process died, perhaps for lack of memory. Lower solver.workers."
            ) from None


def _serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does, even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def crew_for(solver: SolverSettings, listener: Listener | None = None) -> Iterator[Crew]:
    """The cluster if one is set, or else solver.workers processes; just this one if that is 1."""
    count = solver.workers or core_count()
    with workers_for(solver, local=Threads(1)) as workers:
        if isinstance(workers, DaskWorkers):
            yield Crew(workers, sum(workers.client.nthreads().values()), listener)
        elif count == 1:
            yield Crew(workers, 1, listener)
        else:
            pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),), env=ENVIRONMENT)
            try:
                yield Crew(Processes(pool), count, listener)
            except BaseException:
                pool.shutdown(kill_workers=True)
                raise
            pool.shutdown()  # a killed worker leaves a semaphore behind, and Python warns of it
