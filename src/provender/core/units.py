"""What the words of a unit mean, and how one study's units stand to another's."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from provender.core.errors import StudyError
from provender.core.settings import Settings, in_setting

# "ton" is left out on purpose: it may be 907, 1,000 or 1,016 kg.
KILOGRAMS = {
    "g": 0.001,
    "kg": 1.0,
    "kilogram": 1.0,
    "lb": 0.45359237,
    "pound": 0.45359237,
    "t": 1000.0,
    "tonne": 1000.0,
    "kt": 1e6,
}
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
    "GBP": "gbp £",
}
_YEAR = ("year", "yr", "annum", "an", "annee", "ano")
DAYS = {"day": 1.0, "d": 1.0, "jour": 1.0, "dia": 1.0, "week": 7.0, "wk": 7.0}
# Publishers' codes, and phrases whose words mean something else on their own.
_PHRASES = {
    r"\b(kg|g|kcal|t)_(cap|hab|ps|hd)\b": r"\1/\2",
    r"\bmetric ton(?:ne)?s?\b": "t",
    r"\bk ?(?=usd|eur|gbp|chf|[$€£])": "thousand ",
    r"\bshort tons?\b": "shortton",
    r"\bmiles de\b": "thousand",
    r"^(\d+ )?an$": r"\1head",  # FAOSTAT's short form for animals, and the French for a year
    r"(?<=\d)[, ](?=000)": "",
    r"_| de ": " ",
}


@dataclass(frozen=True)
class PhysicalUnit:
    """`size` of the base units (kg, km, day, one person) with these powers. An unknown word is a base."""

    size: float
    powers: Counter[str]

    def per(self, base: str, size: float = 1.0) -> "PhysicalUnit":
        powers = self.powers.copy()
        powers[base] -= 1
        return PhysicalUnit(self.size / size, powers)


def parse(text: str, settings: Settings) -> PhysicalUnit:
    plain = "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    )
    plain = plain.casefold().strip()
    for phrase, replacement in _PHRASES.items():
        plain = re.sub(phrase, replacement, plain)
    size = 1.0
    sign = 1
    powers: Counter[str] = Counter()
    for word in plain.replace("/", " per ").split():
        if word in ("per", "par", "por", "a"):
            sign = -1
        elif word != "and":
            factor, base = meaning(word, settings)
            size *= factor**sign
            if base:
                powers[base] += sign
    return PhysicalUnit(size, powers)


def meaning(word: str, settings: Settings) -> tuple[float, str]:
    """A word as so many of a base unit. A multiple has no base, and an unknown word is its own."""
    if word.isdigit() and int(word):
        return float(word), ""
    year = settings.derive.days_per_year
    days = DAYS | dict.fromkeys(_YEAR, year) | {"month": year / 12, "quarter": year / 4}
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


def factor_between(source: Settings, target: Settings, name: Literal["quantity", "currency"]) -> float | None:
    """How many of the target's units make one of the source's, or None if they measure different things.

    A study that names no unit is taken to be in the other's.
    """
    if not (names_unit(source, name) and names_unit(target, name)):
        return 1.0
    given, wanted = (parse(getattr(each.units, name), each) for each in (source, target))
    return given.size / wanted.size if given.powers == wanted.powers else None


def names_unit(settings: Settings, name: Literal["quantity", "currency"]) -> bool:
    """By its value, since stored settings spell their defaults out."""
    return bool(getattr(settings.units, name) != type(settings.units).model_fields[name].default)


def per_period(settings: Settings) -> float:
    """What one kilogram a year comes to, in the study's quantity unit per period."""
    kilograms = KILOGRAMS.get(settings.units.quantity.casefold().removesuffix("s"))
    issues = []
    if kilograms is None:
        problem = "quantities cannot be derived from kilograms in this unit"
        mend = "Use t, kg, lb or kt."
        issues.append(in_setting("units.quantity", problem, mend, settings.units.quantity))
    if settings.period_days is None:
        problem = "yearly figures cannot be spread over periods of unknown length"
        issues.append(in_setting("period_days", problem, "Give period_days."))
    if kilograms is None or settings.period_days is None:
        raise StudyError(issues)
    return settings.period_days / settings.derive.days_per_year / kilograms
