"""The stored schema version, and the steps from each version to the next."""

from pathlib import Path

from duckdb import DuckDBPyConnection

from provender.core.errors import ProvenderError

MIGRATIONS = Path(__file__).parent / "migrations"


def stored_version(connection: DuckDBPyConnection) -> int:
    exists = "SELECT 1 FROM duckdb_tables() WHERE schema_name = 'state' AND table_name = 'schema_version'"
    if not connection.execute(exists).fetchall():
        return 0
    return int(connection.execute("SELECT max(version) FROM state.schema_version").fetchall()[0][0])


def migrate(connection: DuckDBPyConnection, folder: Path = MIGRATIONS) -> None:
    """Run the scripts NNN_name.sql that the warehouse has not seen. Each one applies whole or not at all."""
    scripts = {int(path.name.split("_")[0]): path for path in sorted(folder.glob("*.sql"))}
    version = stored_version(connection)
    if version > max(scripts):
        raise ProvenderError(
            f"This warehouse was written by a newer Provender: its schema version is {version}, and this"
            f" release knows up to {max(scripts)}. Nothing was changed. Upgrade, or use another --home."
        )
    for number, script in scripts.items():
        if number > version:
            connection.begin()
            connection.execute(script.read_text(encoding="utf-8"))
            connection.execute("INSERT INTO state.schema_version VALUES (?)", [number])
            connection.commit()
