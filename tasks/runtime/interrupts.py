"""Ctrl-C as a request for the best plan so far, and SIGTERM as an order to end."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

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


@contextmanager
def ending_on_sigterm(seconds: float) -> Iterator[None]:
    """SIGTERM interrupts the block. If that has not ended the process in this time, it is ended outright.

    A solver can keep Python from running any handler, and Prefect installs its own. The wake-up socket is
    written to all the same.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        with reader:
            while (number := reader.recv(1)) and number[0] != signal.SIGTERM:
                pass
        if number:
            time.sleep(seconds)
            try:
                for process in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        process.kill()
            finally:
                os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    with writer:
        waker = signal.set_wakeup_fd(writer.fileno())
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, handler)
            signal.set_wakeup_fd(waker)
