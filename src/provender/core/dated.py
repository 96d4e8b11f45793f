"""Input tables as a study with a calendar may write them. Models see only periods and ages."""

from collections.abc import Iterable
from dataclasses import replace

from provender.core.declarations import Column, Table

DEMAND, STOCK, UNDER_WAY = "demand", "opening_stock", "under_way"

DATE = Column("date", "date", "In place of period, where the study has a start: a day in that period.")
_OWN = {
    DEMAND: (
        DATE.but(description="In place of period: the day that an order line is due. Such lines add up."),
        Column("order", "text", "An order line's id."),
    ),
    STOCK: (
        DATE.but(description="In place of period: the day that it arrives. Past arrivals are on hand."),
        Column("made_on", "date", "In place of age: the day that it was made."),
        Column("best_before", "date", "In place of age: the last day on which it may be sold."),
    ),
    UNDER_WAY: (DATE.but(description="In place of period: the day that the runs end."),),
}
DATED_COLUMNS = frozenset(column.name for columns in _OWN.values() for column in columns)


def dated_columns(table: Table) -> tuple[Column, ...]:
    """The columns that a calendar adds to a table."""
    return _OWN.get(table.name, (DATE,)) if "period" in table.names and "date" not in table.names else ()


def with_dates(tables: Iterable[Table]) -> dict[str, Table]:
    """A blank period stays blank here, since a date may stand in for it."""
    return {table.name: _with_dates(table) if dated_columns(table) else table for table in tables}


def _with_dates(table: Table) -> Table:
    dated = table.with_columns(table["period"].but(default=None), *dated_columns(table))
    return replace(dated, key=(*table.key, "date")) if table.key else dated
