"""The settings of the generator `epidemic`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from provender.core.settings import Options
from provender.models.scenarios.generator import GeneratorOptions


class SiteRisk(Options):
    hit_probability: float = Field(
        0.35, ge=0, le=1, description="The chance that an outbreak in its region hits a site."
    )
    recovery_min: int = Field(1, ge=1, description="The fewest periods that a hit lasts.")
    recovery_max: int = Field(4, ge=1, description="The most. Every length between is equally likely.")
    loss: float = Field(1.0, ge=0, le=1, description="The share of a site that is lost while it is hit.")
    spread_probability: float = Field(
        0.7,
        ge=0,
        le=1,
        description="The chance that a hit passes down a lane of no length. 0 stops all spread.",
    )
    spread_km: float = Field(100, gt=0, description="That chance falls by a factor of e over this distance.")
    spread_off_lane: float = Field(
        0.3, ge=0, le=1, description="A factor on that chance upstream, and where there is no lane."
    )
    spread_lag: int = Field(1, ge=1, description="Periods from a hit to the hits that it causes.")


class RegionRisk(SiteRisk):
    outbreak_rate: float = Field(
        0.1,
        ge=0,
        le=100,
        description="Mean outbreaks a period in a region that the regions table gives no rate.",
    )


class EpidemicOptions(RegionRisk, GeneratorOptions):
    by_region: dict[str, RegionRisk] = Field(
        {}, description="Settings that differ in a region.", json_schema_extra={"names": "region"}
    )
    by_site: dict[str, SiteRisk] = Field(
        {}, description="Settings that differ at a site.", json_schema_extra={"names": "site"}
    )
    demand: Literal["constant", "stationary", "seasonal"] = Field(
        "stationary", description="Demand as given, at random round that, or at random round a seasonal wave."
    )
    demand_range: float = Field(
        0.2, ge=0, le=1, description="Demand without a std_dev lies within this share of its mean."
    )
    season_amplitude: float = Field(
        0.3, ge=0, le=1, description="Seasonal demand peaks this share above its mean."
    )
    season_periods: int | None = Field(
        None, ge=2, description="A full wave's length; by default, the horizon."
    )

    @model_validator(mode="after")
    def _refuse_unused_settings(self) -> Self:
        seasonal = {"season_amplitude", "season_periods"}
        unused = {"constant": seasonal | {"demand_range"}, "stationary": seasonal, "seasonal": set()}
        if ignored := sorted(unused[self.demand] & self.model_fields_set):
            raise ValueError(f"{ignored[0]} has no effect when demand is {self.demand}")
        return self

    def at(self, site: str, region: str) -> SiteRisk:
        """What holds at one site: its own settings, then its region's, then the study's."""
        values = {name: getattr(self, name) for name in SiteRisk.model_fields}
        for own in (self.by_region.get(region), self.by_site.get(site)):
            if own is not None:
                values |= own.model_dump(include=own.model_fields_set & values.keys())
        return SiteRisk.model_construct(**values)
