"""Publish what has finished, write a run's report, and prune old runs."""

import shutil
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from provender.core.home import Home
from provender.core.results import CHANGES
from provender.tasks.runs.catalogue import result_tables
from provender.tasks.runs.stored import Run, analysis_sections, load_run, read_results, stored_study
from provender.warehouse import publish as files
from provender.warehouse import runs
from provender.warehouse.connection import open_warehouse
from provender.warehouse.postgres import delete_from_postgres, publish_to_postgres
from provender.warehouse.schema import IS_GOOD

POSTGRES_SETTING = "PROVENDER_POSTGRES_URL"
SECRET_SETTING = "PROVENDER_POSTGRES_SECRET"


def publish_files(home: Home) -> str | None:
    """Returns a warning if results.duckdb could not be replaced."""
    files.publish(home, result_tables())
    if not home.waiting.exists():
        return None
    return (
        f"Another program has {home.results} open, so it is not up to date. The run is kept. Close that"
        " program: the next run, `provender query` or `provender serve` then brings the file up to date."
    )


def publish_postgres(home: Home, url: str) -> None:
    publish_to_postgres(url, home, result_tables())


def report(run: Run, path: Path | None = None) -> Path:
    """Write the run's report, with its latest analyses."""
    from provender.tasks.report import write_report

    path = path or run.report
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{runs.new_id()}")
    try:
        study, plan, record = load_run(run)
        changes = read_results(run.home, CHANGES.name, run_id=run.run_id).drop(columns="run_id")
        plan = replace(plan, tables={**plan.tables, CHANGES.name: changes})
        write_report(study, plan, record, analysis_sections(run), draft)
        return draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def export_excel(run: Run, path: Path) -> Path:
    """Write the run's result tables that have rows, and those of its analyses, a sheet each."""
    from provender.tasks.report import write_excel

    with open_warehouse(run.home) as connection:
        schema = runs.results_schema(connection)
        settings = stored_study(connection, run.run_id).settings
        tables = {
            name: table.frame(schema.read(table, run_id=run.run_id))
            for name, table in result_tables().items()
        }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_excel({name: rows for name, rows in tables.items() if len(rows)}, result_tables(), path, settings)
    return path


def runs_to_prune(home: Home, keep: int, older_than_days: float) -> list[str]:
    """Ended runs past this age, except the newest `keep` plans and failures of each study and variant."""
    query = f"""
        SELECT run_id FROM results.runs WHERE finished_at IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY study, variant, {IS_GOOD} ORDER BY started_at DESC) > $keep
            AND started_at < $before
        UNION ALL
        SELECT run_id FROM results.analyses WHERE run_id = analysis_id
        QUALIFY row_number() OVER (PARTITION BY kind ORDER BY finished_at DESC) > $keep
            AND finished_at < $before
        ORDER BY run_id"""
    with open_warehouse(home) as connection:
        runs.results_schema(connection)
        limits = {"keep": keep, "before": runs.now() - timedelta(days=min(older_than_days, 100_000))}
        return [row[0] for row in connection.execute(query, limits).fetchall()]


def leftovers(home: Home, older_than_days: float) -> list[Path]:
    """The saved points of sweeps, and the drafts of reports that were cut short, past this age."""
    found = [*home.sweeps.glob("*"), *home.reports.glob(".*.html.*")]
    return [file for file in found if time.time() - file.stat().st_mtime >= older_than_days * 86_400]


def prune(home: Home, run_ids: list[str], postgres_url: str | None) -> None:
    """Remove these runs and their analyses everywhere.

    The warehouse goes last: if this is cut short, the next run publishes again what it still holds.
    """
    if postgres_url:
        delete_from_postgres(postgres_url, run_ids, result_tables())
    with open_warehouse(home) as connection:
        query = "SELECT analysis_id FROM results.analyses WHERE run_id IN (SELECT unnest(?))"
        home.staging.mkdir(exist_ok=True)
        for name in {*run_ids, *(row[0] for row in connection.execute(query, [run_ids]).fetchall())}:
            if (home.parquet / name).exists():
                shutil.rmtree(home.staging / name, ignore_errors=True)
                (home.parquet / name).rename(home.staging / name)  # readers never see half a folder
            for file in home.reports.glob(f"{name}.*"):
                file.unlink()
        runs.delete_runs(connection, run_ids)
    publish_files(home)
