"""A source once it is out of its publisher's layout: one record a row, in fields of text."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from provender.core.errors import Issue, Severity, StudyError, raise_on_errors, suggest
from provender.core.settings.reading import DecimalMark, FileFormat
from provender.models.parameters.geography import PERSIAN_LETTERS, country_code, us_state
from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.names import fold
from provender.tasks.readers.numbers import decimal_marks, parse_numbers
from provender.tasks.readers.parsed import Parsed

# Columns that a layout keeps for itself. A header cannot clash with them, as its leading spaces are trimmed.
ROW = " row"  # the row's number as the user sees it in the file
DEPTH = " depth"  # how fine a place the record is about; a total has less depth than its parts
GROUP = " group"  # true where the record is about a group of items, such as all meat
SPAN = " span"  # the time that `value` covers, such as "year"; blank for a stock

# How publishers write a figure that is withheld, unknown or too small to show. None of them is zero.
_MISSING = r"(?i:|\((?:[DHLSXZ]|NA|-)\)|:|\.{1,3}|…|#?n[./ ]*a\.?|nan|null|[xc*]|\[[xcz]\])"
_MISSING += "|[-\u2013\u2014]+"  # not as raw escapes, which only Python's far slower matcher reads
_TYPED = str.maketrans("\u2019\u2013\u2014", "'--")  # what a word processor makes of these


@dataclass(frozen=True)
class Records:
    """`rows` are the records chosen so far, and `everything` is all that the file holds.

    `places` are the fields that tell one place from another; none if that is unknown or records are events.
    `decimal` is the mark to assume where neither the settings nor the numbers show it.
    """

    label: str
    rows: pd.DataFrame
    everything: pd.DataFrame
    reading: FileFormat
    places: tuple[str, ...] = ()
    published: bool = False
    events: bool = False
    decimal: DecimalMark | None = None
    assume_point: bool = True
    timezone: str | None = None
    months: bool = False  # whether a month may stand for a date
    provenance: str = ""
    warnings: tuple[Issue, ...] = ()

    @property
    def fields(self) -> list[str]:
        return [name for name in self.rows if not name.startswith(" ")]

    def field(self, name: str) -> str:
        """The field that the user means by this name."""
        found = [name] if name in self.fields else [each for each in self.fields if fold(each) == fold(name)]
        if not found:
            mend = suggest(name, self.fields)
            raise StudyError(Issue("the source has no such field", mend, self.label, column=name))
        return min(found, key=lambda each: each != each.lower())

    def text(self, name: str) -> pd.Series:
        return self.rows[self.field(name)]

    def missing(self, name: str) -> pd.Series:
        return self.text(name).str.fullmatch(_MISSING)

    def numbers(self, name: str) -> pd.Series:
        """A field as numbers, blank where withheld. The whole file, not just the choice, settles `1,234`."""
        marks = set() if self.reading.decimal else decimal_marks(self.everything[self.field(name)])
        decimal = self.reading.decimal or (
            marks.pop() if len(marks) == 1 else None if marks else self.decimal
        )
        cells = self.text(name).mask(self.missing(name), "")
        parsed = parse_numbers(cells.reset_index(drop=True), decimal, assume_point=self.assume_point)
        self._refuse(parsed.issues(self.label, name))
        return parsed.values.set_axis(self.rows.index)

    def dates(self, name: str, column: str = "") -> pd.Series:
        cells = self.everything[self.field(name)]
        values = self._parse_dates(cells, column).values[self.rows.index]
        unread = self.text(name).where(values.isna(), "").reset_index(drop=True)
        self._refuse(self._parse_dates(unread, column).issues(self.label, name))
        self.require(
            values.notna() | (self.text(name) == ""), name, "this is not a date", "Write 2024-01-31."
        )
        return values

    def date_warnings(self, name: str) -> list[Issue]:
        """Dates that were read, but may not be what was meant. The whole file shows that."""
        cells = self.everything[self.field(name)].set_axis(self.everything[ROW]).drop_duplicates()
        return [doubt.warning(self.label, name) for doubt in self._parse_dates(cells).doubts]

    def _parse_dates(self, cells: pd.Series, column: str = "") -> Parsed:
        return parse_dates(cells, self.reading.date_order, self.timezone, self.months, column)

    def _refuse(self, issues: list[Issue]) -> None:
        """Raise issues whose rows are positions among the chosen records."""
        raise_on_errors(
            issue if issue.row is None else replace(issue, row=int(self.rows[ROW].iloc[issue.row]))
            for issue in issues
        )

    def keep(self, chosen: pd.Series) -> "Records":
        return replace(self, rows=self.rows[chosen])

    def issue(self, about: pd.Series, name: str | None, problem: str, mend: str, severity: Severity) -> Issue:
        """An issue at the first of the records marked in `about`."""
        first = self.rows[about].iloc[0]
        value = None if name is None else str(first[self.field(name)])[:80]
        return Issue(problem, mend, self.label, int(first[ROW]), name, value, severity)

    def require(self, holds: pd.Series, name: str | None, problem: str, mend: str) -> None:
        if not holds.all():
            more = f" ({(~holds).sum() - 1:,} more rows too)" if (~holds).sum() > 1 else ""
            raise StudyError(self.issue(~holds, name, problem + more, mend, "error"))

    def warn(self, about: pd.Series, name: str | None, problem: str, mend: str) -> "Records":
        return replace(self, warnings=(*self.warnings, self.issue(about, name, problem, mend, "warning")))

    def describe(self, about: pd.Series) -> str:
        """The marked records by name and row."""
        rows = self.rows[about].drop_duplicates(ROW)
        name = next((each for each in ("name", "area") if each in rows), self.fields[0])
        return list_some(
            f"{text} (row {row})".strip() for text, row in zip(rows[name], rows[ROW], strict=True)
        )


def list_some(names: Iterable[str], most: int = 12) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def each_distinct(cells: pd.Series, convert: Callable[[str], Any]) -> pd.Series:
    """Convert cells of text to text, each distinct one once."""
    return cells.map({text: convert(text) for text in cells.unique()}).astype("str")


def comparable(text: str, *fields: str) -> str:
    """A value as filters and joins compare it: without case, accents or spacing, but with signs and zeros.

    In a field named `country` or `state`, all spellings of one compare alike.
    """
    kinds = {name.rpartition(".")[2].casefold() for name in fields}
    if "country" in kinds and (code := country_code(text)):
        return code
    if kinds & {"state", "state_name"} and (state := us_state(text)):
        return state.code
    plain = unicodedata.normalize("NFKD", text.translate(PERSIAN_LETTERS)).casefold()
    plain = re.sub(r"[\s\u200c\u0300-\u036f]|(?<=\d)\.0$", "", plain).translate(_TYPED)
    return "".join(str(int(letter)) if letter.isdecimal() else letter for letter in plain)
