"""Months and ISO weeks, which stand for a span of days."""

import re
from calendar import monthrange
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_YEAR = r"(?P<year>(?:19|2[01])\d\d)"
_WEEK = r"(?:week|wk|cw|kw|w)[ .]*(?P<week>\d\d?)"
_WEEK_SPELLINGS = (
    re.compile(rf"{_YEAR}[-/ _,]*{_WEEK}(?:-?(?P<weekday>[1-7]))?"),
    re.compile(rf"{_WEEK}(?:[-/ _,.]+| of ){_YEAR}"),
)
_MONTH_SPELLINGS = (
    re.compile(rf"{_YEAR}(?:[-/]|[- ]?m)(?P<month>\d\d?)"),
    re.compile(rf"{_YEAR}\.?(?P<month>\d\d)"),
    re.compile(rf"{_YEAR}[-/. ]*(?P<month>[a-z]+)"),
    re.compile(rf"(?P<month>\d\d?)[-/. ]+{_YEAR}"),
    re.compile(rf"(?:end (?:of )?)?(?P<month>[a-z]+)[-/., ]*{_YEAR}"),
    re.compile(r"(?P<month>[a-z]+)(?:-| ?')(?P<year>\d\d)"),  # a spreadsheet's own format for a month
)


class Span(NamedTuple):
    kind: Literal["week", "month"]
    first: datetime
    last: datetime


def parse_span(text: str) -> Span | None:
    """`2027-W02`, `Week 2 2027`, `2027-01`, `01/2027` or `Jan 2027`. `2027-W02-3` spans one day."""
    plain = " ".join(text.lower().split())
    try:
        for spelling in _WEEK_SPELLINGS:
            if found := spelling.fullmatch(plain):
                weekday = found.groupdict().get("weekday")
                first = datetime.fromisocalendar(int(found["year"]), int(found["week"]), int(weekday or 1))
                return Span("week", first, first if weekday else first + timedelta(days=6))
        for spelling in _MONTH_SPELLINGS:
            if found := spelling.fullmatch(plain):
                year = int(found["year"]) + (2000 if len(found["year"]) == 2 else 0)
                first = datetime(year, MONTHS.get(found["month"]) or int(found["month"]), 1)
                return Span("month", first, first.replace(day=monthrange(year, first.month)[1]))
    except ValueError:  # no such week or month
        return None
    return None
