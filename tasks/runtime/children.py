"""Child processes that cannot outlive Provender, even if it is killed outright."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress


@contextmanager
def child(
    module: str,
    descriptor: int,
    *arguments: str,
    env: Mapping[str, str] | None = None,
    output: int | None = None,
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a module that calls `follow_parent`, and hand it one open file descriptor.

    It has a session of its own: Ctrl-C does not reach it, and it can be ended with all that it started.
    """
    # -P: a user's own models.py or data/ in the working folder must not shadow a library.
    command = [sys.executable, "-P", "-m", module, str(descriptor), *arguments]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL if output is None else output,
        stderr=output,
        pass_fds=[descriptor],
        env={**os.environ, **(env or {})},
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def ask_to_stop(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    with suppress(BrokenPipeError):
        os.write(process.stdin.fileno(), b"s")


def follow_parent(on_stop: Callable[[], None]) -> None:
    """In the child: call `on_stop` when asked to, and die when the parent's end of the pipe closes."""

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1):
            on_stop()
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
