"""The checks that follow from a model's table declarations."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.dated import DEMAND, UNDER_WAY
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Column, Table
from provender.core.errors import suggest
from provender.core.row_order import key_order, ranks, starts
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.core.vocabulary import DRIVERS, HISTORY, has_forecast_source
from provender.core.wildcards import find_tied_rows
from provender.expectations.checks import BETWEEN, IN_SET, NOT_NULL, Check, holds
from provender.expectations.lanes import lane_checks
from provender.expectations.names import find_names

PROBABILITY_TOLERANCE = 1e-5  # room for figures rounded to six places
_QUANTITIES = ("{quantity}", "{quantity} per period")

Cells = Collection[tuple[str | None, int | None, str]]  # by file, row and column; no row means any


def checks_for(study: Study, tiers: Sequence[Tier], unread: Cells = ()) -> list[Check]:
    checks = [check for table in study.declarations.values() for check in _table_checks(study, table, unread)]
    return [*checks, *lane_checks(study, tiers), *_site_checks(study), *_scenario_checks(study)]


def cell_checks(study: Study) -> Iterator[Check]:
    """The checks of names and ranges that no setting has a say in."""
    for table in study.declarations.values():
        for column in table.columns if len(study[table.name]) else ():
            if column.name in study.given.get(table.name, ()) and column.name != "period":
                yield from _value_checks(study, table, column)


def _table_checks(study: Study, table: Table, unread: Cells) -> Iterator[Check]:
    rows = study[table.name]
    given = study.given.get(table.name)
    is_forecast = table.name == DEMAND and has_forecast_source({*study.given, *study.unreadable})
    if rows.empty:
        if table.required and table.name not in study.unreadable and not is_forecast:
            problem = "this table is missing" if given is None else "this table has no rows"
            needed = ", ".join(
                column.name for column in table.columns if column.need in ("always", "derived")
            )
            mend = f"The model needs it, with a row for each entry and the columns {needed}."
            arguments = {"min_value": 1}
            yield Check(
                table.name, None, "ExpectTableRowCountToBeBetween", problem, mend, arguments, None, True
            )
        return
    for column in table.columns:
        if column.need != "never" and not (is_forecast and column.name == "quantity"):
            absent = column.name not in (given or ()) and bool(rows[column.name].array.isna().all())
            yield from _blank_checks(study, table, column, absent, unread)
        if column.name in (given or ()):
            yield from _value_checks(study, table, column)
    if table.key and set(table.key) & set(given or ()):
        yield from _key_checks(study, table, unread)


def _any_blank(rows: pd.DataFrame, names: Sequence[str]) -> NDArray[np.bool_]:
    blank = np.zeros(len(rows), dtype=bool)
    for name in names:
        blank |= rows[name].array.isna()
    return blank


def _blank_checks(study: Study, table: Table, column: Column, absent: bool, unread: Cells) -> Iterator[Check]:
    rows = study[table.name]
    needed = study.needs(table.name, column).to_numpy()
    mend = "Fill it in (0 if there is no such cost)." if column.need == "if_present" else "Fill it in."
    if column.need == "derived" and column.derived_from:
        inputs = [name for name in column.derived_from if name in rows]
        if len(inputs) == len(column.derived_from):
            needed = needed & _any_blank(rows, inputs) & ~_any_unread(rows, inputs, unread)
            mend = f"Fill it in, or give all of {', '.join(inputs)}."
    elif column.need == "derived" or (absent and column.need == "if_present"):
        return
    problem = "this column is missing" if absent else "this cell is blank"
    if absent and not column.derived_from:
        mend = f"Add it. {column.description}"
    values = pd.Series(np.where(needed & rows[column.name].array.isna(), np.nan, 0.0))
    yield Check(table.name, column.name, NOT_NULL, problem, mend, values=values, whole_table=absent)


def _value_checks(study: Study, table: Table, column: Column) -> Iterator[Check]:
    cells = study[table.name][column.name]
    # Runs under way may end beyond the horizon, and take their space until then.
    maximum = (
        study.settings.periods if column.name == "period" and table.name != UNDER_WAY else column.maximum
    )
    if column.minimum is not None or maximum is not None:
        arguments = {"min_value": column.minimum, "max_value": maximum, "strict_min": column.above_minimum}
        mend = f"Give a value that is {describe_range(column.but(maximum=maximum))}"
        mend += ", or raise `periods` in study.yaml." if column.name == "period" else "."
        yield Check(
            table.name, column.name, BETWEEN, "out of range", mend, arguments, cells.astype("float64")
        )
    if column.choices:
        yield Check(
            table.name,
            column.name,
            IN_SET,
            f"not one of {', '.join(column.choices)}",
            lambda row: suggest(row[column.name], column.choices),
            {"value_set": list(column.choices)},
        )
    if column.kind == "text":
        yield from _name_checks(study, table, column)


def describe_range(column: Column) -> str:
    low = (
        ""
        if column.minimum is None
        else f"{'above' if column.above_minimum else 'at least'} {column.minimum:g}"
    )
    high = "" if column.maximum is None else f"at most {column.maximum:g}"
    return " and ".join(filter(None, [low, high]))


def _name_checks(study: Study, table: Table, column: Column) -> Iterator[Check]:
    names = find_names(study, table, column.name)
    if names is None:
        return
    cells = study[table.name][column.name]
    known = cells.isna() | cells.isin(names.known)
    if table.name in (HISTORY.name, DRIVERS.name) and not known.all():
        known |= cells.duplicated()  # one product's thousand sales would hide the next unknown product
    yield holds(table.name, column.name, known, names.problem, lambda row: names.mend(row[column.name]))
    if (reference := column.refers_to) and reference.roles:
        target = study.declarations[reference.table]
        others = study.sites(*(set(target["role"].choices) - set(reference.roles)))
        problem = f"this site is not a {' or '.join(reference.roles)}"
        yield holds(
            table.name,
            column.name,
            ~cells.isin(others),
            problem,
            f"Remove the row, or correct its role in {study.file_of(reference.table)}.",
        )


def _any_unread(rows: pd.DataFrame, names: Sequence[str], unread: Cells) -> NDArray[np.bool_]:
    """The rows in which one of these columns is blank because its cell was refused."""
    found = np.zeros(len(rows), dtype=bool)
    for file, row, name in unread:
        if name in names:
            here = (rows[SOURCE_FILE] == file) & rows[name].isna()
            here = here if row is None else here & (rows[SOURCE_ROW] == row).fillna(False)
            found |= here.to_numpy(bool)
    return found


def _without_key(rows: pd.DataFrame, table: Table, unread: Cells) -> NDArray[np.bool_]:
    """The rows whose key is missing or could not be read. They are not duplicates of each other."""
    required = [name for name in table.key if table[name].need == "always"]
    return _any_blank(rows, required) | _any_unread(rows, table.key, unread)


def _key_checks(study: Study, table: Table, unread: Cells) -> Iterator[Check]:
    rows = study[table.name]
    key = list(table.key)
    keys = [ranks(rows[name].array) for name in key]
    lacking = _without_key(rows, table, unread)
    order = key_order(keys)
    numbers = np.empty(len(rows), dtype=np.int64)
    numbers[order] = starts(keys, order).cumsum()
    group = pd.Series(np.where(lacking, len(rows) + lacking.cumsum(), numbers), rows.index)

    given = study.given.get(table.name, ())
    amounts = [c.name for c in table.columns if c.name in given and c.unit in _QUANTITIES]

    def mend(row: pd.Series) -> str:
        numbers = rows.loc[group == group[row.name], SOURCE_ROW].dropna().sort_values().head(5)
        twins = ", ".join(map(str, numbers))
        if any(pd.notna(row[name]) for name in amounts):
            return f"If each of rows {twins} counts, add them up in one row. If not, keep only one."
        return f"Keep only one of rows {twins}."

    named = [name for name in key if not rows[name].array.isna().all()]
    problem = f"another row has the same {' and '.join(named)}"
    # Checks are stacked, so each table's keys are numbered from a start of their own.
    numbered = group + list(study.declarations).index(table.name) * 2**40
    yield Check(table.name, key[0], "ExpectColumnValuesToBeUnique", problem, mend, values=numbered)
    blank = {name: rows[name].array.isna()[~lacking] for name in table.wildcards}
    if any((blank[a] & ~blank[b]).any() and (blank[b] & ~blank[a]).any() for a, b in combinations(blank, 2)):
        every = {name: study.every(table.name, name) for name in table.wildcards}
        distinct = rows.loc[~group.duplicated() & ~lacking, key]
        tied = rows.index.to_series().isin(distinct.index[find_tied_rows(table.name, distinct, key, every)])
        problem = "this row overlaps another that is just as specific, so neither wins"
        yield holds(
            table.name, key[0], ~tied, problem, f"Add a row that gives {' and '.join(table.wildcards)}."
        )


def _site_checks(study: Study) -> Iterator[Check]:
    sites = study["sites"]
    sizes = study["capacities"]
    if sites.empty:
        return
    # A model whose sizes may name groups of sites checks this itself.
    named = "capacities" not in study.declarations or study.declarations["capacities"]["site"].refers_to
    if named and "capacities" not in study.unreadable and "option" in sites and sites["option"].notna().any():
        offered = pd.MultiIndex.from_frame(sites[["site", "option"]]).isin(
            pd.MultiIndex.from_frame(sizes[["site", "option"]])
        )
        yield holds(
            "sites",
            "option",
            sites["option"].isna() | offered,
            f"{study.file_of('capacities')} has no such option for this site",
            lambda row: suggest(row["option"], sizes.loc[sizes["site"] == row["site"], "option"].dropna()),
        )
    both = sites["latitude"].isna() == sites["longitude"].isna()
    unread = sites[SOURCE_ROW].isin(
        [issue.row for issue in study.issues if issue.file == study.file_of("sites")]
    )
    yield holds("sites", "site", both | unread, "it has only one of latitude and longitude", "Give both.")


def _scenario_checks(study: Study) -> Iterator[Check]:
    probability = study["scenarios"]["probability"]
    if probability.empty or probability.isna().any():
        return
    yield Check(
        "scenarios",
        "probability",
        "ExpectColumnSumToBeBetween",
        f"the probabilities sum to {probability.sum():.9g}, not 1",
        "Correct them so that they sum to 1.",
        {"min_value": 1 - PROBABILITY_TOLERANCE, "max_value": 1 + PROBABILITY_TOLERANCE},
        whole_table=True,
    )
