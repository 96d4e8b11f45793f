"""A check: one expectation on one series of values, and what to tell the user about a row that fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Mend = str | Callable[[pd.Series], str]  # it may depend on the failing row
NOT_NULL = "ExpectColumnValuesToNotBeNull"
BETWEEN = "ExpectColumnValuesToBeBetween"
IN_SET = "ExpectColumnValuesToBeInSet"


@dataclass(frozen=True)
class Check:
    """`expectation` names a Great Expectations class, and `arguments` are its own.

    It tests `values` (row for row with the table) where they are given, and otherwise the column itself.
    A check of `whole_table` gives one finding, with no row.
    """

    table: str
    column: str | None
    expectation: str
    problem: str
    mend: Mend
    arguments: dict[str, Any] = field(default_factory=dict)
    values: pd.Series | None = None
    whole_table: bool = False

    @property
    def by_row(self) -> bool:
        return self.expectation.startswith("ExpectColumnValues")

    @property
    def by_value(self) -> bool:
        """Whether a row passes or fails by its own value alone, so that equal values need one test."""
        return self.expectation in (NOT_NULL, BETWEEN, IN_SET)


def holds(table: str, column: str, kept: pd.Series, problem: str, mend: Mend) -> Check:
    """A rule across columns or tables: `kept` says which rows keep it."""
    values = pd.Series(kept.to_numpy(float, na_value=1.0))  # Great Expectations compares floats fastest
    return Check(table, column, BETWEEN, problem, mend, {"min_value": 1}, values)
