"""Solve in a child process, so that a solver that overruns or crashes cannot take the run with it."""

import sys
import threading
import time
import traceback
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from provender.core.errors import NoPlanError, ProvenderError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.solvers.control import Progress
from provender.tasks.children import ask_to_stop, child, follow_parent
from provender.tasks.solve import Listener, on_ctrl_c, solve


def grace_seconds(time_limit: float) -> float:
    """How long after its limit a solve may take to start up and to turn what it found into tables."""
    return 90 + 0.1 * time_limit


def solve_supervised(study: Study, listener: Listener) -> Plan:
    limit = study.settings.solver.time_limit
    deadline = time.monotonic() + limit + grace_seconds(limit)
    ours, theirs = Pipe()
    with ours, child(__name__, theirs.fileno()) as process, on_ctrl_c(lambda: ask_to_stop(process)):
        theirs.close()
        try:
            ours.send(study)
            while ours.poll(max(0.0, deadline - time.monotonic())):
                message = ours.recv()
                if isinstance(message, Plan):
                    return message
                if isinstance(message, Exception):
                    raise message
                listener(message)
        except (EOFError, ConnectionError):
            raise ProvenderError(
                f"The solver's process ended with status {process.wait()}. If memory ran out, use fewer scenarios."
            ) from None
    raise NoPlanError(
        "no_solution",
        f"The solver was still busy {grace_seconds(limit):.0f} s after its limit of {limit:g} s, and was ended."
        " Raise solver.time_limit, or make the study smaller.",
    )


def _serve(parent: Connection) -> None:
    stop, sending = threading.Event(), threading.Lock()
    follow_parent(stop.set)

    def send(message: Progress | Plan | Exception) -> None:
        with sending:
            parent.send(message)

    try:
        send(solve(parent.recv(), send, stop))
    except ProvenderError as error:
        send(error)
    except Exception:
        send(RuntimeError(f"The solve failed:\n{traceback.format_exc()}"))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
