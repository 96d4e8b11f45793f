"""Start a Prefect server in a child process, and point this process at it.

Prefect reads its settings on import, so this module must not import it before they are set.
"""

import os
import secrets
import socket
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from provender.flows import server_process
from provender.tasks.runtime.children import Child, child

AUTHENTICATION = "PREFECT_SERVER_API_AUTH_STRING"


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def running_server(
    listener: socket.socket,
    folder: Path,
    temporary: bool,
    proxies: Collection[str] = (),
    around: Callable[[Any], Any] | None = None,
) -> Iterator[Child]:
    """The socket is already listening, so this returns at once: requests wait until the server is up.

    `around` is called there with Prefect's web application, and returns the one to serve.
    """
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(PREFECT_API_URL=f"{address_of(listener)}/api", PREFECT_HOME=str(folder))
    # A proxy must not get requests that are meant for this machine.
    bypass = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
    os.environ.update(no_proxy=bypass, NO_PROXY=bypass)
    settings = {
        # By default Prefect lets any web page that the user opens call its API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": address_of(listener),
        "PREFECT_UI_API_URL": "/api",
        "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui"),
    }
    if temporary:
        settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{folder / 'prefect.db'}"
    log = folder / "server.log"
    with child(server_process.main, listener, temporary, proxies, around, env=settings, log=log) as server:
        listener.close()
        try:
            yield server
        finally:
            _drain()
            if not temporary:
                server.ask_to_stop()
                server.process.join(15)


@contextmanager
def any_server() -> Iterator[None]:
    """The server at PREFECT_API_URL if that is set, and otherwise a private one that lasts for the block."""
    if os.environ.get("PREFECT_API_URL"):
        yield
        return
    password = f"provender:{secrets.token_hex()}"
    os.environ.update(
        PREFECT_SERVER_API_AUTH_STRING=password,
        PREFECT_API_AUTH_STRING=password,
        PREFECT_LOGGING_TO_API_ENABLED="false",
    )
    with (
        TemporaryDirectory(prefix="provender-prefect-", ignore_cleanup_errors=True) as folder,
        running_server(socket.create_server(("127.0.0.1", 0)), Path(folder), temporary=True),
    ):
        yield


def _drain() -> None:
    """Let Prefect's background threads send what they hold, or they fail noisily once the server is gone."""
    for module, worker in (("events.worker", "EventsWorker"), ("logging.handlers", "APILogWorker")):
        # These are Prefect's internals. If a release changes them, that must cost a finished run nothing.
        with suppress(Exception):
            getattr(import_module(f"prefect.{module}"), worker).drain_all(timeout=10)
