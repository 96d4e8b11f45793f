"""Choose the workers: threads here, or a Dask cluster where PROVENDER_DASK_SCHEDULER names one."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from provender.core.errors import ProvenderError
from provender.core.settings import SolverSettings
from provender.models.solvers.control import Item, Result, Threads, Workers, core_count

SCHEDULER_SETTING = "PROVENDER_DASK_SCHEDULER"


@dataclass(frozen=True)
class DaskWorkers:
    """Workers only compute. If one dies, the scheduler gives its items to another."""

    client: Any

    def map(self, function: Callable[..., Result], items: Sequence[Item], *shared: Any) -> list[Result]:
        # The arguments stay in the task, not scattered to a worker, so that they outlive that worker.
        futures = [self.client.submit(_Call(function, (item, *shared)), pure=False) for item in items]
        try:
            return list(self.client.gather(futures))
        finally:
            self.client.cancel(futures)


@dataclass(frozen=True)
class _Call:
    """Hides the arguments from Dask, which would search them for its own keys and rebuild dataclasses."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        return self.function(*self.arguments)


@contextmanager
def workers_for(solver: SolverSettings, local: Workers | None = None) -> Iterator[Workers]:
    """The cluster if one is set, or else `local`, or else threads."""
    address = os.environ.get(SCHEDULER_SETTING)
    if not address:
        yield local or Threads(solver.workers or core_count())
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
        yield DaskWorkers(client)
