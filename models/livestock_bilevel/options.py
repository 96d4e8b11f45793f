"""The settings of livestock_bilevel."""

from typing import Self

from pydantic import Field, model_validator

from provender.core.settings import Options, parse_options
from provender.core.study import Study
from provender.core.units import per_period

DAYS_PER_YEAR = 365


class LivestockOptions(Options):
    min_days: int = Field(30, ge=1, description="The youngest slaughter age, in days.")
    max_days: int = Field(56, ge=1, le=3650, description="The oldest slaughter age, in days.")
    standard_days: int | None = Field(
        None,
        ge=1,
        description="The age that the leader assumes in `sequential`. By default 42, or the nearest allowed.",
    )
    cleanout_days: float = Field(15, ge=0, description="Days for which a farm stands empty between flocks.")

    chick_price: float | None = Field(None, ge=0, description="The price of a day-old chick.")
    feed_price: float | None = Field(None, ge=0, description="The price of a kg of feed.")
    daily_cost: float | None = Field(None, ge=0, description="Other costs for each bird placed and day.")
    chick_transport: float | None = Field(None, ge=0, description="The cost of moving a chick one km.")
    live_transport: float | None = Field(
        None, ge=0, description="The cost of moving a unit of live weight one km."
    )
    product_transport: float | None = Field(
        None, ge=0, description="The cost of moving a unit of product one km."
    )

    budget: float | None = Field(None, ge=0, description="The most that may be invested; by default, any.")
    asset_years: float = Field(10, gt=0, description="The years over which an investment is repaid.")
    interest_rate: float = Field(0, ge=0, le=1, description="The yearly interest on it, as a share.")
    live_birds_stay_in_region: bool = Field(
        True, description="Live birds cross no border, and a region has both kinds of site or neither."
    )
    min_fill: float = Field(0.8, ge=0, le=1, description="The least share of all demand that is met.")
    min_region_fill: float = Field(0, ge=0, le=1, description="The least share of each market's demand.")

    entry_weight: float = Field(
        0.5, ge=0, le=1, description="The leader's weight on the market-entry index. Cost has the rest."
    )
    capacity_tolerance: float | None = Field(
        None,
        ge=0,
        description="In `fuzzy_goal`, the most capacity that may be added to or taken from the leader's own"
        " plan, as a share of that plan's total, for farms and for slaughterhouses. By default, any.",
    )
    tolerance_weight: float = Field(
        0, ge=0, description="What using all of that tolerance counts for, where each level weighs 0.5."
    )
    compare: bool = Field(False, description="Also run the other two methods, and publish the comparison.")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.min_days > self.max_days:
            raise ValueError(f"min_days ({self.min_days}) is above max_days ({self.max_days})")
        if self.standard_days is not None and self.standard_days not in self.ages:
            raise ValueError(
                f"standard_days ({self.standard_days}) must lie between min_days ({self.min_days})"
                f" and max_days ({self.max_days})"
            )
        if self.tolerance_weight and not self.capacity_tolerance:
            raise ValueError("tolerance_weight has no effect without a capacity_tolerance above 0")
        return self

    @property
    def ages(self) -> range:
        return range(self.min_days, self.max_days + 1)

    @property
    def assumed_age(self) -> int:
        return self.standard_days or min(max(42, self.min_days), self.max_days)


def options_of(study: Study) -> LivestockOptions:
    return parse_options(LivestockOptions, study.settings.options, "options")


def one_kilogram(study: Study) -> float:
    """A kilogram in the study's unit of quantity."""
    return per_period(study.settings.model_copy(update={"period_days": study.settings.derive.days_per_year}))
