"""Dates as people write them. Each distinct spelling is read once."""

import re
from datetime import datetime

import pandas as pd

from provender.core.settings.reading import DateOrder
from provender.tasks.readers.numbers import PLAIN_DIGITS
from provender.tasks.readers.parsed import Parsed

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(
    r"(?:,? +|t)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_ISO_TIME = r"([0-9]{4}-[0-9]{2}-[0-9]{2})[T ][0-9]{2}:[0-9]{2}(?::[0-9.]+)?"
_OFFSET = r"Z| ?[-+][0-9]{2}(?::?[0-9]{2})?"
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]+(\d{1,2}|[a-z]+)[-/., ]+(\d{1,4})\.?")
_DIGITS = str.maketrans(PLAIN_DIGITS)
_ANY_ORDER = "any"  # the spelling itself says which part is which
_YEARS = range(1800, 2200)  # a year such as 1399 belongs to another calendar


def parse_dates(
    cells: pd.Series, order: DateOrder | None = None, timezone: str | None = None, months: bool = False
) -> Parsed:
    """Cells of text as days; a time of day is dropped. Without `order`, the column settles 01/02/2024.

    A time with an offset falls on its day in `timezone`. With `months`, a month stands for its last day.
    """
    written = cells.fillna("")
    cells = _without_times(written, timezone)
    if months:
        cells = cells.replace({text: day for text in cells.unique() if (day := _end_of_month(text))})
    readings = {text: _readings(text, order) for text in cells.unique() if text}
    proven = {next(iter(found)) for found in readings.values() if len(found) == 1} - {_ANY_ORDER}
    dates, ambiguous = {}, []
    for text, found in readings.items():
        if len(proven) == 1 and proven <= found.keys():
            dates[text] = found[next(iter(proven))]
        elif len(set(found.values())) == 1:
            dates[text] = next(iter(found.values()))
        elif found:
            ambiguous.append(text)
    values = pd.Series(dates, dtype="datetime64[us]").reindex(cells).set_axis(cells.index)
    unsettled = cells.isin(ambiguous)
    parsed = Parsed(values).refusing(
        cells,
        unsettled,
        "this date is ambiguous: the day or the month may come first",
        "In study.yaml, set reading.date_order to dmy or mdy, or write dates as 2024-01-31.",
    )
    serial = values.isna() & cells.str.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?")
    mend = "Give the column a date format in the spreadsheet, and save it again."
    parsed = parsed.refusing(cells, serial, "this is a spreadsheet's day count, not a date", mend)
    problem = "this is not a date of the Gregorian calendar" + (f" in the order {order}" if order else "")
    return parsed.refusing(
        cells, (cells != "") & values.isna() & ~unsettled & ~serial, problem, "Write it as 2024-01-31."
    ).quoting(written)


def _without_times(cells: pd.Series, timezone: str | None) -> pd.Series:
    """A million timestamps are only a few hundred days."""
    if not cells.str.contains(":", regex=False).any():
        return cells
    days = cells.str.replace(rf"^{_ISO_TIME}(?:{_OFFSET})?$", r"\1", regex=True)
    if timezone and (zoned := cells.str.fullmatch(f"{_ISO_TIME}(?:{_OFFSET})")).any():
        moments = pd.to_datetime(cells[zoned], format="ISO8601", utc=True, errors="coerce").dropna()
        days[moments.index] = (
            moments.dt.tz_convert(timezone).dt.tz_localize(None).dt.normalize().astype("str")
        )
    return days


def _end_of_month(text: str) -> str | None:
    """Its last day is never before a start that lies within it."""
    found = re.fullmatch(r"(?P<year>\d{4})[-/](?P<month>\d\d?)", text) or re.fullmatch(
        r"(?P<month>[a-z]+|\d\d?)[-/. ]+(?P<year>\d{4})", text.lower()
    )
    first = _day(found["year"], found["month"], "1") if found else None
    return f"{first + pd.offsets.MonthEnd():%Y-%m-%d}" if first else None


def _readings(text: str, order: DateOrder | None) -> dict[str, datetime]:
    """The days that a spelling can mean, by the order of its parts."""
    plain = _TIME.sub("", _WEEKDAY.sub("", " ".join(text.translate(_DIGITS).lower().split())))
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?", "", plain)
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", plain)
    plain = re.sub(r"^(\d\d?)([a-z]{3})(\d+)$", r"\1-\2-\3", plain)
    match = _PARTS.fullmatch(plain)
    if not match:
        return {}
    first, second, third = match.groups()
    layouts = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    if first.isalpha():
        candidates = {_ANY_ORDER: layouts["mdy"]}
    elif len(first) == 4:
        candidates = {_ANY_ORDER: layouts["ymd"]}
    elif second.isalpha():
        candidates = {_ANY_ORDER: layouts["ymd" if order == "ymd" and len(third) < 4 else "dmy"]}
    elif order:
        candidates = {order: layouts[order]}
    elif plain.count(".") >= 2:  # wherever dates are written with points, the day comes first
        candidates = {"dmy": layouts["dmy"]}
    else:
        candidates = {name: layouts[name] for name in ("dmy", "mdy")}
        if "-" in plain:  # 24-01-31 may be an ISO date cut short
            candidates["ymd"] = layouts["ymd"]
    return {name: day for name, parts in candidates.items() if (day := _day(*parts))}


def _day(year: str, month: str, day: str) -> datetime | None:
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < 69 else 1900
        found = datetime(number, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return found if number in _YEARS else None
