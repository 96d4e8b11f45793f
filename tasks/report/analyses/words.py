"""Figures as a planner reads them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from provender.core.settings import Settings
from provender.core.study import Study
from provender.core.wording import number
from provender.models.analysis.outcomes import cost_sign
from provender.tasks.runs.summaries import after_figure


@dataclass(frozen=True)
class Words:
    study: Study

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def sign(self) -> int:
        """What turns the objective into a gain."""
        return -cost_sign(self.study)

    @property
    def objective(self) -> str:
        return "profit" if self.sign == 1 else "cost"

    def titled(self, name: str, unit: str = "{currency}") -> str:
        return f"{name} ({self.settings.unit(unit)})"

    def in_days(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of figures, with those that are in periods turned into days where that is possible."""
        days = self.settings.period_days
        timed = rows["unit"] == "periods"
        figures = rows.columns.intersection(["value", "difference", "low", "high"])
        changed = {name: rows[name].mask(timed, rows[name] * (days or 1)) for name in figures}
        return rows.assign(**changed, unit=rows["unit"].mask(timed, "days")) if days else rows

    def quantity(self, value: Any) -> str:
        return f"{number(value)} {after_figure(self.settings.units.quantity)}"

    def money(self, value: Any) -> str:
        return f"{number(value)} {self.settings.units.currency}"
