"""Names of files, sheets, columns and choices, compared as a person would."""

import re
import unicodedata

from provender.core.declarations import Column, Table
from provender.models.parameters.geography import PERSIAN_LETTERS
from provender.tasks.readers.currencies import SIGN

_NOT_PART_OF_A_NAME = re.compile(r"[^\w%]|_")
_WORD_END = re.compile(r"(?<=[^\W_])(?![^\W_])|(?<=[a-z])(?=[A-Z])")
_LONGEST_HEADER = 200
_SPACING = re.compile(r"[\s\u200b-\u200d]")


def fold(name: str) -> str:
    """A name without case, spacing or punctuation: `Unit Cost` and `unit_cost` fold alike.

    A percent sign stays, because `loss (%)` does not hold the same numbers as `loss`.
    """
    plain = unicodedata.normalize("NFKC", name).casefold()
    kept = _NOT_PART_OF_A_NAME.sub("", plain)
    return kept if kept.isascii() else "".join(str(int(c)) if c.isdecimal() else c for c in kept)


def column_named(header: str, table: Table) -> tuple[Column, str] | None:
    """The column that a header names, and for figures the rest of the header, which may be a unit."""
    declared = {fold(column.name): column for column in table.columns}
    if fold(header) in declared and not re.search(SIGN, header):
        return declared[fold(header)], ""
    text = re.sub(rf"^({SIGN}|%) ?(.+)", r"\2 \1", " ".join(header[:_LONGEST_HEADER].split()))
    # `distance (miles)` is distance_km.
    names = {fold(re.sub("(?<!unit)_(?:km|kg|days)$", "", c.name)): c for c in table.columns} | declared
    for end in reversed([found.start() for found in _WORD_END.finditer(text)]):
        column = names.get(fold(text[:end]))
        rest = text[end:].lstrip(" _,:;-\u2013")
        if column and rest and column.kind in ("number", "integer"):
            return column, rest
    return (declared[fold(header)], "") if fold(header) in declared else None


def fold_label(label: str) -> str:
    """A user's own label without its case and spacing. Punctuation stays: `A-1` and `A1` may be two sites."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", label).casefold().translate(PERSIAN_LETTERS))
