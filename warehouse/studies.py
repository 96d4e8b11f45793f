"""A run's inputs in three layers: raw cells, clean tables, and the tables that derivation changed."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, replace
from typing import Any, Literal

import pandas as pd
import pyarrow
from duckdb import DuckDBPyConnection

from provender.core.declarations import SOURCE_COLUMNS, SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue
from provender.core.settings import Settings, parse_options
from provender.core.study import Study
from provender.warehouse.tables import Schema

Layer = Literal["clean", "derived"]
EMPTY_HASH = hashlib.sha256().hexdigest()
# The tables of the run that this process stored last, by run and name, each with its hash. Every step
# of a run needs the study, and need not read back what the step before has just written.
_written: dict[str, dict[str, tuple[str, pd.DataFrame]]] = {}


def store_raw(connection: DuckDBPyConnection, run_id: str, raw: Mapping[str, pd.DataFrame]) -> None:
    for name, cells in raw.items():
        own = cells.drop(columns=[SOURCE_FILE, SOURCE_ROW])
        connection.execute(
            "INSERT INTO raw.headers VALUES (?, ?, ?)", [run_id, name, list(map(str, own.columns))]
        )
        # Headers are the user's text, so the columns travel under numbers.
        numbered = own.set_axis([f"c{at}" for at in range(own.shape[1])], axis=1).astype("str")
        listed = ", ".join(f"{column}::VARCHAR" for column in numbered.columns)
        numbered[[SOURCE_FILE, SOURCE_ROW]] = cells[[SOURCE_FILE, SOURCE_ROW]]
        connection.register("incoming", pyarrow.Table.from_pandas(numbered, preserve_index=False))
        statement = f"INSERT INTO raw.rows SELECT ?, ?, {SOURCE_FILE}, {SOURCE_ROW}, [{listed}] FROM incoming"
        connection.execute(statement, [run_id, name])
        connection.unregister("incoming")


def read_raw(connection: DuckDBPyConnection, run_id: str, rows: Collection[int]) -> dict[str, pd.DataFrame]:
    """The cells as they were found, in the rows of these numbers, of the tables that have any."""
    query = (
        "SELECT table_name, source_file, source_row, cells FROM raw.rows WHERE run_id = ? AND source_row IN ?"
    )
    found = connection.execute(query, [run_id, sorted(rows)]).fetchall() if rows else []
    headers = connection.execute("SELECT * EXCLUDE (run_id) FROM raw.headers WHERE run_id = ?", [run_id])
    return {
        name: pd.DataFrame(own, columns=[*names, SOURCE_FILE, SOURCE_ROW])
        for name, names in headers.fetchall()
        if (own := [(*cells, file, row) for table, file, row, cells in found if table == name])
    }


def settings_json(settings: Settings) -> str:
    """The settings as they are stored and published: without the passwords and keys that URLs can hold."""

    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: cleaned(each) for key, each in value.items()}
        if isinstance(value, list):
            return [cleaned(each) for each in value]
        if isinstance(value, str) and re.match(r"(?i)https?://", value):
            return re.sub(r"(?<=://)[^/]*@", "", re.split("[?#]", value)[0])
        if isinstance(value, str) and re.match(
            r"(?i)(?:postgres|sqlite|mysql|mariadb|mssql|oracle)[\w+]*://", value
        ):
            return "a database's URL"  # as in a variant, which is checked only when it is run
        return value

    return json.dumps(cleaned(settings.model_dump(mode="json", exclude_unset=True, by_alias=True)))


def table_hashes(study: Study) -> dict[str, str]:
    """A hash of each table's values. Where the rows came from, and in which order, does not count."""
    hashes = dict.fromkeys(study.tables, EMPTY_HASH)
    for name, rows in study.tables.items():
        if len(rows):
            values = pd.util.hash_pandas_object(rows[study.declarations[name].names], index=False)
            hashes[name] = hashlib.sha256(values.to_numpy().tobytes()).hexdigest()
    return hashes


def stored_hashes(connection: DuckDBPyConnection, run_id: str, layer: Layer) -> dict[str, str]:
    query = "SELECT hashes FROM state.studies WHERE run_id = ? AND layer = ?"
    found = connection.execute(query, [run_id, layer]).fetchall()
    return dict(json.loads(found[0][0])) if found else {}


def store_study(connection: DuckDBPyConnection, run_id: str, study: Study, layer: Layer) -> None:
    """Store a layer, or bring it up to date. Only tables that differ from what is stored are written."""
    clean, held = (stored_hashes(connection, run_id, each) for each in ("clean", layer))
    schema = Schema(connection, layer)
    if run_id not in _written:
        _written.clear()
    for name, digest in table_hashes(study).items():
        if digest != (clean | held).get(name):
            table = _stored(study.settings, study.declarations[name])
            if name in held:
                schema.delete([run_id], table.name)
            schema.append(table, run_id, study[name])
            held[name] = digest
            _written.setdefault(run_id, {})[name] = digest, study[name].copy(deep=False)
    given = json.dumps(
        {name: sorted(columns) for name, columns in study.given.items()} | dict.fromkeys(study.unreadable)
    )
    issues = json.dumps([asdict(issue) for issue in study.issues])
    connection.execute("DELETE FROM state.studies WHERE run_id = ? AND layer = ?", [run_id, layer])
    connection.execute(
        "INSERT INTO state.studies VALUES (?, ?, ?, ?, ?, ?, ?)",
        [run_id, layer, study.variant, settings_json(study.settings), given, issues, json.dumps(held)],
    )


def read_study(
    connection: DuckDBPyConnection,
    run_id: str,
    tables_of: Callable[[str], tuple[Table, ...]],
    as_read: bool = False,
    left_empty: Collection[str] = (),
) -> Study:
    """The run's study as far as it has got, or as read. `tables_of` gives a model's tables by its name."""
    query = (
        "SELECT variant, settings, given, issues FROM state.studies WHERE run_id = ? ORDER BY layer = 'clean'"
    )
    variant, *documents = connection.execute(query, [run_id]).fetchall()[0]
    values, given, issues = map(json.loads, documents)
    settings = parse_options(Settings, values)
    declarations = {table.name: table for table in tables_of(settings.model)}
    derived = {} if as_read else stored_hashes(connection, run_id, "derived")
    schemas = {False: Schema(connection, "clean"), True: Schema(connection, "derived")}
    hashes = stored_hashes(connection, run_id, "clean") | derived
    written = _written.get(run_id, {})

    def rows(name: str) -> pd.DataFrame:
        if name in left_empty:
            return pd.DataFrame()
        if name in written and written[name][0] == hashes.get(name):
            return written[name][1]
        return schemas[name in derived].read(_stored(settings, declarations[name]), run_id=run_id)

    tables = {name: table.input_frame(rows(name)) for name, table in declarations.items()}
    return Study(
        settings,
        declarations,
        tables,
        variant,
        given={name: frozenset(columns) for name, columns in given.items() if columns is not None},
        unreadable=frozenset(name for name, columns in given.items() if columns is None),
        issues=tuple(Issue(**each) for each in issues),
    )


def _stored(settings: Settings, table: Table) -> Table:
    return replace(table.with_columns(*SOURCE_COLUMNS), name=f"{settings.model}__{table.name}")
