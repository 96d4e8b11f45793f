"""The life of a run's record: started, finished, or found dead."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from duckdb import DuckDBPyConnection
from filelock import FileLock, Timeout

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.warehouse.schema import ANALYSES, IS_GOOD, RUNS, TEST_COLUMNS
from provender.warehouse.tables import Schema

Record = dict[str, Any]


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def new_id() -> str:
    return f"{now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def results_schema(connection: DuckDBPyConnection) -> Schema:
    schema = Schema(connection, "results")
    schema.ensure(RUNS)
    schema.ensure(ANALYSES)
    return schema


@contextmanager
def hold_run_lock(home: Home, run_id: str) -> Iterator[None]:
    """A lock of the run's own. The system frees it when the process dies, however it dies."""
    path = home.locks / run_id
    try:
        with FileLock(path):
            yield
    finally:
        path.unlink(missing_ok=True)


def mark_dead_runs(connection: DuckDBPyConnection, home: Home) -> None:
    """Close the records of runs whose process is gone."""
    schema = results_schema(connection)
    for (run_id,) in connection.execute(
        "SELECT run_id FROM results.runs WHERE finished_at IS NULL"
    ).fetchall():
        try:
            with FileLock(home.locks / run_id, blocking=False):
                fail(schema, run_id, "interrupted", "The process died before the run ended.")
        except Timeout:
            continue
        (home.locks / run_id).unlink(missing_ok=True)


def fail(schema: Schema, run_id: str, status: str, message: str) -> None:
    """End a run with no plan. Whatever figures it had were not audited, so they go."""
    blank = dict.fromkeys(("objective", "bound", "gap", "constant", *TEST_COLUMNS))
    schema.update(RUNS, {"status": status, "message": message, "finished_at": now(), **blank}, run_id=run_id)


def select_runs(
    connection: DuckDBPyConnection, where: str, values: list[Any], limit: int = 1
) -> list[Record]:
    """Matching runs, newest first."""
    results_schema(connection)
    query = f"SELECT * FROM results.runs WHERE {where} ORDER BY started_at DESC LIMIT {limit:d}"
    cursor = connection.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def read_run(connection: DuckDBPyConnection, run_id: str) -> Record:
    return select_runs(connection, "run_id = ?", [run_id])[0]


def previous_good_run(connection: DuckDBPyConnection, run: Record) -> Record | None:
    where = f"{IS_GOOD} AND study = ? AND variant = ? AND run_id <> ?"
    return next(iter(select_runs(connection, where, [run["study"], run["variant"], run["run_id"]])), None)


def find_good_run(connection: DuckDBPyConnection, name: str) -> Record:
    """A run that has a plan, by its id or as `latest`."""
    if found := select_runs(connection, f"{IS_GOOD} AND (run_id = ? OR ? = 'latest')", [name, name]):
        return found[0]
    if found := select_runs(connection, "run_id = ?", [name]):
        state = found[0]["status"] if found[0]["finished_at"] else "not finished"
        raise StudyError(Issue(f"this run has no plan: it is {state}", "Choose another.", value=name))
    raise StudyError(Issue("there is no such run with a plan", "`provender runs` lists them.", value=name))


def delete_runs(connection: DuckDBPyConnection, run_ids: list[str]) -> None:
    for name in ("raw", "clean", "derived", "results", "state"):
        Schema(connection, name).delete(run_ids)
