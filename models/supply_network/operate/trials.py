"""Each scenario is tried on its own, so that none depends on which others come with it."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from provender.core.errors import Issue, NoPlanError, StudyError, suggest
from provender.core.plan import Plan
from provender.core.settings import Risk
from provender.core.study import BASE, Study
from provender.core.trial import MISSES, trial
from provender.models.base import Tables
from provender.models.common.replay import replayed
from provender.models.solvers.control import Control
from provender.models.supply_network.declarations import NetworkOptions
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.formulation.problem import Problem
from provender.models.supply_network.network import Futures, Network, futures_of
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.operate.decisions import decided
from provender.models.supply_network.operate.hedges import GRIDS, Hedger
from provender.models.supply_network.operate.operating import Operator, explained, proven
from provender.models.supply_network.results.settling import settled
from provender.models.supply_network.scenarios import GENERATORS
from provender.models.supply_network.search.driver import best
from provender.models.supply_network.search.linear import InfeasibleError

FIRST_HEDGE = 900_000_001  # beyond the numbers of the scenarios that are planned for or tested on
LEAST_POOL, MOST_POOL, POOL_CELLS = 16, 400, 10_000_000
LEAST_SECONDS = 5.0  # for one re-plan
SCENARIO_TABLES = ("outages", "lane_outages", "scenario_demand")


def operate(study: Study, design: Tables, control: Control) -> Plan:
    """Each scenario knows its own future."""
    terms = trial(study)
    operator = Operator.of(study, design, hedged=terms.keeps_first_period)
    futures = futures_of(study, operator.network)
    if terms.keeps_first_period and (kept := _first_period_kept(operator, design, futures)):
        with suppress(NoPlanError):
            return kept.alone(futures, control, terms.floors_give_way)
    return operator.alone(futures, control, terms.floors_give_way)


def operate_jointly(study: Study, design: Tables, control: Control) -> Plan:
    """The study's scenarios together, as a solve plans them."""
    operator = Operator.of(study, design)
    futures = futures_of(study, operator.network)
    problem = Problem(
        operator.layout, futures, operator.pinned, NetworkOptions.of(study).foresight, study.settings.risk
    )
    with explained(study, problem, control, "This design cannot meet every rule."):
        found = best(problem, control.within())
    return proven(operator.tabulated(futures, found.paths, "operate"), found.bound, control)


def replay(study: Study, design: Tables, control: Control) -> Plan:
    replayer = Replayer.of(study, design, control)
    futures = futures_of(study, replayer.operator.network)
    paths = np.vstack([replayer.path(futures.take([at])) for at in range(len(futures))])
    plan = replayer.operator.tabulated(futures, paths)
    if len(plan[MISSES.name]) and not trial(study).floors_give_way:
        lines = ["Without foresight, the design misses a hard floor:", *plan[MISSES.name]["miss"].head(20)]
        raise NoPlanError("infeasible", "\n- ".join(lines))
    return plan


def time_to_survive(
    study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
) -> int | None:
    """From the state that a replay with no trouble reaches, holding out for as long as can be."""
    if start_period not in study.periods:
        mend = f"Choose one from 1 to {len(study.periods)}."
        raise StudyError(Issue("the first period is outside the horizon", mend, value=str(start_period)))
    for site in sorted(set(sites) - set(study["sites"]["site"])):
        raise StudyError(
            Issue("the study has no such site", suggest(site, study["sites"]["site"]), value=site)
        )
    replayer, start = Replayer.of(study, design, control), start_period - 1
    operator, layout = replayer.operator, replayer.operator.layout
    calm = futures_of(_calm(study), operator.network)
    usual = settled(layout, calm, replayer.path(calm)[None])[0]
    rows = [{"site": site, "period": each, "loss": 1.0} for site in sites for each in study.periods[start:]]
    shut = futures_of(_calm(study).with_tables(outages=pd.DataFrame(rows)), operator.network)
    # Stock floors and minimums may go, but a maximum still holds.
    allowed = np.where(
        np.isin(layout.misses, layout.beyond.column[layout.beyond.sign > 0]), usual[layout.misses], np.inf
    )
    unmet = np.isin(np.arange(layout.width), np.r_[layout.short.column, layout.unfilled.column])

    def fails_in(last: int) -> bool:
        same = (layout.period != DESIGN) & ((layout.period < start) | (unmet & (layout.period <= last)))
        pinned = np.where(same, usual, operator.pinned)
        try:
            best(
                Problem(layout, shut, pinned, start=start, allowed=allowed, cost=np.zeros(layout.width)),
                replayer.allowance(),
            )
        except InfeasibleError:
            return True
        return False

    survived = bisect_left(range(start, len(study.periods)), True, key=fails_in)
    return survived if start + survived < len(study.periods) else None


@dataclass(frozen=True)
class Replayer:
    """`plans` holds each re-plan by all that was known then, since many futures begin alike."""

    operator: Operator
    design: Tables
    hedger: Hedger
    risk: Risk
    control: Control
    seconds: float
    plans: dict[bytes, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, design: Tables, control: Control) -> "Replayer":
        operator, planned = Operator.of(study, design), trial(study).planned or study
        hedger = Hedger(operator.network, _pool(study, planned, operator.network))
        seconds = max(LEAST_SECONDS, control.remaining() / len(study.periods))
        return cls(operator, design, hedger, planned.settings.risk, control, seconds)

    def allowance(self) -> Control:
        return replace(self.control.finishing(self.seconds), stop=self.control.stop)

    def path(self, future: Futures) -> Array:
        """What is done in one future."""

        def replan(now: int, hedges: Futures, past: Array) -> Array:
            known = future.news[0, : now + 1].tobytes()
            if known not in self.plans:
                self.plans[known] = self._plan(future, now, hedges, past)
            return self.plans[known]

        periods, width = range(self.operator.network.periods), self.operator.layout.width
        path = replayed(
            periods, lambda now: self.hedger.hedges(future, now), replan, np.zeros(width), _unchanged
        )
        assert path is not None
        return path

    def _plan(self, future: Futures, now: int, hedges: Futures, past: Array) -> Array:
        if now == 0 and (kept := _first_period_kept(self.operator, self.design, future)):
            with suppress(NoPlanError):  # the study may have been changed since it was planned
                return np.asarray(kept.plan(hedges, self.allowance(), past, now, self.risk)[0])
        return np.asarray(self.operator.plan(hedges, self.allowance(), past, now, self.risk)[0])


def _unchanged(before: Futures, after: Futures) -> bool:
    names = (*GRIDS, "supply_loss", "demand")
    return (
        len(before) == len(after) == 1
        and np.array_equal(before.troubled, after.troubled)
        and all(np.array_equal(getattr(before, name), getattr(after, name)) for name in names)
    )


def _first_period_kept(operator: Operator, design: Tables, futures: Futures) -> Operator | None:
    """The operator bound to the plan's own actions in period 1, if those were made without foresight."""
    study = trial(operator.study).planned or operator.study
    if "flows" not in design or NetworkOptions.of(study).foresight or len(design["scenarios"]) < 2:
        return None
    own = futures_of(study, operator.network)
    if len(np.unique(np.r_[own.news[:, 0], futures.news[:, 0]])) > 1:
        return None
    periods = (np.arange(operator.network.periods) == 0).astype(int)
    actions = decided(operator.layout, design, design["scenarios"]["scenario"].iloc[0], periods)
    return replace(operator, pinned=np.where(np.isnan(actions), operator.pinned, actions))


def _calm(study: Study) -> Study:
    only = pd.DataFrame({"scenario": [BASE], "probability": [1.0]})
    return study.with_tables(scenarios=only, **{name: study[name].head(0) for name in SCENARIO_TABLES})


def _pool(study: Study, planned: Study, network: Network) -> Futures:
    """What could happen: fresh draws, or else the study's own scenarios. One alone would give itself away."""
    settings = planned.settings.scenarios
    if not settings:
        return futures_of(planned if len(planned["scenarios"]) > 1 else _calm(study), network)
    generator = next(each for each in GENERATORS if each.name == settings["generator"])
    things = len(network.sites) * (1 + len(network.products)) + len(network.lanes)
    count = int(np.clip(POOL_CELLS // (things * network.periods), LEAST_POOL, MOST_POOL))
    seed = generator.options.model_validate(settings).seed
    drawn = generator.sample(_calm(planned), seed, range(FIRST_HEDGE, FIRST_HEDGE + count))
    return futures_of(_calm(planned).with_tables(**drawn), network)
