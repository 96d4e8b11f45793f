"""The `yield` generator: everyday disease takes a small, uncertain share of each farm's output."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from provender.core.study import Study
from provender.core.wording import span, words
from provender.models.scenarios.generator import Generator, GeneratorOptions, ScenarioTables

STREAM_BYTES = 8  # of the hash of a farm's name


class YieldOptions(GeneratorOptions):
    min_loss: float = Field(0.03, ge=0, le=1, description="The least share of its output that a farm loses.")
    max_loss: float = Field(0.05, ge=0, le=1, description="The greatest share.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_loss > self.max_loss:
            raise ValueError("min_loss is above max_loss")
        return self


def _choose_stream(farm: str) -> int:
    """A random stream for each farm's name, so that adding a farm leaves the others' losses as they were."""
    return int.from_bytes(sha256(farm.encode()).digest()[:STREAM_BYTES])


class YieldGenerator(Generator):
    """Each farm draws one loss, uniformly and independently, which holds in every period."""

    name = "yield"
    options = YieldOptions

    def __init__(self, role: str) -> None:
        self.role = role

    def in_words(self, study: Study) -> str:
        options = YieldOptions.model_validate({"generator": self.name, **study.settings.scenarios})
        lost = span(options.min_loss, options.max_loss, "share")
        return f"Each {words(self.role)} loses {lost} of its output."

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        options = YieldOptions.model_validate({"generator": self.name, **study.settings.scenarios})
        streams = {farm: _choose_stream(farm) for farm in study.sites(self.role)}
        outages = [
            (f"s{number}", farm, np.random.default_rng([seed, number, stream]).random())
            for number in numbers
            for farm, stream in streams.items()
        ]
        draws = pd.DataFrame(outages, columns=["scenario", "site", "loss"])
        names = [f"s{number}" for number in numbers]
        return {
            "scenarios": pd.DataFrame({"scenario": names, "probability": 1 / len(names)}),
            "outages": draws.assign(
                loss=options.min_loss + draws["loss"] * (options.max_loss - options.min_loss)
            ),
        }
