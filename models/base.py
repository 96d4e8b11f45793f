"""What a model must provide. The rest of Provender knows models only through this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from provender.core.declarations import Table
from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.sections import Section
from provender.core.settings import Options
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.scenarios.generator import Generator
from provender.models.solvers.control import Control

__all__ = ["Model", "Tables", "Tier"]

Tables = Mapping[str, pd.DataFrame]


class Model(ABC):
    name: str
    sense: Sense
    options: type[Options]
    tables: tuple[Table, ...]
    methods: tuple[str, ...]  # "auto" comes first
    # Result tables of its own, and common ones with further columns.
    results: tuple[Table, ...] = ()
    # A model with a generator is stochastic: it takes risk aversion, and can be evaluated.
    generators: tuple[Generator, ...] = ()

    @abstractmethod
    def tiers(self, study: Study) -> list[Tier]:
        """The kinds of lane that the model knows. It is also asked about studies that have errors."""

    def derive_routes(self, study: Study) -> Study:
        """Fill the lane distances that the common derivation would get wrong, before it runs."""
        return study

    def derive(self, study: Study) -> Study:
        """Derive what only this model needs, after the common derivations."""
        return study

    def check(self, study: Study) -> Iterable[Issue]:
        """Cross-table rules that declarations cannot state, on the derived study."""
        return ()

    @abstractmethod
    def solve(self, study: Study, control: Control) -> Plan:
        """The best plan that the method finds within the gap and the time. Raises NoPlanError."""

    @abstractmethod
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        """The best operations in the study's scenarios, with a plan's first-stage decisions fixed.

        `design` holds that plan's result tables. `outages` applies to every site in its design.
        """

    def replay(self, study: Study, design: Tables, control: Control) -> Plan:
        """Like `operate`, but planning period by period with no knowledge of outages to come."""
        raise NotImplementedError

    def time_to_survive(
        self, study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
    ) -> int | None:
        """For how many periods the demand that was met still is, once these sites stop without warning.

        None means to the end of the horizon.
        """
        raise NotImplementedError

    def without_floors(self, study: Study) -> Study:
        """The study less its hard service floors, so that a stress test measures a loss and does not fail."""
        return study

    @abstractmethod
    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        """Every rule that the plan breaks, from inputs and result tables alone."""

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        """What this model adds to the report, from the settings and the result tables."""
        return []
