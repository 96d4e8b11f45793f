"""What differs between databases: how a session is kept to reading, to a time limit and to a time zone."""

import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from pathlib import Path
from typing import TYPE_CHECKING, Any

from provender.core import limits
from provender.core.calendar import Calendar
from provender.core.settings import Settings
from provender.tasks.sources import statements
from provender.tasks.sources.collation import COLLATION, TimeCollation
from provender.tasks.sources.statements import Syntax

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_STEPS_BETWEEN_CHECKS = 100_000  # of SQLite's virtual machine
_MYSQL_TIMESTAMP = 7  # type codes of the protocol, which all its drivers pass on
_MYSQL_BIT = 16
_MAX_OFFSET = timedelta(hours=13)  # MariaDB takes no more, though a few islands are further east


@dataclass
class Dialect:
    """Any database that has no class of its own. Its transaction is never committed."""

    settings: Settings
    seconds: float
    deadline: float  # on the clock of time.monotonic

    def engine_options(self, url: "URL") -> dict[str, Any]:
        return {}

    def read_syntaxes(self, connection: "Connection") -> list[Syntax]:
        """Each way in which the server may read a statement. The likeliest comes first."""
        return [statements.STANDARD, statements.postgresql_syntax(), statements.mysql_syntax()]

    def restrict(self, connection: "Connection", bounds: dict[str, Any]) -> None:
        """Set the session up for a query whose parameters have these values."""

    def bound(self, name: str, calendar: Calendar) -> date | str:
        """:end is the last moment of its day, or `due <= :end` would lose that day's timed rows."""
        return calendar.start if name == "start" else datetime.combine(calendar.end, datetime.max.time())

    def placeholder(self, name: str, is_cast: bool) -> str:
        """SQLAlchemy would not see the name in :start::date."""
        return f"(:{name})" if is_cast else f":{name}"

    def converter(self, type_code: object) -> Callable[[Any], Any] | None:
        """What mends the cells of a column whose type the driver gives in a misleading form."""
        return None


class SQLite(Dialect):
    def engine_options(self, url: "URL") -> dict[str, Any]:
        address = f"{Path(url.database or '').as_uri()}?mode=ro"
        return {"creator": lambda: sqlite3.connect(address, uri=True, timeout=self.seconds)}

    def read_syntaxes(self, connection: "Connection") -> list[Syntax]:
        return [statements.SQLITE]

    def restrict(self, connection: "Connection", bounds: dict[str, Any]) -> None:
        # An authorizer would also stop virtual tables, such as json_each, which prepare writes of their own.
        connection.exec_driver_sql("PRAGMA query_only = ON")
        own = connection.connection.driver_connection
        assert own is not None
        own.set_progress_handler(lambda: time.monotonic() > self.deadline, _STEPS_BETWEEN_CHECKS)
        own.create_collation(COLLATION, TimeCollation(self.settings, set(bounds.values())).compare)

    def bound(self, name: str, calendar: Calendar) -> date | str:
        return f"{calendar.start}" if name == "start" else f"{calendar.end}T23:59:59.999"

    def placeholder(self, name: str, is_cast: bool) -> str:
        return f"(:{name} COLLATE {COLLATION})"


class PostgreSQL(Dialect):
    def engine_options(self, url: "URL") -> dict[str, Any]:
        if "psycopg" not in url.drivername:
            return {}
        return {"connect_args": {"connect_timeout": max(2, round(self.seconds))}}

    def read_syntaxes(self, connection: "Connection") -> list[Syntax]:
        conforming = connection.exec_driver_sql("SHOW standard_conforming_strings").scalar()
        return [statements.postgresql_syntax(conforming == "on")]

    def restrict(self, connection: "Connection", bounds: dict[str, Any]) -> None:
        from sqlalchemy import text

        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        wanted = {"statement_timeout": str(_milliseconds(self.seconds)), "timezone": str(self.settings.zone)}
        for name, value in wanted.items():
            connection.execute(text("SELECT set_config(:name, :value, true)"), {"name": name, "value": value})


class MySQL(Dialect):
    """MariaDB too."""

    _offset: timezone | None = None  # the session's, where the server does not know the study's zone

    def read_syntaxes(self, connection: "Connection") -> list[Syntax]:
        return [statements.mysql_syntax(connection.exec_driver_sql("SELECT @@sql_mode").scalar() or "")]

    def restrict(self, connection: "Connection", bounds: dict[str, Any]) -> None:
        from sqlalchemy import text
        from sqlalchemy.exc import DBAPIError

        if getattr(connection.dialect, "is_mariadb", False):
            connection.exec_driver_sql(f"SET max_statement_time = {_milliseconds(self.seconds) / 1000}")
        else:
            connection.exec_driver_sql(f"SET max_execution_time = {_milliseconds(self.seconds)}")
        # A driver cannot let go of a result until it has read every row.
        connection.exec_driver_sql(f"SET sql_select_limit = {limits.MAX_ROWS + 1}")
        set_zone = text("SET time_zone = :zone")
        try:
            connection.execute(set_zone, {"zone": str(self.settings.zone)})
        except DBAPIError:
            # A server knows no zone's name until its time zone tables are loaded, and often they are not.
            moment = self._deciding_moment(bounds)
            self._offset = timezone(min(self.settings.zone.utcoffset(moment) or timedelta(), _MAX_OFFSET))
            digits = f"{moment.replace(tzinfo=self._offset):%z}"
            connection.execute(set_zone, {"zone": f"{digits[:3]}:{digits[3:5]}"})
        connection.exec_driver_sql("START TRANSACTION READ ONLY")

    def _deciding_moment(self, bounds: dict[str, Any]) -> datetime:
        """The local time at which one fixed offset must be right: where the query cuts its rows off."""
        if "end" in bounds:
            return datetime.combine(bounds["end"], datetime.max.time())
        if self.settings.start:
            return datetime.combine(self.settings.start, datetime.min.time())
        return datetime.now(self.settings.zone).replace(tzinfo=None)

    def converter(self, type_code: object) -> Callable[[Any], Any] | None:
        if type_code == _MYSQL_BIT:
            return lambda cell: int.from_bytes(cell) if isinstance(cell, bytes) else cell
        return self._to_local_time if type_code == _MYSQL_TIMESTAMP and self._offset else None

    def _to_local_time(self, cell: Any) -> Any:
        """The fixed offset is an hour out beyond a change of the clocks."""
        if not isinstance(cell, datetime):
            return cell
        return cell.replace(tzinfo=self._offset).astimezone(self.settings.zone).replace(tzinfo=None)


class Oracle(Dialect):
    def read_syntaxes(self, connection: "Connection") -> list[Syntax]:
        return [statements.ORACLE]

    def restrict(self, connection: "Connection", bounds: dict[str, Any]) -> None:
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")


class SQLServer(Dialect):
    def read_syntaxes(self, connection: "Connection") -> list[Syntax]:
        return [statements.SQL_SERVER]

    def bound(self, name: str, calendar: Calendar) -> date | str:
        """Its `datetime` counts in 300ths of a second, and rounds anything later into the next day."""
        moment = super().bound(name, calendar)
        return moment.replace(microsecond=997_000) if isinstance(moment, datetime) else moment


# By SQLAlchemy's name for the backend.
DIALECTS: dict[str, type[Dialect]] = {
    "sqlite": SQLite,
    "postgresql": PostgreSQL,
    "mysql": MySQL,
    "mariadb": MySQL,
    "oracle": Oracle,
    "mssql": SQLServer,
}


def _milliseconds(seconds: float) -> int:
    """At least 1, since 0 means no limit."""
    return max(1, round(seconds * 1000))
