"""The generator `epidemic`, for a model in which scenarios share their decisions until they differ."""

from typing import Literal

from pydantic import Field

from provender.models.scenarios.epidemic import Epidemic
from provender.models.scenarios.epidemic_options import EpidemicOptions


class NetworkEpidemicOptions(EpidemicOptions):
    # Drawn demand would part every scenario in period 2, and each would know its future from then on.
    demand: Literal["constant", "stationary", "seasonal"] = Field(
        "constant", description=EpidemicOptions.model_fields["demand"].description
    )


class NetworkEpidemic(Epidemic):
    options = NetworkEpidemicOptions
    spared = 1
