"""Numbers as people write them, read a whole column at a time."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from provender.core.settings.reading import DecimalMark
from provender.tasks.readers.cells import all_match, any_contains, without_blanks
from provender.tasks.readers.currencies import SIGN
from provender.tasks.readers.parsed import Parsed

# Persian, Arabic and full-width digits, and the signs that go with them. The Arabic separators say which is
# which, so the one for thousands becomes a space; the decimal one is replaced once the marks are settled.
PLAIN_DIGITS = {chr(zero + digit): str(digit) for zero in (0x6F0, 0x660, 0xFF10) for digit in range(10)}
_SIGNS = {
    "\u2212": "-",
    "\u2013": "-",
    "\u2014": "-",
    "\u066a": "%",
    "\u060c": ",",
    "\u200e": "",
    "\u200f": "",
    "\u061c": "",
}
_FULL_WIDTH = {chr(0xFEE0 + ord(sign)): sign for sign in ".,-+%"}
_SPACES = dict.fromkeys("\xa0\u2009\u202f\u2019\u066c", " ")
_NO_LIMIT = "(?i)never|unlimited|no limit|indefinite(?:ly)?|for ?ever"
_ARABIC_POINT = "\u066b"
_CURRENCY = (
    rf"{SIGN}|ریال|ريال|تومان|zł|Kč|kr\.?|"
    r"USD|EUR|GBP|IRR|JPY|CNY|INR|CHF|CAD|AUD|NZD|MXN|BRL|TRY|ZAR|SEK|NOK|DKK|PLN|AED|SAR"
)
CURRENCY = re.compile(_CURRENCY)
_PLAIN = r"(?:-?[0-9]{1,20}(?:\.[0-9]+)?)?"
_WITH_UNIT = (
    rf"^([-+(]?) ?({_CURRENCY}|[A-Z]{{3}}|Rs\.?)? ?([-+(]? ?[.,]?[0-9](?:[0-9.,' {_ARABIC_POINT}]*[0-9])?"
    r"(?:[eE][-+]?[0-9]+)?[-)]?) ?([^-+0-9%().,' ][^()]*)?(\)?)$"
)
_EITHER_WAY = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = (rf"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+" for mark in (thousands, " ", "'"))
    lakhs = rf"[1-9][0-9]?(?:{thousands}[0-9]{{2}})+{thousands}[0-9]{{3}}"
    whole = "|".join(["[0-9]+", *grouped, lakhs])
    point = f"[{decimal}{_ARABIC_POINT}]"
    return rf"[-+]?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"


_PATTERNS: dict[DecimalMark, str] = {".": _pattern(".", ","), ",": _pattern(",", r"\.")}


def decimal_marks(cells: pd.Series) -> set[DecimalMark]:
    """The decimal marks that some cell proves: 1.5 and 1,234,567 prove the point, and 1,234 nothing."""
    if all_match(cells, _PLAIN):
        return set() if all_match(cells, f"[^.]*|{_EITHER_WAY}") else {"."}
    point, comma = _readable(_undress(cells)[0])
    proofs: dict[DecimalMark, pd.Series] = {".": point & ~comma, ",": comma & ~point}
    return {mark for mark, proving in proofs.items() if proving.any()}


def parse_numbers(
    cells: pd.Series, decimal: DecimalMark | None = None, *, assume_point: bool = True
) -> Parsed:
    """Cells of text as floats. 5% is 0.05, and (5) and 5- are -5.

    Without `decimal`, the column's own cells settle the mark. Where they do not, 1,234 is refused, and so is
    1.234 unless `assume_point`.
    """
    cells = cells.fillna("")
    whole_or_point = decimal == "." or (decimal is None and assume_point) or not any_contains(cells, r"\.")
    if whole_or_point and all_match(cells, _PLAIN):  # most columns need none of the rest
        return Parsed(pd.Series(_floats(without_blanks(cells)), index=cells.index))
    text, percent, currency = _undress(cells)
    point, comma = _readable(text)
    points = int((point & ~comma).sum())
    commas = int((comma & ~point).sum())
    mark: DecimalMark = decimal or ("," if commas > points else ".")
    readable = point if mark == "." else comma
    digits = text.where(readable).str.replace(r"[ '+]|" + ("," if mark == "." else r"\."), "", regex=True)
    digits = digits.str.replace(",", ".").str.replace(_ARABIC_POINT, ".")
    if percent.any():  # moving the point is exact where dividing by 100 is not
        shifted = percent & ~digits.str.contains("[eE]")
        digits = digits.mask(shifted, digits + "e-2")
        percent = percent & ~shifted
    numbers = _floats(digits)
    values = pd.Series(np.where(percent, numbers / 100, numbers), index=cells.index)

    dash = text.str.fullmatch("-+")
    wrong = ((cells != "") & ~point & ~comma & ~dash) | np.isinf(values)
    endless = wrong & cells.str.fullmatch(_NO_LIMIT) if wrong.any() else wrong
    parsed = Parsed(values).refusing(
        cells, wrong & ~endless, "this is not a number", "Write a finite number in digits."
    )
    mend = "Write a finite number in digits. Where a blank means no limit, leave the cell blank."
    parsed = parsed.refusing(cells, endless, "this is not a number", mend)
    problem = "a dash with no currency sign may mean zero or unknown"
    parsed = parsed.refusing(cells, dash, problem, "Write the figure, or 0.")
    parsed = parsed.refusing(
        cells,
        (point | comma) & ~readable,
        f"this is not a number with {mark!r} as the decimal mark, as other numbers or the settings say",
        "Use one decimal mark throughout the file, or correct reading.decimal.",
    )
    if decimal is None and bool(points) == bool(commas):
        unsettled = text.str.fullmatch(_EITHER_WAY)
        if assume_point and not commas:
            unsettled &= text.str.contains(",", regex=False)
        problem = "this number is ambiguous: its mark may be a decimal mark or a thousands separator"
        mend = 'In study.yaml, set reading.decimal to "." or ",", whichever is the decimal mark.'
        parsed = parsed.refusing(cells, unsettled, problem, mend)
    if currency is not None and currency[readable].nunique() > 1:
        usual = currency[readable].mode().iloc[0]
        other = readable & currency.notna() & (currency != usual)
        parsed = parsed.refusing(cells, other, f"other rows are in {usual}", "Convert all to one currency.")
    return parsed


def split_units(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """The cells without their currency signs and units, and those for each cell if any has one."""
    if not any_contains(cells, r"[^-+0-9.,eE]"):
        return cells, None
    text = _plain(cells)
    dressed = text.str.fullmatch(_WITH_UNIT)
    units = text.where(dressed, "").str.replace(_WITH_UNIT, r"\2 \4", regex=True).str.strip()
    if not (dressed := units != "").any():
        return cells, None
    return cells.mask(dressed, text.str.replace(_WITH_UNIT, r"\1\3\5", regex=True)), units


def _plain(cells: pd.Series) -> pd.Series:
    """ASCII digits and signs, with 0 for the dash of an accounting format."""
    text = cells
    if not text.str.isascii().all():
        for foreign, plain in (PLAIN_DIGITS | _SIGNS | _FULL_WIDTH | _SPACES).items():
            text = text.str.replace(foreign, plain, regex=False)
    text = text.str.replace(r"^'|^=\"(.*)\"$", r"\1", regex=True).str.strip()
    if not text.str.contains("-", regex=False).any():
        return text
    return text.str.replace(rf"^({_CURRENCY}) *-+ *\?*$|^-+ *\?* *({_CURRENCY})$", r"\1\2 0", regex=True)


def _floats(digits: pd.Series) -> NDArray[np.float64]:
    values: NDArray[np.float64] = pa.array(digits).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return values + 0.0  # which turns -0 into 0


def _readable(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Which cells are numbers with a decimal point, and which with a decimal comma. Many are both."""
    return text.str.fullmatch(_PATTERNS["."]), text.str.fullmatch(_PATTERNS[","])


def _undress(cells: pd.Series) -> tuple[pd.Series, pd.Series, pd.Series | None]:
    """The cells with only digits, marks and a sign left; which had a percent sign; and their currencies."""
    if not any_contains(cells, r"[^-+0-9.,eE]|-$"):
        return cells, pd.Series(False, index=cells.index), None
    text = _plain(cells)
    percent = text.str.contains(r"^%[^%]+$|^[^%]+%\)?$")
    text = text.mask(percent, text.str.replace("%", ""))
    priced = text.str.contains(rf"^[-+(]? ?(?:{_CURRENCY})[^A-Za-z]*[0-9]|[0-9]\)? ?(?:{_CURRENCY})\)?$")
    priced &= ~percent
    currency = text.where(priced).str.replace(r"[-+()0-9., '" + _ARABIC_POINT + "]", "", regex=True)
    text = text.mask(priced, text.str.replace(_CURRENCY, "", regex=True)).str.strip()
    text = text.str.replace(r"^\( *(.*?) *\)$|^(.*[0-9])-$", r"-\1\2", regex=True)
    return text.str.replace(r"^([-+]) +", r"\1", regex=True), percent, currency
