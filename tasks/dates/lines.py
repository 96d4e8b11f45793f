"""What is wrong with single order lines. Their sums would hide it from validation."""

from collections.abc import Iterator
from operator import gt, lt

import numpy as np
import pandas as pd

from provender.core.dated import DEMAND
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted
from provender.expectations.names import find_names
from provender.tasks.refused_cells import MAX_LISTED, flag_rows, refused_rows

MIN_FORECAST_DATES = 3


def check_lines(study: Study, rows: pd.DataFrame, issues: list[Issue]) -> pd.DataFrame:
    """The rows of `demand`, less the figures that are refused, which would put a sum out of range too."""
    table = study.declarations[DEMAND]
    dated = rows["date"].notna()
    has_id = rows["order"].notna()

    def refuse_blank(these: pd.Series, column: str, problem: str, mend: str) -> None:
        if (blank := these & rows[column].isna()).any():
            found = rows[blank]
            issues.extend(
                flag_rows(study, DEMAND, found[~refused_rows(study, found, column)], column, problem, mend)
            )

    if "date" in study.given[DEMAND]:
        refuse_blank(has_id, "date", "this order line has no date", "Give the day that it is due.")
    elif has_id.any():
        problem = "these are order lines, since they have an order, but no column is named date"
        mend = "Put the day that each is due under the header date."
        issues.append(Issue(problem, mend, study.file_of(DEMAND), column="order"))
    refuse_blank(dated, "quantity", "this order line has no quantity", "Give it, or remove the line.")
    for name in (name for name in ("site", "product") if name in rows):
        if table[name].need != "always" and study.read_axis(DEMAND, name).mask(None).sum() > 1:
            problem = f"this order line has no {name}, so it would count for every {name}"
            refuse_blank(dated & has_id, name, problem, "Give it.")
        issues += _check_names(study, rows, name)
    issues += [*_find_repeats(study, rows), *_find_dated_forecasts(study, rows)]
    for column in table.columns:
        if column.name not in study.given[DEMAND] or column.name == "period":
            continue
        for word, limit, beyond in (("least", column.minimum, lt), ("most", column.maximum, gt)):
            if limit is None:
                continue
            if (wrong := dated & beyond(rows[column.name], limit).fillna(False).astype(bool)).any():
                mend = f"Give at {word} {limit:g}."
                issues += flag_rows(study, DEMAND, rows[wrong], column.name, "out of range", mend)
                rows = rows.assign(**{column.name: rows[column.name].mask(wrong)})
    return rows


def _check_names(study: Study, rows: pd.DataFrame, column: str) -> Iterator[Issue]:
    """Validation sees only the first line of each sum."""
    if (names := find_names(study, study.declarations[DEMAND], column)) is None:
        return
    unknown = rows["date"].notna() & rows[column].notna() & ~rows[column].isin(names.known)
    planned = (rows["period"] <= study.settings.periods).fillna(False).astype(bool)
    found = rows[unknown & planned].sort_values(SOURCE_ROW).head(MAX_LISTED)
    for word, lines in found.groupby(column):
        yield from study.flag(DEMAND, lines, column, names.problem, names.mend(word))


def _find_dated_forecasts(study: Study, rows: pd.DataFrame) -> Iterator[Issue]:
    """A forecast that was given dates, where it matters that it counts as orders."""
    is_dated = rows["date"].notna()
    has_no_id = is_dated & rows["order"].isna()
    series = [name for name in ("site", "product") if name in rows]
    for _, lines in rows.loc[has_no_id, [*series, "date", "period", SOURCE_FILE, SOURCE_ROW]].groupby(
        SOURCE_FILE
    ):
        is_past = lines["date"] < pd.Timestamp(study.settings.start)
        if (is_past.any() or len(lines) < is_dated.sum()) and _looks_like_forecast(lines, series):
            problem = (
                "this looks like a forecast, but each figure with a date is an order line: past ones are"
                " planned as overdue, and other orders add to them instead of using them up"
            )
            mend = "Give a forecast by period (1, 2, ...) in rows with no date, and leave out the past."
            if HISTORY.name in study.declarations:
                mend = "Move past sales to the table history, and a forecast to the table forecast."
            yield from study.flag(DEMAND, lines.nsmallest(1, SOURCE_ROW), "date", problem, mend, "warning")


def _looks_like_forecast(lines: pd.DataFrame, series: list[str]) -> bool:
    """Its dates run across the columns, or every series has a figure on each of the same regular dates."""
    days = lines["date"].drop_duplicates().sort_values()
    steps = days.diff().dt.days.dropna()
    if len(days) > 1 and lines.drop_duplicates([SOURCE_ROW, "date"])[SOURCE_ROW].duplicated().any():
        return True
    is_regular = len(days) >= MIN_FORECAST_DATES and (steps.nunique() == 1 or steps.between(28, 31).all())
    return bool(is_regular and len(lines) == len(days) * len(lines[series].drop_duplicates()))


def _find_repeats(study: Study, rows: pd.DataFrame) -> Iterator[Issue]:
    """Lines of one order for the same site, product and day."""
    if rows["order"].isna().all():
        return
    same = [name for name in ("order", "site", "product") if name in rows]
    lines = rows[[*same, "quantity", SOURCE_ROW]]
    repeated = np.zeros(len(rows), dtype=bool)
    # A day at a time, which takes a fraction of the memory.
    for day in rows.groupby("date").indices.values():
        repeated[day] = lines["order"].iloc[day].notna() & lines.iloc[day].duplicated(same, keep=False)
    twins = rows[repeated].sort_values(SOURCE_ROW, kind="stable")
    exact = twins.duplicated([*same, "date", "quantity"])
    if exact.any():
        count = counted(int(exact.sum()), "order line")
        problem = f"{count} just like an earlier one, id and all: each is counted"
        yield from study.flag(
            DEMAND, twins[exact].head(1), "order", problem, "Check the feed for repeats.", "warning"
        )
    amended = twins.duplicated([*same, "date"]) & ~exact
    if amended.any():
        earlier = twins.groupby([*same, "date"], dropna=False)[SOURCE_ROW].transform("first")[amended].iloc[0]
        more = f" ({counted(int(amended.sum()) - 1, 'more line')} too)" if amended.sum() > 1 else ""
        problem = f"row {earlier} is the same order line with another quantity: both are counted"
        mend = "If one is an older version of the order, remove it."
        yield from study.flag(DEMAND, twins[amended].head(1), "order", problem + more, mend, "warning")
