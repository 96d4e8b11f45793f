"""Reduce the records that feed one row to one, and refuse whatever would count a thing twice."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.calendar import Calendar
from provender.core.declarations import Column, Table
from provender.core.settings.sources import Source, Target
from provender.models.parameters.zones import adds_up
from provender.tasks.readers.names import fold
from provender.tasks.sources.layouts.base import TOTAL
from provender.tasks.sources.records import DEPTH, GROUP, ROW, Records, list_some

# In a plain table, rows that differ in one of these are not parts of one whole.
_NOT_PARTS = ("year", "date", "time", "period", "unit", "units", "measure", "indicator", "variable", "سال")
# One figure may equal the sum of the others by chance, but hardly among many large ones.
_MIN_PARTS = 3
_SMALLEST_TOTAL = 1000
# Amounts that add up over the records of one row, though not over the customers of a zone.
_SUMMED_UNITS = ("runs per period", "the measure's unit")
_SUMMED_NAMES = ("per_capita", "runs", "rate")
_NOISE = 1e-13
_KEEP = "If the rows do not overlap, set `totals: keep`."


def summed_columns(table: Table, target: Target) -> list[str]:
    """The columns that `combine: sum` adds up, if it is set."""
    figures = [table[name] for name in target.columns if name not in table.key]
    return [column.name for column in figures if target.combine == "sum" and _can_be_summed(column)]


def _can_be_summed(column: Column) -> bool:
    is_space = column.name == "space" and " per " not in column.unit  # a site's, and not what a run takes
    return adds_up(column) or column.unit in _SUMMED_UNITS or column.name in _SUMMED_NAMES or is_space


def group_keyless(cells: pd.DataFrame, table: Table, summed: list[str]) -> pd.Series:
    """Without a key, records feed one row if they agree in all but their amounts and prices."""
    telling = [name for name in cells if name not in summed and "{currency}" not in table[name].unit]
    return _group_by(cells[telling])


def net_returns(lines: pd.DataFrame, summed: list[str], calendar: Calendar) -> tuple[pd.DataFrame, pd.Series]:
    """Order lines with each return taken off the like lines of its period, and the records in each line.

    Other lines stay as they are, since they add up later.
    """
    terms = lines.drop(columns=summed).assign(date=calendar.periods_of(pd.to_datetime(lines["date"])))
    alike = _group_by(terms)
    has_return = (lines[summed] < 0).any(axis=1).groupby(alike).transform("any")
    groups = alike.where(has_return, -1 - np.arange(len(lines)))
    return _sum_groups(lines, summed, groups), groups.map(groups.value_counts())


def _group_by(cells: pd.DataFrame) -> pd.Series:
    if cells.columns.empty:
        return pd.Series(0, index=cells.index)
    return cells.groupby(list(cells), dropna=False, sort=False).ngroup()


def _sum_groups(values: pd.DataFrame, amounts: list[str], groups: pd.Series) -> pd.DataFrame:
    first = ~groups.duplicated()
    sums = values[amounts].groupby(groups).sum(skipna=False)
    # Sales and returns that cancel leave rounding noise in proportion to their size.
    sums = sums.mask(sums.abs() < _NOISE * values[amounts].abs().groupby(groups).sum(), 0)
    return values[first].assign(**sums.reindex(groups[first]).set_axis(groups.index[first]))


def combine(
    records: Records,
    source: Source,
    values: pd.DataFrame,
    columns: list[Column],
    groups: pd.Series,
    target: Target,
) -> pd.DataFrame:
    """One row of values for each group, indexed by its first record. A sum with a withheld part is blank."""
    add = target.combine == "sum"
    amounts = [column.name for column in columns if adds_up(column) or (add and _can_be_summed(column))]
    if source.totals != "keep":
        _refuse_unnamed_total(records, values[amounts], groups)
    first = ~groups.duplicated()
    if first.all():
        return values
    if amounts and not add:
        _refuse_repeats(records, groups, "Choose one in `where`, or add them up with `combine: sum`.")
    for name in values.columns.difference(amounts):
        differs = values[name].groupby(groups).transform("nunique", dropna=False) > 1
        _refuse_repeats(
            records.keep(differs), groups[differs], f"Choose one in `where`: {name} takes one value."
        )
    if amounts:
        taken = [
            field for name, take in target.columns.items() if name not in amounts for field in take.field
        ]
        _check_sum(records, source, groups, "per_capita" in amounts, taken)
        if not all(target.columns[name].unit for name in amounts):
            _refuse_sum_over_time(records, groups)
    return _sum_groups(values, amounts, groups)


def _refuse_repeats(records: Records, groups: pd.Series, mend: str) -> None:
    repeated = groups.duplicated()
    if repeated.any():
        twins = records.rows[groups == groups[repeated].iloc[0]]
        varied = {name: twins[name].unique() for name in records.fields if name != "value"}
        # The fields with the fewest values in the whole file are the likeliest to filter on.
        names = sorted(
            (n for n in varied if len(varied[n]) > 1), key=lambda n: records.everything[n].nunique()
        )
        differences = "; ".join(f"{name} ({list_some(varied[name], 3)})" for name in names[:4])
        problem = f"{len(twins)} records, from row {twins[ROW].iloc[0]} on, feed the same row and "
        problem += (
            f"differ in {differences}" if differences else "differ in nothing but their figures, if at all"
        )
        records.require(records.rows.index.to_series() != twins.index[1], None, problem, mend)


def _check_sum(
    records: Records, source: Source, groups: pd.Series, per_person: bool, taken: list[str]
) -> None:
    """The fields in `taken` agree within each group once they are read, as two times of one day do."""
    rows = records.rows
    asked = [records.field(name) for name in source.where]

    def by(fields: list[str]) -> pd.Series:
        return rows.groupby([groups, *(rows[name] for name in fields)]).ngroup()

    def varies(cells: pd.Series) -> pd.Series:
        return cells.groupby(groups).transform("nunique") > 1

    # Places add up. Years, items and the like do so only where the filter lists them.
    mend = "Choose one in `where`, or list there all those that are to be added."
    if records.places:
        _refuse_repeats(records, by([*records.places, *asked]), mend)
    for name in records.fields if not records.published else ():
        if fold(name) in _NOT_PARTS and name not in (*asked, *map(records.field, taken)):
            problem = f"rows that differ in {name} would be added up"
            records.require(~varies(rows[name]), name, problem, mend)
    for name in records.places if per_person else ():
        problem = "figures per person for different places cannot be added up"
        records.require(~varies(rows[name]), name, problem, "Choose one place, or use `match`.")
    if source.totals == "keep":
        return
    if not records.published:
        problem = "this row repeats an earlier one exactly, and would be added twice"
        mend = f"Remove it. {_KEEP}"
        records.require(~rows.duplicated(records.fields), None, problem, mend)
    total = pd.Series(False, index=rows.index)
    if GROUP in rows and "item_code" in rows:
        total |= rows[GROUP] & varies(rows["item_code"])
    for name in asked:
        total |= (rows[name].str.fullmatch(TOTAL) | rows[name].isin(["T", "_T"])) & varies(rows[name])
    if DEPTH in rows:
        total |= rows[DEPTH] < rows[DEPTH].groupby(groups).transform("max")
    if records.published and "level" in rows and "area" in rows:
        total |= (rows["level"] == "aggregate") & varies(rows["area"])
    problem = "this row is a total, and would be added to rows that it may include"
    records.require(~total, None, problem, f"Leave it out in `where`. {_KEEP}")


def _refuse_sum_over_time(records: Records, groups: pd.Series) -> None:
    """Each figure has become a rate or is a stock, so twelve months would add up to twelve times too much."""
    rows = records.rows
    for name in [name for name in ("time", "year", "period") if name in rows and records.places]:
        times = rows[name].groupby([groups, *(rows[place] for place in records.places)]).transform("nunique")
        mend = "Choose one in `where`, or state the `unit` of the sum, such as 1000 t per year."
        records.require(times == 1, name, "figures for different times would be added up", mend)


def _refuse_unnamed_total(records: Records, amounts: pd.DataFrame, groups: pd.Series) -> None:
    """A plain table's total may go by any name, such as the country's. Its figures give it away."""
    if records.published or amounts.columns.empty:
        return
    figures = amounts.astype("float64").sum(axis=1)
    # A total may stand among the rows of one sum, or be a row or a sum of its own.
    sums = figures.groupby(groups).transform("sum")
    whole = np.isclose(2 * sums, figures.sum(), rtol=1e-9) & (groups[figures > 0].nunique() > _MIN_PARTS)
    parts = (figures > 0).groupby(groups).transform("sum")
    inside = np.isclose(2 * figures, sums, rtol=1e-9) & (parts > _MIN_PARTS)
    suspect = (whole & (sums >= _SMALLEST_TOTAL)) | (inside & (figures >= _SMALLEST_TOTAL))
    in_order = figures.to_numpy()
    suspect |= _subtotals(in_order) | _subtotals(in_order[::-1])[::-1]
    problem = "this row equals the sum of other rows, so it looks like their total"
    records.require(~suspect, None, problem, f"Leave it out in `where`. {_KEEP}")


def _subtotals(figures: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Marks the heads, if the whole table falls into blocks in which the first row is the sum of the rest."""
    heads = np.zeros(len(figures), dtype=bool)
    running = np.cumsum(figures)
    head = 0
    longest = 0
    while head < len(figures):
        reach = running[head] + figures[head]
        last = int(np.searchsorted(running, reach * (1 + 1e-12), side="right")) - 1
        if last <= head or not np.isclose(running[last], reach, rtol=1e-12):
            return np.zeros_like(heads)
        heads[head] = True
        longest = max(longest, last - head)
        head = last + 1
    return heads & (longest >= _MIN_PARTS) & (figures >= _SMALLEST_TOTAL)
