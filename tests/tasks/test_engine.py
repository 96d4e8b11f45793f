import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest

from provender.core.errors import NoPlanError, ProvenderError
from provender.tasks import solve
from provender.tasks.runs import steps
from provender.tasks.runtime.engine import Engine
from tests.tiny import PROFIT, published, solve_stored, store_run, write_tiny


@pytest.fixture
def engine(monkeypatch):
    """An engine that may be ended, and is quick to start since it loads nothing in advance."""
    monkeypatch.setattr(steps, "ENGINE", own := Engine())
    yield own
    own.close()


def process_of(engine):
    return psutil.Process(engine.call(eval, "__import__('os').getpid()"))


def test_a_solver_that_overruns_is_ended_by_our_own_deadline(home, tiny, engine, monkeypatch):
    process = process_of(engine)
    monkeypatch.setattr(steps, "grace_seconds", lambda limit: 0.5 - limit)
    process.suspend()  # it now heeds no limit and no request to stop
    with steps.start_run(home, "tiny", None) as run, pytest.raises(NoPlanError, match="overran") as caught:
        solve_stored(run, tiny)
    assert caught.value.status == "no_solution"
    assert not process.is_running()


def solve_and_hang(study, send, stop):
    """In the child: the model finds its plan, hands it over, and never returns."""
    model = solve.get_model(study.settings.model)
    finding = model.solve

    def hanging(study, control):
        plan = finding(study, replace(control, keeper=None))
        control.keep(lambda: replace(plan, bound=None))
        time.sleep(1000)

    def sending(news):
        send(news)
        if not isinstance(news, solve.Progress):
            send(solve.Progress(0, "handed over", None, None, None))

    model.solve, solve.KEEP_SECONDS = hanging, 0.05
    return solve.solve_keeping(study, sending, stop)


def test_a_solver_that_is_ended_keeps_its_best_plan(home, tiny, engine, monkeypatch):
    from provender.tasks.runtime import engine as module

    clock, solve_step = [0.0], steps.solve_step

    def run_out_of_time(progress):
        clock[0] = 1e6 * (progress.stage == "handed over")

    monkeypatch.setattr(module, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr(steps, "solve_keeping", solve_and_hang)
    monkeypatch.setattr(steps, "solve_step", lambda run, _: solve_step(run, run_out_of_time))
    store_run(home, tiny)
    ((status, objective, bound, message),) = published(
        home, "SELECT status, objective, bound, message FROM latest_runs"
    )
    assert (status, objective, bound) == ("feasible", pytest.approx(PROFIT), None)
    assert "overran its limit of 600 s" in message


@pytest.mark.parametrize("limit", [1e9, 1e300])
def test_a_time_limit_may_be_as_good_as_none(home, tmp_path, limit):
    store_run(home, write_tiny(tmp_path / "tiny", solver={"gap": 0, "time_limit": limit}))
    assert published(home, "SELECT status, objective FROM runs") == [("optimal", pytest.approx(PROFIT))]


def test_a_large_table_comes_back_the_same_and_can_be_changed(engine):
    numbers = np.arange(50_000)
    rows = pd.DataFrame({"name": numbers.astype(str), "age": pd.array(numbers), "quantity": numbers / 7})
    rows.loc[3] = None
    back = engine.call(pd.DataFrame.copy, rows)
    pd.testing.assert_frame_equal(back, rows)
    back.loc[0] = rows.loc[1]
    assert list(back.loc[0]) == ["1", 1, 1 / 7]
    with pytest.raises(RuntimeError, match="pickle"):
        engine.call(eval, "(__import__('numpy').ones(50_000), memoryview(b''))")
    assert engine.call(abs, -2) == 2


def test_a_crash_is_explained_and_the_next_call_works(engine):
    process_of(engine).kill()
    with pytest.raises(ProvenderError, match="died with status -9"):
        engine.call(time.sleep, 0)
    assert engine.call(abs, -2) == 2


DEAF = """
import hashlib
from provender.tasks.runtime.engine import Engine
from provender.tasks.runtime.interrupts import ending_on_sigterm
with ending_on_sigterm(0.5):
    engine = Engine()
    print(engine.call(eval, "__import__('os').getpid()"), flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # like a solver, it lets no handler run
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_a_signal_ends_a_process_that_is_deep_in_a_solver_and_its_children_too(number):
    with subprocess.Popen([sys.executable, "-c", DEAF], stdout=subprocess.PIPE) as process:
        child = psutil.Process(int(process.stdout.readline()))
        time.sleep(0.2)
        os.kill(process.pid, number)
        try:
            assert process.wait(60) != 0
        finally:
            process.kill()
    assert not psutil.wait_procs([child], timeout=60)[1]
