"""Comparisons for audits. Formulations must not use this module, nor audits theirs."""

from collections.abc import Iterator

import pandas as pd

RELATIVE = 1e-6
ABSOLUTE = 1e-4  # solvers leave about 1e-6 on each of the many values in a sum


def totals(rows: pd.DataFrame, by: list[str], column: str = "quantity") -> pd.Series:
    """A column summed by key, ready to compare."""
    return rows.groupby(by, dropna=False)[column].sum()


def at_most(rule: str, found: pd.Series, limit: pd.Series) -> Iterator[str]:
    """Findings where `found` is above `limit`. A key missing on either side counts as zero."""
    return _compare(rule, found, limit, "at most", both_ways=False)


def equal(rule: str, found: pd.Series, wanted: pd.Series) -> Iterator[str]:
    """Findings where the two differ. A key missing on either side counts as zero."""
    return _compare(rule, found, wanted, "exactly", both_ways=True)


def _compare(rule: str, found: pd.Series, wanted: pd.Series, words: str, both_ways: bool) -> Iterator[str]:
    # Keys are matched by position, since the two sides may name their levels differently.
    left, right = dict(found.items()), dict(wanted.items())
    for key in left | right:
        value, target = float(left.get(key, 0.0)), float(right.get(key, 0.0))
        excess = abs(value - target) if both_ways else value - target
        if not excess <= ABSOLUTE + RELATIVE * min(abs(value), abs(target)):
            where = ", ".join(map(str, key)) if isinstance(key, tuple) else key
            yield f"{rule} ({where}): found {value:,.4f}, should be {words} {target:,.4f}"
