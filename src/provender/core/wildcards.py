"""Tables with no groups, in whose wildcard columns a blank means every one. groups.py says which row wins."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from provender.core.groups import Axis, Cells, Numbers, distinct_words, expand_groups, keep_most_specific
from provender.core.row_order import ranks

Wildcards = Mapping[str, Iterable[Any]]  # by column, what a blank stands for


def resolve_wildcards(table: str, rows: pd.DataFrame, key: Sequence[str], every: Wildcards) -> pd.DataFrame:
    """One row for each key, in key order, with no blank left in the columns of `every`."""
    with_blanks = {name: values for name, values in every.items() if rows[name].array.isna().any()}
    if not with_blanks:
        return rows.copy(deep=False)  # input tables are unique and in key order already
    cells, _ = keep_most_specific(_expand_wildcards(table, rows, key, with_blanks))
    filled = {
        name: pd.array(cells.axes[name].names, dtype=rows[name].dtype).take(cells[name])
        for name in with_blanks
    }
    return rows.take(cells.row).reset_index(drop=True).assign(**filled)


def find_tied_rows(table: str, rows: pd.DataFrame, key: Sequence[str], every: Wildcards) -> Numbers:
    """The positions of the rows that overlap another that is just as specific."""
    _, ties = keep_most_specific(_expand_wildcards(table, rows, key, every))
    return np.union1d(ties.cells.row, ties.other_row)


def _expand_wildcards(table: str, rows: pd.DataFrame, key: Sequence[str], every: Wildcards) -> Cells:
    wildcard_axes = {name: _make_axis(rows[name], values) for name, values in every.items()}
    cells = expand_groups(table, rows, wildcard_axes)
    axes = {}
    numbers = dict(cells.numbers)
    for name in key:
        if name in wildcard_axes:
            axes[name] = wildcard_axes[name]
        else:  # here a blank is a value like any other
            by_row = ranks(rows[name].array, blanks_last=True)
            axes[name] = Axis(range(by_row.max(initial=0) + 1))
            numbers[name] = by_row[cells.row]
    return Cells(axes, numbers, cells.row, cells.rank)


def _make_axis(column: pd.Series, every: Iterable[Any]) -> Axis:
    """In order, what a blank stands for and whatever else the column names."""
    meant = set(every)
    names = sorted(meant.union(distinct_words(column.dropna())[1]))
    return Axis(names, blank=np.flatnonzero([name in meant for name in names]))
