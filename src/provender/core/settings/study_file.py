"""The top level of study.yaml, and its small blocks."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from provender.core.calendar import Calendar, day_named
from provender.core.limits import MAX_PERIODS, MAX_SCENARIOS, MAX_WORKERS
from provender.core.settings.base import Options, parse_options
from provender.core.settings.derive import DeriveSettings
from provender.core.settings.edits import Edit
from provender.core.settings.forecasting import ForecastingSettings
from provender.core.settings.merging import override
from provender.core.settings.reading import ReadingSettings
from provender.core.settings.schedule import ScheduleSettings, TimeZone
from provender.core.settings.sources import OnJump, Source
from provender.core.settings.sweeps import Sweep

BACKTEST_SECONDS = 5.0


class Units(Options):
    quantity: str = Field("unit", description="The unit of every quantity, such as t or kg.")
    currency: str = Field("money", description="The unit of every cost and price.")

    @property
    def named_currency(self) -> str:
        """Nothing, where the study names none."""
        return self.currency if "currency" in self.model_fields_set else ""


class SolverSettings(Options):
    method: str = Field("auto", description="How to solve. Each model's page lists its methods.")
    gap: float = Field(0.001, ge=0, lt=1, description="Stop once the plan is proven this close to the best.")
    time_limit: float = Field(600, gt=0, description="Stop after this many seconds, with the best plan.")
    workers: int | None = Field(
        None, ge=1, le=MAX_WORKERS, description="Subproblems solved at once; by default, one a core."
    )
    presolve: bool = Field(
        True,
        description="False turns off a model's own short cuts, where its page lists any. It is slower, and"
        " should give the same objective.",
    )

    @property
    def backtest_time_limit(self) -> float:
        """For each plan with integers. A backtest makes dozens, and one proof can take minutes."""
        return self.time_limit if "time_limit" in self.model_fields_set else BACKTEST_SECONDS


class Risk(Options):
    weight: float = Field(0, ge=0, le=1, description="The objective is (1 - weight) x mean + weight x CVaR.")
    level: float = Field(0.9, ge=0, lt=1, description="CVaR is the mean of the worst 1 - level of outcomes.")


class Evaluation(Options):
    seconds: float | None = Field(
        None,
        ge=0,
        description="Time for the test on fresh scenarios that ends a run with a generator; 0 turns it off."
        " By default, a third of the solve's time, or 10 if that is more.",
    )
    count: int | None = Field(
        None, ge=30, le=MAX_SCENARIOS, description="Test on this many, however long that takes."
    )


class Settings(Options):
    name: str = Field(min_length=1, description="The study's name in the results.")
    model: str = Field(description="The model.")
    description: str = Field("", description="One line on what the study asks.")
    assumptions: list[str] = Field([], description="Which data are assumed. The report lists them.")
    periods: int = Field(1, ge=1, le=MAX_PERIODS, description="The number of periods.")
    period_days: float | None = Field(
        None, gt=0, description="A period's length, for dates and to derive yearly figures."
    )
    period: Literal["month"] | None = Field(None, description="`month` makes periods calendar months.")
    timezone: TimeZone | None = Field(
        None, description="Whose day `today` is, such as Europe/Paris. By default, UTC."
    )
    start: date | None = Field(
        None, description="The first day of period 1: a date such as 2027-01-04, `today` or `next monday`."
    )
    design_from: str | None = Field(
        None, description="A study, by name, whose latest plan gives this one its design, paid for already."
    )
    units: Units = Units()
    options: dict[str, Any] = Field({}, description="The model's own settings.")
    scenarios: dict[str, Any] = Field({}, description="A scenario generator and its settings.")
    risk: Risk = Risk()
    solver: SolverSettings = SolverSettings()
    evaluation: Evaluation = Evaluation()
    reading: ReadingSettings = ReadingSettings()
    derive: DeriveSettings = DeriveSettings()
    forecasting: ForecastingSettings = ForecastingSettings()
    sources: dict[str, Source] = Field({}, description="Publishers' files that feed the tables, by name.")
    on_jump: OnJump = Field(
        "warn", description="What to do where an input's rows or totals have jumped since the last good run."
    )
    source_folder: str = Field(".", description="Where source paths start, from the study's folder.")
    edits: list[Edit] = Field([], description="Changes to the tables. A variant adds its own to these.")
    variants: dict[str, dict[str, Any]] = Field({}, description="Named what-ifs.")
    sweeps: dict[str, Sweep] = Field({}, description="Named sensitivity studies.")
    schedule: ScheduleSettings | None = Field(
        None, description="When `provender serve` plans it; `false` for never. By default, on Mondays."
    )
    notify: str | None = Field(
        None, description="A Prefect notification block, as NAME or TYPE/NAME, for failures and summaries."
    )

    @field_validator("period")
    @classmethod
    def _one_length(cls, period: str | None, given: ValidationInfo) -> str | None:
        if period and given.data.get("period_days"):
            raise ValueError("months differ in length, so period_days must be left out")
        return period

    @field_validator("start", mode="before")
    @classmethod
    def _resolved(cls, start: Any, given: ValidationInfo) -> date | None:
        """From here on it is a date, so that a run records it and can be repeated."""
        if start is None:
            return None
        try:
            day = day_named(str(start), given.data.get("timezone") or "UTC") or date.fromisoformat(
                str(start).removesuffix(" 00:00:00")
            )
        except ValueError:
            raise ValueError("it should be a date such as 2027-01-04, today or next monday") from None
        days = given.data.get("period_days")
        in_days = {"period", "period_days"} <= given.data.keys() and not given.data["period"]
        if in_days and (not days or days != int(days)):
            raise ValueError("dates need period_days, as a whole number, or period: month")
        if day.year + given.data.get("periods", 1) * (days or 31) / 365 > 9000:
            raise ValueError("the horizon would end beyond the calendar")
        return day

    @model_validator(mode="after")
    def _mean_month(self) -> Self:
        if self.period:  # it does not count as given, so is not stored
            self.__dict__["period_days"] = self.derive.days_per_year / 12
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @property
    def calendar(self) -> Calendar | None:
        days = None if self.period else int(self.period_days or 0)
        return Calendar(self.start, self.periods, days) if self.start else None

    def overridden(self, overrides: Mapping[str, Any]) -> "Settings":
        return parse_options(Settings, override(self.model_dump(exclude_unset=True), overrides))

    def unit(self, declared: str) -> str:
        """A declared unit in this study's own units."""
        return declared.replace("{quantity}", self.units.quantity).replace("{currency}", self.units.currency)
