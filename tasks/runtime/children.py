"""Child processes that cannot outlive Provender, even if it is killed outright."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

# A user's own models.py or data/ in the working folder must not shadow a library.
ENVIRONMENT = {"PYTHONSAFEPATH": "1", "PYTHONUTF8": "1"}


@dataclass(frozen=True)
class Child:
    process: BaseProcess
    lifeline: Any  # a pipe's end, whose class depends on the system

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self.lifeline.send(None)


@contextmanager
def child(
    target: Callable[..., None], *arguments: Any, env: Mapping[str, str] = {}, log: Path | None = None
) -> Iterator[Child]:
    """Run target(stop event, *arguments), and end it with the block. Pipes and sockets can be arguments."""
    from loky.backend.process import LokyProcess
    from loky.backend.utils import kill_process_tree

    # Libraries hold semaphores in a child. Python frees them when it is ended, and would warn of that.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    theirs, ours = Pipe(duplex=False)
    process = LokyProcess(target=_run, args=(theirs, log, target, arguments), env={**ENVIRONMENT, **env})
    with ours:
        with theirs:
            process.start()
        try:
            yield Child(process, ours)
        finally:
            if process.is_alive():
                kill_process_tree(process)


def _run(lifeline: Any, log: Path | None, target: Callable[..., None], arguments: tuple[Any, ...]) -> None:
    stop = follow_parent(lifeline)
    with (log or Path(os.devnull)).open("ab") as output:
        for stream in (1, 2) if log else (1,):  # stdout is the parent's, and may be read as JSON
            os.dup2(output.fileno(), stream)
    target(stop, *arguments)


def follow_parent(lifeline: Any) -> threading.Event:
    """In a child: leave signals to the parent, and die when its end of the pipe closes.

    The event is set whenever the parent asks for a stop.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    stop = threading.Event()

    def watch() -> None:
        with suppress(EOFError, OSError):
            while True:
                lifeline.recv()
                stop.set()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    return stop
