"""A check: one expectation on one series of values, and what to tell the user about a row that fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Mend = str | Callable[[pd.Series], str]  # it may depend on the failing row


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


def holds(table: str, column: str, kept: pd.Series, problem: str, mend: Mend) -> Check:
    """A rule across columns or tables: `kept` says which rows keep it."""
    values = kept.fillna(True).astype("float64")  # the type that Great Expectations compares fastest
    return Check(table, column, "ExpectColumnValuesToBeBetween", problem, mend, {"min_value": 1}, values)
