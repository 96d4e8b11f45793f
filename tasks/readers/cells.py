"""Tests of a whole column of text. On a short one, Arrow is several times quicker than pandas' `.str`."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def _found(cells: pd.Series, pattern: str) -> pa.Array:
    return pc.match_substring_regex(pa.array(cells, pa.large_string()), pattern)


def any_contains(cells: pd.Series, pattern: str) -> bool:
    return bool(pc.any(_found(cells, pattern), min_count=0).as_py())


def all_match(cells: pd.Series, pattern: str) -> bool:
    """Whether the pattern is the whole of each cell, apart from those that are missing."""
    return bool(pc.all(_found(cells, rf"\A(?:{pattern})\z"), min_count=0).as_py())


def without_blanks(cells: pd.Series) -> pd.Series:
    """Empty text as missing."""
    blank = cells.array == ""
    return cells.mask(blank) if blank.any() else cells
