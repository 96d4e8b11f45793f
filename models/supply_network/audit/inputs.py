"""The audit's own reading of the input tables: names as numbers, and groups and blanks expanded.

It repeats what core/groups.py does, on purpose: a fault there must not be a fault here too.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.results import ORDERS
from provender.core.study import Study
from provender.models.supply_network.audit.keys import LANE_PRODUCT, NONE, PLACES, ROUTE

Array = NDArray[Any]
Rows: TypeAlias = pd.DataFrame

# How specific a word is.
BLANK = 0
GROUP = 1
NAME = 2
# What that counts for in a row's rank. Sites come before the product, and that before the other keys.
PRECEDENCE = {**dict.fromkeys(PLACES, 100), "product": 10}
OTHER_PRECEDENCE = 1

GROUP_COLUMNS = {**dict.fromkeys(PLACES, ("role", "region")), "product": ("group",)}
FIRST_NUMBERS = {"period": 1, "mode": NONE}  # that a blank stands for; in other columns, 0
LANE_COLUMNS = ["capacity", "fixed_cost", "vehicle_capacity", "vehicle_cost"]  # for all products together


def read_floats(cells: pd.Series, blank: float = np.nan) -> Array:
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), blank, values)


def _find_last_line(study: Study) -> int:
    """Edits may have dropped lines, and older releases did not number them."""
    lines = study.records.get(ORDERS.name)
    return 0 if lines is None else int(read_floats(lines["line"], 0).max(initial=len(lines)))


def apply_loss(capacity: Any, loss: Array) -> Array:
    """What a loss leaves of a capacity. A loss of 1 stops even what has no limit."""
    is_partial = loss < 1
    return np.where(is_partial, np.asarray(capacity) * np.where(is_partial, 1 - loss, 1), 0.0)


class Inputs:
    """A study's tables with numbers for names. Periods, ages and order lines stand for themselves.

    `resolve` reads an input table, `join` puts its columns beside other rows, and `sum_for` adds rows up.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.last_period = len(study.periods)
        self.sites = study["sites"].reset_index(drop=True)
        self.products = study["products"].reset_index(drop=True)
        self.has_unnamed_product = self.products.empty
        if self.has_unnamed_product:
            self.products = study.declarations["products"].input_frame([{"product": "the product"}])
        self.weight = read_floats(self.products["weight"], 1)
        self.shelf_life = read_floats(self.products["shelf_life"], np.inf)
        self.min_age = read_floats(self.products["min_age"], 0)
        self.is_resource = read_floats(self.products["resource"], 0) > 0
        self.is_pinned_closed = (self.sites["status"] == "closed").to_numpy(dtype=bool)
        oldest_opening_age = int(read_floats(study["opening_stock"]["age"]).max(initial=0))
        self.names: dict[str, pd.Index] = {
            **dict.fromkeys(PLACES, pd.Index(self.sites["site"])),
            "product": pd.Index(self.products["product"]),
            "scenario": pd.Index(study["scenarios"]["scenario"]),
            "recipe": pd.Index(study["recipes"]["recipe"].unique()),
            "mode": pd.Index(study["lanes"]["mode"].dropna().unique()),
            "option": pd.Index(study["capacities"]["option"].unique()),
            **dict.fromkeys(("period", "due_period"), pd.RangeIndex(self.last_period + 1)),
            "line": pd.RangeIndex(_find_last_line(study) + 1),
            "age": pd.RangeIndex(self.last_period + 1 + oldest_opening_age),
        }
        self.scenarios = np.arange(len(self.names["scenario"]))

    # Groups and blanks

    def resolve(self, table: str | Rows, *columns: str) -> Rows:
        """An input table with one row for each cell of these key columns: the most specific that fits."""
        rows = self.study[table] if isinstance(table, str) else table
        return self.keep_most_specific(self.expand(rows, *columns), columns)

    def expand(self, rows: Rows, *columns: str) -> Rows:
        """Each row once for every cell that it stands for, with its `rank`: the higher, the more specific."""
        rows = rows.drop(columns=[SOURCE_FILE, SOURCE_ROW], errors="ignore")
        row = np.arange(len(rows))
        rank = np.zeros(len(rows), dtype=int)
        numbers: dict[str, Array] = {}
        for column in columns:
            codes, words = pd.factorize(rows[column], use_na_sentinel=False)
            meanings = [self._interpret(column, word) for word in words]
            all_members = np.concatenate([row[:0], *(members for members, _ in meanings)])
            sizes = np.array([len(members) for members, _ in meanings], dtype=int)
            specificity = np.array([level for _, level in meanings], dtype=int)

            copies = sizes[codes[row]]
            original = np.repeat(np.arange(len(row)), copies)
            copy = np.arange(len(original)) - (copies.cumsum() - copies)[original]
            row = row[original]
            word = codes[row]
            rank = rank[original] + PRECEDENCE.get(column, OTHER_PRECEDENCE) * specificity[word]
            numbers = {name: values[original] for name, values in numbers.items()}
            numbers[column] = all_members[(sizes.cumsum() - sizes)[word] + copy]
        return rows.take(row).reset_index(drop=True).assign(rank=rank, **numbers)

    def keep_most_specific(self, rows: Rows, by: Sequence[str]) -> Rows:
        rows = rows.take(np.argsort(-rows["rank"].to_numpy(), kind="stable"))
        return rows[~pd.Index(self.make_key(rows, by)).duplicated()].reset_index(drop=True)

    def find_members(self, column: str, word: Any) -> Array:
        """The numbers that a name, a group or a blank stands for."""
        return self._interpret(column, word)[0]

    def rank_word(self, column: str, word: Any) -> int:
        """What the word adds to its row's rank."""
        return PRECEDENCE.get(column, OTHER_PRECEDENCE) * self._interpret(column, word)[1]

    def _interpret(self, column: str, word: Any) -> tuple[Array, int]:
        names = self.names[column]
        if pd.isna(word):
            if column == "product":
                return np.flatnonzero(~self.is_resource), BLANK
            return np.arange(FIRST_NUMBERS.get(column, 0), len(names)), BLANK
        if word in names:
            return np.array([names.get_loc(word)]), NAME
        table = self.sites if column in PLACES else self.products
        belongs = np.zeros(len(names), dtype=bool)
        for kind in GROUP_COLUMNS.get(column, ()):
            belongs |= (table[kind] == word).to_numpy(dtype=bool)
        return np.flatnonzero(belongs), GROUP

    def repeat_over(self, rows: Rows, *columns: str) -> Rows:
        """The rows once in each scenario, or period, or both."""
        for column in columns:
            members = self.find_members(column, None)
            count = len(rows)
            rows = rows.take(np.tile(np.arange(count), len(members)))
            rows = rows.assign(**{column: members.repeat(count)})
        return rows.reset_index(drop=True)

    # Lanes

    @cached_property
    def lane_products(self) -> Rows:
        """A row for each product on each lane, with the number of its `lane`."""
        rows = self.encode_columns(self.study["lanes"], LANE_PRODUCT)
        return rows.assign(lane=pd.factorize(self.make_key(rows, ROUTE))[0])

    @cached_property
    def lanes(self) -> Rows:
        """A row for each lane, with what holds for all its products together."""
        return self.lane_products.groupby("lane")[[*ROUTE, *LANE_COLUMNS]].max().reset_index()

    # Names as numbers

    def encode(self, column: str, cells: pd.Series) -> Array:
        """Names as numbers. A blank is NONE, as is a name that the study lacks."""
        if column == "product" and self.has_unnamed_product:
            return np.where(cells.isna(), 0, NONE)
        codes, words = pd.factorize(cells)
        return np.asarray(np.append(self.names[column].get_indexer(words), NONE)[codes])

    def encode_columns(self, rows: Rows, columns: Sequence[str]) -> Rows:
        numbers = {column: self.encode(column, rows[column]) for column in columns}
        return rows.reset_index(drop=True).assign(**numbers)

    def make_key(self, rows: Rows, by: Sequence[str]) -> Array:
        """One number for each row's cell."""
        numbers = [rows[column].to_numpy(int) - NONE for column in by]
        return np.asarray(np.ravel_multi_index(numbers, self._measure_key(by)))

    def split_key(self, key: int, by: Sequence[str]) -> dict[str, int]:
        numbers = np.unravel_index(key, self._measure_key(by))
        return {column: int(number) + NONE for column, number in zip(by, numbers, strict=True)}

    def _measure_key(self, by: Sequence[str]) -> list[int]:
        """How many values each column can take, a blank among them."""
        return [1 + self.count_members(column) for column in by]

    def count_members(self, column: str) -> int:
        return len(self.lanes if column == "lane" else self.names[column])

    def describe_cell(self, cell: dict[str, int]) -> str:
        """Such as "site Leeds, period 2"."""
        cell = dict(cell)
        lane = cell.pop("lane", NONE)
        if lane != NONE:
            cell |= self.lanes.loc[lane, ROUTE].astype(int).to_dict()
        if self.has_unnamed_product:
            cell.pop("product", None)
        return ", ".join(
            f"{column} {self.names[column][number]}" for column, number in cell.items() if number != NONE
        )

    # Sums and look-ups

    def join(self, rows: Rows, table: Rows, by: Sequence[str], **defaults: float) -> Rows:
        """The rows, with the named columns of a resolved table, and `listed`: whether it has their cell.

        A keyword names a column, and gives its value where it is blank or the table has no such cell.
        """
        position = pd.Index(self.make_key(table, by)).get_indexer(pd.Index(self.make_key(rows, by)))
        columns = {
            name: np.append(read_floats(table[name], default), default)[position]
            for name, default in defaults.items()
        }
        return rows.assign(listed=position >= 0, **columns)

    def sum_for(self, rows: Rows, summed: Rows, by: Sequence[str], values: Any = "quantity") -> Array:
        """For each of `rows`, the total over the rows of `summed` that agree with it in the columns `by`."""
        return self.look_up(self.sum_by(summed, by, values), rows, by)

    def sum_by(self, rows: Rows, by: Sequence[str], values: Any = "quantity") -> pd.Series:
        """Totals by cell. `values` names a column, or gives a figure for each row."""
        cells = rows[values] if isinstance(values, str) else values
        return pd.Series(np.asarray(cells, dtype=float)).groupby(self.make_key(rows, by)).sum()

    def look_up(self, totals: pd.Series, rows: Rows, by: Sequence[str], default: float = 0.0) -> Array:
        """The total of each row's cell."""
        return read_floats(totals.reindex(self.make_key(rows, by)), default)

    def read_sites(self, column: str, blank: float) -> Array:
        """A column of `sites`, by site number."""
        return read_floats(self.sites[column], blank)

    def weigh(self, rows: Rows) -> Array:
        return np.asarray(read_floats(rows["quantity"]) * self.weight[rows["product"]])
