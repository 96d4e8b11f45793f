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
from provender.models.supply_network.network.entries import Array, repeated
from provender.models.supply_network.risks.table import ROUTE, Event, events_of

TIMES, MEMBERS = range(2)  # separate streams, so that hitting more sites does not move an event


class Events(Generator):
    name = "events"
    options = GeneratorOptions

    def in_words(self, study: Study) -> str:
        chances = []
        for event in events_of(study):
            seasons = zip(event.targets["first_period"], event.targets["last_period"], strict=True)
            spans = {range(max(2, first), last + 1) for first, last in set(seasons)}
            periods = sum(any(period in span for span in spans) for period in study.periods)
            chances.append(f"{event.name} ({percent(-expm1(-_rate(study, event) * periods))})")
        return f"Risks, each with its chance of beginning within the horizon: {listed(chances, 6)}."

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        names = pd.array([f"s{number}" for number in numbers], dtype="str")
        struck = pd.concat([_struck(study, event, seed, numbers) for event in events_of(study)])
        struck["scenario"] = names.take(struck["scenario"].to_numpy(int))
        losses, on_lane = struck[struck["loss"] > 0], struck["origin"][struck["loss"] > 0].notna()
        return {
            "scenarios": pd.DataFrame({"scenario": names, "probability": 1 / len(numbers)}),
            "outages": _largest(losses[~on_lane], ["site", "product", "recipe"]),
            "lane_outages": _largest(losses[on_lane], ROUTE),
            "scenario_demand": _demand(study, struck[struck["demand_factor"].notna()]),
        }


def _struck(study: Study, event: Event, seed: int, numbers: Sequence[int]) -> pd.DataFrame:
    """A row for each target in each period in which this event has it, with its scenario's position."""
    targets, periods = event.targets, len(study.periods)
    member, first, last = (targets[name].to_numpy(int) for name in ("member", "first_period", "last_period"))
    chance = targets["hit_probability"].to_numpy(float)
    # By name, so that neither the order of rows nor another event changes this one's draws.
    label = int.from_bytes(sha256(event.name.encode("utf-8")).digest()[:4], "big")
    parts: list[Array] = [np.zeros((4, 0), dtype=int)]
    for position, number in enumerate(numbers):
        for turn, (start, length) in enumerate(_occurrences(study, event, seed, number, label)):
            hit = (first <= start) & (start <= last)
            if (chance < 1).any():
                hit &= random_stream(seed, number, label, MEMBERS, turn).random(len(member))[member] < chance
            figures = np.array([[position], [start], [min(length, periods - start + 1)]])
            parts.append(np.vstack([figures.repeat(hit.sum(), axis=1), np.flatnonzero(hit)]))
    scenario, start, length, target = np.hstack(parts)
    at, offset = repeated(length)
    return targets.iloc[target[at]].assign(scenario=scenario[at], period=start[at] + offset)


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


def _largest(losses: pd.DataFrame, what: list[str]) -> pd.DataFrame:
    return losses.groupby(["scenario", *what, "period"], dropna=False)["loss"].max().reset_index()


def _demand(study: Study, changes: pd.DataFrame) -> pd.DataFrame:
    """Where events overlap, the factor that is furthest from 1 counts."""
    key = ["scenario", "site", "product", "period"]
    changes = changes.assign(change=(changes["demand_factor"] - 1).abs())
    changes = changes.sort_values(["change", "demand_factor"]).drop_duplicates(key, keep="last")
    rows = changes[[*key, "demand_factor"]].merge(study.resolved("demand")[[*key[1:], "quantity"]])
    rows = rows[(rows["demand_factor"] != 1) & (rows["quantity"] > 0)]
    return rows[key].assign(quantity=rows["quantity"] * rows["demand_factor"]).sort_values(key)
