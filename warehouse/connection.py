"""Open the working warehouse, briefly and one process at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection
from filelock import FileLock, Timeout

from provender.core.errors import ProvenderError, TransientError
from provender.core.home import Home
from provender.warehouse.migrate import migrate
from provender.warehouse.tables import literal

WAIT_SECONDS = 600
HELD = ("Could not set lock", "already open in", "used by another process")  # the last two on Windows
_IDLE: dict[Path, DuckDBPyConnection] = {}  # the last one used, with no file open


def connect(path: Path | str, read_only: bool = False) -> DuckDBPyConnection:
    """A connection that never downloads an extension."""
    return duckdb.connect(path, read_only=read_only, config={"autoinstall_known_extensions": False})


@contextmanager
def open_warehouse(home: Home) -> Iterator[DuckDBPyConnection]:
    """One transaction. DuckDB refuses a second process at once, so Provender's own queue on a file lock."""
    try:
        home.locks.mkdir(parents=True, exist_ok=True)
        with FileLock(home.locks / "warehouse", timeout=WAIT_SECONDS):
            if not home.warehouse.exists():
                _create(home)
            with _attached(home.warehouse) as connection:
                migrate(connection)
                connection.begin()
                yield connection
                connection.commit()
    except Timeout:
        raise TransientError(f"Another run has held {home.warehouse} for {WAIT_SECONDS} s.") from None
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        if any(words in str(error) for words in HELD):
            raise TransientError(
                f"Another program has {home.warehouse} open. Close it: BI tools should open {home.results}."
            ) from None
        raise ProvenderError(
            f"Could not use {home.folder}: {error}\nThe published results are whole. Check the free space and"
            " the permissions, and run again."
        ) from error


@contextmanager
def _attached(path: Path) -> Iterator[DuckDBPyConnection]:
    """Starting DuckDB takes ten times as long as opening a file in it, so it is kept until a fault."""
    connection = _IDLE.pop(path, None)
    if connection is None:
        connection = connect(":memory:")
        connection.execute(f"SET temp_directory = {literal(f'{path}.tmp')}")
    try:
        connection.execute(f"ATTACH {literal(str(path))} AS warehouse (TYPE duckdb); USE warehouse")
        yield connection
        connection.execute("USE memory; DETACH warehouse")
    except BaseException:
        connection.close()
        raise
    _IDLE.clear()
    _IDLE[path] = connection


def _create(home: Home) -> None:
    """Built aside and renamed, since DuckDB cannot open a file whose first write was cut short."""
    draft = home.folder / "warehouse.new"
    for leftover in home.folder.glob("warehouse.new*"):
        leftover.unlink()
    with connect(draft) as connection:
        migrate(connection)
        connection.execute("CHECKPOINT")
    draft.replace(home.warehouse)
