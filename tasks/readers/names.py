"""Names of files, sheets, columns and choices, compared as a person would."""

import unicodedata


def fold(name: str) -> str:
    """A name without case, spacing or punctuation: `Unit Cost` and `unit_cost` fold alike.

    A percent sign stays, because `loss (%)` does not hold the same numbers as `loss`.
    """
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(str(int(c)) if c.isdecimal() else c for c in plain if c.isalnum() or c == "%")
