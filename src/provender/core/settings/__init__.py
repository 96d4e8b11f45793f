"""The settings of study.yaml."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from provender.core.limits import MAX_PERIODS, MAX_SCENARIOS, MAX_WORKERS
from provender.core.settings.base import STUDY_FILE, Options, parse_options
from provender.core.settings.derive import DeriveSettings
from provender.core.settings.edits import Edit
from provender.core.settings.merging import override
from provender.core.settings.reading import ReadingSettings
from provender.core.settings.schedule import Schedule
from provender.core.settings.sources import Source
from provender.core.settings.sweeps import Sweep

__all__ = ["STUDY_FILE", "Options", "Risk", "Settings", "SolverSettings", "override", "parse_options"]


class Units(Options):
    quantity: str = Field("unit", description="The unit of every quantity, such as t or kg.")
    currency: str = Field("money", description="The unit of every cost and price.")


class SolverSettings(Options):
    method: str = Field("auto", description="How to solve. Each model's page lists its methods.")
    gap: float = Field(0.001, ge=0, lt=1, description="Stop once the plan is proven this close to the best.")
    time_limit: float = Field(600, gt=0, description="Stop after this many seconds, with the best plan.")
    workers: int | None = Field(
        None, ge=1, le=MAX_WORKERS, description="Subproblems solved at once; by default, one a core."
    )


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
    period_days: float | None = Field(None, gt=0, description="A period's length, to derive yearly figures.")
    units: Units = Units()
    options: dict[str, Any] = Field({}, description="The model's own settings.")
    scenarios: dict[str, Any] = Field({}, description="A scenario generator and its settings.")
    risk: Risk = Risk()
    solver: SolverSettings = SolverSettings()
    evaluation: Evaluation = Evaluation()
    reading: ReadingSettings = ReadingSettings()
    derive: DeriveSettings = DeriveSettings()
    sources: dict[str, Source] = Field({}, description="Publishers' files that feed the tables, by name.")
    source_folder: str = Field(".", description="Where source paths start, from the study's folder.")
    edits: list[Edit] = Field([], description="Changes to the tables. A variant adds its own to these.")
    variants: dict[str, dict[str, Any]] = Field({}, description="Named what-ifs.")
    sweeps: dict[str, Sweep] = Field({}, description="Named sensitivity studies.")
    schedule: Schedule | Literal[False] | None = Field(
        None, description="When `provender serve` plans it; `false` for never. By default, on Mondays."
    )
    notify: str | None = Field(
        None, description="A Prefect notification block, as NAME or TYPE/NAME, for failures and summaries."
    )

    def overridden(self, overrides: Mapping[str, Any]) -> "Settings":
        return parse_options(Settings, override(self.model_dump(exclude_unset=True), overrides))

    def unit(self, declared: str) -> str:
        """A declared unit in this study's own units."""
        return declared.replace("{quantity}", self.units.quantity).replace("{currency}", self.units.currency)
