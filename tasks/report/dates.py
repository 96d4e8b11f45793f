"""Dates beside the periods of a study that has a calendar."""

import re
from dataclasses import replace
from datetime import date

import pandas as pd

from provender.core.calendar import Calendar
from provender.core.sections import Section

_MAX_TICKS = 14
_PERIOD = re.compile(r"\b[Pp]eriod (\d{1,4})\b(?! \(|[.,]\d)")


def day(when: date, year: bool = False) -> str:
    return f"{when.day} {when:%b %Y}" if year else f"{when.day} {when:%b}"


def days_of(calendar: Calendar, first: int, last: int, year: bool = False) -> str:
    start = calendar.first_day(first)
    end = calendar.last_day(last)
    return (
        day(end, year)
        if start == end
        else f"{day(start, year and start.year != end.year)} to {day(end, year)}"
    )


def with_dates(section: Section, calendar: Calendar | None) -> Section:
    """Charts over periods count in dates, and tables and sentences give them beside the number."""
    if calendar is None:
        return section
    year = (calendar.end - calendar.start).days >= 365
    chart = section.chart
    table = section.table
    if chart and chart.x_title == "Period":
        shown = sorted({int(x) for each in chart.series for x in each.x})
        ticks = {x: day(calendar.first_day(x), year) for x in shown[:: len(shown) // _MAX_TICKS + 1]}
        chart = replace(chart, x_title="Period starting", x_ticks=ticks)
    if (
        table is not None
        and "period" in table
        and pd.api.types.is_numeric_dtype(table["period"])
        and "date" not in table
    ):
        table = table.copy(deep=False)
        spans = {each: days_of(calendar, each, each, year) for each in table["period"].dropna().unique()}
        dates = table["period"].map(spans).astype("str").fillna("")
        table.insert(table.columns.get_loc("period") + 1, "dates", dates)

    def dated(found: re.Match[str]) -> str:
        period = int(found[1])
        return (
            f"{found[0]} ({days_of(calendar, period, period, year)})"
            if 1 <= period <= calendar.periods
            else found[0]
        )

    return replace(section, text=_PERIOD.sub(dated, section.text), chart=chart, table=table)
