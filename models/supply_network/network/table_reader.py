"""A study's tables read cell by cell, with a finding for each word or row that cannot be."""

from dataclasses import fields, replace
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from provender.core import groups
from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue, Severity, suggest
from provender.core.groups import Axis, Cells
from provender.core.study import BASE, Study
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.tables import InputRows

MAX_FLAGGED = 200  # rows, for one problem
MAX_ISSUES = 1_000  # after which unknown words are no longer looked for
MAX_SUGGESTIONS = 5_000  # names among which the nearest is sought
NO_AGE = "{product} has no shelf_life, so it has no age"
GIVE_SHELF_LIFE = "Give the product a shelf_life in the products table, or remove this."

SomeInput = TypeVar("SomeInput", bound=InputRows)


def read_column(table: pd.DataFrame, name: str, blank: float, rows: Array | None = None) -> Array:
    """A column as numbers of the type of `blank`, for all the rows or for those at these positions."""
    if table.empty:  # the only product may have no row
        return np.full(0 if rows is None else len(rows), blank)
    values = np.asarray(table[name].array, dtype=float)
    values = np.where(np.isnan(values), blank, values).astype(type(blank))
    return values if rows is None else values[rows]


class TableReader:
    """The axes of a study's names, and `issues`, which gathers what is wrong with the tables read so far."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.issues: list[Issue] = []
        no_site = f"no such site, role or region in {study.file_of('sites')}"
        self.sites = replace(groups.site_axis(study["sites"]), unknown=no_site)
        no_product = f"no such product or group in {study.file_of('products')}"
        self.products = replace(groups.product_axis(study["products"]), unknown=no_product)
        self.goods = groups.without_resources(self.products)
        self.resource = ~self.products.mask(None)
        self.recipes = Axis(sorted(set(study["recipes"]["recipe"])))
        self.periods = Axis(study.periods)
        self.scenarios = Axis(list(study["scenarios"]["scenario"]) or [BASE])
        modes = sorted({*study["lanes"]["mode"].dropna().unique(), *study["modes"]["mode"]})
        self.modes = Axis([None, *modes], "no lane has this mode")
        # In `lanes` itself, a blank is a lane with no mode.
        self.lane_modes = replace(self.modes, blank=np.zeros(1, dtype=int))

    def column(self, table: str, name: str, blank: float = np.nan, rows: Array | None = None) -> Array:
        return read_column(self.study[table], name, blank, rows)

    def typed(self, kind: type[SomeInput], cells: Cells, **computed: Array) -> SomeInput:
        """The cells as rows of this kind. A field is `computed`, or one of their keys, or an input column."""
        values = {"entry": np.arange(len(cells)), "row": cells.row, "key": cells.key(), **cells.numbers}
        for each in fields(kind):
            if "blank" in each.metadata:
                values[each.name] = self.column(kind.TABLE, each.name, each.metadata["blank"], cells.row)
        return kind(**(values | computed))

    def flag(
        self, table: str, rows: Any, column: str, problem: str, mend: str, severity: Severity = "error"
    ) -> None:
        """An issue for each of these rows, by position. Rows that were expanded from one count once."""
        if not len(rows):
            return
        self.flag_rows(table, self.study[table].iloc[np.unique(rows)], column, problem, mend, severity)

    def flag_rows(
        self,
        table: str,
        found: pd.DataFrame,
        column: str,
        problem: str,
        mend: str,
        severity: Severity = "error",
    ) -> None:
        found = found[found[SOURCE_ROW].isna() | ~found[SOURCE_ROW].duplicated()]
        self.issues += self.study.flag(table, found.head(MAX_FLAGGED), column, problem, mend, severity)

    def flag_by_product(self, table: str, cells: Cells, column: str, problem: str, mend: str) -> None:
        """An error for the rows of these cells. The problem may name the {product}."""
        for product in np.unique(cells["product"]):
            rows = cells.row[cells["product"] == product]
            self.flag(table, rows, column, self.name_product(problem, product), mend)

    def name_product(self, problem: str, product: int) -> str:
        return problem.format(product=self.products.names[product] or "the product")

    def require_shelf_life(self, table: str, cells: Cells, column: str) -> None:
        shelf_life = self.column("products", "shelf_life", np.inf, cells["product"])
        self.flag_by_product(table, cells.take(np.isinf(shelf_life)), column, NO_AGE, GIVE_SHELF_LIFE)

    def check_words(self, table: str, column: str, axis: Axis) -> None:
        """Flag the words that mean nothing."""
        if not axis.unknown:
            return
        codes, words = groups.distinct_words(self.study[table][column])
        for at, word in enumerate(words):
            if not axis.knows(word) and len(self.issues) < MAX_ISSUES:
                known = [name for name in (*axis.groups, *axis.names[:MAX_SUGGESTIONS]) if name is not None]
                self.flag(table, np.flatnonzero(codes == at), column, axis.unknown, suggest(str(word), known))

    def check_vocabulary(self) -> None:
        """A word must mean one thing."""
        mend = "Rename one of them, so that a row that uses it has one meaning."
        for table, columns in (("sites", ("site", "role", "region")), ("products", ("product", "group"))):
            for earlier, column in combinations(columns, 2):
                taken = set(self.study[table][earlier].tolist())
                codes, words = groups.distinct_words(self.study[table][column])
                first_rows = np.unique(codes, return_index=True)[1]
                twice = first_rows[[word in taken and pd.notna(word) for word in words]]
                self.flag(table, twice, column, f"this word is both a {earlier} and a {column}", mend)

    def expand(self, table: str, among: Array | None = None, **axes: Axis) -> Cells:
        """Every cell of every row, or of those marked in `among`."""
        rows = self.study[table]
        if len(rows) and (among is None or among.any()):
            for column, axis in axes.items():
                self.check_words(table, column, axis)
        return groups.expand_groups(table, rows, axes, among)

    def keep_most_specific(self, table: str, cells: Cells) -> Cells:
        """Each cell once, in the order of its key. A tie is an error."""
        winners, ties = groups.keep_most_specific(cells)
        mend = "Remove one, or add a row that names it in full."
        for row, problem in ties.describe(self.study[table][SOURCE_ROW], MAX_FLAGGED):
            self.flag(table, [row], next(iter(cells.axes)), problem, mend)
        return winners

    def resolve(self, table: str, among: Array | None = None, **axes: Axis) -> Cells:
        """The cells that the rows stand for, each from its most specific row."""
        return self.keep_most_specific(table, self.expand(table, among, **axes))

    def refuse_resources(self, table: str, cells: Cells, verb: str) -> Cells:
        """The cells that are of goods. Any other is an error."""
        wrong = self.resource[cells["product"]]
        mend = "Remove the row, or do not mark the product as a resource."
        self.flag(table, cells.row[wrong], "product", f"a resource cannot be {verb}", mend)
        return cells.take(~wrong)

    def match_lanes(self, origin: Array, destination: Array, mode: Array, words: Any) -> Array:
        """Which of these lanes a row stands for whose origin, destination and mode are `words`."""
        origin_word, destination_word, mode_word = words
        ends = self.sites.mask(origin_word)[origin] & self.sites.mask(destination_word)[destination]
        return np.asarray(ends & self.modes.mask(mode_word)[mode])
