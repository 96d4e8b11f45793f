"""SQLite keeps times as text, and compares them letter by letter. This collation compares them as times."""

import re
from collections.abc import Collection
from datetime import date, datetime, time, timedelta

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.reading import DateOrder
from provender.tasks.readers.dates import parse_dates

COLLATION = "study_time"

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_WITHOUT_ZONE = re.compile(r"(?i),? \d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?$")
_MAX_BETWEEN_ZONES = timedelta(days=3)  # with a day to spare


class TimeCollation:
    """Orders texts on the study's clock. `bounds` are the values of :start and :end."""

    def __init__(self, settings: Settings, bounds: Collection[str]) -> None:
        self._settings = settings
        self._zone = settings.zone if settings.timezone else None
        # For each bound, the ISO dates outside which no zone can change the order.
        days = {bound: date.fromisoformat(bound[:10]) for bound in bounds}
        self._bounds = {
            bound: (f"{day - _MAX_BETWEEN_ZONES}", f"{day + _MAX_BETWEEN_ZONES}")
            for bound, day in days.items()
        }
        self._days: dict[str, set[datetime]] = {}

    def compare(self, left: str, right: str) -> int:
        """Below, at or above 0, as `left` is before, at or after `right`. Other text keeps its order."""
        if left in self._bounds and right not in self._bounds:
            return -self.compare(right, left)
        near = self._bounds.get(right)
        if near and not near[0] <= left <= near[1] and _ISO_DAY.match(left):
            return -1 if left < right else 1
        first = self._read_iso(left)
        second = self._read_iso(right)
        if first and second:
            return _sign(first, second)
        if second and near:
            return self._compare_spelled(left, second)
        return (left > right) - (left < right)

    def _read_iso(self, text: str) -> datetime | None:
        if not _ISO_DAY.match(text):
            return None
        try:
            moment = datetime.fromisoformat(text)
            if moment.tzinfo:
                moment = (moment.astimezone(self._zone) if self._zone else moment).replace(tzinfo=None)
        except (ValueError, OverflowError):
            return None
        # :end has only milliseconds, as SQLite's own functions would round more into the next day.
        return moment.replace(microsecond=moment.microsecond // 1000 * 1000) if moment.microsecond else moment

    def _compare_spelled(self, text: str, bound: datetime) -> int:
        """For any spelling that a table's cell may have. Reading that is slow, so it is done seldom.

        Text that is no date, such as `tbc`, counts as within the horizon. So its row is read, and refused.
        """
        spelling = _TIME_WITHOUT_ZONE.sub("", text.strip())
        if spelling not in self._days:
            self._days[spelling] = self._read_days(spelling)
        orders = {_sign(day, bound) for day in self._days[spelling]}
        if len(orders) > 1:
            problem = "this date is ambiguous, so it cannot be compared with :start or :end"
            raise StudyError(Issue(problem, "Set reading.date_order to dmy or mdy.", STUDY_FILE, value=text))
        is_start = bound.time() == time.min
        return orders.pop() if orders else 1 if is_start else -1

    def _read_days(self, text: str) -> set[datetime]:
        """Each day that the text can mean."""
        stated = self._settings.reading.date_order
        orders: list[DateOrder] = [stated] if stated else ["dmy", "mdy"]
        cells = pd.Series([text], dtype="str")
        for tried in ([stated], orders):
            readings = [parse_dates(cells, order, self._settings.timezone).values.iloc[0] for order in tried]
            if days := {day.to_pydatetime() for day in readings if pd.notna(day)}:
                return days
        return set()


def _sign(left: datetime, right: datetime) -> int:
    return (left > right) - (left < right)
