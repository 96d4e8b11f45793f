"""Input tables as a study with a calendar may write them. Models see only periods and ages."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from provender.core.declarations import Column, Table

DEMAND = "demand"
STOCK = "opening_stock"
UNDER_WAY = "under_way"
MADE_ON = "made_on"
BEST_BEFORE = "best_before"

# What databases and spreadsheets write for "no date": the day from which each counts.
NO_DATES = (
    datetime(1900, 1, 1),
    datetime(1, 1, 1),
    datetime(100, 1, 1),
    datetime(1000, 1, 1),
    datetime(1601, 1, 1),
    datetime(1753, 1, 1),
    datetime(1800, 1, 1),
    datetime(1899, 12, 30),
    datetime(1899, 12, 31),
    datetime(1901, 1, 1),
    datetime(1904, 1, 1),
    datetime(1969, 12, 31),  # the first moment of 1970, west of Greenwich
    datetime(1970, 1, 1),
)
NEVER = datetime(9999, 12, 31)
FIRST_NEVER = datetime(2200, 1, 1)
_ORACLE_LAST_YEAR = 4712

DATE = Column("date", "date", "In place of period, where the study has a start: a day in that period.")
_OWN = {
    DEMAND: (
        DATE.but(description="In place of period: the day that an order line is due. Such lines add up."),
        Column("order", "text", "An order line's id."),
    ),
    STOCK: (
        DATE.but(description="In place of period: the day that it arrives. Past arrivals are on hand."),
        Column(MADE_ON, "date", "In place of age: the day that it was made."),
        Column(BEST_BEFORE, "date", "In place of age: the last day on which it may be sold."),
    ),
    UNDER_WAY: (DATE.but(description="In place of period: the day that the batches end."),),
}
DATED_COLUMNS = frozenset(column.name for columns in _OWN.values() for column in columns)


def means_never(day: datetime) -> bool:
    """A far date in a round year. One in 2570 is of the Buddhist calendar, and one in 2207 is a slip."""
    return day >= FIRST_NEVER and (
        day.year % 100 in (0, 99) or day.year in (_ORACLE_LAST_YEAR, NEVER.year - 1)
    )


def dated_columns(table: Table) -> tuple[Column, ...]:
    """The columns that a calendar adds to a table."""
    return _OWN.get(table.name, (DATE,)) if "period" in table.names and "date" not in table.names else ()


def with_dates(tables: Iterable[Table]) -> dict[str, Table]:
    """A blank period stays blank here, since a date may stand in for it."""
    return {table.name: _with_dates(table) if dated_columns(table) else table for table in tables}


def _with_dates(table: Table) -> Table:
    dated = table.with_columns(table["period"].but(default=None), *dated_columns(table))
    return replace(dated, key=(*table.key, "date")) if table.key else dated
