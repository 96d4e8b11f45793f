"""Solve a study in this process, and keep a record of how the bound and the best plan moved."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace

from provender.core.plan import Plan
from provender.core.results import SOLVER_PROGRESS
from provender.core.study import Study
from provender.models.registry import get_model
from provender.models.solvers.control import Control, Progress
from provender.tasks.runtime.cluster import workers_for
from provender.tasks.runtime.interrupts import on_ctrl_c

__all__ = ["Listener", "Progress", "solve"]

Listener = Callable[[Progress], None]
QUIET_SECONDS = 0.5  # a moving bound is recorded at most this often


class ProgressLog:
    """Keeps the reports that say something new. Solvers report many times a second."""

    def __init__(self, listener: Listener | None) -> None:
        self.rows: list[Progress] = []
        self.listener = listener

    def __call__(self, now: Progress) -> None:
        if self.rows:
            last = self.rows[-1]
            bound_moved = now.bound != last.bound and now.seconds - last.seconds >= QUIET_SECONDS
            if not (bound_moved or now.stage != last.stage or now.objective != last.objective):
                return
        self.rows.append(now)
        if self.listener:
            self.listener(now)


def solve(study: Study, listener: Listener | None = None, stop: threading.Event | None = None) -> Plan:
    """The model's plan, not yet audited. Ctrl-C, or `stop`, returns the best plan so far."""
    log, stop = ProgressLog(listener), stop or threading.Event()
    model = get_model(study.settings.model)
    with workers_for(study.settings.solver) as workers, on_ctrl_c(stop.set):
        control = replace(Control.start(study.settings.solver, log), stop=stop, workers=workers)
        plan = model.solve(study, control)
    seconds = time.monotonic() - control.started
    log(Progress(seconds, "done", plan.objective, plan.bound, plan.gap))
    progress = SOLVER_PROGRESS.frame(asdict(row) for row in log.rows)
    return replace(plan, tables={**plan.tables, SOLVER_PROGRESS.name: progress}, solve_seconds=seconds)
