"""The step that tests a run's design on fresh scenarios. Nothing that goes wrong in it can lose the plan."""

import threading
from collections.abc import Callable

from provender.core.errors import ProvenderError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.analysis.out_of_sample import OutOfSampleResult, evaluate_out_of_sample, untested
from provender.models.analysis.worker_pool import WorkerPool
from provender.models.solvers.control import Threads, count_cores
from provender.tasks.runs.stored import Run, load_run
from provender.tasks.runtime.engine import ENGINE, OverrunError
from provender.tasks.runtime.interrupts import interrupted
from provender.warehouse import runs
from provender.warehouse.connection import open_warehouse
from provender.warehouse.schema import RUNS

MIN_SECONDS = 10.0
OVERRUN = 4  # times the budget, after which the test is given up whole
STOPPED = "Ctrl-C cut the test on fresh scenarios short."


def has_generator(run: Run) -> bool:
    with open_warehouse(run.home) as connection:
        return runs.read_run(connection, run.run_id)["seed"] is not None


def evaluate_step(run: Run) -> None:
    tested = _tested(*load_run(run)[:2])
    with open_warehouse(run.home) as connection:
        runs.results_schema(connection).update(RUNS, tested.columns(), run_id=run.run_id)


def _tested(study: Study, plan: Plan) -> OutOfSampleResult:
    asked = study.settings.evaluation
    seconds = max(MIN_SECONDS, plan.solve_seconds / 3) if asked.seconds is None else asked.seconds
    if interrupted.is_set() or not seconds:
        return untested(STOPPED if seconds else "The test on fresh scenarios is turned off.")
    limit = float("inf") if asked.count else 30 + OVERRUN * seconds
    try:
        return ENGINE.call(_in_engine, (study, plan, seconds), lambda _: None, limit)
    except OverrunError:
        return untested("The test on fresh scenarios overran evaluation.seconds, and was given up.")
    except (ProvenderError, RuntimeError, MemoryError) as error:
        reason = (str(error).strip() or "memory ran out").splitlines()[-1].rstrip(".")
        return untested(STOPPED if interrupted.is_set() else f"The test on fresh scenarios failed: {reason}.")


def _in_engine(
    work: tuple[Study, Plan, float], _send: Callable[..., None], stop: threading.Event
) -> OutOfSampleResult:
    def check(*_: object) -> None:
        if stop.is_set():
            raise ProvenderError(STOPPED)

    # Threads, since starting processes would take much of the budget.
    width = min(work[0].settings.solver.workers or count_cores(), count_cores())
    return evaluate_out_of_sample(*work, WorkerPool(Threads(1), width, check))
