"""Figures as a planner reads them."""

from dataclasses import dataclass
from typing import Any

from provender.core.settings import Settings
from provender.core.study import Study
from provender.core.wording import (
    number,
)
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
