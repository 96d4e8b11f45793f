"""Warnings that name rows of a table."""

from typing import Any

import numpy as np

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.wording import counted

MAX_WARNINGS = 5  # of one kind


def warn_rows(study: Study, table: str, rows: Any, column: str, problem: str, mend: str) -> list[Issue]:
    """A warning for the first few of these rows, by position. Those expanded from one row count once."""
    if not len(rows):
        return []
    found = study[table].iloc[np.unique(np.asarray(rows, dtype=int))]
    found = found[found[SOURCE_ROW].isna() | ~found[SOURCE_ROW].duplicated()].sort_values(SOURCE_ROW)
    if len(found) > MAX_WARNINGS:
        problem += f" ({counted(len(found), 'row')} in all)"
    return study.flag(table, found.head(MAX_WARNINGS), column, problem, mend, "warning")
