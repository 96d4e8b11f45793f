"""A model's answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from provender.core.errors import Issue

Sense = Literal["min", "max"]


def relative_gap(objective: float | None, bound: float | None, constant: float = 0.0) -> float | None:
    """The distance to the bound, as a share of the part of the objective that a plan can change."""
    if objective is None or bound is None:
        return None
    distance = abs(objective - bound)
    size = abs(objective - constant)
    if distance <= 1e-9 + 1e-12 * abs(objective):
        return 0.0
    return distance / size if size > 0 else None


def within_gap(objective: float | None, bound: float | None, gap: float, constant: float = 0.0) -> bool:
    left = relative_gap(objective, bound, constant)
    return left is not None and left <= gap + 1e-9


def largest_gap(gaps: Iterable[float | None]) -> float | None:
    """None unless every one is proven."""
    listed = list(gaps)
    return None if None in listed else max(gap or 0.0 for gap in listed)


@dataclass(frozen=True)
class Plan:
    """A plan as result tables, with proof of how good it is.

    `objective` and `bound` are in the planner's sense: a profit is positive. `measure` says what they count.
    `constant` is the part of the objective that no plan can change.
    """

    method: str
    status: Literal["optimal", "feasible"]
    sense: Sense
    objective: float
    bound: float | None
    tables: Mapping[str, pd.DataFrame]
    constant: float = 0.0
    measure: Literal["money", "co2_kg"] = "money"
    solve_seconds: float = 0.0
    issues: tuple[Issue, ...] = ()  # warnings about the plan itself

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound, self.constant)

    def proven(self, bound: float | None, gap: float, noise: float = 1e-9) -> "Plan":
        """The plan with this bound, and the status that it earns. A bound within rounding of it equals it."""
        if bound is not None and abs(bound - self.objective) <= noise + 1e-9 * abs(bound):
            bound = self.objective
        closed = within_gap(self.objective, bound, gap, self.constant)
        return replace(self, bound=bound, status="optimal" if closed else "feasible")

    @property
    def kpis(self) -> dict[str, float | None]:
        rows = self.tables["kpis"]
        pairs = zip(rows["name"], rows["value"], strict=True)
        return {name: None if pd.isna(value) else float(value) for name, value in pairs}
