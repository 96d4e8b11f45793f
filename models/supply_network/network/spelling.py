"""Groups and blanks spelled out, and the more specific row found for each cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue, Severity, suggest
from provender.core.limits import check_model_size
from provender.core.study import BASE, Study
from provender.models.supply_network.network.entries import Array, Entries, repeated

MOST_FLAGGED = 200
BLANK, GROUP, NAME = 0, 1, 2
# Precedence goes by the site, then the product, then how many of the other keys are given.
SITE_RANK, PRODUCT_RANK, OTHER_RANK = 100, 10, 1


@dataclass(frozen=True)
class Axis:
    """What the words of a column may stand for. `unknown` is the problem with any other word."""

    names: Sequence[Any]
    unknown: str | None = None
    groups: Mapping[Any, Array] = field(default_factory=dict)
    blank: Array | None = None  # by default, every name
    rank: int = OTHER_RANK

    @cached_property
    def numbers(self) -> dict[Any, int]:
        return {name: number for number, name in enumerate(self.names)}

    def members(self, word: Any) -> tuple[Array, int]:
        """The numbers that a word stands for, and how specific it is."""
        if pd.isna(word):
            return np.arange(len(self.names)) if self.blank is None else self.blank, BLANK
        if word in self.numbers:
            return np.array([self.numbers[word]]), NAME
        return self.groups.get(word, np.zeros(0, dtype=int)), GROUP

    def mask(self, word: Any) -> Array:
        found = np.zeros(len(self.names), dtype=bool)
        found[self.members(word)[0]] = True
        return found

    def numbered(self, names: pd.Series) -> Array:
        """A column of names as numbers; -1 for one that is unknown."""
        codes, words = pd.factorize(names.array)
        return np.asarray(np.take([self.numbers.get(word, -1) for word in (*words.tolist(), None)], codes))

    def labels(self, numbers: Array) -> Any:
        """The names, as a column of text. The number -1 is blank."""
        return self._text.take(numbers, allow_fill=True)

    @cached_property
    def _text(self) -> Any:
        return pd.array(list(self.names), dtype="str")


def numbered(cells: Entries, axes: Mapping[str, Axis]) -> Array:
    """One number for each cell, which orders them by the axes in turn."""
    key = np.zeros(len(cells), dtype=np.int64)
    for column, axis in axes.items():
        key = key * len(axis.names) + getattr(cells, column)
    return key


def _words(cells: pd.Series) -> tuple[Array, list[Any]]:
    """Each cell's position among the distinct words, of which a blank may be one."""
    codes, words = pd.factorize(cells.array, use_na_sentinel=False)
    return codes, words.tolist()


def _groups(*columns: pd.Series) -> dict[Any, Array]:
    groups: dict[Any, Array] = {}
    for codes, words in map(_words, columns):
        members = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())
        groups |= {word: members[at] for at, word in enumerate(words) if pd.notna(word)}
    return groups


class Speller:
    """Reads a study's tables cell by cell, and gathers what is wrong with them."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.issues: list[Issue] = []
        sites, products = study["sites"], study["products"]
        self.sites = Axis(
            sites["site"].tolist(),
            f"no such site, role or region in {study.file_of('sites')}",
            _groups(sites["role"], sites["region"]),
            rank=SITE_RANK,
        )
        self.resource = self.of_products("resource", 0).astype(bool)
        # With resources where a name or group has them, as in supply.
        self.products = Axis(
            list(products["product"]) or [None],
            f"no such product or group in {study.file_of('products')}",
            _groups(products["group"]),
            np.flatnonzero(~self.resource),
            PRODUCT_RANK,
        )
        self.goods = replace(
            self.products, groups={word: at[~self.resource[at]] for word, at in self.products.groups.items()}
        )
        self.recipes = Axis(sorted(set(study["recipes"]["recipe"])))
        self.periods = Axis(study.periods)
        self.scenarios = Axis(list(study["scenarios"]["scenario"]) or [BASE])
        modes = sorted({*study["lanes"]["mode"].dropna().unique(), *study["modes"]["mode"]})
        self.modes = Axis([None, *modes], "no lane has this mode")
        self.lane_modes = replace(self.modes, blank=np.zeros(1, dtype=int))

    def column(self, table: str, name: str, blank: float = np.nan) -> Array:
        values = np.asarray(self.study[table][name].array, dtype=float)
        return np.where(np.isnan(values), blank, values)

    def of_products(self, name: str, blank: float) -> Array:
        """A column of the products table, which is empty where the only product has no name."""
        return self.column("products", name, blank) if len(self.study["products"]) else np.full(1, blank)

    def filled(self, table: str, cells: Entries, **blanks: float) -> Entries:
        """The cells with these columns of their rows. A whole blank gives whole numbers."""
        found = {
            name: (self.column(table, name, blank)[cells.row] if len(cells) else cells.row).astype(
                type(blank)
            )
            for name, blank in blanks.items()
        }
        return cells.having(**found)

    def flag(
        self, table: str, rows: Any, column: str, problem: str, mend: str, severity: Severity = "error"
    ) -> None:
        """An issue for each of these rows, by position. Rows spelled out of one row count once."""
        if len(rows):
            found = self.study[table].iloc[np.unique(rows)]
            found = found[found[SOURCE_ROW].isna() | ~found[SOURCE_ROW].duplicated()]
            self.issues += self.study.flag(table, found.head(MOST_FLAGGED), column, problem, mend, severity)

    def check_words(self, table: str, column: str, axis: Axis) -> tuple[Array, list[Any]]:
        """Flag the words that mean nothing. Returns each row's position among the words, and those."""
        codes, words = _words(self.study[table][column])
        for at, word in enumerate(words if axis.unknown else ()):
            meant = word in axis.numbers or word in axis.groups or pd.isna(word)
            if not meant and len(self.issues) < 5 * MOST_FLAGGED:
                known = [name for name in (*axis.groups, *axis.names[:5000]) if name is not None]
                self.flag(
                    table, np.flatnonzero(codes == at), column, str(axis.unknown), suggest(str(word), known)
                )
        return codes, words

    def fitting(self, lanes: Entries, origin: Any, destination: Any, mode: Any) -> Array:
        """Which of the lanes a row with these words stands for."""
        ends = self.sites.mask(origin)[lanes.origin] & self.sites.mask(destination)[lanes.destination]
        return np.asarray(ends & self.modes.mask(mode)[lanes.mode])

    def spread(self, table: str, among: Array | None = None, **axes: Axis) -> Entries:
        """Every cell of every row, with its `row` in the table and its `rank`."""
        rows = np.arange(len(self.study[table])) if among is None else np.flatnonzero(among)
        cells = Entries(row=rows, rank=np.zeros(len(rows), dtype=int))
        if not len(rows):
            return cells.having(**dict.fromkeys(axes, rows))
        for column, axis in axes.items():
            codes, words = self.check_words(table, column, axis)
            members, ranks = zip(*(axis.members(word) for word in words), strict=True)
            sizes, codes = np.array([len(each) for each in members]), codes[cells.row]
            mend = "Name fewer sites or products in its groups and blanks."
            check_model_size(int(sizes[codes].sum()), f"rows of {table}, spelled out,", mend)
            at, offset = repeated(sizes[codes])
            cells, codes = cells[at], codes[at]
            cells = cells.having(
                rank=cells.rank + axis.rank * np.array(ranks)[codes],
                **{column: np.concatenate(members)[(np.cumsum(sizes) - sizes)[codes] + offset]},
            )
        return cells

    def winners(self, table: str, cells: Entries, **axes: Axis) -> Entries:
        """The most specific row of each cell, in the order of `key`, which numbers the cells."""
        key = numbered(cells, axes)
        cells = cells.having(key=key)[np.lexsort((-cells.rank, key))]
        first = np.diff(cells.key, prepend=-1) != 0
        tied = np.flatnonzero(first[:-1] & ~first[1:] & (cells.rank[:-1] == cells.rank[1:]))
        _, once = np.unique(cells.row[tied + 1], return_index=True)
        for at in tied[once[:MOST_FLAGGED]]:
            names = (axis.names[getattr(cells, column)[at]] for column, axis in axes.items())
            cell = ", ".join(str(name) for name in names if name is not None)
            other = self.study[table][SOURCE_ROW].iloc[cells.row[at]]
            problem = f"this row and row {other} both stand for {cell}, and neither is more specific"
            mend = "Remove one, or add a row that names it in full."
            self.flag(table, [cells.row[at + 1]], next(iter(axes)), problem, mend)
        return cells[first]

    def spelled(self, table: str, among: Array | None = None, **axes: Axis) -> Entries:
        return self.winners(table, self.spread(table, among, **axes), **axes)

    def without_resources(self, table: str, cells: Entries, verb: str) -> Entries:
        wrong = self.resource[cells.product]
        mend = "Remove the row, or do not mark the product as a resource."
        self.flag(table, cells.row[wrong], "product", f"a resource cannot be {verb}", mend)
        return cells[~wrong]

    def check_vocabulary(self) -> None:
        """A word must mean one thing."""
        for table, columns in (("sites", ("site", "role", "region")), ("products", ("product", "group"))):
            for earlier, column in combinations(columns, 2):
                taken, (codes, words) = (
                    {*self.study[table][earlier].tolist()},
                    _words(self.study[table][column]),
                )
                twice = np.unique(codes, return_index=True)[1][
                    [word in taken and pd.notna(word) for word in words]
                ]
                problem = f"this word is both a {earlier} and a {column}"
                mend = "Rename one of them, so that a row that uses it has one meaning."
                self.flag(table, twice, column, problem, mend)
