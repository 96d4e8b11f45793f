"""The generator `events`: scenarios drawn from the table `risks`, each event by a Poisson process."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from math import expm1, log1p

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.core.wording import listed, percent
from provender.models.scenarios.epidemic import open_random_stream
from provender.models.scenarios.generator import Generator, GeneratorOptions, ScenarioTables
from provender.models.supply_network.network.arrays import ABSENT, Array, concatenate_rows, repeat_positions
from provender.models.supply_network.network.table_reader import TableReader
from provender.models.supply_network.scenarios.risks import ROUTE, Event, Targets, read_events, target_axes

# Separate random streams, so that hitting more sites does not move an event.
TIMES = 0
MEMBERS = 1
FIRST_UNKNOWN_PERIOD = 2
MAX_NAMED = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Strikes(Targets):
    """A target in a period of a scenario."""

    scenario: Array  # its position among those drawn
    period: Array  # counted from 1


class Events(Generator):
    name = "events"
    options = GeneratorOptions

    def in_words(self, study: Study) -> str:
        chances = []
        for event in read_events(TableReader(study)):
            periods = np.arange(FIRST_UNKNOWN_PERIOD, len(study.periods) + 1)[:, None]
            in_season = ((event.first_period <= periods) & (periods <= event.last_period)).any(axis=1)
            chance = -expm1(-_rate_per_period(study, event) * int(in_season.sum()))
            chances.append(f"{event.name} ({percent(chance)})")
        return f"Risks, each with its chance of beginning within the horizon: {listed(chances, MAX_NAMED)}."

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        reader = TableReader(study)
        axes = target_axes(reader)
        names = pd.array([f"s{number}" for number in numbers], dtype="str")
        strikes = concatenate_rows(
            _draw_strikes(study, event, seed, numbers) for event in read_events(reader)
        )

        def keep_strongest(rows: Strikes, key: list[str], column: str, strength: Array) -> pd.DataFrame:
            """Where events overlap, one counts."""
            fields = vars(rows)
            cells = np.array([fields[name] for name in ("period", *reversed(key), "scenario")])
            order = np.lexsort((-fields[column], -strength, *cells))
            strongest = order[np.diff(cells[:, order], prepend=ABSENT - 1).any(axis=0)]
            return pd.DataFrame(
                {
                    "scenario": names.take(rows.scenario[strongest]),
                    **{name: axes[name].labels(fields[name][strongest]) for name in key},
                    "period": rows.period[strongest],
                    column: fields[column][strongest],
                }
            )

        at_sites = strikes[(strikes.loss > 0) & (strikes.site != ABSENT)]
        on_lanes = strikes[(strikes.loss > 0) & (strikes.origin != ABSENT)]
        on_demand = strikes[np.abs(strikes.demand_factor - 1) > 0]
        change = np.abs(on_demand.demand_factor - 1)
        factors = keep_strongest(on_demand, ["site", "product"], "demand_factor", change)
        return {
            "scenarios": pd.DataFrame({"scenario": names, "probability": 1 / len(numbers)}),
            "outages": keep_strongest(at_sites, ["site", "product", "recipe"], "loss", at_sites.loss),
            "lane_outages": keep_strongest(on_lanes, ROUTE, "loss", on_lanes.loss),
            "scenario_demand": _scale_demand(study, factors),
        }


def _draw_strikes(study: Study, event: Event, seed: int, numbers: Sequence[int]) -> Strikes:
    targets = event.targets
    # By name, so that neither the order of rows nor another event changes this one's draws.
    label = int.from_bytes(sha256(event.name.encode("utf-8")).digest()[:4], "big")
    parts: list[Array] = [np.zeros((4, 0), dtype=int)]
    for position, number in enumerate(numbers):
        for turn, (start, length) in enumerate(_draw_occurrences(study, event, seed, number, label)):
            is_hit = (event.first_period <= start) & (start <= event.last_period)
            if (targets.hit_probability < 1).any():
                draws = open_random_stream(seed, number, label, MEMBERS, turn).random(len(targets))
                is_hit &= draws[event.member] < targets.hit_probability
            occurrence = np.array([[position], [start], [min(length, len(study.periods) - start + 1)]])
            parts.append(np.vstack([occurrence.repeat(is_hit.sum(), axis=1), np.flatnonzero(is_hit)]))
    scenario, first_period, periods, target = np.hstack(parts)
    hit, later = repeat_positions(periods)
    return Strikes(**vars(targets[target[hit]]), scenario=scenario[hit], period=first_period[hit] + later)


def _rate_per_period(study: Study, event: Event) -> float:
    return event.rate * (study.settings.period_days or 0) / study.settings.derive.days_per_year


def _draw_occurrences(
    study: Study, event: Event, seed: int, number: int, label: int
) -> Iterator[tuple[int, int]]:
    """The period in which each begins, at exponential intervals from period 2, and how long it lasts."""
    rate = _rate_per_period(study, event)
    stream = open_random_stream(seed, number, label, TIMES)
    lengths = event.max_periods - event.min_periods + 1
    clock = FIRST_UNKNOWN_PERIOD - 1.0
    while rate:
        clock -= log1p(-stream.random()) / rate
        if clock >= len(study.periods):
            return
        yield int(clock) + 1, event.min_periods + int(stream.random() * lengths)


def _scale_demand(study: Study, factors: pd.DataFrame) -> pd.DataFrame:
    if factors.empty:
        return factors.rename(columns={"demand_factor": "quantity"})
    rows = factors.merge(study.resolved("demand")[["site", "product", "period", "quantity"]])
    rows["quantity"] *= rows.pop("demand_factor")
    return rows
