"""Numbers, names and lists as a reader wants them."""

import math
from collections.abc import Iterable

import pandas as pd

_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_SPELLINGS = {"co2": "CO₂", "cvar": "CVaR", "dc": "DC", "id": "ID"}


def number(value: float) -> str:
    """Three significant digits, or every whole digit, with no exponent."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if abs(value) < 1e-9:
        return "0"
    decimals = max(0, 2 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def amount(value: float, unit: str = "") -> str:
    """A figure for a sentence, such as 12.35 million USD."""
    for size, name in _SCALES:
        if abs(value) >= size:
            return f"{value / size:,.{2 if abs(value) < 100 * size else 1}f} {name} {unit}".rstrip()
    return f"{number(value)} {unit}".rstrip()


def percent(share: float) -> str:
    """Only all and nothing are shown as 100% and 0%."""
    if math.isnan(share):
        return ""
    if 1e-9 < share < 0.0001:
        return "under 0.01%"
    if 0.9999 < share < 1 - 1e-9:
        return "over 99.99%"
    decimals = 2 if abs(share) < 0.01 or 0.99 < share < 1 else 1
    return f"{100 * share + 0.0:,.{decimals}f}".rstrip("0").rstrip(".") + "%"


def words(name: str) -> str:
    """One of Provender's own names, such as fill_rate, in words."""
    return " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))


def title(name: str) -> str:
    text = words(name)
    return text[:1].upper() + text[1:]


def plural(noun: str, count: int = 2) -> str:
    if count == 1:
        return noun
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return noun[:-1] + "ies"
    return noun + ("es" if noun.endswith(("s", "ch", "sh", "x")) else "s")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float) else str(value)
