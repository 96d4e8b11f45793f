import os
import signal
import time

import psutil
import pytest

from provender.core.errors import NoPlanError, ProvenderError
from provender.tasks.runs import steps
from provender.tasks.runtime.engine import ENGINE
from tests.tiny import solve_stored


def engine_process():
    return psutil.Process(int(ENGINE.call(os.readlink, "/proc/self")))


def test_a_solver_that_overruns_is_ended_by_our_own_deadline(home, tiny, monkeypatch):
    process = engine_process()
    monkeypatch.setattr(steps, "grace_seconds", lambda limit: 0.5 - limit)
    process.send_signal(signal.SIGSTOP)  # it now heeds no limit and no request to stop
    with steps.started(home, "tiny", None) as run, pytest.raises(NoPlanError, match="overran") as caught:
        solve_stored(run, tiny)
    assert caught.value.status == "no_solution"
    assert not process.is_running()


def test_a_crash_is_explained_and_the_next_call_works():
    engine_process().kill()
    with pytest.raises(ProvenderError, match="died with status -9"):
        ENGINE.call(time.sleep, 0)
    assert ENGINE.call(abs, -2) == 2
