"""Names of files, sheets, columns and choices, compared as a person would."""

import re
import unicodedata

_NOT_PART_OF_A_NAME = re.compile(r"[^\w%]|_")


def fold(name: str) -> str:
    """A name without case, spacing or punctuation: `Unit Cost` and `unit_cost` fold alike.

    A percent sign stays, because `loss (%)` does not hold the same numbers as `loss`.
    """
    plain = unicodedata.normalize("NFKC", name).casefold()
    kept = _NOT_PART_OF_A_NAME.sub("", plain)
    return kept if kept.isascii() else "".join(str(int(c)) if c.isdecimal() else c for c in kept)
