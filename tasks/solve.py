"""Solve a study in this process, and keep a record of how the bound and the best plan moved."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace

from provender.core.plan import Plan
from provender.core.results import SOLVER_PROGRESS
from provender.core.study import Study
from provender.models.registry import get_model
from provender.models.solvers.control import Control, Progress
from provender.tasks.runtime.interrupts import on_ctrl_c
from provender.tasks.runtime.workers import workers_for

__all__ = ["Listener", "Progress", "solve", "solve_keeping"]

Listener = Callable[[Progress], None]
QUIET_SECONDS = 0.5  # a moving bound is recorded at most this often
KEEP_SECONDS = 20.0  # the best plan so far is handed over at most this often
KEEP_SHARE = 0.03  # of the time, for making such plans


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


def solve(
    study: Study,
    listener: Listener | None = None,
    stop: threading.Event | None = None,
    keeper: Callable[[Callable[[], Plan]], None] | None = None,
) -> Plan:
    """The model's plan, not yet audited. Ctrl-C, or `stop`, returns the best plan so far."""
    log = ProgressLog(listener)
    stop = stop or threading.Event()
    control = replace(Control.start(study.settings.solver, log), stop=stop)

    def recorded(plan: Plan) -> Plan:
        progress = SOLVER_PROGRESS.frame(asdict(row) for row in list(log.rows))
        tables = {**plan.tables, SOLVER_PROGRESS.name: progress}
        return replace(plan, tables=tables, solve_seconds=time.monotonic() - control.started)

    if keeper:
        control = replace(control, keeper=lambda best_plan: keeper(lambda: recorded(best_plan())))
    with workers_for(study.settings.solver) as workers, on_ctrl_c(stop.set):
        plan = get_model(study.settings.model).solve(study, replace(control, workers=workers))
    log(Progress(time.monotonic() - control.started, "done", plan.objective, plan.bound, plan.gap))
    return recorded(plan)


def solve_keeping(study: Study, send: Callable[[Progress | Plan], None], stop: threading.Event) -> Plan:
    """Like `solve`, in a process that may be ended: now and then it also sends the best plan so far."""
    offered: deque[Callable[[], Plan]] = deque(maxlen=1)
    done = threading.Event()
    deadline = time.monotonic() + study.settings.solver.time_limit

    def hand_over() -> None:
        wait = KEEP_SECONDS
        while not done.wait(wait):
            began = time.monotonic()
            with suppress(Exception):  # nothing new, or no plan to be made of it: the solve goes on
                send(offered.pop()())
            now = time.monotonic()
            wait = max(KEEP_SECONDS, min((now - began) / KEEP_SHARE, deadline + KEEP_SECONDS - now))

    threading.Thread(target=hand_over, daemon=True).start()
    try:
        return solve(study, send, stop, offered.append)
    finally:
        done.set()
