"""Stored runs: load one's study and plan, and store an analysis of it."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.results import DERIVATIONS, ORDERS, PLAN_TABLES, SOLVER_PROGRESS
from provender.core.sections import Chart, Section, Series
from provender.core.study import Study
from provender.core.vocabulary import DRIVERS, HISTORY
from provender.models.analysis.cost_to_serve import COST_TO_SERVE
from provender.models.registry import get_model
from provender.tasks.runs.catalogue import result_tables
from provender.warehouse import runs
from provender.warehouse.connection import open_warehouse
from provender.warehouse.runs import Record, new_id, results_schema
from provender.warehouse.schema import ANALYSES
from provender.warehouse.studies import read_study

__all__ = [
    "Record",
    "Run",
    "find_run",
    "finish_analysis",
    "load_run",
    "new_id",
    "read_results",
    "store_analysis",
]


@dataclass(frozen=True)
class Run:
    """The handle that tasks pass each other. Everything else is in the warehouse."""

    home: Home
    run_id: str

    @property
    def report(self) -> Path:
        return self.home.reports / f"{self.run_id}.html"


def find_run(home: Home, name: str) -> Run:
    """A run that has a plan, by its id or as `latest`. Raises StudyError."""
    with open_warehouse(home) as connection:
        return Run(home, runs.find_good_run(connection, name)["run_id"])


def run_of_page(home: Home, name: str) -> Run:
    """The run that a report belongs to. A comparison's page is named by the analysis."""
    with open_warehouse(home) as connection:
        results_schema(connection)
        found = connection.execute(
            "SELECT run_id FROM results.analyses WHERE analysis_id = ?", [name]
        ).fetchone()
    return find_run(home, found[0] if found else name)


def stored_study(connection: DuckDBPyConnection, run_id: str, left_empty: Collection[str] = ()) -> Study:
    return read_study(connection, run_id, lambda name: get_model(name).tables, left_empty=left_empty)


def with_orders(connection: DuckDBPyConnection, run_id: str, study: Study) -> Study:
    """The stored study with its order lines, and with those of their own terms that any line gives."""
    table = ORDERS.with_columns(*get_model(study.settings.model).order_terms)
    lines = results_schema(connection).read(table, run_id=run_id) if study.settings.start else pd.DataFrame()
    unused = [name for name in lines if name not in ORDERS.names and lines[name].isna().all()]
    absent = set(table.names) - set(ORDERS.names) - set(lines)
    lines = table.without(*unused, *absent).frame(lines.drop(columns=unused))
    return replace(study, records={**study.records, ORDERS.name: lines})


def load_run(run: Run, is_followed: bool = False) -> tuple[Study, Plan, Record]:
    """The study as it was solved, its plan, and its row of the runs table.

    A run that another follows comes without the tables that only explain it, and without the past that
    its forecast came from. They are the largest.
    """
    past = (HISTORY.name, DRIVERS.name) if is_followed else ()
    with open_warehouse(run.home) as connection:
        study = with_orders(connection, run.run_id, stored_study(connection, run.run_id, past))
        record = runs.read_run(connection, run.run_id)
        schema = results_schema(connection)
        model = get_model(study.settings.model)
        own = (*PLAN_TABLES, *model.results, SOLVER_PROGRESS, COST_TO_SERVE)
        left_out = (*model.explanatory_tables, COST_TO_SERVE.name) if is_followed else ()
        declared = {table.name: table for table in own if table.name not in left_out}
        tables = {
            name: table.frame(schema.read(table, run_id=run.run_id)) for name, table in declared.items()
        }
        derivations = DERIVATIONS.frame(schema.read(DERIVATIONS, run_id=run.run_id))
    fields = ("method", "status", "sense", "objective", "bound", "constant", "measure", "solve_seconds")
    return (
        replace(study, derivations=derivations),
        Plan(tables=tables, **{n: record[n] for n in fields}),
        record,
    )


def read_results(home: Home, table: str, **equal: Any) -> pd.DataFrame:
    """The warehouse's rows of a result table that have these values, published yet or not."""
    declaration = result_tables()[table]
    with open_warehouse(home) as connection:
        return declaration.frame(results_schema(connection).read(declaration, **equal))


def store_analysis(home: Home, analysis_id: str, run_id: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """Add rows to an analysis, all or none. They stay unpublished until it is finished."""
    with open_warehouse(home) as connection:
        schema = results_schema(connection)
        for name, rows in tables.items():
            schema.append(result_tables()[name], run_id, rows.assign(analysis_id=analysis_id))


def finish_analysis(
    home: Home,
    analysis_id: str,
    run_id: str,
    kind: str,
    settings: Mapping[str, Any],
    sections: Sequence[Section],
) -> None:
    """Make an analysis ready to publish, and to add its sections to the run's report."""
    row = {
        "analysis_id": analysis_id,
        "kind": kind,
        "settings": json.dumps(settings),
        "finished_at": runs.now(),
    }
    document = json.dumps([_as_data(section) for section in sections], default=float)
    with open_warehouse(home) as connection:
        results_schema(connection).append(ANALYSES, run_id, ANALYSES.frame([row]))
        connection.execute("INSERT INTO state.sections VALUES (?, ?, ?)", [run_id, analysis_id, document])


def analysis_sections(run: Run) -> list[Section]:
    """The latest evaluation, and the latest answer to each different comparison or stress test."""
    query = """
        SELECT kind, sections FROM state.sections JOIN results.analyses USING (run_id, analysis_id)
        WHERE run_id = ?
        QUALIFY row_number() OVER (
            PARTITION BY kind, CASE WHEN kind <> 'evaluate' THEN settings END ORDER BY finished_at DESC
        ) = 1
        ORDER BY kind, finished_at"""
    with open_warehouse(run.home) as connection:
        documents = connection.execute(query, [run.run_id]).fetchall()
    # An earlier release did not mark the section that heads an evaluation, but always put it first.
    return [
        _as_section({"heads_evaluation": kind == "evaluate" and position == 0} | data)
        for kind, document in documents
        for position, data in enumerate(json.loads(document))
    ]


def _as_data(section: Section) -> dict[str, Any]:
    table = None if section.table is None else section.table.to_json(orient="split", double_precision=15)
    return asdict(replace(section, table=None)) | {"table": table}


def _as_section(data: dict[str, Any]) -> Section:
    if chart := data["chart"]:
        data["chart"] = Chart(**chart | {"series": [Series(**series) for series in chart["series"]]})
    if data["table"]:
        data["table"] = pd.DataFrame(**json.loads(data["table"]))
    return Section(**data)
