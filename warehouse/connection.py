"""Open the working warehouse, briefly and one process at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection
from filelock import FileLock, Timeout

from provender.core.errors import PassingError, ProvenderError
from provender.core.home import Home
from provender.warehouse.migrate import migrate

WAIT_SECONDS = 600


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
            with connect(home.warehouse) as connection:
                migrate(connection)
                connection.begin()
                yield connection
                connection.commit()
    except Timeout:
        raise PassingError(f"Another run has held {home.warehouse} for {WAIT_SECONDS} s.") from None
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        if "Could not set lock" in str(error):
            raise PassingError(
                f"Another program has {home.warehouse} open. Close it: BI tools should open {home.results}."
            ) from None
        raise ProvenderError(
            f"Could not use {home.folder}: {error}\nThe published results are whole. Check the free space and"
            " the permissions, and run again."
        ) from error


def _create(home: Home) -> None:
    """Built aside and renamed, since DuckDB cannot open a file whose first write was cut short."""
    draft = home.folder / "warehouse.new"
    for leftover in home.folder.glob("warehouse.new*"):
        leftover.unlink()
    with connect(draft) as connection:
        migrate(connection)
        connection.execute("CHECKPOINT")
    draft.replace(home.warehouse)
