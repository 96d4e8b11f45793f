"""What a group or a blank in a table stands for, and which row wins where several stand for one cell.

A name beats a group, which beats a blank. Sites are compared first, then the product, then how many of the
other keys are given. Two rows that are still level are a tie.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.limits import check_model_size

Numbers = NDArray[Any]

# How specific a word is.
BLANK = 0
GROUP = 1
NAME = 2

# What that counts for in a row's rank, by the kind of column.
SITE_RANK = 100
PRODUCT_RANK = 10
OTHER_RANK = 1

NO_NAME = -1  # the number of a blank, or of a name that the axis lacks
NO_ROW = -1


class Listing(NamedTuple):
    """The table that lists what a column names, its column of names, and its columns of groups."""

    table: str
    name: str
    groups: tuple[str, ...]


SITES = Listing("sites", "site", ("role", "region"))
PRODUCTS = Listing("products", "product", ("group",))
# The columns that may name a group.
LISTINGS = {"site": SITES, "origin": SITES, "destination": SITES, "product": PRODUCTS}


@dataclass(frozen=True)
class Axis:
    """What the words of a column may stand for. A name's number is its position."""

    names: Sequence[Any]
    unknown: str | None = None  # what is wrong with any other word, if it is to be reported
    groups: Mapping[Any, Numbers] = field(default_factory=dict)
    blank: Numbers | None = None  # by default, every name
    rank: int = OTHER_RANK

    @cached_property
    def numbers(self) -> dict[Any, int]:
        return {name: number for number, name in enumerate(self.names)}

    def knows(self, word: Any) -> bool:
        return word in self.numbers or word in self.groups or pd.isna(word)

    def members(self, word: Any) -> tuple[Numbers, int]:
        """The numbers that a word stands for, and how specific it is."""
        if pd.isna(word):
            return np.arange(len(self.names)) if self.blank is None else self.blank, BLANK
        if word in self.numbers:
            return np.array([self.numbers[word]]), NAME
        return self.groups.get(word, np.zeros(0, dtype=int)), GROUP

    def mask(self, word: Any) -> Numbers:
        """By number, whether the word stands for it."""
        found = np.zeros(len(self.names), dtype=bool)
        found[self.members(word)[0]] = True
        return found

    def including(self, words: Iterable[Any]) -> "Axis":
        """The axis with each word that it does not know as one more name. A blank stands for what it did."""
        unknown = [word for word in words if not self.knows(word)]
        return replace(self, names=[*self.names, *unknown], blank=self.members(None)[0])

    def with_blank_as_name(self) -> "Axis":
        """The axis on which a blank stands only for itself."""
        return replace(self, names=[*self.names, None], blank=np.array([len(self.names)]))

    def numbered(self, names: pd.Series) -> Numbers:
        """A column of names as numbers."""
        codes, words = pd.factorize(names.array)
        # A blank has the code -1, and so takes the last of these.
        numbers = [self.numbers.get(word, NO_NAME) for word in (*words.tolist(), None)]
        return np.asarray(np.take(numbers, codes))

    def labels(self, numbers: Numbers) -> Any:
        """Numbers as a column of names."""
        return self._text.take(numbers, allow_fill=True)

    @cached_property
    def _text(self) -> Any:
        return pd.array(list(self.names), dtype="str")


@dataclass(frozen=True)
class Cells:
    """What rows stand for, one site, product and so on at a time. `cells["site"]` gives a column."""

    axes: Mapping[str, Axis]
    numbers: Mapping[str, Numbers]
    row: Numbers  # its position in the table
    rank: Numbers  # the higher, the more specific

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, column: str) -> Numbers:
        return self.numbers[column]

    def take(self, positions: Any) -> "Cells":
        numbers = {column: values[positions] for column, values in self.numbers.items()}
        return Cells(self.axes, numbers, self.row[positions], self.rank[positions])

    def key(self, *columns: str) -> Numbers:
        """One number for each cell, which orders them by these columns in turn; by default, by all."""
        key = np.zeros(len(self), dtype=np.int64)
        for column in columns or self.axes:
            key = key * len(self.axes[column].names) + self[column]
        return key

    def names_at(self, position: int) -> list[Any]:
        return [axis.names[self[column][position]] for column, axis in self.axes.items()]


@dataclass(frozen=True)
class Ties:
    """Cells for which two rows are level: the cells' own, and those at `other_row`."""

    cells: Cells
    other_row: Numbers

    def describe(self, row_numbers: pd.Series, most: int) -> Iterator[tuple[int, str]]:
        """For each of the first few rows that tie, its position and the problem. Rows go by their numbers."""
        for at in np.unique(self.cells.row, return_index=True)[1][:most]:
            cell = ", ".join(str(name) for name in self.cells.names_at(at) if name is not None)
            other = row_numbers.iloc[self.other_row[at]]
            problem = f"this row and row {other} both stand for {cell}, and neither is more specific"
            yield int(self.cells.row[at]), problem


def distinct_words(column: pd.Series) -> tuple[Numbers, list[Any]]:
    """Each row's position among the distinct words, of which a blank may be one, and those words."""
    codes, words = pd.factorize(column.array, use_na_sentinel=False)
    return codes, words.tolist()


def find_groups(rows: pd.DataFrame, listing: Listing) -> dict[Any, Numbers]:
    """The positions of the rows that are in each group."""
    groups: dict[Any, Numbers] = {}
    for column in (kind for kind in listing.groups if kind in rows):
        codes, words = distinct_words(rows[column])
        members = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())
        groups |= {word: members[at] for at, word in enumerate(words) if pd.notna(word)}
    return groups


def site_axis(sites: pd.DataFrame) -> Axis:
    """Sites, for which a role or a region may stand."""
    return Axis(sites["site"].tolist(), groups=find_groups(sites, SITES), rank=SITE_RANK)


def product_axis(products: pd.DataFrame) -> Axis:
    """Products, for which a group may stand. A blank leaves out resources. With no rows there is one."""
    if products.empty:
        return Axis([None], rank=PRODUCT_RANK)
    groups = find_groups(products, PRODUCTS)
    goods = None
    if "resource" in products:
        goods = np.flatnonzero(~products["resource"].to_numpy(dtype=bool, na_value=False))
    return Axis(products["product"].tolist(), groups=groups, blank=goods, rank=PRODUCT_RANK)


def without_resources(products: Axis) -> Axis:
    """The same products, but a group stands only for those that a blank stands for."""
    is_goods = products.mask(None)
    return replace(products, groups={word: at[is_goods[at]] for word, at in products.groups.items()})


def expand_groups(
    table: str, rows: pd.DataFrame, axes: Mapping[str, Axis], among: Numbers | None = None
) -> Cells:
    """Every cell of every row, or of those marked in `among`. A word that means nothing gives none."""
    row = np.arange(len(rows)) if among is None else np.flatnonzero(among)
    if not len(row):
        return Cells(axes, dict.fromkeys(axes, row), row, row)
    cells = Cells(axes, {}, row, np.zeros(len(row), dtype=int))
    for column, axis in axes.items():
        cells = _expand_column(table, cells, column, rows[column], axis)
    return cells


def _expand_column(table: str, cells: Cells, name: str, column: pd.Series, axis: Axis) -> Cells:
    codes, words = distinct_words(column)
    members, specificity = zip(*(axis.members(word) for word in words), strict=True)
    sizes = np.array([len(each) for each in members])
    copies = sizes[codes[cells.row]]
    mend = "Name fewer sites, products or periods in its groups and blanks."
    check_model_size(int(copies.sum()), f"rows of {table}, expanded,", mend)

    cells = cells.take(np.repeat(np.arange(len(cells)), copies))
    word = codes[cells.row]
    copy = np.arange(len(cells)) - np.repeat(np.cumsum(copies) - copies, copies)
    first_member = np.cumsum(sizes) - sizes
    numbers = np.concatenate(members)[first_member[word] + copy]
    rank = cells.rank + axis.rank * np.array(specificity)[word]
    return Cells(cells.axes, {**cells.numbers, name: numbers}, cells.row, rank)


def keep_most_specific(cells: Cells) -> tuple[Cells, Ties]:
    """Each cell once, in the order of its key, from the row that wins. Of a tie, the earlier row is kept."""
    key = cells.key()
    order = np.lexsort((-cells.rank, key))
    rank = cells.rank[order]
    wins = np.diff(key[order], prepend=-1) != 0
    tied = np.flatnonzero(wins[:-1] & ~wins[1:] & (rank[:-1] == rank[1:]))
    ties = Ties(cells.take(order[tied + 1]), cells.row[order[tied]])
    return cells.take(order[wins]), ties


def find_winning_rows(
    table: str, rows: pd.DataFrame, axes: Mapping[str, Axis], wanted: Mapping[str, Numbers]
) -> tuple[Numbers, Ties]:
    """For each wanted cell, the position of the row that wins there, or NO_ROW; and the ties among them.

    The rows are not expanded, so a row that stands for millions of other cells costs nothing.
    """
    count = len(next(iter(wanted.values())))
    fits = pd.DataFrame({"cell": np.arange(count), "rank": 0})  # cells, and words that stand for them
    listed = pd.DataFrame({"row": np.arange(len(rows))})  # rows, and their words
    for column, axis in axes.items():
        listed[column], words = distinct_words(rows[column])
        meanings = expand_groups(table, pd.DataFrame({column: words}, dtype=object), {column: axis})
        by_number = pd.DataFrame({"number": meanings[column], column: meanings.row, "adds": meanings.rank})
        fits = fits.assign(number=wanted[column][fits["cell"]]).merge(by_number, on="number")
        fits["rank"] += fits.pop("adds")
    fits = fits.merge(listed, on=list(axes)).sort_values("row", kind="stable")

    cell = fits["cell"].to_numpy()
    candidates = Cells(
        {"cell": Axis(range(count))}, {"cell": cell}, fits["row"].to_numpy(), fits["rank"].to_numpy()
    )
    winners, ties = keep_most_specific(candidates)
    winning_row = np.full(count, NO_ROW)
    winning_row[winners["cell"]] = winners.row
    tied = {column: wanted[column][ties.cells["cell"]] for column in axes}
    return winning_row, replace(ties, cells=replace(ties.cells, axes=axes, numbers=tied))
