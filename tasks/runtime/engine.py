"""A child process that validates and solves.

A solver that overruns or crashes there cannot take the run with it. The process can also be started early,
so that it imports Great Expectations while this one imports Prefect; that is why this module is light.
"""

import atexit
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from provender.core.errors import ProvenderError
from provender.core.imports import quick_imports
from provender.tasks.runtime.children import ask_to_stop, child, follow_parent
from provender.tasks.runtime.interrupts import on_ctrl_c

Result = TypeVar("Result")
PRELOADED = (
    "provender.expectations.run",
    "provender.tasks.validate",
    "provender.tasks.solve",
    "provender.models.solvers.two_stage.problem",
)


class OverrunError(Exception):
    """The call did not return in time, and its process was ended."""


class Engine:
    """One child process, started on demand, and again after it was ended. It takes one call at a time."""

    def __init__(self) -> None:
        self._open: ExitStack | None = None
        self._busy = threading.RLock()

    def start(self) -> None:
        if self._open is None:
            self._open = ExitStack()
            self._pipe, theirs = Pipe()
            with theirs:
                self._open.enter_context(self._pipe)
                self._process = self._open.enter_context(child(__name__, theirs.fileno()))

    def close(self) -> None:
        if self._open is not None:
            self._open.close()
            self._open = None

    def call(
        self,
        function: Callable[..., Result],
        argument: Any,
        listener: Callable[[Any], None] | None = None,
        seconds: float | None = None,
    ) -> Result:
        """function(argument) in the child. With a listener: function(argument, listener, stop event)."""
        with self._busy:
            self.start()
            try:
                self._pipe.send((function, argument, listener is not None))
                with ExitStack() as stack:
                    if listener:
                        stack.enter_context(on_ctrl_c(lambda: ask_to_stop(self._process)))
                    kind, value = self._wait(listener, seconds)
            except (EOFError, ConnectionError):
                status = self._process.wait()
                self.close()
                problem = f"The solver's process died with status {status}."
                raise ProvenderError(f"{problem} If memory ran out, use fewer scenarios.") from None
            except BaseException:
                self.close()
                raise
        if kind == "error":
            raise value
        result: Result = value
        return result

    def _wait(self, listener: Callable[[Any], None] | None, seconds: float | None) -> tuple[str, Any]:
        deadline = None if seconds is None else time.monotonic() + seconds
        while self._pipe.poll(None if deadline is None else max(0.0, deadline - time.monotonic())):
            kind, value = self._pipe.recv()
            if kind != "progress":
                return kind, value
            assert listener
            listener(value)
        raise OverrunError


ENGINE = Engine()
atexit.register(ENGINE.close)


def _serve(parent: Connection) -> None:
    stop, sending = threading.Event(), threading.Lock()
    follow_parent(stop.set)
    # Great Expectations loads SQLAlchemy if it can, for databases. Here it sees only data frames.
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    with quick_imports():
        for module in PRELOADED:
            import_module(module)

    def send(kind: str, value: Any) -> None:
        with sending:
            parent.send((kind, value))

    while True:
        try:
            function, argument, listens = parent.recv()
        except (EOFError, ConnectionError):
            return
        try:
            extra = (lambda progress: send("progress", progress), stop) if listens else ()
            send("result", function(argument, *extra))
        except ProvenderError as error:
            send("error", error)
        except Exception:
            send("error", RuntimeError(f"{function.__name__} failed:\n{traceback.format_exc()}"))
        stop.clear()


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
