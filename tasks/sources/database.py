"""A source's rows from a database. Its URL is a secret: no message, log or stored file holds any of it."""

import io
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.sources import SECRET_PREFIX, Source
from provender.tasks.sources.dialects import DIALECTS, Dialect
from provender.tasks.sources.statements import extract_query

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, CursorResult, TextClause

# Tasks know no Prefect, so whatever does know it adds a way to load a secret by name.
secret_loaders: list[Callable[[str], str | None]] = []

_ROWS_AT_ONCE = 2_000  # more would live long enough to keep the garbage collector busy
_LONGEST_SECONDS = 1e6  # more overflows a server's timers
_BOUND = re.compile(r"(?<![:\w\\]):(start|end)\b(?=(::)?)")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_POOL_NAME = "provender"
_NARROW = "Narrow the query, as with :start and :end."


def query(source: Source, settings: Settings, folder: Path) -> bytes:
    """The rows as a Parquet file of text. Raises StudyError."""
    from sqlalchemy.exc import SQLAlchemyError

    url = _url(source, folder)
    outcome = list[bytes | BaseException]()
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
    cause = getattr(error, "orig", None) or (error.args[0] if isinstance(error, SQLAlchemyError) else error)
    fields = next(iter(getattr(cause, "args", ())), None)
    reason = str(
        fields.get("M", fields) if isinstance(fields, dict) else cause
    )  # pg8000 gives the raw fields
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
        text = os.environ.get(name)
        mend = "Set that environment variable to a SQLAlchemy URL."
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
    from sqlalchemy import NullPool, create_engine

    seconds = min(source.timeout, _LONGEST_SECONDS)
    dialect = DIALECTS.get(url.get_backend_name(), Dialect)(settings, seconds, deadline)
    # After a failed query, some drivers also fail to close it, which the pool would log with a traceback.
    logging.getLogger(f"sqlalchemy.pool.impl.NullPool.{_POOL_NAME}").disabled = True
    engine = create_engine(
        url, poolclass=NullPool, pool_logging_name=_POOL_NAME, **dialect.engine_options(url)
    )
    with engine.connect() as connection:  # it never commits
        statement = _prepare_statement(source.sql or "", connection, dialect)
        dialect.restrict(connection, statement.compile().params)
        with connection.execute(statement.execution_options(stream_results=True)) as result:
            return _write_parquet(result, dialect)


def _prepare_statement(sql: str, connection: "Connection", dialect: Dialect) -> "TextClause":
    """The one query, with :start and :end bound."""
    from sqlalchemy import bindparam, text

    readings = [extract_query(sql, syntax) for syntax in dialect.read_syntaxes(connection)]
    statement = text(_BOUND.sub(lambda found: dialect.placeholder(found[1], bool(found[2])), readings[0]))
    calendar = dialect.settings.calendar
    for name in statement.compile().params:
        if calendar is None or name not in ("start", "end"):
            mend = "Only :start and :end are bound, where the study has a `start`. Write other colons as \\:."
            raise _fault(f"the query's :{name} has no value", mend)
        statement = statement.bindparams(bindparam(name, dialect.bound(name, calendar)))
    return statement


def _write_parquet(result: "CursorResult[Any]", dialect: Dialect) -> bytes:
    names = list(result.keys())
    if twice := [name for name in names if names.count(name) > 1]:
        raise _fault(f"the query gives two columns the name {twice[0]}", "Rename one with AS.")
    # A result with no rows may have let go of its cursor.
    described = (result.cursor and result.cursor.description) or ()
    converters = [dialect.converter(column[1]) for column in described]
    out = io.BytesIO()
    count = size = 0
    with pq.ParquetWriter(out, pa.schema((name, pa.string()) for name in names)) as writer:
        for rows in result.partitions(_ROWS_AT_ONCE):
            columns = [
                _as_text([convert(cell) for cell in cells] if convert else cells)
                for cells, convert in zip(zip(*rows, strict=True), converters, strict=True)
            ]
            part = pa.table(columns, names)
            count += len(rows)
            size += part.nbytes
            limits.check_limit(count, limits.MAX_ROWS, "or more rows", _NARROW, STUDY_FILE)
            limits.check_limit(size, limits.MAX_EXPANDED_BYTES, "or more bytes", _NARROW, STUDY_FILE)
            if time.monotonic() > dialect.deadline:
                raise TimeoutError
            writer.write_table(part)
    return out.getvalue()


def _as_text(cells: Sequence[Any]) -> pa.Array:
    if type(next((cell for cell in cells if cell is not None), "")) in (str, int, float):
        try:
            return pa.array(cells).cast(pa.string())
        except (pa.ArrowException, OverflowError):  # SQLite lets a column mix types
            pass
    return pa.array([None if cell is None else _cell_text(cell) for cell in cells], pa.string())


def _cell_text(cell: Any) -> str:
    if isinstance(cell, set):  # one driver's form of a SET column
        return ",".join(sorted(cell))
    if not isinstance(cell, bytes | bytearray | memoryview):
        return str(cell)
    # A binary column holds text, padded with zeros if its width is fixed, or else an id such as a UUID.
    with suppress(UnicodeDecodeError):
        text = bytes(cell).rstrip(b"\0").decode()
        if not _CONTROL_CHARACTER.search(text):
            return text
    return cell.hex()
