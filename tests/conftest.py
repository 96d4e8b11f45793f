import gc
import os
import shutil
import socket
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

import provender  # noqa: F401  It switches telemetry off, so it comes before Prefect.

# Tests must not touch the user's own Prefect profile, server, database or cluster.
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="provender-tests-")
for name in (
    "PREFECT_API_URL",
    "PROVENDER_POSTGRES_URL",
    "PROVENDER_POSTGRES_SECRET",
    "PROVENDER_DASK_SCHEDULER",
    "PYTHONDONTWRITEBYTECODE",  # or each of the many child processes compiles the project again
):
    os.environ.pop(name, None)

# This installs the toy model, here and in every child process.
PLUGIN = str(Path(__file__).parent / "plugin")
sys.path.append(PLUGIN)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), PLUGIN]))


def pytest_addoption(parser):
    parser.addoption(
        "--thorough", action="store_true", help="kill 50 runs, save every study in every form, and draw 1,000"
    )


def pytest_collection_finish():
    # The libraries are millions of objects, which every full collection would walk again.
    gc.freeze()
    gc.set_threshold(20_000, 20, 100)


@pytest.fixture(autouse=True)
def quick_fresh_test(monkeypatch):
    """A run with a generator would spend 10 s testing its design. Tests of that set `evaluation`."""
    monkeypatch.setattr("provender.tasks.runs.out_of_sample.MIN_SECONDS", 0.001)


@pytest.fixture
def home(tmp_path, monkeypatch):
    from provender.core.home import Home

    monkeypatch.setenv("PROVENDER_HOME", str(tmp_path / "home"))
    return Home.at()


@pytest.fixture
def tiny(tmp_path):
    from tests.tiny import write_tiny

    return write_tiny(tmp_path / "tiny")


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    from provender.core.home import Home
    from tests.tiny import store_run, write_tiny

    folder = tmp_path_factory.mktemp("first")
    return store_run(Home(folder / "home"), write_tiny(folder / "tiny"))


@pytest.fixture
def stored(first_run, home):
    """The id of a published run of `tiny` in `home`. It is solved once, and copied for each test."""
    shutil.copytree(first_run.home.folder, home.folder)
    return first_run.run_id


@pytest.fixture(scope="session")
def prefect_url():
    """One real Prefect server for all tests, since it takes seconds to start."""
    from provender.flows.server import running_server

    before = dict(os.environ)
    listener = socket.create_server(("127.0.0.1", 0))
    with running_server(listener, Path(before["PREFECT_HOME"]), temporary=True):
        yield os.environ.pop("PREFECT_API_URL")


@pytest.fixture
def prefect_server(prefect_url, monkeypatch):
    """Flows in this test, and commands that it starts, use the shared server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", prefect_url)
    with temporary_settings({PREFECT_API_URL: prefect_url}):
        yield prefect_url


@pytest.fixture
def command(home, capsys):
    """Runs a command in this process. One that starts a flow also needs `prefect_server`."""
    from provender.cli import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(status=status, out=captured.out, err=captured.err)

    return run


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if (program := shutil.which("chromium")) is None:
        pytest.skip("needs chromium on PATH")
    # Without these, Chromium itself looks for updates.
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in quiet)]
        yield playwright.chromium.launch(executable_path=program, args=flags)
