"""Columns and tables, declared once. Parsing, validation, storage and the reference docs follow from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import pandas as pd

from provender.core.row_order import key_order, ranks

Kind = Literal["text", "integer", "number", "boolean", "date", "timestamp"]
Need = Literal["always", "derived", "if_present", "never"]

DTYPES: dict[Kind, str] = {
    "text": "str",
    "integer": "Int64",
    "number": "float64",
    "boolean": "boolean",
    "date": "datetime64[us]",
    "timestamp": "datetime64[us]",
}
_MANY_ROWS = 100_000


@cache
def _dtype(kind: Kind) -> Any:
    return pd.api.types.pandas_dtype(DTYPES[kind])  # looking one up by name costs more than a small cast


@cache
def _one(kind: Kind, value: Any) -> Any:
    return pd.array([value], dtype=_dtype(kind))


@cache
def _empty(columns: tuple[tuple[str, Kind], ...]) -> pd.DataFrame:
    """Most of a small study's tables are empty, and pandas takes milliseconds to build each."""
    return pd.DataFrame({name: _one(kind, None)[:0] for name, kind in columns})


def _by_column(rows: pd.DataFrame | Iterable[Mapping[str, Any]]) -> tuple[int, dict[str, pd.Series]]:
    if not isinstance(rows, pd.DataFrame):
        if not (listed := list(rows)):
            return 0, {}
        rows = pd.DataFrame(listed)
    return len(rows), dict(rows.items())


# Every input table also says where each row came from, as the user sees it.
SOURCE_FILE = "source_file"
SOURCE_ROW = "source_row"


@dataclass(frozen=True)
class Reference:
    """The values of a column must occur in another table; for sites, with one of `roles` if any are given."""

    table: str
    column: str
    roles: tuple[str, ...] = ()


@dataclass(frozen=True)
class Condition:
    """A row's `column` holds `value`. With `looked_up`, the row that it names there, by `key`, holds it."""

    column: str
    value: str | bool
    looked_up: Reference | None = None
    key: str = ""


@dataclass(frozen=True)
class UnitCase:
    """A column's unit on the rows that meet all the conditions.

    `unweighed` says what such rows count, if they usually stand among rows of weights, whose unit heads them.
    """

    unit: str
    conditions: tuple[Condition, ...] = ()
    unweighed: str = ""
    by_weight: bool = False  # as for a Column


@dataclass(frozen=True)
class Column:
    """One column. `need` says when a missing value is an error, on rows of `roles` (or on all rows):

    - always: the column must be there, with no blank.
    - derived: it may be blank on input, but derivation must then fill it.
    - if_present: an absent column means `default`, but a blank cell is an error. Costs are like this.
    - never: absent or blank means `default`.

    `unit` may use {quantity} and {currency}, which stand for the study's units. On a row for a product that
    has a `unit` of its own, {quantity} is that.
    """

    name: str
    kind: Kind
    description: str
    unit: str = ""
    need: Need = "never"
    roles: tuple[str, ...] = ()
    default: Any = None
    minimum: float | None = None
    maximum: float | None = None
    above_minimum: bool = False
    choices: tuple[str, ...] = ()
    refers_to: Reference | None = None
    derived_from: tuple[str, ...] = ()  # the columns of the same row that derivation needs
    may_name: tuple[str, ...] = ()  # for text that stands for labels of other columns: those columns
    unit_cases: tuple[UnitCase, ...] = ()  # where the unit depends on the row: the first that fits holds
    by_weight: bool = False  # {quantity} is the study's unit, even for a product that has its own
    rounding: Literal["up", "down"] | None = None  # of a time in days that is not whole periods

    def but(self, **changes: Any) -> "Column":
        """The same column as one model needs it."""
        return replace(self, **changes)


@dataclass(frozen=True)
class Table:
    """One table. No two rows share `key`; a blank in one of `wildcards` means every value."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    wildcards: tuple[str, ...] = ()
    required: bool = False
    large: bool = False  # a result table that results.duckdb keeps only for the latest runs

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    def counts_product(self, column: Column) -> bool:
        """Whether the column counts its row's product, or is priced by it, and so goes by that one's unit."""
        return "product" in self.names and "{quantity}" in column.unit and not column.by_weight

    def with_columns(self, *columns: Column, **changes: Any) -> "Table":
        """This table with columns added, or replaced where the name is taken."""
        merged = {column.name: column for column in (*self.columns, *columns)}
        return replace(self, columns=tuple(merged.values()), **changes)

    def only_at(self, *roles: str) -> "Table":
        """This table with rows only for sites of these roles."""
        return self.with_columns(self["site"].but(refers_to=Reference("sites", "site", roles)))

    def without(self, *names: str) -> "Table":
        """This table less some columns, which also leave its key."""
        return replace(
            self,
            columns=tuple(column for column in self.columns if column.name not in names),
            key=tuple(name for name in self.key if name not in names),
            wildcards=tuple(name for name in self.wildcards if name not in names),
        )

    def frame(self, rows: pd.DataFrame | Iterable[Mapping[str, Any]] = ()) -> pd.DataFrame:
        """The rows with exactly the declared columns and types. A column not given is blank."""
        count, given = _by_column(rows)
        return self._typed(count, given, {})

    def input_frame(self, rows: pd.DataFrame | Iterable[Mapping[str, Any]] = ()) -> pd.DataFrame:
        """Like `frame`, for an input table: with defaults, the source columns, and rows in key order."""
        count, given = _by_column(rows)
        defaults = {
            column.name: column.default
            for column in self.columns
            if column.default is not None and (column.need == "never" or column.name not in given)
        }
        whole = self.with_columns(*SOURCE_COLUMNS)
        key = self.key or self.names
        build = whole._sparing if count > _MANY_ROWS else whole._typed
        return build(count, given, defaults, key)

    def _sparing(
        self, count: int, given: Mapping[str, pd.Series], defaults: Mapping[str, Any], key: Sequence[str]
    ) -> pd.DataFrame:
        """The same in a third of the memory: absent columns are not sorted, and share what they hold."""
        rows = self.without(*set(self.names) - given.keys())._typed(count, given, defaults, key)
        absent = {c.name: (c.kind, defaults.get(c.name)) for c in self.columns if c.name not in given}
        shared = {each: pd.Series(_one(*each).repeat(count)) for each in set(absent.values())}
        return pd.DataFrame(
            {n: shared[absent[n]] if n in absent else rows[n] for n in self.names}, copy=False
        )

    def _typed(
        self, count: int, given: Mapping[str, pd.Series], defaults: Mapping[str, Any], key: Sequence[str] = ()
    ) -> pd.DataFrame:
        if unknown := given.keys() - set(self.names):
            raise KeyError(f"table {self.name} does not declare {sorted(unknown)}")
        if not count:
            return _empty(tuple((column.name, column.kind) for column in self.columns)).copy(deep=False)
        typed = {}
        for column in self.columns:
            cells = given.get(column.name)
            dtype = _dtype(column.kind)
            default = defaults.get(column.name)
            if cells is None:
                typed[column.name] = _one(column.kind, default).repeat(count)
            else:
                array = (cells if cells.dtype == dtype else cells.astype(dtype)).array
                typed[column.name] = array if default is None else array.fillna(default)
        if count > 1 and (keys := [ranks(typed[name]) for name in key if name in given]):
            order = key_order(keys)
            if (order[1:] < order[:-1]).any():  # rows that are in order go on sharing their text
                typed |= {name: typed[name].take(order) for name in given}
        return pd.DataFrame(typed)


SOURCE_COLUMNS = (
    Column(SOURCE_FILE, "text", "The file, and sheet if any, that the row came from. Blank if derived."),
    Column(SOURCE_ROW, "integer", "The row's number as the user sees it in that file."),
)


def cost(name: str, description: str, *roles: str, unit: str = "{currency} per {quantity}") -> Column:
    """An optional cost: zero if the column is absent, and never blank on a row that needs it."""
    return Column(name, "number", description, unit, "if_present", roles, default=0.0, minimum=0)


def share(name: str, description: str, need: Need = "never", default: float | None = None) -> Column:
    """A number from 0 to 1."""
    return Column(name, "number", description, "share", need, default=default, minimum=0, maximum=1)
