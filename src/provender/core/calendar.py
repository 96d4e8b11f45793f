"""The dates of a study's periods."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from provender.core.results import PERIODS

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def today(timezone: str) -> date:
    return datetime.now(ZoneInfo(timezone)).date()


def day_named(words: str, timezone: str) -> date | None:
    """The day that `today` or `next monday` means now. On a Monday, `next monday` is that day."""
    now = today(timezone)
    match words.lower().split():
        case ["today"]:
            return now
        case ["next", weekday] if weekday in _WEEKDAYS:
            return now + timedelta(days=(_WEEKDAYS.index(weekday) - now.weekday()) % 7)
    return None


@dataclass(frozen=True)
class Calendar:
    """Periods of `days` days or, without that, calendar months, of which the first may be cut short."""

    start: date
    periods: int
    days: int | None = None

    @property
    def end(self) -> date:
        """The last day of the last period."""
        return self.last_day(self.periods)

    def first_day(self, period: int) -> date:
        if self.days:
            return self.start + timedelta(days=(int(period) - 1) * self.days)
        year, month = divmod(self.start.year * 12 + self.start.month + int(period) - 2, 12)
        return self.start if period == 1 else date(year, month + 1, 1)

    def last_day(self, period: int) -> date:
        return self.first_day(period + 1) - timedelta(days=1)

    def periods_of(self, dates: pd.Series) -> pd.Series:
        """The period of each date, counting on beyond the horizon, and back before period 1."""
        if self.days:
            return ((dates - pd.Timestamp(self.start)).dt.days // self.days + 1).astype("Int64")
        months = (dates.dt.year - self.start.year) * 12 + dates.dt.month - self.start.month
        return (months + 1).astype("Int64")

    def table(self) -> pd.DataFrame:
        return PERIODS.frame(
            {"period": period, "start_date": self.first_day(period), "end_date": self.last_day(period)}
            for period in range(1, self.periods + 1)
        )
