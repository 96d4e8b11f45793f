"""Turn dates into periods and ages, and order lines into demand, before anything is validated."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from provender.core.calendar import Calendar
from provender.core.dated import DATED_COLUMNS, DEMAND, STOCK, UNDER_WAY, dated_columns, means_never
from provender.core.declarations import Table
from provender.core.errors import Issue
from provender.core.results import ORDERS, PERIODS
from provender.core.settings import in_setting
from provender.core.study import Study, show
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted
from provender.tasks.dates.arrivals import check_arrivals
from provender.tasks.dates.orders import demand_from_orders
from provender.tasks.dates.stock import with_ages


def in_periods(study: Study, declarations: Mapping[str, Table]) -> Study:
    """A study that was read with dates, under its model's own declarations."""
    calendar = study.settings.calendar
    assert calendar
    tables = dict(study.tables)
    given = dict(study.given)
    records = {PERIODS.name: calendar.table()}
    issues = _short_first_month(calendar)
    dated = {}
    later_rows = {}
    for name, table in declarations.items():
        extra = [column.name for column in dated_columns(table)]
        if not extra or study.declarations[name] == table:
            continue
        rows = study[name]
        if DATED_COLUMNS & given.get(name, frozenset()):
            given[name] |= {"period", "age"} & set(table.names)
            rows = _with_periods(study, name, calendar, issues)
            if name == DEMAND:
                study, rows, records[ORDERS.name] = demand_from_orders(study, rows, issues)
            elif name != UNDER_WAY:
                is_later = rows["date"] > pd.Timestamp(calendar.end)
                later = with_ages(study, rows[is_later], calendar, []) if name == STOCK else rows[is_later]
                later_rows[name] = table.input_frame(later.drop(columns=extra))
                rows = rows[~is_later]
            if name == STOCK:
                rows = with_ages(study, rows, calendar, issues)
        dated[name] = rows
        tables[name] = table.input_frame(rows.drop(columns=extra))
        if rows.empty and any(
            each.severity == "error" and each.file == study.file_of(name) for each in issues
        ):
            # Its rows were refused, so "this table has no rows" would be a false second finding.
            study = replace(study, unreadable=study.unreadable | {name})
    if ORDERS.name in records and all(each.severity != "error" for each in (*study.issues, *issues)):
        issues += check_arrivals(study, dated, records[ORDERS.name], calendar)
    records |= study.records
    study = replace(study, declarations=declarations, tables=tables, given=given, records=records)
    return replace(study, later_rows=later_rows).with_issues(issues)


def _with_periods(study: Study, name: str, calendar: Calendar, issues: list[Issue]) -> pd.DataFrame:
    """What is overdue or has arrived falls in period 1. Any other row about the past is left out."""
    rows = study[name]
    dates = rows["date"]
    periods = calendar.periods_of(dates).clip(lower=1)
    past = dates < pd.Timestamp(calendar.start)
    beyond = dates > pd.Timestamp(calendar.end)
    clash = rows[(rows["period"] != periods).fillna(False).astype(bool)]
    problem = f"its date lies in another period, counted from {calendar.start}"
    issues += study.flag(name, clash.head(20), "period", problem, "Give the date or the period, not both.")

    def note(these: pd.Series, what: str, mend: str) -> None:
        if these.any():
            first = rows.loc[[rows.loc[these, "source_row"].idxmin()]]
            problem = f"{_name_rows(name, first, int(these.sum()))} {what}"
            issues.extend(study.flag(name, first, "date", problem, mend, "warning"))

    if name != UNDER_WAY:
        never = beyond & dates.isin([day for day in dates[beyond].unique() if means_never(day)])
        note(
            never,
            "beyond the horizon, in a year that stands for never: not planned",
            "Give the real day, if there is one.",
        )
        outside = f"beyond the horizon, which ends on {calendar.end}: not planned"
        note(beyond & ~never, outside, "Later plans will take them.")
    if name in (DEMAND, UNDER_WAY):
        mend = "Remove those that are done."
        if name == DEMAND and HISTORY.name in study.declarations and HISTORY.name not in study.given:
            mend += " To forecast from past sales, put them in the table history."
        note(past, f"overdue on {calendar.start}: planned in period 1", mend)
    elif name != STOCK:
        note(past, f"before the start on {calendar.start}: left out", "A row holds only in its own period.")
        return rows.assign(period=periods.fillna(rows["period"]))[~past]
    return rows.assign(period=periods.fillna(rows["period"]))


def _name_rows(table: str, first: pd.DataFrame, count: int) -> str:
    """The subject of a sentence, and its verb: `order A17 and 2 more order lines are`."""
    noun = "order line" if table == DEMAND else "row"
    order = show(first["order"].iloc[0]) if table == DEMAND else ""
    subject = f"order {order}" if order else f"this {noun}"
    return f"{subject} is" if count == 1 else f"{subject} and {counted(count - 1, f'more {noun}')} are"


def _short_first_month(calendar: Calendar) -> list[Issue]:
    if calendar.days or calendar.start.day == 1:
        return []
    problem = (
        f"period 1 runs only to {calendar.last_day(1)}, but has a whole period's capacities and forecasts"
    )
    mend = "Start on the first of a month, or give period 1 rows of its own."
    return [in_setting("start", problem, mend, calendar.start, "warning")]
