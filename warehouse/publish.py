"""Bring `published` up to date with the warehouse. Files are written aside and renamed into place.

Publishing keeps no state of its own: whatever has finished and has no Parquet folder is published, so it
completes what a killed run left undone.
"""

import glob
import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import pyarrow
import pyarrow.parquet
from duckdb import DuckDBPyConnection

from provender.core.declarations import Table
from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.warehouse.connection import connect, open_warehouse
from provender.warehouse.runs import mark_dead_runs, results_schema
from provender.warehouse.schema import IS_GOOD
from provender.warehouse.tables import comment_statements, create_statement, literal
from provender.warehouse.views import view_statements

KEEP_SETTING = "PROVENDER_KEEP_RUNS"
OF_EVERY_RUN = ("runs", "data_issues")  # the rest is published only for runs with a plan

Catalogue = Mapping[str, Table]
_BLANKS: dict[str, bytes] = {}  # a file of empty tables, by the script that made it


def runs_kept_in_full() -> int:
    value = os.environ.get(KEEP_SETTING) or "3"
    if not value.isdecimal() or int(value) < 1:
        raise StudyError(Issue("this is not a count", "Give 1 or more.", column=KEEP_SETTING, value=value))
    return int(value)


def publish(home: Home, catalogue: Catalogue) -> None:
    with open_warehouse(home) as connection:
        mark_dead_runs(connection, home)
        schema = results_schema(connection)
        for table in catalogue.values():
            schema.ensure(table)
        connection.commit()  # nothing is published that the warehouse could still lose
        connection.begin()
        shutil.rmtree(home.staging, ignore_errors=True)
        home.staging.mkdir()
        home.parquet.mkdir(parents=True, exist_ok=True)
        try:
            _publish_files(connection, home, catalogue)
        finally:
            shutil.rmtree(home.staging, ignore_errors=True)


def _publish_files(connection: DuckDBPyConnection, home: Home, catalogue: Catalogue) -> None:
    # Folders that an earlier release wrote are written again, so that all runs can be read as one table.
    layout = _layout(catalogue)
    note = home.folder / "parquet-layout"
    current = note.exists() and note.read_bytes() == layout
    present = {path.name for path in home.parquet.iterdir()}
    new = {
        name: kind for name, kind in list_finished(connection).items() if not (current and name in present)
    }
    for name, kind in new.items():
        (home.staging / name).mkdir()
        for table, query in parts(catalogue, kind):
            rows = connection.sql(query, params=[name]).to_arrow_reader()
            _write_parquet(rows, home.staging / name / f"{table.name}.parquet")
    snapshot = home.staging / home.results.name
    latest = [(home.staging if name in new else home.parquet) / name for name in _kept_in_full(connection)]
    _write_snapshot(connection, snapshot, catalogue, latest)
    _flush(snapshot)
    # Everything is on disk, so a full one can no longer leave half of it published.
    for name in new:
        if name in present:
            for file in list((home.staging / name).iterdir()):
                file.replace(home.parquet / name / file.name)
        else:
            (home.staging / name).rename(home.parquet / name)
    snapshot.replace(home.waiting)
    put_in_place(home)
    if not current:
        note.write_bytes(layout)


def put_in_place(home: Home) -> None:
    """Windows cannot replace results.duckdb while a program has it open. The newer file then waits."""
    with suppress(FileNotFoundError, PermissionError):
        home.waiting.replace(home.results)


def _layout(catalogue: Catalogue) -> bytes:
    return hashlib.sha256(str([(table.name, table.names) for table in catalogue.values()]).encode()).digest()


def _write_parquet(rows: pyarrow.RecordBatchReader, file: Path) -> None:
    """DuckDB's own writer marks a column as required in a run where it has no blank, and gives no zone."""
    schema = pyarrow.schema(
        (each.name, pyarrow.timestamp("us", "UTC") if pyarrow.types.is_timestamp(each.type) else each.type)
        for each in rows.schema
    )
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for batch in rows:
            writer.write_batch(batch.cast(schema))
    _flush(file)


def list_finished(connection: DuckDBPyConnection) -> dict[str, str]:
    """The id of all that has ended, oldest first, and whether it is a plan, a failure or an analysis."""
    query = f"""
        SELECT id, kind FROM (
            SELECT run_id AS id, if({IS_GOOD}, 'plan', 'failure') AS kind, finished_at FROM results.runs
            UNION ALL SELECT analysis_id, 'analysis', finished_at FROM results.analyses
        ) WHERE finished_at IS NOT NULL ORDER BY finished_at"""
    return dict(connection.execute(query).fetchall())


def parts(catalogue: Catalogue, kind: str) -> Iterator[tuple[Table, str]]:
    """The tables that are published for one run or analysis, each with a query that takes its id."""
    for table in catalogue.values():
        of_analysis = "analysis_id" in table.names
        if of_analysis == (kind == "analysis") and (kind != "failure" or table.name in OF_EVERY_RUN):
            yield table, f"{_select(table)} WHERE {'analysis_id' if of_analysis else 'run_id'} = ?"


def _select(table: Table) -> str:
    columns = ", ".join(f'"{name}"' for name in table.names)
    return f'SELECT {columns} FROM results."{table.name}"'


def _kept_in_full(connection: DuckDBPyConnection) -> list[str]:
    """The latest few plans of each study and variant, and the latest few analyses of each kind for those."""
    query = f"""
        SELECT run_id FROM results.runs WHERE {IS_GOOD}
        QUALIFY row_number() OVER (PARTITION BY study, variant ORDER BY started_at DESC) <= $keep
        UNION ALL
        SELECT analysis_id FROM results.analyses AS a LEFT JOIN results.runs USING (run_id)
        QUALIFY row_number() OVER (PARTITION BY study, variant, kind ORDER BY a.finished_at DESC) <= $keep
        ORDER BY 1"""
    return [row[0] for row in connection.execute(query, {"keep": runs_kept_in_full()}).fetchall()]


def _write_snapshot(
    connection: DuckDBPyConnection, path: Path, catalogue: Catalogue, latest: list[Path]
) -> None:
    """Small tables for all runs, and large ones from the `latest` Parquet folders.

    Finding those runs' rows in the warehouse would take longer with every run that it holds.
    """
    _write_blank(path, catalogue)
    connection.execute(_attach(path))
    for table in catalogue.values():
        insert = f'INSERT INTO snapshot.main."{table.name}" BY NAME'
        if not table.large:
            connection.execute(f"{insert} {_select(table)} WHERE {_is_published(table)}")
        elif files := [
            glob.escape(str(f)) for each in latest if (f := each / f"{table.name}.parquet").exists()
        ]:
            read = "read_parquet(?, union_by_name = true, hive_partitioning = false)"
            connection.execute(f"{insert} FROM {read}", [files])
    connection.commit()
    connection.execute("CHECKPOINT snapshot; DETACH snapshot")  # a full disk must fail here, aloud
    connection.begin()


def _write_blank(path: Path, catalogue: Catalogue) -> None:
    """The tables and views with their comments. That is half the work, so a process does it only once."""
    tables = (
        statement
        for table in catalogue.values()
        for statement in (create_statement("main", table), *comment_statements("main", table))
    )
    script = ";".join([*tables, *view_statements("main")])
    if script in _BLANKS:
        path.write_bytes(_BLANKS[script])
        return
    with connect(":memory:") as connection:
        connection.execute(f"{_attach(path)}; USE snapshot; BEGIN; {script}; COMMIT; CHECKPOINT")
    _BLANKS[script] = path.read_bytes()


def _attach(path: Path) -> str:
    # Version 1.0 storage, since BI tools bundle old drivers.
    return f"ATTACH {literal(str(path))} AS snapshot (STORAGE_VERSION 'v1.0.0')"


def _is_published(table: Table) -> str:
    if "analysis_id" in table.names:
        return "analysis_id IN (SELECT analysis_id FROM results.analyses)"
    ended = "finished_at IS NOT NULL" if table.name in OF_EVERY_RUN else IS_GOOD
    return f"run_id IN (SELECT run_id FROM results.runs WHERE {ended})"


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
