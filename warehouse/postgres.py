"""Copy the published tables and views to PostgreSQL, each run in one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow.parquet

from provender.core.errors import ProvenderError, TransientError
from provender.core.home import Home
from provender.warehouse.publish import Catalogue
from provender.warehouse.tables import add_column_statement, comment_statements, create_statement
from provender.warehouse.views import view_statements

if TYPE_CHECKING:
    from psycopg import Connection, Cursor

SCHEMA = "provender"
ONE_WRITER = 0x70726F76  # an advisory lock's key


@contextmanager
def _connect(url: str) -> Iterator["Connection[Any]"]:
    """A connection whose errors never quote the URL or its password."""
    try:
        import psycopg
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise ProvenderError(
            "A PostgreSQL target is set, but the `postgres` extra is not installed."
        ) from None
    try:
        settings: dict[str, Any] = {"connect_timeout": 10, **conninfo_to_dict(url)}
    except psycopg.Error:
        raise ProvenderError(
            "The PostgreSQL URL is not of the form postgresql://USER:PASSWORD@HOST/DATABASE."
        ) from None
    after = "The results are published as files, and the next run copies what is missing."
    try:
        connection = psycopg.connect(autocommit=True, **settings)
    except psycopg.Error as error:
        # The library's text can quote parts of a malformed URL, so none of it is passed on.
        if "authentication failed" in str(error) or "does not exist" in str(error):
            raise ProvenderError(
                f"PostgreSQL refused the user, the password or the database. {after}"
            ) from None
        raise TransientError(f"PostgreSQL could not be reached. {after}") from None
    try:
        with connection:
            connection.execute(f"SELECT pg_advisory_lock({ONE_WRITER})")
            yield connection
    except psycopg.Error as error:
        kind = TransientError if isinstance(error, psycopg.OperationalError) else ProvenderError
        raise kind(
            f"PostgreSQL failed: {error.diag.message_primary or 'the connection was lost'}. {after}"
        ) from None


def publish_to_postgres(url: str, home: Home, catalogue: Catalogue) -> None:
    """Copy each Parquet folder that the database lacks. The warehouse is not held meanwhile."""
    with _connect(url) as database:
        _ensure_schema(database, catalogue)
        query = f"SELECT run_id FROM {SCHEMA}.runs UNION ALL SELECT analysis_id FROM {SCHEMA}.analyses"
        present = {row[0] for row in database.execute(query)}
        for folder in sorted(home.parquet.iterdir()):
            if folder.is_dir() and folder.name not in present:
                with database.transaction(), database.cursor() as cursor:
                    for name in sorted(catalogue.keys() & {file.stem for file in folder.glob("*.parquet")}):
                        _copy(cursor, folder / f"{name}.parquet")


def _copy(cursor: "Cursor[Any]", file: Path) -> None:
    encoding = cursor.connection.info.encoding

    def storable(column: pyarrow.Array) -> list[Any]:
        """PostgreSQL's text holds no NUL, and nothing outside the database's encoding."""
        if not pyarrow.types.is_string(column.type):
            return list(column.to_pylist())
        return [
            text and text.replace("\0", "\ufffd").encode(encoding, "replace").decode(encoding)
            for text in column.to_pylist()
        ]

    with pyarrow.parquet.ParquetFile(file) as rows:
        columns = ", ".join(f'"{column}"' for column in rows.schema_arrow.names)
        with cursor.copy(f'COPY {SCHEMA}."{file.stem}" ({columns}) FROM STDIN') as copy:
            for batch in rows.iter_batches() if rows.num_row_groups else ():
                for row in zip(*map(storable, batch.columns), strict=True):
                    copy.write_row(row)


def delete_from_postgres(url: str, run_ids: list[str], catalogue: Catalogue) -> None:
    with _connect(url) as database, database.transaction():
        _ensure_schema(database, catalogue)
        for name in catalogue:
            database.execute(f'DELETE FROM {SCHEMA}."{name}" WHERE run_id = ANY(%s)', [run_ids])


def _ensure_schema(database: "Connection[Any]", catalogue: Catalogue) -> None:
    """Change the schema only where it lacks something, since changes wait for every reader."""
    query = "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = %s"
    present = set(database.execute(query, [SCHEMA]).fetchall())
    statements = []
    for table in catalogue.values():
        missing = [name for name in table.names if (table.name, name) not in present]
        if missing == table.names:
            statements += [
                create_statement(SCHEMA, table),
                f'CREATE INDEX ON {SCHEMA}."{table.name}" (run_id)',
            ]
        else:
            statements += [add_column_statement(SCHEMA, table, name) for name in missing]
        if missing:
            statements += comment_statements(SCHEMA, table)
    if statements:
        with database.transaction():
            # CREATE SCHEMA needs a right on the database even where the schema exists.
            if not database.execute("SELECT 1 FROM pg_namespace WHERE nspname = %s", [SCHEMA]).fetchall():
                database.execute(f"CREATE SCHEMA {SCHEMA}")
            database.execute(
                ";".join([f"SET LOCAL search_path = {SCHEMA}", *statements, *view_statements(SCHEMA)])
            )
