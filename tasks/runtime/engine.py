"""A child process that validates and solves.

A solver that overruns or crashes there cannot take the run with it. The process can also be started early,
so that it imports Great Expectations while this one imports Prefect; that is why this module is light.
"""

import gc
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from importlib import import_module
from math import inf
from multiprocessing import Pipe
from multiprocessing.util import Finalize
from typing import Any, TypeVar

from provender.core.errors import ProvenderError
from provender.core.imports import quick_imports
from provender.core.memory import release_memory
from provender.tasks.runtime.children import child
from provender.tasks.runtime.interrupts import on_ctrl_c
from provender.tasks.runtime.messages import receive_value, send_value

Result = TypeVar("Result")


class OverrunError(Exception):
    """The call did not return in time, and its process was ended."""


class Engine:
    """One child process, started on demand, and again after it was ended. It takes one call at a time."""

    def __init__(self, *preloaded: str) -> None:
        self.preloaded = preloaded
        self._open: ExitStack | None = None
        self._busy = threading.RLock()

    def start(self) -> None:
        with self._busy:
            if self._open is None:
                self._open = ExitStack()
                self._pipe, theirs = Pipe()
                with theirs:
                    self._open.enter_context(self._pipe)
                    self._child = self._open.enter_context(child(_serve, theirs, self.preloaded))
                Finalize(None, self._open.close, exitpriority=0)  # at exit, before Python waits for children

    def close(self) -> None:
        if self._open is not None:
            self._open.close()
            self._open = None

    def call(
        self,
        function: Callable[..., Result],
        argument: Any,
        listener: Callable[[Any], None] | None = None,
        seconds: float = inf,
    ) -> Result:
        """function(argument) in the child. With a listener: function(argument, listener, stop event)."""
        with self._busy:
            self.start()
            try:
                send_value(self._pipe, (function, argument, listener is not None))
                release_memory()
                with on_ctrl_c(self._child.ask_to_stop) if listener else nullcontext():
                    kind, value = self._wait(listener, time.monotonic() + seconds)
            except (EOFError, ConnectionError):
                self._child.process.join(5)
                self.close()
                problem = f"The solver's process died with status {self._child.process.exitcode}."
                raise ProvenderError(f"{problem} If memory ran out, use fewer scenarios.") from None
            except BaseException:
                self.close()
                raise
        if kind == "error":
            raise value
        result: Result = value
        return result

    def _wait(self, listener: Callable[[Any], None] | None, deadline: float) -> tuple[str, Any]:
        while True:
            with suppress(InterruptedError):  # what Ctrl-C does to a wait on Windows
                # Short waits, since a long one overflows the system's timers.
                if self._pipe.poll(1.0):
                    kind, value = receive_value(self._pipe)
                    if kind != "progress":
                        return kind, value
                    assert listener
                    listener(value)
            if time.monotonic() > deadline:
                raise OverrunError


ENGINE = Engine(
    "provender.expectations.run",
    "provender.tasks.validate",
    "provender.tasks.solve",
    "provender.models.solvers.two_stage.problem",
)


def _serve(stop: threading.Event, parent: Any, preloaded: Sequence[str]) -> None:
    if preloaded:  # Great Expectations loads SQLAlchemy if it can, but a run gives it only data frames
        sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    with quick_imports():
        for module in preloaded:
            import_module(module)
    with suppress(EOFError, ConnectionError):
        while True:
            _answer(parent, stop, *receive_value(parent))
            stop.clear()
            gc.collect()  # a model's objects may refer to each other
            release_memory()


def _answer(
    parent: Any, stop: threading.Event, function: Callable[..., Any], argument: Any, listens: bool
) -> None:
    sending = threading.Lock()
    answered = False

    def send(value: Any, kind: str = "progress") -> None:
        nonlocal answered
        with sending:
            if not answered:  # a thread that lingers must not speak during the next call
                send_value(parent, (kind, value))
                answered = kind != "progress"

    try:
        send(function(argument, send, stop) if listens else function(argument), "result")
    except ProvenderError as error:
        send(error, "error")
    except MemoryError:
        send(MemoryError(), "error")
    except Exception:
        send(RuntimeError(f"{function.__name__} failed:\n{traceback.format_exc()}"), "error")
