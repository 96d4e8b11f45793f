"""What a user sees in a sheet, and the library that reads its values does not."""

import re
from dataclasses import dataclass, field

from provender.core import limits
from provender.tasks.readers.currencies import SIGN

UNCALCULATED = "#UNCALCULATED!"
AS_SHARE = "shown as a percentage"  # the cell holds 0.05, and shows 5%

Position = tuple[int, int]  # row and column, from 0

_LITERAL = re.compile(r'\[\$([^\]-]*)[^\]]*\]|"([^"]*)"|\\(.)|' + f"({SIGN})" + r"|[_*].|\[[^\]]*\]")


@dataclass
class Marks:
    """`shown` replaces a cell's value, `units` is what its format adds. `doubtful` cells may be stale."""

    shown: dict[Position, str] = field(default_factory=dict)
    units: dict[Position, str] = field(default_factory=dict)
    doubtful: list[Position] = field(default_factory=list)
    merged: list[tuple[Position, Position]] = field(default_factory=list)


def unit_of_format(code: str) -> str:
    """The currency or unit that a number format writes beside the number."""
    code = code.split(";")[0]
    digits = _LITERAL.sub("", code)
    if "%" in digits:
        return AS_SHARE
    words = "".join(map("".join, _LITERAL.findall(code))).strip(" ()-")
    if re.search(r"[0#],+(?![0#?,])", digits):  # it shows thousands, but the cell holds the whole amount
        return "".join(re.findall(SIGN, words))
    return words


def check_extent(height: int, width: int, label: str) -> None:
    """The library lays out every cell up to the last filled one, so one stray cell can exhaust memory."""
    mend = "Delete stray cells far below or right of the table, or save the sheet as CSV."
    limits.check_limit(height * width, limits.MAX_SHEET_CELLS, "cells", mend, label)
