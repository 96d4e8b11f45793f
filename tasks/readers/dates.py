"""Dates as people write them. Each distinct spelling is read once."""

import re
from collections.abc import Mapping
from datetime import datetime

import pandas as pd

from provender.core.dated import BEST_BEFORE, MADE_ON, NEVER, NO_DATES, means_never
from provender.core.settings.reading import DateOrder
from provender.tasks.readers.numbers import PLAIN_DIGITS
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.spans import MONTHS, Span, parse_span
from provender.tasks.readers.time_zones import Stamp, local_days, split_stamp, zones_named

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(rf"^(?:{'|'.join(_WEEKDAYS)})[a-z]*\.?,? +")
_ISO_TIME = r"([0-9]{4}-[0-9]{2}-[0-9]{2})[T ][0-9]{2}:[0-9]{2}(?::[0-9.]+)?"
_OFFSET = r"Z| ?[-+][0-9]{2}(?::?[0-9]{2})?"
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]+(\d{1,2}|[a-z]+)[-/., ]+(\d{1,4})\.?")
_DIGITS = str.maketrans(PLAIN_DIGITS)
_ANY_ORDER = "any"  # the spelling itself says which part is which
_YEARS = range(1800, 2200)  # a year such as 1399 belongs to another calendar
_MONTHS_IN_A_YEAR = 12
# Stand-ins that are no day at all. A spreadsheet shows its day 0 as 1900-01-00, or as a time alone.
_NO_DAY = re.compile(r"0+(?:[-/.]0+){2}|0{8}|0|00:00:00|1900-01-00|0?0[-/.]0?1[-/.]1900|0?1/0?0/1900")
_NO_END = re.compile(r"9+(?:[-/.]9{2,}){2}|9{8}|never|infinity")

Readings = dict[str, datetime]  # the days that a spelling can mean, by the order of its parts


def parse_dates(
    cells: pd.Series,
    order: DateOrder | None = None,
    timezone: str | None = None,
    months: bool = False,
    column: str = "",
) -> Parsed:
    """Cells of text as days; a time of day is dropped. Without `order`, the column settles 01/02/2024.

    A time with a zone falls on its day in `timezone`. A week stands for its Monday and, with `months`, a
    month for its last day. Where `column` dates a lot's life, each stands for the day that its label means.
    Stand-ins for "never" and "none" stay dates, since what they mean depends on their table.
    """
    written = cells.fillna("")
    cells = _without_iso_times(written, timezone)
    stamps = {text: split_stamp(text.translate(_DIGITS)) for text in cells.unique() if text}
    spellings = {stamp.day for stamp in stamps.values()}
    readings = {spelling: _readings(spelling, order) for spelling in spellings}
    days = _settle_order(readings)
    swapped = _find_swapped(readings, days)
    spans = {spelling: span for spelling in spellings - days.keys() if (span := parse_span(spelling))}
    days |= {spelling: day for spelling, span in spans.items() if (day := _day_of(span, months, column))}

    dates: dict[str, datetime] = {}
    refused: dict[tuple[str, str], list[str]] = {}
    for text, stamp in stamps.items():
        if stamp.day not in days:
            found = _explain_refusal(stamp.day, readings[stamp.day], stamp.day in spans, order)
            refused.setdefault(found, []).append(text)
        elif isinstance(local := _in_zone(days[stamp.day], stamp, timezone), datetime):
            dates[text] = local
        else:
            refused.setdefault(local, []).append(text)
    parsed = Parsed(pd.Series(dates, dtype="datetime64[us]").reindex(cells).set_axis(cells.index))
    for (problem, mend), texts in refused.items():
        parsed = parsed.refusing(written, cells.isin(texts), problem, mend)
    if misnamed := {spelling for spelling, day in days.items() if _has_wrong_weekday(spelling, day)}:
        parsed = parsed.doubting(
            written,
            cells.isin([text for text, stamp in stamps.items() if stamp.day in misnamed]),
            "this date falls on another day of the week than it names, and the date was taken",
            "Correct one of them.",
        )
    if not swapped:
        return parsed
    return parsed.doubting(
        written,
        # A spreadsheet leaves a time with a zone as text.
        cells.isin([text for text, stamp in stamps.items() if stamp.day in swapped and not stamp.zone]),
        "its day and month may be swapped: the column's dates after the 12th are in another form, as when"
        " a spreadsheet converts only those that fit its own order",
        "Check them against the original, and write all the column's dates as 2024-01-31.",
    )


def _without_iso_times(cells: pd.Series, timezone: str | None) -> pd.Series:
    """A million timestamps are only a few hundred days."""
    if not cells.str.contains(":", regex=False).any():
        return cells
    days = cells.str.replace(rf"^{_ISO_TIME}(?:{_OFFSET})?$", r"\1", regex=True)
    if timezone and (zoned := cells.str.fullmatch(f"{_ISO_TIME}(?:{_OFFSET})")).any():
        zoned &= cells.str.match("19[7-9]|2[01]")  # a stand-in is the same in every zone
        moments = pd.to_datetime(cells[zoned], format="ISO8601", utc=True, errors="coerce").dropna()
        days[moments.index] = (
            moments.dt.tz_convert(timezone).dt.tz_localize(None).dt.normalize().astype("str")
        )
    return days


def _settle_order(readings: Mapping[str, Readings]) -> dict[str, datetime]:
    """The day of each spelling that has only one, once the others have shown the order of the parts."""
    sure = [found for found in readings.values() if len(found) == 1]
    proven = {order for found in sure for order, day in found.items() if day not in NO_DATES} - {_ANY_ORDER}
    days = {}
    for spelling, found in readings.items():
        if len(proven) == 1 and proven <= found.keys():
            days[spelling] = found[next(iter(proven))]
        elif len(set(found.values())) == 1:
            days[spelling] = next(iter(found.values()))
    return days


def _find_swapped(readings: Mapping[str, Readings], days: Mapping[str, datetime]) -> set[str]:
    """The dates that a spreadsheet may have converted in the wrong order.

    Such a spreadsheet leaves as text just those whose day cannot be a month.
    """
    real = {spelling: day for spelling, day in days.items() if _is_real(day)}
    converted = {spelling: day for spelling, day in real.items() if _ANY_ORDER in readings[spelling]}
    left = [day for spelling, day in real.items() if spelling not in converted]
    if not left or any(day.day <= _MONTHS_IN_A_YEAR for day in left):
        return set()
    if any(day.day > _MONTHS_IN_A_YEAR for day in converted.values()):
        return set()
    doubted = {spelling: day for spelling, day in converted.items() if day.day != day.month}
    # A month in letters was most likely typed, unless the swap would bring it nearer to the other dates.
    return {
        spelling
        for spelling, day in doubted.items()
        if not re.search("[A-Za-z]{3}", spelling) or _is_nearer_swapped(day, left)
    }


def _is_nearer_swapped(day: datetime, others: list[datetime]) -> bool:
    swapped = day.replace(month=day.day, day=day.month)
    return min(abs(swapped - other) for other in others) < min(abs(day - other) for other in others)


def _has_wrong_weekday(spelling: str, day: datetime) -> bool:
    named = _WEEKDAY.match(spelling.lower())
    return bool(named) and _WEEKDAYS.index(spelling[:3].lower()) != day.weekday()


def _is_real(day: datetime) -> bool:
    return day.year in _YEARS and day not in NO_DATES


def _day_of(span: Span, months: bool, column: str) -> datetime | None:
    if column in (BEST_BEFORE, MADE_ON):
        return span.last if column == BEST_BEFORE else span.first
    if span.kind == "week":
        return span.first
    return span.last if months else None  # its last day is never before a start that lies within it


def _in_zone(day: datetime, stamp: Stamp, timezone: str | None) -> datetime | tuple[str, str]:
    """The day in the study's zone, or else the problem and its mend."""
    if not stamp.zone or not _is_real(day):
        return day
    mend = "Write its offset, as in 2024-01-31 23:30 +01:00, or a name such as Europe/Paris."
    if timezone:
        found = local_days(day, stamp, timezone)
    else:
        found = {day.date()} if zones_named(stamp.zone) else set()
    if not found:
        return "what follows its time is not a known time zone", mend
    if len(found) > 1:
        return f"{stamp.zone} is the name of several time zones, and the day depends on which is meant", mend
    return datetime.combine(found.pop(), datetime.min.time())


def _explain_refusal(
    spelling: str, found: Readings, is_month: bool, order: DateOrder | None
) -> tuple[str, str]:
    if found:
        mend = "In study.yaml, set reading.date_order to dmy or mdy, or write dates as 2024-01-31."
        return "this date is ambiguous: the day or the month may come first", mend
    if is_month:
        mend = "Write a day, as in 2024-01-31. To plan by months, set period: month in study.yaml."
        return "this is a month, and a day is needed", mend
    if re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", spelling):
        mend = "Give the column a date format in the spreadsheet, and save it again."
        return "this is a spreadsheet's day count, not a date", mend
    if re.fullmatch(r"\d\d?[-/]\d\d", spelling):
        return (
            "this may be a month and a year, or a day",
            "Write the year in full, as in 03/2028 or 2028-03-31.",
        )
    if re.search(r"(?i)(?<![a-z])(?:week|wk|cw|kw|w) ?\d", spelling):
        return "this is not a week of a given year", "Write the year and its ISO week, as in 2027-W02."
    problem = "this is not a date of the Gregorian calendar" + (f" in the order {order}" if order else "")
    return problem, "Write it as 2024-01-31 or, if there is no date, leave the cell blank."


def _readings(spelling: str, order: DateOrder | None) -> Readings:
    plain = _WEEKDAY.sub("", spelling.lower())
    if _NO_DAY.fullmatch(plain):
        return {_ANY_ORDER: NO_DATES[0]}
    if _NO_END.fullmatch(plain):
        return {_ANY_ORDER: NEVER}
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
        found = datetime(number, MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return (
        found if number in _YEARS or (len(year) == 4 and (found in NO_DATES or means_never(found))) else None
    )
