"""Probabilities that add up to 1 within their own rounding, as three of 33.33% do, are scaled to do so."""

import pandas as pd

from provender.core.errors import Issue
from provender.core.study import Study

COLUMN = "probability"
_AS_WRITTEN = 1e-5  # a study's scenarios may be off by this much, and stay as they are
_MAX_OFF = 0.02
_MAX_OFF_IF_EQUAL = 0.05


def scale_probabilities(study: Study) -> Study:
    """They add up over the last column of their table's key. Validation refuses any other sum."""
    for name, table in study.declarations.items():
        rows = study[name]
        if COLUMN not in table.names or rows.empty:
            continue
        within = list(table.key[:-1])
        scaled = rows[COLUMN].copy()
        issues = list[Issue]()
        for _, group in rows.groupby(within) if within else [(None, rows)]:
            total = group[COLUMN].sum()
            if abs(total - 1) > (1e-9 if within else _AS_WRITTEN) and _is_rounding(group[COLUMN]):
                scaled[group.index] /= total
                problem = f"these probabilities sum to {total:.9g}, taken for rounding and scaled to 1"
                mend = "Give more digits, or check that no row is missing."
                if abs(total - 1) > _AS_WRITTEN:
                    issues += study.flag(name, group.head(1), COLUMN, problem, mend, "warning")
        if not scaled.equals(rows[COLUMN]):
            study = study.with_tables(**{name: rows.assign(**{COLUMN: scaled})}).with_issues(issues)
    return study


def _is_rounding(given: pd.Series) -> bool:
    """0.5 and 0.4 are a slip, so every figure counts as written to two places at least."""
    if given.isna().any() or not given.between(0, 1).all():
        return False
    places = next((n for n in range(2, 9) if ((given - given.round(n)).abs() < 1e-12).all()), 9)
    most = _MAX_OFF_IF_EQUAL if given.nunique() == 1 else _MAX_OFF
    off = abs(given.sum() - 1)
    return bool(off < len(given) * 0.5 * 10**-places - 1e-12 and off <= most + 1e-12)
