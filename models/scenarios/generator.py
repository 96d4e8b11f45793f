"""What a scenario generator must provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

import pandas as pd
from pydantic import Field

from provender.core.limits import MAX_SCENARIOS
from provender.core.settings import Options
from provender.core.study import Study

# The tables scenarios, outages and scenario_demand, by name. A generator may leave out the last two.
ScenarioTables = dict[str, pd.DataFrame]


class GeneratorOptions(Options):
    """The `scenarios` settings that every generator takes."""

    generator: str = Field(description="The generator's name.")
    count: int = Field(10, ge=1, le=MAX_SCENARIOS, description="How many scenarios to draw.")
    seed: int = Field(1, ge=0, lt=2**63, description="One seed gives the same scenarios everywhere.")
    reduce_to: int | None = Field(None, ge=1, description="How many of them to keep; by default, all.")
    reduction: Literal["balanced", "forward_selection", "fuzzy_c_means"] = Field(
        "balanced", description="How to choose those that are kept."
    )


class Generator(ABC):
    name: str
    options: type[GeneratorOptions]

    @abstractmethod
    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        """Equally likely scenarios named f"s{number}". Each depends only on the seed and its own number."""

    def in_words(self, study: Study) -> str:
        """What can happen, in a sentence for the report's first screen."""
        return f"Scenarios come from the generator {self.name}."

    def enumerate(self, study: Study) -> ScenarioTables | None:
        """Every scenario with its exact probability, or None where they must be sampled."""
        return None
