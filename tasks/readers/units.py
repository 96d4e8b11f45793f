"""Publishers' units, such as `1000 t`, `KG_CAP` or `kg/capita/yr`, converted to a column's own."""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from provender.core.declarations import Column
from provender.core.settings import Settings
from provender.core.units import KILOGRAMS

_MULTIPLES = {
    1e2: "hundred",
    1e3: "thousand ths thnd thsd millier",
    1e6: "million mio mln millone",
    1e9: "billion milliard",
}
_MASSES = KILOGRAMS | {
    "gram": 1e-3,
    "hg": 0.1,
    "kilo": 1.0,
    "tonelada": 1e3,
    "cwt": 45.359237,
    "shortton": 907.18474,
}
_DISTANCES = {"km": 1.0, "kilometre": 1.0, "kilometer": 1.0, "mile": 1.609344, "mi": 1.609344, "m": 1e-3}
_VOLUMES = {"l": 1.0, "litre": 1.0, "liter": 1.0, "hl": 100.0}
_COUNTS = {
    "person": "person people capita cap hab habitant inhabitant personne persona pers",
    "animal": "animal head hd bird tete cabeza",
    "count": "no nr number nombre",
    "USD": "usd $ us$",
    "EUR": "eur euro €",
}
_YEAR = ("year", "yr", "annum", "an", "annee", "ano")
_SPANS = ("year", "quarter", "month")
_DAYS = {"day": 1.0, "d": 1.0, "jour": 1.0, "dia": 1.0, "week": 7.0, "wk": 7.0}
# Publishers' codes, and phrases whose words mean something else on their own.
_PHRASES = {
    r"\b(kg|g|kcal|t)_(cap|hab|ps|hd)\b": r"\1/\2",
    r"\bmetric tons?\b": "t",
    r"\bshort tons?\b": "shortton",
    r"\bmiles de\b": "thousand",
    r"^(\d+ )?an$": r"\1head",  # FAOSTAT's short form for animals, and the French for a year
    r"(?<=\d)[, ](?=000)": "",
    r"_| de ": " ",
}


@dataclass(frozen=True)
class Unit:
    """`size` of the base units (kg, km, day, one person) with these powers. An unknown word is a base."""

    size: float
    powers: Counter[str]

    def per(self, base: str, size: float = 1.0) -> "Unit":
        powers = self.powers.copy()
        powers[base] -= 1
        return Unit(self.size / size, powers)


def parse(text: str, settings: Settings) -> Unit:
    plain = "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    )
    plain = plain.casefold().strip()
    for phrase, replacement in _PHRASES.items():
        plain = re.sub(phrase, replacement, plain)
    size, sign = 1.0, 1
    powers: Counter[str] = Counter()
    for word in plain.replace("/", " per ").split():
        if word in ("per", "par", "por", "a"):
            sign = -1
        elif word != "and":
            factor, base = meaning(word, settings)
            size *= factor**sign
            if base:
                powers[base] += sign
    return Unit(size, powers)


def meaning(word: str, settings: Settings) -> tuple[float, str]:
    """A word as so many of a base unit. A multiple has no base, and an unknown word is its own."""
    if word.isdigit() and int(word):
        return float(word), ""
    year = settings.derive.days_per_year
    days = _DAYS | dict.fromkeys(_YEAR, year) | {"month": year / 12, "quarter": year / 4}
    if settings.period_days:
        days["period"] = settings.period_days
    singular = word.removesuffix("s") if len(word) > 2 else word
    for spelling in (word, singular):
        for base, sizes in (("kg", _MASSES), ("litre", _VOLUMES), ("km", _DISTANCES), ("day", days)):
            if spelling in sizes:
                return sizes[spelling], base
        for factor, words in _MULTIPLES.items():
            if spelling in words.split():
                return factor, ""
        for base, words in _COUNTS.items():
            if spelling in words.split():
                return 1.0, base
    return 1.0, singular


def wanted_unit(column: Column, settings: Settings) -> str:
    return settings.unit(column.unit) + (" per person" if column.name == "per_capita" else "")


def conversion(given: str, span: str, wanted: str, settings: Settings) -> float | None:
    """The factor from one unit to another, or None if they measure different things.

    `span` is the time that the figure covers, such as `year`, for a unit that names no time.
    """
    source, target = parse(given, settings), parse(wanted, settings)
    if span and target.powers["day"] < 0 and source.powers["day"] == 0:
        source = source.per("day", meaning(span, settings)[0])
    have, need = ({base: power for base, power in unit.powers.items() if power} for unit in (source, target))
    # A bare number, as in "1000 No" or "THS", counts whatever is wanted, so long as that is countable.
    if have.keys() <= {"count", "day"} and have.get("count", 1) == 1 and have.get("day", -1) < 0:
        have.pop("count", None)
        counted = next((base for base in ("person", "animal", "unit", "count") if need.get(base) == 1), None)
        have |= {counted: 1} if counted else {}
    return source.size / target.size if have == need else None


def contradicts(stated: str, published: str, settings: Settings) -> bool:
    """Whether a unit from study.yaml measures the same thing as the file's unit, at another size."""
    factors = [conversion(published, span, stated, settings) for span in (*_DAYS, *_SPANS, "period")]
    return None not in factors and not any(math.isclose(factor or 0, 1) for factor in factors)
