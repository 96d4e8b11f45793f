"""Settings for the forecast that is made from the table `history`."""

from typing import Literal

from pydantic import Field

from provender.core.settings.base import Options


class ForecastingSettings(Options):
    gaps: Literal["zero", "missing"] = Field(
        "zero", description="What a period with no row in history is, from a series' first row on."
    )
    totals: Literal["auto", "day", "week", "month"] = Field(
        "auto", description="What a row of history covers. `auto` tells it from the spacing of the dates."
    )
    method: Literal["auto", "smoothing", "naive"] = Field(
        "auto",
        description="`auto` weighs all methods by their errors on the past. `smoothing` leaves out the"
        " boosted trees, and is quicker. `naive` is the same day a week before, or else the mean of the last"
        " four periods.",
    )
    seed: int = Field(0, ge=0, lt=2**31, description="The same seed and data give the same forecast.")
