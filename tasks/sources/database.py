"""A source's rows from a database. Its URL is a secret: no message, log or stored file holds any of it."""

import io
import os
import re
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from provender.core import limits
from provender.core.calendar import Calendar
from provender.core.errors import Issue, StudyError
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.sources import SECRET_PREFIX, Source

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

# Tasks know no Prefect, so whatever does know it adds a way to load a secret by name.
secret_loaders: list[Callable[[str], str | None]] = []

_ROWS_AT_ONCE = 2_000  # more would live long enough to keep the garbage collector busy
_READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
_QUERY = re.compile(r"(?is)(?:\s|\(|--[^\n]*\n|/\*.*?\*/)*+(?:select|with|values|table)\b")
_NARROW = "Narrow the query, as with :start and :end."


def query(source: Source, settings: Settings, folder: Path) -> bytes:
    """The rows as a Parquet file of text. Raises StudyError."""
    from sqlalchemy.exc import SQLAlchemyError

    if not _QUERY.match(source.sql or ""):
        raise _fault("a source may only read", "Write one SELECT statement.")
    url, outcome = _url(source, folder), list[bytes | BaseException]()
    deadline = time.monotonic() + source.timeout

    def run() -> None:
        try:
            outcome.append(_fetch(url, source, settings, deadline))
        except BaseException as error:
            outcome.append(error)

    # The database is told to stop too, but a lost connection or another dialect would never hear that.
    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    worker.join(min(source.timeout + 2, threading.TIMEOUT_MAX))
    if outcome and isinstance(outcome[0], bytes):
        return outcome[0]
    if not outcome or (time.monotonic() >= deadline and not isinstance(outcome[0], StudyError)):
        raise _fault(
            f"the query took over {source.timeout:g} s", f"Raise the source's timeout. Or: {_NARROW}"
        )
    error = outcome[0]
    assert isinstance(error, BaseException)
    if isinstance(error, StudyError):
        raise error
    if isinstance(error, ImportError):
        mend = "Install it. For PostgreSQL, in Provender's folder: pip install '.[postgres]'."
        raise _fault(f"this database needs the package {error.name}", mend)
    reason = str(
        getattr(error, "orig", None) or (error.args[0] if isinstance(error, SQLAlchemyError) else error)
    )
    raise _fault(
        f"the query failed: {_without(url, reason)}",
        f"Check the query, the database and {source.connection}.",
    )


def _fault(problem: str, mend: str) -> StudyError:
    return StudyError(Issue(problem, mend, STUDY_FILE))


def _url(source: Source, folder: Path) -> "URL":
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    name = source.connection or ""
    if name.startswith(SECRET_PREFIX):
        text, mend = os.environ.get(name), "Set that environment variable to a SQLAlchemy URL."
    else:
        text = next((found for load in secret_loaders if (found := load(name))), None)
        mend = (
            "Create that Secret on the Prefect server at PREFECT_API_URL, and plan through a command or flow."
            f" Or name an environment variable that starts with {SECRET_PREFIX}."
        )
    if not text:
        raise _fault(f"the secret {name} is not set", mend)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        mend = "Write it as postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE."
        raise _fault(f"the secret {name} is not a SQLAlchemy URL", mend) from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite":
        file = folder / (url.database or "").removeprefix("file:")
        if not file.is_file():
            raise _fault(
                f"the file that {name} names is not there", "A relative path starts in the study's folder."
            )
        return url.set(database=str(file.resolve()))
    return url


def _without(url: "URL", message: str) -> str:
    """A driver's first line, less all that the URL holds."""
    parts = [url.password, url.username, url.host, url.port, url.database]
    parts += [value for values in url.normalized_query.values() for value in values]
    for part in sorted(map(str, filter(None, parts)), key=len, reverse=True):
        whole = re.escape(part) if part == url.password else rf"(?<!\w){re.escape(part)}(?!\w)"
        message = re.sub(whole, "***", message)
    return re.sub(r"\b\d+(?:\.\d+){3}\b", "***", message.strip().partition("\n")[0])[:300]


def _fetch(url: "URL", source: Source, settings: Settings, deadline: float) -> bytes:
    from sqlalchemy import NullPool, bindparam, create_engine, text

    # SQLAlchemy would not see the name in :start::date.
    statement = text(re.sub(r"(?<![:\w])(:(?:start|end))(?=::)", r"(\1)", (source.sql or "").rstrip("; \n")))
    calendar = settings.calendar
    for name in statement.compile().params:
        if calendar is None or name not in ("start", "end"):
            mend = "Only :start and :end are bound, where the study has a `start`. Write other colons as \\:."
            raise _fault(f"the query's :{name} has no value", mend)
        statement = statement.bindparams(bindparam(name, _bound(calendar, name, url)))
    seconds, options = min(source.timeout, 1e6), dict[str, Any]()
    if url.get_backend_name() == "sqlite":
        address = f"{Path(url.database or '').as_uri()}?mode=ro"
        options["creator"] = lambda: sqlite3.connect(address, uri=True, timeout=seconds)
    elif url.get_backend_name() == "postgresql" and "psycopg" in url.drivername:
        options["connect_args"] = {"connect_timeout": max(2, round(seconds))}
    with create_engine(url, poolclass=NullPool, **options).connect() as connection:  # it never commits
        _restrict(connection, seconds, deadline, settings.timezone)
        result = connection.execute(statement.execution_options(stream_results=True))
        names, out, count, size = list(result.keys()), io.BytesIO(), 0, 0
        if twice := [name for name in names if names.count(name) > 1]:
            raise _fault(f"the query gives two columns the name {twice[0]}", "Rename one with AS.")
        with pq.ParquetWriter(out, pa.schema((name, pa.string()) for name in names)) as writer:
            for rows in result.partitions(_ROWS_AT_ONCE):
                part = pa.table([_as_text(cells) for cells in zip(*rows, strict=True)], names)
                count, size = count + len(rows), size + part.nbytes
                limits.check_limit(count, limits.MAX_ROWS, "or more rows", _NARROW, STUDY_FILE)
                limits.check_limit(size, limits.MAX_EXPANDED_BYTES, "or more bytes", _NARROW, STUDY_FILE)
                if time.monotonic() > deadline:
                    raise TimeoutError
                writer.write_table(part)
    return out.getvalue()


def _bound(calendar: Calendar, name: str, url: "URL") -> date | str:
    """:end is the last moment of its day, or `due <= :end` would lose that day's timed rows."""
    if url.get_backend_name() == "sqlite":  # it compares dates as text
        return f"{calendar.start}" if name == "start" else f"{calendar.end}T23:59:59.999"
    return calendar.start if name == "start" else datetime.combine(calendar.end, datetime.max.time())


def _restrict(connection: "Connection", seconds: float, deadline: float, timezone: str | None) -> None:
    from sqlalchemy import text

    dialect = connection.dialect.name
    if dialect == "sqlite":
        own = connection.connection.driver_connection
        assert own is not None
        own.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _READING else sqlite3.SQLITE_DENY
        )
        own.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
    elif dialect == "postgresql":
        connection.execute(text("SET TRANSACTION READ ONLY"))
        for name, value in (
            ("statement_timeout", str(max(1, round(seconds * 1000)))),
            ("timezone", timezone),
        ):
            if value:
                connection.execute(
                    text("SELECT set_config(:name, :value, true)"), {"name": name, "value": value}
                )
    elif dialect in ("mysql", "mariadb"):
        connection.execute(text("START TRANSACTION READ ONLY"))
    elif dialect == "oracle":
        connection.execute(text("SET TRANSACTION READ ONLY"))


def _as_text(cells: Sequence[Any]) -> pa.Array:
    if type(next((cell for cell in cells if cell is not None), "")) in (str, int, float):
        try:
            return pa.array(cells).cast(pa.string())
        except (pa.ArrowException, OverflowError):  # SQLite lets a column mix types
            pass
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
