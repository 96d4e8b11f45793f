"""The command that keeps a Prefect server, its UI and the schedules running."""

import argparse
import asyncio
import ipaddress
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from urllib.parse import urlsplit

from provender.cli.common import Commands, add_command
from provender.core.errors import Issue, ProvenderError, StudyError
from provender.core.home import Home
from provender.flows.server import AUTHENTICATION, address_of, running_server
from provender.web.mount import PATH, with_page

RUNS_AT_ONCE = 2
SECONDS_TO_END = 45
FOLLOW_SECONDS = 2


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "serve", serve)
    command.add_argument("--host", default="127.0.0.1", help=f"any but loopback needs {AUTHENTICATION}")
    command.add_argument(
        "--allow-host", metavar="NAME", type=_host_name, action="append", default=[], help="a proxy's name"
    )
    command.add_argument("--port", type=int, default=4200)
    command.add_argument(
        "--studies", type=Path, help="the studies folder (default: PROVENDER_STUDIES, or ./studies)"
    )
    command.add_argument(
        "--schedule",
        metavar="STUDY",
        action="append",
        help="a study to ingest nightly and plan weekly (default: all in the folder, or mississippi);"
        " a study's own `schedule` comes first",
    )


def _host_name(text: str) -> str:
    name = urlsplit(text if "//" in text else f"//{text}").hostname
    if not name or "*" in name:
        raise argparse.ArgumentTypeError("give one name, such as plans.example.org")
    return name


def serve(arguments: argparse.Namespace) -> None:
    """Start the planner's page and the Prefect server, with every flow deployed. Ctrl-C stops it."""
    from provender.tasks.examples import find_study_inside, studies_folder
    from provender.tasks.runtime.interrupts import ending_on_sigterm

    home = Home.at()
    studies = (arguments.studies or studies_folder()).resolve()
    for name in arguments.schedule or ():
        find_study_inside(studies, name)
    listener = _listen(arguments.host, arguments.port)
    address = address_of(listener)
    # Each flow run is a process of its own, and inherits these.
    os.environ.update(PROVENDER_HOME=str(home.folder), PROVENDER_STUDIES=str(studies), PYTHONUTF8="1")
    by_other_names = arguments.allow_host or arguments.host in ("0.0.0.0", "::")
    os.environ.setdefault("PROVENDER_PAGE_URL", PATH if by_other_names else address + PATH)
    os.environ.setdefault("PREFECT_RUNNER_POLL_FREQUENCY", "2")
    if os.environ.get(AUTHENTICATION):
        os.environ["PREFECT_API_AUTH_STRING"] = os.environ[AUTHENTICATION]
    print("Starting the server...", flush=True)
    with (
        ending_on_sigterm(SECONDS_TO_END),
        running_server(listener, home.folder / "prefect", False, arguments.allow_host, with_page) as server,
    ):
        from prefect.runner import Runner

        from provender.flows.deployments import DeploymentSync
        from provender.warehouse.publish import put_in_place

        runner = Runner("provender", limit=RUNS_AT_ONCE, pause_on_shutdown=True)
        sync = DeploymentSync(studies, arguments.schedule or (), _warn)
        sync.follow(runner.add_deployment)
        stopping = threading.Event()

        def keep_watch() -> None:
            while not wait([server.process.sentinel], FOLLOW_SECONDS) and not stopping.is_set():
                try:
                    put_in_place(home)
                    if runner.started and not runner.stopping:
                        sync.follow()
                except Exception as error:  # a file that is being saved, or a busy server: try again
                    _warn(f"The studies could not be followed just now: {error}")
            if not stopping.is_set():
                signal.raise_signal(signal.SIGTERM)

        threading.Thread(target=keep_watch, daemon=True).start()
        print(f"Ready at {address}\nStudies: {studies}\nScheduled: {', '.join(sync.scheduled) or 'none'}")
        print(f"Planners open {address}{PATH}\nLogs, schedules and cancelling: {address}/v2/")
        print(f"To see terminal runs there too: export PREFECT_API_URL={address}/api", flush=True)

        with suppress(KeyboardInterrupt):
            asyncio.run(runner.start())
        stopping.set()
        if not server.process.is_alive():
            raise ProvenderError(f"The server stopped. See {home.folder / 'prefect' / 'server.log'}.")
    print("Stopped.")


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


def _listen(host: str, port: int) -> socket.socket:
    try:
        loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        raise StudyError(
            Issue("this is not an IP address", "Give one.", column="--host", value=host)
        ) from None
    if not loopback and not os.environ.get(AUTHENTICATION):
        problem = "anyone who can reach this address could run code on this machine"
        raise StudyError(
            Issue(problem, f"Set {AUTHENTICATION}=USER:PASSWORD first.", column="--host", value=host)
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise ProvenderError(f"Cannot listen on {host}:{port}: {error}. Choose another --port.") from None
