"""The periods before a study's start and those of its horizon, as the columns of one array."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.calendar import Calendar

Array = NDArray[Any]

DAYS_PER_WEEK = 7
DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12


def count_days(dates: pd.Series, start: date) -> Array:
    """Dates as days from the start, so that the past is negative."""
    return np.asarray((dates.to_numpy().astype("datetime64[D]") - np.datetime64(start)).astype(np.int64))


def find_month_spans(days: Array, start: date) -> tuple[Array, Array]:
    """The first and the last day of each day's calendar month."""
    origin = np.datetime64(start)
    month = (origin + days).astype("datetime64[M]")
    first = (month.astype("datetime64[D]") - origin).astype(np.int64)
    following = ((month + 1).astype("datetime64[D]") - origin).astype(np.int64)
    return first, following - 1


@dataclass(frozen=True)
class Timeline:
    """Column `past` is period 1. `edges` has the first day of each column, and the day after the last.

    Months are whole here, even if the study starts within one.
    """

    calendar: Calendar
    past: int
    edges: Array

    @classmethod
    def reaching(cls, calendar: Calendar, first_day: int) -> "Timeline":
        """From the period that holds this day, or from period 1, to the end of the horizon."""
        if calendar.days:
            past = max(-(first_day // calendar.days), 0)
            return cls(calendar, past, np.arange(-past, calendar.periods + 1) * calendar.days)
        start = np.datetime64(calendar.start)
        first_month = start.astype("datetime64[M]")
        past = max(int((first_month - (start + first_day).astype("datetime64[M]")).astype(int)), 0)
        months = first_month + np.arange(-past, calendar.periods + 1)
        return cls(calendar, past, (months.astype("datetime64[D]") - start).astype(np.int64))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def period_days(self) -> float:
        return self.calendar.days or DAYS_PER_MONTH

    @property
    def is_daily(self) -> bool:
        return self.calendar.days == 1

    @property
    def periods_per_year(self) -> float:
        return DAYS_PER_YEAR / self.period_days

    @property
    def periods_in_52_weeks(self) -> int:
        """A year after which days have the same weekday."""
        return self.count_periods(52 * DAYS_PER_WEEK)

    def count_periods(self, days: float, at_least: int = 1) -> int:
        return max(round(days / self.period_days), at_least)

    def find_columns(self, days: Array) -> Array:
        """-1 before the first column, and `len(self)` after the last."""
        return np.searchsorted(self.edges, days, side="right") - 1

    def to_dates(self, days: Array) -> Array:
        return np.asarray(np.datetime64(self.calendar.start) + days)
