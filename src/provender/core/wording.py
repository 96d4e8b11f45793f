"""Numbers, names and lists as a reader wants them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

TIE = 1e-7  # figures closer than this share differ only by the solver's rounding
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet runs a CSV cell that starts so
_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_INVARIABLE_UNITS = ("each", "head", "dozen", "doz", "fish", "sheep", "pal", "gal")
_SPELLINGS = {"co2": "CO₂", "cvar": "CVaR", "dc": "DC", "id": "ID"}


def number(value: Any, least_decimals: int = 0) -> str:
    """Three significant digits, or every whole digit, with no exponent. A blank stays blank."""
    if pd.isna(value) or math.isinf(value):
        return "" if pd.isna(value) else str(value)
    if abs(value) < 1e-9:
        return "0"
    decimals = max(least_decimals, 2 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def exact(value: float) -> str:
    """For a figure that is held against another, where 100.25 must not read as 100."""
    return number(value, least_decimals=2)


def price(value: float) -> str:
    """With two decimals, as on an invoice, or more where a small price needs them."""
    text = exact(value)
    return text if pd.isna(value) or len(text.partition(".")[2]) > 2 else f"{value + 0.0:,.2f}"


def amount(value: float, unit: str = "") -> str:
    """A figure for a sentence, such as 12.35 million USD."""
    for size, name in _SCALES:
        if abs(value) >= size:
            return f"{value / size:,.{2 if abs(value) < 100 * size else 1}f} {name} {unit}".rstrip()
    return f"{number(value)} {unit}".rstrip()


def percent(share: Any) -> str:
    """Only all and nothing are shown as 100% and 0%."""
    if pd.isna(share):
        return ""
    if 1e-9 < share < 0.0001:
        return "under 0.01%"
    if 0.9999 < share < 1 - 1e-9:
        return "over 99.99%"
    decimals = 2 if abs(share) < 0.01 or 0.99 < share < 1 else 1
    return f"{round(100 * share, decimals) + 0.0:,.{decimals}f}".rstrip("0").rstrip(".") + "%"


def figure(value: Any, unit: str | None = "") -> str:
    """A number or, if its unit is `share`, a percentage. The unit itself is left out."""
    return percent(value) if unit == "share" else number(value)


def span(low: Any, high: Any, unit: str = "") -> str:
    """A range, of which either end may be unknown."""
    first = figure(low, unit)
    last = figure(high, unit)
    if first and last:
        return f"{first} to {last}"
    return f"at least {first}" if first else f"at most {last}" if last else ""


def interval(low: Any, high: Any) -> str:
    if pd.isna(low) or pd.isna(high):
        return ""
    if math.isclose(low, high, rel_tol=TIE):  # a sample with no spread gives no measure of its error
        return " (the same in each scenario tried)"
    return f" (95% interval: {span(low, high)})"


def duration(periods: float, period_days: float | None) -> str:
    """A length of time, in days where a period's length is known."""
    figure, unit = (number(periods * period_days), "day") if period_days else (number(periods), "period")
    return f"{figure} {unit}{'' if figure == '1' else 's'}"


def words(name: str) -> str:
    """One of Provender's own names, such as fill_rate, in words."""
    return " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))


def capitalised(text: str) -> str:
    """Unlike str.capitalize, it leaves the names in the rest as they are."""
    return text[:1].upper() + text[1:]


def title(name: str) -> str:
    return capitalised(words(name))


def plural(noun: str, count: int = 2) -> str:
    if count == 1:
        return noun
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return noun[:-1] + "ies"
    return noun + ("es" if noun.endswith(("s", "ch", "sh", "x")) else "s")


def unit_after(value: float, unit: str) -> str:
    """A product's unit after a figure: 12 cases, but 12 kg, 12 CS and 12 each."""
    is_noun = re.fullmatch("[A-Za-z][a-z]{2,}", unit) and re.search("[aeiouy]", unit[1:])
    if not is_noun or unit.lower() in _INVARIABLE_UNITS or number(value) == "1" or unit.endswith("s"):
        return unit
    return "loaves" if unit == "loaf" else plural(unit)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def listed(items: Iterable[str], most: int | None = None) -> str:
    """A, B and C; or, beyond `most`, A, B and 7 more."""
    names = list(items)
    if most and len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    *first, last = names or [""]
    between = "; " if any(", " in name for name in names) else ", "  # Camden, SC is one name
    return f"{between.join(first)} and {last}" if first else last


def leaders(values: pd.Series, least: bool = False) -> list[Any]:
    """The labels of the largest value, or the least, and of all that tie with it but for rounding."""
    first = values.min() if least else values.max()
    return list(values.index[(values - first).abs() <= TIE * abs(first)])


def cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float) else str(value)
