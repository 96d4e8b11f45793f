"""Choose the workers: threads or processes here, or a Dask cluster if PROVENDER_DASK_SCHEDULER names one."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import Pipe
from typing import Any

from provender.core.errors import ProvenderError
from provender.core.settings import SolverSettings
from provender.models.analysis.worker_pool import Listener, WorkerPool
from provender.models.solvers.control import Item, Result, Threads, Workers, count_cores
from provender.tasks.runtime.children import ENVIRONMENT, follow_parent

SCHEDULER_SETTING = "PROVENDER_DASK_SCHEDULER"


@dataclass(frozen=True)
class ExecutorWorkers:
    """Other processes. They only compute, so a cluster can give a dead worker's items to another."""

    executor: Executor
    width: int

    def map(self, function: Callable[..., Result], items: Sequence[Item], *shared: Any) -> list[Result]:
        try:
            # Bound arguments are hidden from Dask, which would search them for keys and rebuild dataclasses.
            futures = [self.executor.submit(partial(function, item, *shared)) for item in items]
            return [future.result() for future in futures]
        except BrokenExecutor:
            raise ProvenderError(
                "A worker process died, perhaps for lack of memory. Lower solver.workers."
            ) from None


@contextmanager
def workers_for(solver: SolverSettings) -> Iterator[Workers]:
    """For one solve: the cluster if one is set, or else threads."""
    if not (address := os.environ.get(SCHEDULER_SETTING)):
        yield Threads(solver.workers or count_cores())
        return
    try:
        from distributed import Client
    except ImportError:
        raise ProvenderError(f"{SCHEDULER_SETTING} is set, but the `dask` extra is not installed.") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise ProvenderError(f"No Dask scheduler with a worker answers at {address}: {error}") from None
    with client:
        yield ExecutorWorkers(client.get_executor(pure=False), sum(client.nthreads().values()))


@contextmanager
def open_worker_pool(solver: SolverSettings, listener: Listener | None = None) -> Iterator[WorkerPool]:
    """For an analysis: the cluster, or else processes, since building a model holds the interpreter lock."""
    count = min(solver.workers or count_cores(), max(count_cores(), 2))  # each one loads all the libraries
    with workers_for(solver) as workers:
        if isinstance(workers, ExecutorWorkers):
            yield WorkerPool(workers, workers.width, listener)
        elif count == 1:
            yield WorkerPool(Threads(1), 1, listener)
        else:
            with _processes(count) as processes:
                yield WorkerPool(processes, count, listener)


@contextmanager
def _processes(count: int) -> Iterator[ExecutorWorkers]:
    from loky import ProcessPoolExecutor

    theirs, ours = Pipe(duplex=False)
    env = ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "1"}
    with ours, theirs:
        executor = ProcessPoolExecutor(count, initializer=follow_parent, initargs=(theirs,), env=env)
        try:
            yield ExecutorWorkers(executor, count)
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()  # a killed worker leaves a semaphore behind, and Python warns of it
