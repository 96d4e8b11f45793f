"""A study in memory: its settings and its typed tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Column, Table
from provender.core.errors import Issue, Severity
from provender.core.groups import LISTINGS, PRODUCT_RANK, SITE_RANK, SITES, Axis, product_axis, site_axis
from provender.core.results import DERIVATIONS
from provender.core.settings import Options, Settings, parse_options
from provender.core.vocabulary import UNDECLARED
from provender.core.wildcards import resolve_wildcards

BASE = "base"  # the name of the study without a variant, and of the only scenario where none is given


@dataclass(frozen=True)
class Original:
    """A study before derivation, and a digest of each table that derivation made from it."""

    study: "Study"
    digests: Mapping[str, int]


@dataclass(frozen=True)
class Study:
    """Every declared table is in `tables` with every declared column, even if the user gave none.

    `given` lists the columns that the user did give, by table. `derivations` says how the rest was made.
    `records` holds result tables that arise before the solve, such as the sample of scenarios.
    `original` lets an audit read the rows from before their groups were expanded.
    A backtest moves the horizon on. For that, `later_rows` has the dated rows that lie beyond it, and
    `before_forecast` the tables that the forecast has filled, as they were. Neither is stored.
    """

    settings: Settings
    declarations: Mapping[str, Table]
    tables: Mapping[str, pd.DataFrame]
    variant: str = BASE
    given: Mapping[str, frozenset[str]] = field(default_factory=dict)
    unreadable: frozenset[str] = frozenset()  # tables whose file could not be read; `issues` says why
    issues: tuple[Issue, ...] = ()
    derivations: pd.DataFrame = field(default_factory=DERIVATIONS.frame)
    records: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    original: Original | None = None
    later_rows: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    before_forecast: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table in self.tables:
            return self.tables[table]
        rows = [{"scenario": BASE, "probability": 1.0}] if table == "scenarios" else []
        return UNDECLARED[table].input_frame(rows)

    @property
    def periods(self) -> range:
        return range(1, self.settings.periods + 1)

    def sites(self, *roles: str) -> list[str]:
        """The names of the sites with one of these roles, in order."""
        sites = self["sites"]
        return list(sites["site"].array[sites["role"].array.isin(roles)].to_numpy())

    @property
    def is_customer(self) -> pd.Series:
        """Which sites have a role that `demand` is declared for or, where it names no role, have demand."""
        sites = self["sites"]
        reference = self.declarations["demand"]["site"].refers_to
        if reference and reference.roles:
            return sites["role"].isin(reference.roles)
        return sites["site"].isin(self["demand"]["site"].unique())

    @property
    def customers(self) -> list[str]:
        return list(self["sites"]["site"].to_numpy()[self.is_customer.to_numpy()])

    def resolved(self, table: str, **every: Iterable[Any]) -> pd.DataFrame:
        """The table with blank wildcards expanded. `every` gives or overrides what a blank stands for."""
        declaration = self.declarations[table]
        universe = {name: every.get(name) or self.every(table, name) for name in declaration.wildcards}
        return resolve_wildcards(table, self[table], declaration.key, universe)

    def every(self, table: str, column: str) -> list[Any]:
        """What a blank stands for in a wildcard column."""
        if column == "period":
            return list(self.periods)
        reference = self.declarations[table][column].refers_to
        if reference is None:
            return list(self[table][column].dropna().unique())
        if reference.roles:
            return self.sites(*reference.roles)
        return list(self[reference.table][reference.column].dropna().unique())

    def read_axis(self, table: str, column: str) -> Axis:
        """What the words of a column of sites or products stand for. It may be asked before validation.

        Only a column that refers to no table may name groups. If nothing lists the sites or products,
        they are those that the tables name.
        """
        listing = LISTINGS[column]
        listed = self.tables.get(listing.table)
        if listed is None or listed.empty:
            columns = [rows[listing.name] for rows in self.tables.values() if listing.name in rows]
            names = sorted({name for cells in columns for name in cells.dropna().unique()})
            return Axis(names, rank=SITE_RANK if listing == SITES else PRODUCT_RANK)
        axis = site_axis(listed) if listing == SITES else product_axis(listed)
        if table == listing.table or self.declarations[table][column].refers_to:
            return replace(axis, groups={})
        return axis

    def needs(self, table: str, column: Column) -> pd.Series:
        """Which rows of a table the column's `need` applies to."""
        rows = self[table]
        if not column.roles:
            return pd.Series(True, index=rows.index)
        return (
            rows["role"].isin(column.roles)
            if "role" in rows
            else rows["site"].isin(self.sites(*column.roles))
        )

    def with_tables(self, **tables: pd.DataFrame) -> "Study":
        """A copy with these tables replaced; they are given their declared columns, types and order."""
        conformed = {name: self.declarations[name].input_frame(rows) for name, rows in tables.items()}
        return replace(self, tables={**self.tables, **conformed})

    def with_settings(self, overrides: Mapping[str, Any]) -> "Study":
        """A copy with settings changed by dotted name. Nothing is derived or generated again."""
        return replace(self, settings=self.settings.overridden(overrides))

    def with_original(self, given: "Study", tables: Iterable[str], **records: pd.DataFrame) -> "Study":
        """A copy that remembers that these of its tables were derived from `given`, and from `records`."""
        changed = [name for name in tables if len(given[name]) and not given[name].equals(self[name])]
        # Copies, so that a table that is changed in place is not changed here too.
        kept = {name: rows.copy(deep=False) for name, rows in given.tables.items()}
        original = Original(
            Study(given.settings, given.declarations, kept, records=records),
            {name: self._digest(name) for name in changed},
        )
        return replace(self, original=original if changed else None)

    def find_original(self, table: str) -> "Study | None":
        """The study that a table was derived from. None if the table was given so, or was changed since."""
        if self.original is None or table not in self.original.digests:
            return None
        return self.original.study if self.original.digests[table] == self._digest(table) else None

    def _digest(self, table: str) -> int:
        """The sites count too, since they say what a group stands for and how long a lane is."""
        hashes = [pd.util.hash_pandas_object(self[name], index=False) for name in (table, "sites")]
        return sum(int(each.sum()) for each in hashes)

    def with_issues(self, issues: Iterable[Issue]) -> "Study":
        return replace(self, issues=(*self.issues, *issues))

    def with_derivations(self, table: str, column: str, rows: pd.DataFrame, method: Any) -> "Study":
        """A copy that records how `column` of these rows was made. `method` is a text, or one per row."""
        if rows.empty:
            return self
        key = [name for name in self.declarations[table].key if name in rows]
        parts = [rows[name].astype("str").fillna("*") for name in key]
        record = pd.DataFrame(
            {
                "table_name": table,
                "row_key": parts[0].str.cat(parts[1:], sep=" / ") if len(parts) > 1 else parts[0],
                "column_name": column,
                "value": rows[column].astype("float64"),
                "method": method,
            }
        )
        combined = pd.concat([self.derivations, DERIVATIONS.frame(record)], ignore_index=True)
        return replace(self, derivations=combined)

    def file_of(self, table: str) -> str:
        """The name by which the user knows a table's file."""
        files = self[table][SOURCE_FILE].array
        blank = files.isna()
        return f"{table}.csv" if blank.all() else str(files[blank.argmin()])

    def flag(
        self,
        table: str,
        rows: pd.DataFrame,
        column: str,
        problem: str,
        mend: str,
        severity: Severity = "error",
    ) -> list[Issue]:
        """An issue for each of these rows of a table, with its file, row number and value."""
        if rows.empty:
            return []
        fallback = self.file_of(table)
        times = rows.reindex(columns=["date", "period"]).itertuples(index=False)
        whens = [show(date) or show(period) or None for date, period in times]
        return [
            Issue(
                problem,
                mend,
                fallback if pd.isna(file) else file,
                None if pd.isna(row) else int(row),
                column,
                show(value),
                severity,
                when,
            )
            for file, row, value, when in zip(
                rows[SOURCE_FILE], rows[SOURCE_ROW], rows[column], whens, strict=True
            )
        ]


class ModelOptions(Options):
    """A model's own settings: the block `options` of study.yaml."""

    @classmethod
    def of(cls, study: Study) -> Self:
        return parse_options(cls, study.settings.options, "options")


def show(value: Any) -> str:
    """A cell as a message quotes it."""
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
