"""Units as planners write them in a header or a cell, such as `$000` or `USD/t`, against the study's own.

Unlike a publisher's unit, a label may leave out what goes without saying: `kg` will do for tonnes a period.
"""

import math
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from provender.core.declarations import Column, UnitCase
from provender.core.settings import Settings
from provender.core.units import meaning, names_unit
from provender.tasks.readers.catalogue import Catalogue
from provender.tasks.readers.currencies import SIGN, WITH_DECIMAL_POINT, currencies

MONEY = "money"
PERCENT = "%"
_KNOWN = {"", MONEY, PERCENT, "kg", "km", "day", "litre", "person", "animal", "degree", "period"}
_TOKEN = re.compile(rf"{SIGN}|[%/¢]|[0-9]+|[^\W\d_]+")
_PHRASES = {
    r"\b([kKmMT])(USD|EUR|GBP|CHF)\b": r"\1 \2",
    r"\bT (?=EUR|CHF|USD)": "k ",
    r"\b(?:MT|mt)\b|(?i:\bmetric ton(?:ne)?s?\b)": "t",
    r"(?i)\bshort tons?\b": "shortton",
    r"(?i)\bus dollars?\b": "USD",
    r"(?i)\bpounds? sterling\b": "GBP",
    r"(?i)\btkm\b": "t km",
    r"(?i)\b(k?g|k?t)(?=co2)": r"\1 ",
    r"(?i)\bco2(?:[ -]?eq?)?\b|\b0 ?(?:-|to) ?1\b|\b(?:19|20)\d\d(?=\W*$)|\bx ?(?=1[, ]?000)": " ",
    r"(?i)°(?: ?[NE]\b)?|\b(?:decimal )?deg(?:rees?)?(?: (?:[NE]|north|east))?\b|\bwgs ?84\b": " degree ",
    r"(?i)\bper ?cent(?:age)?\b|\bpct\b": "%",
    r"(?i)\b(?:annual|yearly|p\.a\b)": "per year",
    r"(?i)\b(week|month|quarter)ly\b": r"per \1",
    r"(?i)\bdaily\b": "per day",
    r"(?<=\d)[,.' ](?=000)": "",
    r"(?<!\d)((?:000)+)(?:'?s)?(?!\d)": r" 1\1 ",
}
_FILLERS = {"in", "of", "and", "each", "live", "net", "weight"}
_FILLERS |= {"share", "fraction", "ratio", "factor", "no", "nr", "number", "count"}
_OF_MONEY = {"m": 1e6, "mm": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9, "cent": 0.01, "cents": 0.01, "¢": 0.01}


class MisfitError(Exception):
    """A unit that cannot be converted."""

    def __init__(self, problem: str, mend: str) -> None:
        super().__init__(problem, mend)
        self.problem = problem
        self.mend = mend


class Term(NamedTuple):
    """One word of a unit: `size` times `base`, which is blank for a bare multiple."""

    word: str
    size: float
    base: str
    below: bool
    codes: frozenset[str] = frozenset()


class Measures:
    """Where the study names no unit or currency, its files need only agree with each other."""

    def __init__(self, settings: Settings, catalogue: Catalogue | None = None) -> None:
        self.settings = settings
        self.catalogue = catalogue or Catalogue()
        self.names_quantity = names_unit(settings, "quantity")
        units = settings.units
        words = _tokens(units.currency)
        self._money_words = {word.casefold() for word in words if meaning(word.casefold(), settings)[1]}
        self._money_words -= {"k", *_OF_MONEY}
        self._stated = frozenset().union(*map(currencies, words))
        self._currencies = self._stated
        self._currency = units.currency
        self._quantity: Term | None = None
        # By table and column, as written: a row's unit may depend on its labels, or on another table's.
        self.cells: dict[str, dict[str, pd.Series]] = {}

    def writes_point(self, unit: str) -> bool:
        """Whether the unit names the study's currency, and that goes with a decimal point."""
        return any(term.codes & self._stated & WITH_DECIMAL_POINT for term in self._terms(unit))

    def is_unit(self, text: str) -> bool:
        """Whether every word is one of measure, or some product's unit is named."""
        if self.catalogue.names_unit(text):
            return True
        own = {term.base for term in self._terms(self.settings.units.quantity)} | {"unit"}
        terms = self._terms(text, of_money=True)
        return bool(terms) and all(term.base in _KNOWN or term.base in own or term.below for term in terms)

    def is_physical(self, unit: str) -> bool:
        """Whether this is a mass or a volume, and nothing else."""
        return [(term.base, term.below) for term in self._terms(unit)] in (
            [("kg", False)],
            [("litre", False)],
        )

    def may_label(self, unit: str, column: Column) -> bool:
        """Whether this is a unit of the same kind as the column's: money, or else not."""
        priced = any(term.base == MONEY for term in self._terms(unit))
        return self.is_unit(unit) and priced == column.unit.startswith("{currency}") and bool(column.unit)

    def only_currency(self, unit: str) -> bool:
        return all(term.base == MONEY for term in self._terms(unit)) and not self.catalogue.names_unit(unit)

    def only_weighs(self, unit: str) -> bool:
        """Whether this names a mass, and would leave a figure as it is but for that."""
        own = {(term.base, term.size) for term in self._terms(f"{self.settings.units.currency} period", True)}
        terms = self._terms(unit, of_money=True)
        multiples = [
            term for term in (*terms, *self._terms(self.settings.units.currency, True)) if not term.base
        ]
        others = {(term.base, term.size) for term in terms if term.base != "kg"}
        return any(term.base == "kg" for term in terms) and others <= own and not multiples

    def check_currency(self, unit: str) -> None:
        for term in self._terms(unit):
            if term.codes and not self._currencies:
                self._currencies = term.codes
                self._currency = term.word
            if term.codes and not term.codes & self._currencies:
                where = "the study is" if self._stated else "other figures are"
                mend = "Convert it, or correct units.currency: Provender knows no exchange rates."
                raise MisfitError(f"this is in {term.word}, but {where} in {self._currency}", mend)

    def factor(self, unit: str, column: Column) -> float:
        """What turns a figure in this unit into one in the column's. Raises MisfitError."""
        if (found := self.find_factor(unit, column)) is None:
            given = self._terms(unit)
            wanted = self.settings.unit(column.unit) or "a plain number"
            mend = f"Give the figures in {wanted}, and remove the label. Or correct `units` in study.yaml."
            timed = any("period" in case.unit for case in column.unit_cases) and any(
                term.base == "day" for term in given
            )
            if (timed or "period" in wanted) and self.settings.period_days is None:
                mend += " To convert times, set period_days."
            if any(term.base == "ton" for term in given):
                mend = "Write t for tonnes, or short tons."
            raise MisfitError(f"{unit} cannot be converted to {wanted}, the unit of {column.name}", mend)
        return found

    def find_factor(self, unit: str, column: Column) -> float | None:
        """None if it measures something else. A clash with the study's other figures raises MisfitError."""
        given = self._terms(unit, of_money=column.unit.startswith("{currency}"))
        if [term.base for term in given] == [PERCENT] and holds_shares(column):
            return 0.01
        found = self._fit_any(given, column, self.settings.units.quantity)
        if found is None and "quantity" not in self.settings.units.model_fields_set:
            found = self._fit_unstated(given, column)
        if found is None:
            return None
        self.check_currency(unit)
        return 1.0 if math.isclose(found, 1) else found

    def header_factor(self, unit: str, column: Column) -> float:
        """As `factor`, but 1 for a unit that fits only some rows. Those are converted one by one."""
        try:
            return self.factor(unit, column)
        except MisfitError:
            for case in column.unit_cases:
                with suppress(MisfitError):
                    self.factor(unit, column_for_case(column, case))
                    return 1.0
            raise

    def foreign_words(self, prose: str) -> list[str]:
        """The words of a title or note that speak of another unit, currency or multiple than the study's."""
        units = self.settings.units
        own = {(term.size, term.base) for term in self._terms(f"{units.quantity} {units.currency}", True)}
        weighed = any(base == "kg" for _, base in own)
        # Of numbers, only the likes of 000 are multiples. Others are dates, times and ids.
        terms = self._terms(re.sub(r"\b(?!(?:000)+(?![0-9]))[0-9][0-9,.]*", "", prose))
        terms = [term for term in terms if not term.word.isdigit() or re.fullmatch("1(?:000)+", term.word)]
        return [
            term.word
            for term in terms
            if (
                (term.size, term.base) not in own
                and (
                    (term.base == "" and len(term.word) > 1)
                    or (term.base == "kg" and weighed and len(term.word) > 1)
                )
            )
            or (self._stated and currencies(term.word, rare_too=False) and not term.codes & self._stated)
        ]

    def _fit_unstated(self, given: list[Term], column: Column) -> float | None:
        for term in reversed(given):
            if term.base not in ("", MONEY, PERCENT, "day", "km", "period"):
                if (found := self._fit_any(given, column, term.word)) is None:
                    continue
                first = self._quantity = self._quantity or term
                if (first.size, first.base) != (term.size, term.base):
                    problem = f"this is in {term.word}, but other figures are in {first.word}"
                    raise MisfitError(problem, "Set units.quantity in study.yaml, to have them converted.")
                return found
        return None

    def _fit_any(self, given: list[Term], column: Column, quantity: str) -> float | None:
        """A column whose unit differs by row, as "birds, or t per year", converts only if all its rows do."""
        declared = column.unit + (" per person" if column.name == "per_capita" else "")
        first, *others = re.split(",? or ", declared)
        forms = [first, *(each if " per " in each else re.sub(r"\S+$", each, first) for each in others)]
        own = self._terms(quantity)
        if declared.endswith(" per unit") and "{quantity}" in declared:  # as a product's weight is
            given = [t for t in given if not t.below or not self._is_count(t)]
        elif any(term.below and term.base == "unit" for term in given) and "{quantity}" in declared:
            given = [t for t in given if t.base != "unit"] + [t._replace(below=True) for t in own]
        factors = []
        for form in forms:
            text = form.replace("{quantity}", quantity).replace("{currency}", self.settings.units.currency)
            factors.append(_fit(given, self._terms(text, form.startswith("{currency}")), column.name))
        if len(set(factors)) == 1:
            return factors[0]
        return 1.0 if 1.0 in factors else None

    def _is_count(self, term: Term) -> bool:
        return term.base == "unit" or self.catalogue.names_unit(term.word)

    def _terms(self, text: str, of_money: bool = False) -> list[Term]:
        terms = []
        below = False
        tokens = _tokens(text)
        for place, word in enumerate(tokens, start=1):
            plain = word.casefold()
            if plain in ("/", "per", "a"):
                below = True
            elif (codes := currencies(word)) or plain in self._money_words:
                terms.append(Term(word, 1.0, MONEY, below, codes))
            elif plain == "k" or (of_money and not below and plain in _OF_MONEY):
                terms.append(Term(word, _OF_MONEY.get(plain, 1e3), "", below))
            elif word.isdigit() and place == len(tokens) and not re.fullmatch("1(?:000)+", word):
                terms.append(Term(word, 1.0, word, below))  # a footnote's number, not a multiple
            elif plain not in _FILLERS:
                size, base = meaning(plain, self.settings)
                terms.append(Term(word, size, base if base in _KNOWN else base.removesuffix("e"), below))
        return terms


def column_for_case(column: Column, case: UnitCase) -> Column:
    """The column as it is on the rows of one case."""
    cases = () if case.unit == "share" else column.unit_cases
    return column.but(unit=case.unit, unit_cases=cases, by_weight=case.by_weight or column.by_weight)


def holds_shares(column: Column) -> bool:
    amounts = ("{currency}", "{quantity}", "km", "kg", "degrees", "people", "days")
    ratio = column.unit == "{quantity} per {quantity}"
    return (
        column.kind == "number" and not column.unit_cases and (ratio or not column.unit.startswith(amounts))
    )


def _tokens(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text).replace("_", " ").replace("\u2019", "'")
    for phrase, replacement in _PHRASES.items():
        plain = re.sub(phrase, replacement, plain)
    return _TOKEN.findall(plain)


def _fit(given: list[Term], wanted: list[Term], name: str) -> float | None:
    """Each given word must answer a wanted one. A multiple, as in "1000 t", goes with the word after it."""
    open_terms = _with_multiples(wanted)
    factor = 1.0
    for term in _with_multiples(given):
        partner = next((t for t in open_terms if (t.base, t.below) == (term.base, term.below)), None)
        if partner is None and not term.base and not term.below:
            # A bare "thousands" counts the study's own unit, less any multiple that this already has.
            factor *= term.size / math.prod(t.size for t in wanted if not t.base and not t.below)
        elif partner is not None:
            open_terms.remove(partner)
            factor *= (term.size / partner.size) ** (-1 if term.below else 1)
        elif term.word.casefold().removesuffix("s") not in [w.removesuffix("s") for w in name.split("_")]:
            return None
    return factor


def _with_multiples(terms: list[Term]) -> list[Term]:
    joined: list[Term] = []
    for below in (False, True):
        size = 1.0
        start = len(joined)
        for term in (term for term in terms if term.below == below):
            size *= term.size
            if term.base and not (len(joined) > start and joined[-1].base == term.base == "degree"):
                joined.append(term._replace(size=size))
                size = 1.0
        if size != 1 and len(joined) > start:  # as in $000
            joined[-1] = joined[-1]._replace(size=joined[-1].size * size)
        elif size != 1:
            joined.append(Term("", size, "", below))
    return joined
