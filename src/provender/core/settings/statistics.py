"""Settings for grouping demand into zones and for outbreak rates."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from provender.core.settings.base import Options


class ZoneSettings(Options):
    count: int | None = Field(None, ge=1, description="Group the customers into at most this many zones.")
    within: list[str] = Field(["region"], description="Columns of `sites` that a zone's members must share.")
    correlation: float = Field(
        0, ge=0, le=1, description="How members' demands move together, for a zone's std_dev. 1 adds them up."
    )

    @model_validator(mode="after")
    def _needs_count(self) -> Self:
        if self.count is None and (self.correlation or self.within != ["region"]):
            raise ValueError("without `count` no zones are made, so the other settings would be ignored")
        return self


class OutbreakSettings(Options):
    start: date | None = Field(None, description="The first day watched; by default, the first outbreak.")
    end: date | None = Field(None, description="The last day watched; by default, the last outbreak.")
    min_birds: float = Field(0, ge=0, description="Count only outbreaks that affected at least this many.")
    merge_days: int = Field(
        0,
        ge=0,
        description="Detections in a region that are fewer than this many days apart are one outbreak.",
    )
    prior: float = Field(
        0, ge=0, description="Added to each region's count, so that a clean record is not taken for no risk."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("`end` is before `start`")
        return self
