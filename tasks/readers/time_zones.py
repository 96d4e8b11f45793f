"""The time of day and the time zone that may follow a date, in any of their spellings."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

_CLOCK = r"(?P<hour>\d{1,2})(?::|h|\.(?=\d\d\.\d\d))(?P<minute>\d\d)(?:[:.]\d\d(?:[.,:]\d+)?)?"
_HALF_DAY = r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
_TIMED = re.compile(rf"(?i)(?P<day>.+?\d\.?)(?:,? (?:at )?|[t:_]){_CLOCK}{_HALF_DAY},? ?(?P<zone>.*)")
_COMPACT = re.compile(r"(?i)(\d{8})t(\d\d)(\d\d)(?:\d\d(?:\.\d+)?)?(\D.*)?")
# As the command `date` writes it: Sun Jan 10 23:30:00 UTC 2027.
_YEAR_LAST = re.compile(r"(?i)((?:[a-z]+ )?[a-z]+ \d\d?) (\d\d?:[\d:]+(?: [ap]m)?(?: \S+)?) (\d{4})")
# An offset settles it, whatever name follows.
_OFFSET = re.compile(r"(?i)\(?(?:utc?|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?\)?(?: [a-z]+| ?[(\[].*[)\]])?")
# Hours east of Greenwich. Some abbreviations are in use in several places.
_ABBREVIATIONS: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), (0,)),
    **dict.fromkeys(("CET", "MEZ", "MET", "WEST", "WAT"), (1,)),
    **dict.fromkeys(("CEST", "MESZ", "MEST", "EET", "CAT", "SAST"), (2,)),
    **dict.fromkeys(("EEST", "MSK", "EAT", "TRT", "IDT"), (3,)),
    **dict.fromkeys(("HKT", "SGT", "AWST", "PHT", "MYT"), (8,)),
    **dict.fromkeys(("JST", "KST"), (9,)),
    **{"IRST": (3.5,), "PKT": (5,), "ICT": (7,), "WIB": (7,), "NZST": (12,), "NZDT": (13,)},
    **{"ACST": (9.5,), "ACDT": (10.5,), "AEST": (10,), "AEDT": (11,), "BRT": (-3,), "ART": (-3,)},
    **{"NST": (-3.5,), "NDT": (-2.5,), "ADT": (-3,), "EST": (-5,), "EDT": (-4,), "CDT": (-5,)},
    **{"MST": (-7,), "MDT": (-6,), "PST": (-8,), "PDT": (-7,), "AKST": (-9,), "AKDT": (-8,), "HST": (-10,)},
    **{"AST": (-4, 3), "BST": (1, 6), "CST": (-6, -5, 8), "GST": (4, -2), "IST": (5.5, 1, 2)},
}
_LARGEST_OFFSET_HOURS = 14


class Stamp(NamedTuple):
    """A date as it is written, the time since its midnight, and the zone's spelling if it has one."""

    day: str
    time: timedelta = timedelta()
    zone: str = ""


def split_stamp(text: str) -> Stamp:
    plain = " ".join(text.replace("\u2212", "-").split())
    if compact := _COMPACT.fullmatch(plain):
        plain = compact.expand(r"\1 \2:\3\4")
    elif year_last := _YEAR_LAST.fullmatch(plain):
        plain = year_last.expand(r"\1 \3 \2")
    found = _TIMED.fullmatch(plain)
    if not found or not re.search(r"\d\D+\d|\d{8}", found["day"]):
        return Stamp(plain)
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    return Stamp(found["day"], timedelta(hours=hour, minutes=int(found["minute"])), found["zone"])


@cache
def zones_named(spelling: str) -> tuple[tzinfo, ...]:
    """The zones that a spelling may mean: none if it is unknown, and several if it is ambiguous."""
    if offset := _OFFSET.fullmatch(spelling):
        hours = int(offset[2]) + int(offset[3] or 0) / 60
        east = timedelta(hours=-hours if offset[1] == "-" else hours)
        return (timezone(east),) if hours <= _LARGEST_OFFSET_HOURS else ()
    name = re.sub(r"(?<=\w) ?[(\[].*[)\]]$", "", spelling).strip("()[]").upper()
    if name in _ABBREVIATIONS:
        return tuple(timezone(timedelta(hours=hours)) for hours in _ABBREVIATIONS[name])
    return (ZoneInfo(_iana_names()[name]),) if name in _iana_names() else ()


@cache
def _iana_names() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones()}


def local_days(day: datetime, stamp: Stamp, own_zone: str) -> set[date]:
    """The days in `own_zone` on which the moment may fall. That zone's own abbreviation means that zone."""
    written = day + stamp.time
    own = ZoneInfo(own_zone)
    if written.replace(tzinfo=own).tzname() == stamp.zone.strip("()").upper():
        return {written.date()}
    moments = (written.replace(tzinfo=zone).astimezone(UTC) for zone in zones_named(stamp.zone))
    return {moment.astimezone(own).date() for moment in moments}
