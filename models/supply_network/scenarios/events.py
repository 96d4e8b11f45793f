"""The generator `events`: futures drawn from the table `risks`."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from math import expm1, log1p

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.core.wording import listed, percent
from provender.models.scenarios.epidemic import random_stream
from provender.models.scenarios.generator import Generator, GeneratorOptions, ScenarioTables
from provender.models.supply_network.network.entries import Array, Entries, repeated, stacked
from provender.models.supply_network.network.spelling import Speller
from provender.models.supply_network.scenarios.table import ROUTE, Event, axes_of, events_of

TIMES, MEMBERS = range(2)  # separate streams, so that hitting more sites does not move an event


class Events(Generator):
    name = "events"
    options = GeneratorOptions

    def in_words(self, study: Study) -> str:
        chances = []
        for event in events_of(Speller(study)):
            seasons = zip(event.targets.first_period, event.targets.last_period, strict=True)
            spans = {range(max(2, first), last + 1) for first, last in set(seasons)}
            periods = sum(any(period in span for span in spans) for period in study.periods)
            chances.append(f"{event.name} ({percent(-expm1(-_rate(study, event) * periods))})")
        return f"Risks, each with its chance of beginning within the horizon: {listed(chances, 6)}."

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        speller, names = Speller(study), pd.array([f"s{number}" for number in numbers], dtype="str")
        struck = stacked(_struck(study, event, seed, numbers) for event in events_of(speller))

        def strongest(rows: Entries, what: list[str], column: str, strength: Array) -> pd.DataFrame:
            """Where events overlap, one counts."""
            cells = np.array([getattr(rows, name) for name in ("period", *what[::-1], "scenario")])
            order = np.lexsort((-getattr(rows, column), -strength, *cells))
            rows, axes = rows[order[np.diff(cells[:, order], prepend=-2).any(axis=0)]], axes_of(speller)
            named = {name: axes[name].labels(getattr(rows, name)) for name in what}
            figures = {"period": rows.period, column: getattr(rows, column)}
            return pd.DataFrame({"scenario": names.take(rows.scenario), **named, **figures})

        sites, lanes = (struck[(struck.loss > 0) & (where >= 0)] for where in (struck.site, struck.origin))
        tables = {
            "scenarios": pd.DataFrame({"scenario": names, "probability": 1 / len(numbers)}),
            "outages": strongest(sites, ["site", "product", "recipe"], "loss", sites.loss),
            "lane_outages": strongest(lanes, ROUTE, "loss", lanes.loss),
        }
        changes = struck[np.abs(struck.demand_factor - 1) > 0]
        factors = strongest(changes, ["site", "product"], "demand_factor", np.abs(changes.demand_factor - 1))
        return tables | {"scenario_demand": _demand(study, factors)}


def _struck(study: Study, event: Event, seed: int, numbers: Sequence[int]) -> Entries:
    """Each target in each period in which this event has it, with its scenario's position."""
    targets, periods = event.targets, len(study.periods)
    # By name, so that neither the order of rows nor another event changes this one's draws.
    label = int.from_bytes(sha256(event.name.encode("utf-8")).digest()[:4], "big")
    parts: list[Array] = [np.zeros((4, 0), dtype=int)]
    for position, number in enumerate(numbers):
        for turn, (start, length) in enumerate(_occurrences(study, event, seed, number, label)):
            hit = (targets.first_period <= start) & (start <= targets.last_period)
            if (targets.hit_probability < 1).any():
                draws = random_stream(seed, number, label, MEMBERS, turn).random(len(targets))
                hit &= draws[targets.member] < targets.hit_probability
            figures = np.array([[position], [start], [min(length, periods - start + 1)]])
            parts.append(np.vstack([figures.repeat(hit.sum(), axis=1), np.flatnonzero(hit)]))
    scenario, first, lasting, target = np.hstack(parts)
    at, offset = repeated(lasting)
    return targets[target[at]].having(scenario=scenario[at], period=first[at] + offset)


def _rate(study: Study, event: Event) -> float:
    """How often it begins in a period."""
    return event.rate * (study.settings.period_days or 0) / study.settings.derive.days_per_year


def _occurrences(study: Study, event: Event, seed: int, number: int, label: int) -> Iterator[tuple[int, int]]:
    """The period in which each begins, at exponential intervals from period 2, and how long it lasts."""
    rate = _rate(study, event)
    stream, clock = random_stream(seed, number, label, TIMES), 1.0
    while rate and (clock := clock - log1p(-stream.random()) / rate) < len(study.periods):
        lengths = event.max_periods - event.min_periods + 1
        yield int(clock) + 1, event.min_periods + int(stream.random() * lengths)


def _demand(study: Study, factors: pd.DataFrame) -> pd.DataFrame:
    if factors.empty:
        return factors.rename(columns={"demand_factor": "quantity"})
    rows = factors.merge(study.resolved("demand")[["site", "product", "period", "quantity"]])
    rows["quantity"] *= rows.pop("demand_factor")
    return rows
