"""Settings for what is derived where the tables do not give it."""

from typing import Literal

from pydantic import Field

from provender.core.settings.base import Options
from provender.core.settings.statistics import OutbreakSettings, ZoneSettings


class DeriveSettings(Options):
    lanes: Literal["auto", "all", "none"] = Field(
        "auto",
        description="`auto` derives every lane if none is listed, and otherwise only a tier that no plan can"
        " do without and that has no lane. `all` adds every lane that is not listed. `none` adds nothing.",
    )
    nearest: int | None = Field(
        None,
        ge=1,
        description="Derive lanes only from each site's nearest sources, this many in each tier."
        " The bound then holds for those lanes alone.",
    )
    circuity: float = Field(1.22, ge=1, description="Route length over great-circle distance.")
    min_distance_km: float = Field(0, ge=0, description="The least derived distance, as within one town.")
    cost_per_unit_km: float | dict[str, float] | None = Field(
        None,
        description="Gives a lane its unit_cost from its distance. One figure, or one for each product.",
        json_schema_extra={"names": "product"},
    )
    days_per_year: float = Field(365, gt=0, description="A period is period_days over this of a year.")
    zones: ZoneSettings = ZoneSettings()
    outbreaks: OutbreakSettings = OutbreakSettings()
