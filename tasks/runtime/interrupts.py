"""Ctrl-C as a request for the best plan so far."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

interrupted = threading.Event()  # Ctrl-C has cut a solve short, so a series of them should end too


@contextmanager
def on_ctrl_c(action: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C calls `action`. A second one interrupts as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted.set()
        action()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
