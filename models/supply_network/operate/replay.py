"""A rolling horizon: each period is planned against a few scenarios of what may come, then carried out."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from provender.core.errors import NoPlanError
from provender.core.settings import Risk
from provender.core.study import BASE, Study
from provender.core.trial import trial
from provender.models.base import Tables
from provender.models.common.replay import roll_horizon
from provender.models.solvers.control import Control
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.operate.decisions import read_decisions
from provender.models.supply_network.operate.hedges import Hedger
from provender.models.supply_network.operate.operator import Operator
from provender.models.supply_network.scenarios.generators import GENERATORS

FIRST_HEDGE = 900_000_001  # beyond the numbers of the scenarios that are planned for or tested on
# The scenarios that are drawn to hedge against: as many as fit in so many cells, within these limits.
POOL_CELLS = 10_000_000
MIN_POOL = 16
MAX_POOL = 400
MIN_SECONDS = 5.0  # for one re-plan
SCENARIO_TABLES = ("outages", "lane_outages", "scenario_demand")


@dataclass(frozen=True)
class Replayer:
    """`plans` holds each re-plan by all that was known then, since many scenarios begin alike."""

    operator: Operator
    design: Tables
    hedger: Hedger
    risk: Risk
    control: Control
    seconds: float
    plans: dict[bytes, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, design: Tables, control: Control) -> "Replayer":
        operator = Operator.of(study, design)
        planned = trial(study).planned or study
        hedger = Hedger(operator.network, _draw_pool(study, planned, operator.network))
        seconds = max(MIN_SECONDS, control.remaining() / len(study.periods))
        return cls(operator, design, hedger, planned.settings.risk, control, seconds)

    def allow_one_replan(self) -> Control:
        return replace(self.control.finishing(self.seconds), stop=self.control.stop)

    def replay(self, scenario: Scenarios) -> Array:
        """What is done in one scenario, by column."""

        def look_ahead(now: int) -> Scenarios:
            return self.hedger.build_hedges(scenario, now)

        def replan(now: int, hedges: Scenarios, past: Array) -> Array:
            known = scenario.news[0, : now + 1].tobytes()
            if known not in self.plans:
                self.plans[known] = self._replan(scenario, now, hedges, past)
            return self.plans[known]

        nothing_done = np.zeros(self.operator.formulation.width)
        values = roll_horizon(
            range(self.operator.network.periods), look_ahead, replan, nothing_done, _is_unchanged
        )
        assert values is not None  # floors give way, so every re-plan has a plan
        return values

    def _replan(self, scenario: Scenarios, now: int, hedges: Scenarios, past: Array) -> Array:
        if now == 0 and (committed := keep_first_period(self.operator, self.design, scenario)):
            with suppress(NoPlanError):  # the study may have been changed since it was planned
                return np.asarray(committed.replan(hedges, self.allow_one_replan(), past, now, self.risk)[0])
        return np.asarray(self.operator.replan(hedges, self.allow_one_replan(), past, now, self.risk)[0])


def keep_first_period(operator: Operator, design: Tables, scenarios: Scenarios) -> Operator | None:
    """The operator bound to the plan's own actions in period 1, if those were chosen without foresight."""
    study = trial(operator.study).planned or operator.study
    if "flows" not in design or NetworkOptions.of(study).foresight or len(design["scenarios"]) < 2:
        return None
    planned = load_scenarios(study, operator.network)
    if len(np.unique(np.r_[planned.news[:, 0], scenarios.news[:, 0]])) > 1:
        return None
    only_first = (np.arange(operator.network.periods) == 0).astype(int)
    any_scenario = design["scenarios"]["scenario"].iloc[0]
    actions = read_decisions(operator.formulation, design, any_scenario, only_first)
    return replace(operator, pinned=np.where(np.isnan(actions), operator.pinned, actions))


def without_trouble(study: Study) -> Study:
    """The study with one scenario, in which nothing goes wrong."""
    only = pd.DataFrame({"scenario": [BASE], "probability": [1.0]})
    return study.with_tables(scenarios=only, **{name: study[name].head(0) for name in SCENARIO_TABLES})


def _is_unchanged(before: Scenarios, after: Scenarios) -> bool:
    if len(before) > 1 or len(after) > 1:
        return False
    names = ("troubled", "site_loss", "recipe_loss", "lane_loss", "supply_loss", "demand")
    return all(np.array_equal(getattr(before, name), getattr(after, name)) for name in names)


def _draw_pool(study: Study, planned: Study, network: Network) -> Scenarios:
    """What could happen: fresh draws, or else the study's own scenarios. One alone would give itself away."""
    settings = planned.settings.scenarios
    if not settings:
        return load_scenarios(planned if len(planned["scenarios"]) > 1 else without_trouble(study), network)
    generator = next(each for each in GENERATORS if each.name == settings["generator"])
    subjects = len(network.sites) * (1 + len(network.products)) + len(network.lanes)
    count = int(np.clip(POOL_CELLS // (subjects * network.periods), MIN_POOL, MAX_POOL))
    seed = generator.options.model_validate(settings).seed
    calm = without_trouble(planned)
    drawn = generator.sample(calm, seed, range(FIRST_HEDGE, FIRST_HEDGE + count))
    return load_scenarios(calm.with_tables(**drawn), network)
