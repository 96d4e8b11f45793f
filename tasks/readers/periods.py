"""Periods and dates that are named after the calendar: `2027-W02`, `Jan 2027`, or perhaps `W05`."""

import re
from collections.abc import Iterable

import pandas as pd

from provender.core.calendar import Calendar
from provender.core.declarations import Table
from provender.core.settings import Settings
from provender.core.vocabulary import DRIVERS, HISTORY
from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.spans import parse_span

NO_CALENDAR = (
    "dates need a calendar, and the study has no start",
    "Set start, and period_days or period, in study.yaml. For a remark, start its name with 'note'.",
)
_NUMBERED = {
    "week": re.compile(r"(?i)(?<![a-z])(?:week|wk|w)[ ._#-]*(\d\d?)(?!\d)"),
    "month": re.compile(r"(?i)(?<![a-z])(?:month|mo|m)[ ._#-]*(\d\d?)(?!\d)"),
}
_DAYS_IN_A_WEEK = 7


def is_timed(table: Table) -> bool:
    """Whether its rows each lie in a period, so that periods or dates may run across its columns."""
    return "period" in table.names or table.name in (HISTORY.name, DRIVERS.name)


def takes_months(table: Table, settings: Settings) -> bool:
    """Whether a month may stand for its first day. A month's sales are spread over shorter periods."""
    return table.name == HISTORY.name or (settings.period == "month" and is_timed(table))


def find_spans(cells: pd.Series) -> pd.Series:
    """Which cells name a week or a month of a year. 202701 is a number."""
    return cells.isin([text for text in cells.unique() if not text.isdecimal() and parse_span(text)])


def with_span_periods(parsed: Parsed, cells: pd.Series, spans: pd.Series, settings: Settings) -> Parsed:
    """A column of periods, with the period of each cell that is marked in `spans`."""
    calendar = settings.calendar
    if calendar is None:
        return parsed.refusing(cells, spans, NO_CALENDAR[0], "Set start, and period_days or period.")
    days = parse_dates(cells.where(spans, ""), months=settings.period == "month")
    days = doubt_split_weeks(days, cells, calendar)
    periods = calendar.periods_of(days.values).astype("float64")
    parsed = Parsed(parsed.values.fillna(periods), parsed.faults + days.faults, parsed.doubts + days.doubts)
    problem = f"this is before the start on {calendar.start}"
    return parsed.refusing(cells, periods < 1, problem, "Remove the row, or correct start in study.yaml.")


def doubt_split_weeks(parsed: Parsed, cells: pd.Series, calendar: Calendar) -> Parsed:
    """Warn of weeks whose days lie in several periods."""
    if not cells.str.contains("[wW]").any():
        return parsed
    weeks = {text: span for text in cells.unique() if (span := parse_span(text)) and span.kind == "week"}
    if not weeks:
        return parsed
    ends = pd.DataFrame(weeks.values(), index=list(weeks))
    split = ends.index[calendar.periods_of(ends["first"]) != calendar.periods_of(ends["last"])]
    problem = "this week does not lie within one period, and all of it was put on its Monday"
    return parsed.doubting(cells, cells.isin(split), problem, "Give the day, or start periods on Mondays.")


def doubt_year_numbers(parsed: Parsed, cells: pd.Series, settings: Settings) -> Parsed:
    """Warn where labels such as W05, which count from the start, look as if they counted from New Year."""
    calendar = settings.calendar
    if calendar is None or calendar.days not in (None, _DAYS_IN_A_WEEK):
        return parsed
    kind = "week" if calendar.days else "month"
    labels = _numbered_labels(cells.unique(), kind)
    if not labels:
        return parsed
    firsts = [calendar.first_day(period) for period in range(1, calendar.periods + 1)]
    of_year = [day.isocalendar().week if calendar.days else day.month for day in firsts]
    numbers = set(labels.values())
    from_one = 1 in numbers and max(numbers) <= calendar.periods
    if of_year[0] == 1 or from_one or not numbers & set(of_year) or _too_early(numbers, of_year):
        return parsed
    first = next(iter(labels))
    example = f"{calendar.start:%G-W%V}" if calendar.days else f"{calendar.start:%Y-%m}"
    problem = (
        f"this was read as period {labels[first]}, but these may be {kind}s of the year:"
        f" period 1 is {kind} {of_year[0]} of the year"
    )
    mend = f"For a {kind} of the year, write {example}. For a period, write P{labels[first]}."
    return parsed.doubting(cells, cells.isin(labels), problem, mend)


def _numbered_labels(texts: Iterable[str], kind: str) -> dict[str, int]:
    found = {text: _NUMBERED[kind].search(text) for text in texts if not parse_span(text)}
    return {text: int(label[1]) for text, label in found.items() if label}


def _too_early(numbers: set[int], of_year: list[int]) -> bool:
    """A label from well before the start can only be a period. An export may begin with the last one past."""
    return any(number < of_year[0] - 1 and number not in of_year for number in numbers)
