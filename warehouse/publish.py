"""Bring `published` up to date with the warehouse. Files are written aside and renamed into place.

Publishing keeps no state of its own: whatever has finished and has no Parquet folder is published, so it
completes what a killed run left undone.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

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
    present = {path.name for path in home.parquet.iterdir()}
    new = {name: kind for name, kind in finished(connection).items() if name not in present}
    for name, kind in new.items():
        (home.staging / name).mkdir()
        for table, query in parts(catalogue, kind):
            file = home.staging / name / f"{table.name}.parquet"
            connection.execute(f"COPY ({query}) TO {literal(str(file))} (FORMAT parquet)", [name])
            _flush(file)
    snapshot = home.staging / home.results.name
    _write_snapshot(connection, snapshot, catalogue)
    _flush(snapshot)
    # Everything is on disk, so a full one can no longer leave half of it published.
    for name in new:
        (home.staging / name).rename(home.parquet / name)
    snapshot.replace(home.results)


def finished(connection: DuckDBPyConnection) -> dict[str, str]:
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


def _write_snapshot(connection: DuckDBPyConnection, path: Path, catalogue: Catalogue) -> None:
    """Small tables for all runs, and large ones for the latest few of each study and variant."""

    def ids(query: str) -> list[Any]:
        return [row[0] for row in connection.execute(query).fetchall()]

    keep = runs_kept_in_full()
    good = f"SELECT run_id FROM results.runs WHERE {IS_GOOD}"
    done = "SELECT analysis_id FROM results.analyses WHERE finished_at IS NOT NULL"
    latest = ids(
        f"{good} QUALIFY row_number() OVER (PARTITION BY study, variant ORDER BY started_at DESC) <= {keep}"
    )
    latest_analyses = ids(
        f"""SELECT analysis_id FROM results.analyses AS a LEFT JOIN results.runs USING (run_id)
        WHERE a.finished_at IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY study, variant, kind ORDER BY a.finished_at DESC) <= {keep}"""
    )

    def among(column: str, values: list[str]) -> str:
        # Spelled out, so that DuckDB can skip the blocks of other runs.
        return f"{column} IN ({', '.join(map(literal, values))})" if values else "FALSE"

    # Version 1.0 storage, since BI tools bundle old drivers.
    connection.execute(f"ATTACH {literal(str(path))} AS snapshot (STORAGE_VERSION 'v1.0.0')")
    for table in catalogue.values():
        if "analysis_id" in table.names:
            where = among("analysis_id", latest_analyses) if table.large else f"analysis_id IN ({done})"
        elif table.name in OF_EVERY_RUN:
            where = "run_id IN (SELECT run_id FROM results.runs WHERE finished_at IS NOT NULL)"
        else:
            where = among("run_id", latest) if table.large else f"run_id IN ({good})"
        connection.execute(create_statement("snapshot.main", table))
        connection.execute(f'INSERT INTO snapshot.main."{table.name}" {_select(table)} WHERE {where}')
        connection.execute(";".join(comment_statements("snapshot.main", table)))
    connection.commit()
    connection.execute("DETACH snapshot")
    connection.begin()
    with connect(path) as snapshot:
        snapshot.execute(";".join(["BEGIN", *view_statements("main"), "COMMIT", "CHECKPOINT"]))


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
