"""Figures as a planner reads them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from provender.core.settings import Settings
from provender.core.study import Study
from provender.models.registry import get_model


@dataclass(frozen=True)
class Words:
    study: Study

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def sign(self) -> int:
        """What turns the objective into a gain."""
        return 1 if get_model(self.settings.model).sense(self.study) == "max" else -1

    @property
    def objective(self) -> str:
        return "profit" if self.sign == 1 else "cost"

    def titled(self, name: str, unit: str = "{currency}") -> str:
        return f"{name} ({self.settings.unit(unit)})"

    def money(self, value: Any) -> str:
        return f"{number(value)} {self.settings.units.currency}"


def number(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 6) + 0.0:.3g}"


def figure(value: Any, unit: str) -> str:
    return f"{round(value, 6) + 0.0:.1%}" if unit == "share" and pd.notna(value) else number(value)


def span(low: Any, high: Any, unit: str = "") -> str:
    """A range, of which either end may be unknown."""
    if pd.isna(low) or pd.isna(high):
        return (
            ""
            if pd.isna(low) and pd.isna(high)
            else (f"at most {figure(high, unit)}" if pd.isna(low) else f"at least {figure(low, unit)}")
        )
    return f"{figure(low, unit)} to {figure(high, unit)}"


def interval(low: Any, high: Any) -> str:
    return "" if pd.isna(low) or pd.isna(high) else f" (95% interval: {span(low, high)})"


def plain(name: str) -> str:
    return name.replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
