"""Declared tables in DuckDB: create, append and read. Users' text is only ever a bound value."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow
from duckdb import DuckDBPyConnection

from provender.core.declarations import Kind, Table
from provender.warehouse.schema import comment, with_run_id

# Names that DuckDB and PostgreSQL both understand.
SQL_TYPES: dict[Kind, str] = {
    "text": "TEXT",
    "integer": "BIGINT",
    "number": "DOUBLE PRECISION",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "timestamp": "TIMESTAMP",
}
NULLABLE_TYPES = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.bool_(): pd.BooleanDtype()}


def literal(text: str) -> str:
    """For the few statements that take no bound value: comments and file names."""
    return "'" + text.replace("'", "''") + "'"


def storable(value: Any) -> Any:
    """A file's name or a setting can hold half a character, which is not UTF-8. It is spelled out."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def create_statement(schema: str, table: Table) -> str:
    columns = ", ".join(f'"{column.name}" {SQL_TYPES[column.kind]}' for column in table.columns)
    return f'CREATE TABLE IF NOT EXISTS {schema}."{table.name}" ({columns})'


def add_column_statement(schema: str, table: Table, name: str) -> str:
    return f'ALTER TABLE {schema}."{table.name}" ADD COLUMN "{name}" {SQL_TYPES[table[name].kind]}'


def comment_statements(schema: str, table: Table, kind: str = "TABLE") -> Iterator[str]:
    yield f'COMMENT ON {kind} {schema}."{table.name}" IS {literal(table.description)}'
    for column in table.columns:
        text = literal(comment(table, column))
        yield f'COMMENT ON COLUMN {schema}."{table.name}"."{column.name}" IS {text}'


class Schema:
    """One schema of an open warehouse. Every table in it has a run_id."""

    def __init__(self, connection: DuckDBPyConnection, name: str) -> None:
        self.connection = connection
        self.name = name
        self.columns: dict[str, list[str]] = dict(
            connection.execute(
                "SELECT table_name, list(column_name) FROM duckdb_columns()"
                " WHERE database_name = current_database() AND schema_name = ? GROUP BY table_name",
                [name],
            ).fetchall()
        )

    def ensure(self, table: Table) -> None:
        """Create the table, or add the columns that were declared since it was."""
        table = with_run_id(table)
        if table.name not in self.columns:
            self.connection.execute(create_statement(self.name, table))
        for name in table.names:
            if name not in self.columns.get(table.name, table.names):
                self.connection.execute(add_column_statement(self.name, table, name))
        self.columns[table.name] = list(dict.fromkeys([*self.columns.get(table.name, ()), *table.names]))

    def append(self, table: Table, run_id: str, rows: pd.DataFrame) -> None:
        if rows.empty:
            return
        self.ensure(table)
        rows = rows.drop(columns="run_id", errors="ignore")
        self.connection.register("incoming", pyarrow.Table.from_pandas(rows, preserve_index=False))
        target = f'{self.name}."{table.name}"'
        self.connection.execute(f"INSERT INTO {target} BY NAME SELECT ? AS run_id, * FROM incoming", [run_id])
        self.connection.unregister("incoming")

    def read(self, table: Table, **equal: Any) -> pd.DataFrame:
        """The rows with these values, in the order stored, with those declared columns that are stored."""
        names = [name for name in table.names if name in self.columns.get(table.name, ())]
        if not names:
            return pd.DataFrame()
        select = ", ".join(f'"{name}"' for name in names)
        # DuckDB keeps the order of one table's rows. To ask for it would sort a copy of them all.
        query = f'SELECT {select} FROM {self.name}."{table.name}" WHERE {_where(equal)}'
        rows = self.connection.sql(query, params=list(equal.values())).to_arrow_table()
        return rows.combine_chunks().to_pandas(types_mapper=NULLABLE_TYPES.get, date_as_object=False)

    def update(self, table: Table, values: Mapping[str, Any], **equal: Any) -> None:
        self.ensure(table)
        changes = ", ".join(f'"{name}" = ?' for name in values)
        statement = f'UPDATE {self.name}."{table.name}" SET {changes} WHERE {_where(equal)}'
        self.connection.execute(statement, [*map(storable, values.values()), *equal.values()])

    def delete(self, run_ids: list[str], *tables: str) -> None:
        """Remove these runs' rows from the named tables, or from all."""
        for name in tables or self.columns:
            if "run_id" in self.columns.get(name, ()):
                statement = f'DELETE FROM {self.name}."{name}" WHERE run_id IN (SELECT unnest(?))'
                self.connection.execute(statement, [run_ids])


def _where(equal: Mapping[str, Any]) -> str:
    return " AND ".join(f'"{name}" = ?' for name in equal) or "TRUE"
