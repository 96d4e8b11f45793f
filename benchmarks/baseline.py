"""What a user would pick instead: the whole study as one program, handed to HiGHS."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from multiprocessing import get_context
from multiprocessing.connection import Connection

import psutil

import provender
from benchmarks.measure import Measurement
from provender.core.plan import relative_gap, within_gap
from provender.models.registry import get_model
from provender.models.solvers.control import Control, Progress
from provender.models.solvers.highs import solve_program

GRACE_SECONDS = 15  # a baseline that overruns its limit by this much is ended
POLL_SECONDS = 0.2
DONE = "done"

Report = Callable[[Progress], None]
CostAndBound = tuple[float | None, float | None]
Method = Callable[[provender.Study, Report], CostAndBound]


def solve_whole_program(study: provender.Study, report: Report, constant: float) -> CostAndBound:
    """The program that `provender export` writes, with none of the model's own search."""
    control = replace(Control.start(study.settings.solver, report), constant=constant)
    outcome = solve_program(get_model(study.settings.model).program(study), control)
    return outcome.cost, outcome.bound


def measure_whole_program(study: provender.Study, constant: float) -> Measurement:
    """`constant` is the plan's: the part of the objective that its gap leaves out."""
    sign = -1 if get_model(study.settings.model).program_sense(study) == "max" else 1
    return measure_baseline(partial(solve_whole_program, constant=sign * constant), study, sign, constant)


def _report_through_pipe(method: Method, study: provender.Study, pipe: Connection) -> None:
    started = time.monotonic()
    pipe.send(Progress(0.0, "start", None, None, None))
    cost, bound = method(study, pipe.send)
    pipe.send(Progress(time.monotonic() - started, DONE, cost, bound, relative_gap(cost, bound)))


def measure_baseline(
    method: Method, study: provender.Study, scale: float, constant: float = 0.0
) -> Measurement:
    """In a process that can be ended, since building and presolving a large model heed no time limit.

    `scale` turns the method's costs into the study's objective.
    """
    context = get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_report_through_pipe, args=(method, study, theirs))
    process.start()
    theirs.close()
    reports = [ours.recv()]
    started = time.monotonic()
    deadline = started + study.settings.solver.time_limit + GRACE_SECONDS
    memory = 0.0
    while reports[-1].stage != DONE and time.monotonic() < deadline:
        with suppress(psutil.NoSuchProcess):
            memory = max(memory, psutil.Process(process.pid).memory_info().rss / 2**20)
        if ours.poll(POLL_SECONDS):
            reports.append(ours.recv())
    seconds = time.monotonic() - started
    process.kill()
    process.join()

    last = reports[-1]
    objective, bound = (None if each is None else scale * each for each in (last.objective, last.bound))
    if objective is None:
        status = "no_solution"
    elif within_gap(objective, bound, study.settings.solver.gap, constant):
        status = "optimal"
    else:
        status = "feasible"
    gap = relative_gap(objective, bound, constant)
    return Measurement(status, seconds, memory, objective, bound, gap, tuple(map(asdict, reports)))
