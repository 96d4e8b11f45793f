"""The audit's own reading of the input tables: names as numbers, and groups and blanks spelled out."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.study import Study
from provender.models.common.auditing import ABSOLUTE_TOLERANCE, MOST_FINDINGS, RELATIVE_TOLERANCE

Array = NDArray[Any]
Rows: TypeAlias = pd.DataFrame

NONE = -1  # the number of a blank
ROUTE = ["origin", "destination", "mode"]
PLACES = ("site", "origin", "destination")
# A name counts twice and a group once. Sites come before the product, and that before the other keys.
PRECEDENCE = {**dict.fromkeys(PLACES, 100), "product": 10}


def figures(cells: pd.Series, blank: float = np.nan) -> Array:
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), blank, values)


class Inputs:
    """A study's tables with numbers for names. Periods and ages stand for themselves."""

    def __init__(self, study: Study) -> None:
        self.study, self.last = study, len(study.periods)
        self.sites = study["sites"].reset_index(drop=True)
        self.products = study["products"].reset_index(drop=True)
        self.unnamed = self.products.empty
        if self.unnamed:
            self.products = study.declarations["products"].input_frame([{"product": "the product"}])
        self.weight = figures(self.products["weight"], 1)
        self.shelf_life = figures(self.products["shelf_life"], np.inf)
        self.resource = figures(self.products["resource"], 0) > 0
        self.names: dict[str, pd.Index] = {
            **dict.fromkeys(PLACES, pd.Index(self.sites["site"])),
            "product": pd.Index(self.products["product"]),
            "scenario": pd.Index(study["scenarios"]["scenario"]),
            "recipe": pd.Index(study["recipes"]["recipe"].unique()),
            "mode": pd.Index(study["lanes"]["mode"].dropna().unique()),
            "option": pd.Index(study["capacities"]["option"].unique()),
            "period": pd.RangeIndex(self.last + 1),
            "age": pd.RangeIndex(self.last + 1 + int(figures(study["opening_stock"]["age"]).max(initial=0))),
        }
        self.scenarios = np.arange(len(self.names["scenario"]))

    def members(self, column: str, word: Any) -> tuple[Array, int]:
        """The numbers that a cell stands for, and 2 for a name, 1 for a group or 0 for a blank."""
        names = self.names[column]
        if pd.isna(word):
            if column == "product":
                return np.flatnonzero(~self.resource), 0
            return np.arange({"period": 1, "mode": NONE}.get(column, 0), len(names)), 0
        if word in names:
            return np.array([names.get_loc(word)]), 2
        belongs = np.zeros(len(names), dtype=bool)
        table = self.sites if column in PLACES else self.products
        for kind in ("role", "region") if column in PLACES else ("group",) * (column == "product"):
            belongs |= (table[kind] == word).to_numpy(dtype=bool)
        return np.flatnonzero(belongs), 1

    def spread(self, rows: Rows, *columns: str) -> Rows:
        """Each row once for every cell that it stands for, with its `rank`."""
        rows = rows.drop(columns=["source_file", "source_row"], errors="ignore")
        at, rank = np.arange(len(rows)), np.zeros(len(rows), dtype=int)
        numbers: dict[str, Array] = {}
        for column in columns:
            codes, words = pd.factorize(rows[column], use_na_sentinel=False)
            meanings = [self.members(column, word) for word in words]
            lengths = np.array([len(members) for members, _ in meanings], dtype=int)
            every = np.concatenate([at[:0], *(members for members, _ in meanings)])
            word = codes[at]
            copy = np.repeat(np.arange(len(at)), lengths[word])
            within = np.arange(len(copy)) - (lengths[word].cumsum() - lengths[word])[copy]
            at, word = at[copy], word[copy]
            rank = rank[copy] + PRECEDENCE.get(column, 1) * np.array([own for _, own in meanings], int)[word]
            numbers = {name: values[copy] for name, values in numbers.items()}
            numbers[column] = every[(lengths.cumsum() - lengths)[word] + within]
        return rows.take(at).reset_index(drop=True).assign(rank=rank, **numbers)

    def winning(self, rows: Rows, by: Sequence[str]) -> Rows:
        rows = rows.take(np.argsort(-rows["rank"].to_numpy(), kind="stable"))
        return rows[~pd.Index(self.key(rows, by)).duplicated()].reset_index(drop=True)

    def spelled(self, table: str | Rows, *columns: str) -> Rows:
        """The most specific row for each cell."""
        rows = self.study[table] if isinstance(table, str) else table
        return self.winning(self.spread(rows, *columns), columns)

    def everywhere(self, rows: Rows, *columns: str) -> Rows:
        """The rows in each scenario or period, as asked."""
        for column in columns:
            every = self.members(column, None)[0]
            count = len(rows)
            rows = rows.take(np.tile(np.arange(count), len(every))).assign(**{column: every.repeat(count)})
        return rows.reset_index(drop=True)

    @cached_property
    def cargo(self) -> Rows:
        """A product on a lane. Derivation has left the lanes table with names alone."""
        rows = self.study["lanes"].reset_index(drop=True)
        rows = rows.assign(**{name: self.numbers(name, rows[name]) for name in [*ROUTE, "product"]})
        return rows.assign(lane=pd.factorize(self.key(rows, ROUTE))[0])

    @cached_property
    def lanes(self) -> Rows:
        shared = [*ROUTE, "capacity", "fixed_cost", "vehicle_capacity", "vehicle_cost"]
        return self.cargo.groupby("lane")[shared].max().reset_index()

    def numbers(self, column: str, cells: pd.Series) -> Array:
        """Names as numbers. A blank is NONE, as is a name that the study lacks."""
        if column == "product" and self.unnamed:
            return np.where(cells.isna(), 0, NONE)
        codes, words = pd.factorize(cells)
        return np.asarray(np.append(self.names[column].get_indexer(words), NONE)[codes])

    def _shape(self, by: Sequence[str]) -> list[int]:
        return [1 + len(self.lanes if column == "lane" else self.names[column]) for column in by]

    def key(self, rows: Rows, by: Sequence[str]) -> Array:
        """One number for each row's cell."""
        return np.asarray(
            np.ravel_multi_index([rows[name].to_numpy(int) + 1 for name in by], self._shape(by))
        )

    def total(self, rows: Rows, by: Sequence[str], values: Any = "quantity") -> pd.Series:
        cells = rows[values] if isinstance(values, str) else values
        return pd.Series(np.asarray(cells, dtype=float)).groupby(self.key(rows, by)).sum()

    def at(self, totals: pd.Series, rows: Rows, by: Sequence[str], blank: float = 0.0) -> Array:
        """The total of each row's cell."""
        return figures(totals.reindex(self.key(rows, by)), blank)

    def joined(self, rows: Rows, table: Rows, by: Sequence[str], **blanks: float) -> Rows:
        """The rows with these columns of a spelled table, and whether it has them: `listed`."""
        at = pd.Index(self.key(table, by)).get_indexer(pd.Index(self.key(rows, by)))
        found = {name: np.append(figures(table[name], blank), blank)[at] for name, blank in blanks.items()}
        return rows.assign(listed=at >= 0, **found)

    def where(self, cell: dict[str, int]) -> str:
        if cell.get("lane", NONE) != NONE:
            cell = {**cell, **self.lanes.loc[cell["lane"], ROUTE].astype(int).to_dict()}
        return ", ".join(
            f"{name} {self.names[name][number]}"
            for name, number in cell.items()
            if name != "lane" and number != NONE and not (name == "product" and self.unnamed)
        )

    def never(self, rule: str, rows: Rows, wrong: Any) -> Iterator[str]:
        """A finding for each row that is marked."""
        if np.any(wrong):
            named = [name for name in self.names if name in rows and rows[name].dtype.kind == "i"]
            for cell in rows.loc[np.asarray(wrong), named].head(MOST_FINDINGS).to_dict("records"):
                yield f"{rule} ({self.where({str(name): number for name, number in cell.items()})})"

    def compare(
        self, rule: str, by: Sequence[str], found: pd.Series, wanted: pd.Series, how: str = "exactly"
    ) -> Iterator[str]:
        """Findings unless each total is exactly, at most or at least another. One that is missing is zero."""
        found, wanted = found.align(wanted, fill_value=0.0)
        value, target = found.to_numpy(), wanted.to_numpy()
        for at in np.flatnonzero(broken(value, target, how))[:MOST_FINDINGS]:
            numbers = np.unravel_index(found.index[at], self._shape(by))
            where = self.where({name: int(number) - 1 for name, number in zip(by, numbers, strict=True)})
            yield f"{rule} ({where}): found {value[at]:,.4f}, should be {how} {target[at]:,.4f}"

    def each(self, rule: str, rows: Rows, found: Any, wanted: Any, how: str = "exactly") -> Iterator[str]:
        """The same for two figures of each row. `found` may name a column."""
        value = figures(rows[found]) if isinstance(found, str) else np.asarray(found, dtype=float)
        target = np.broadcast_to(np.asarray(wanted, dtype=float), value.shape)
        wrong = broken(value, target, how)
        for words, at in zip(self.never(rule, rows, wrong), np.flatnonzero(wrong), strict=False):
            yield f"{words}: found {value[at]:,.4f}, should be {how} {target[at]:,.4f}"


def broken(value: Array, target: Array, how: str) -> Array:
    """A blank or an infinity matches only its like."""
    near = np.isclose(value, target, rtol=RELATIVE_TOLERANCE, atol=ABSOLUTE_TOLERANCE, equal_nan=True)
    within = {"exactly": near, "at most": value < target, "at least": value > target}[how]
    return np.asarray(~(near | within))


def remaining(capacity: Any, loss: Array) -> Array:
    """What a loss leaves of a capacity, which may have no limit."""
    return np.where(loss < 1, np.asarray(capacity) * np.where(loss < 1, 1 - loss, 1), 0.0)
