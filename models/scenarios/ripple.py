"""The generator `ripple`: a disruption starts in one region and spreads, with panic buying ahead of it.

This is the ripple effect of supply chain research (Ivanov, Sokolov and Dolgui, 2014).
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from provender.core.declarations import Column, Table, share
from provender.core.errors import Issue, raise_on_errors, suggest
from provender.core.limits import MAX_SCENARIOS
from provender.core.settings import in_setting, parse_options
from provender.core.study import Study
from provender.core.wording import percent
from provender.models.scenarios.generator import Generator, GeneratorOptions, ScenarioTables

NORMAL = 0  # the level of a region that is not disrupted
PROBABILITY_TOLERANCE = 1e-6


class _Scenario(NamedTuple):
    name: str
    probability: float
    levels: list[int]  # by region, the source first


def _declare_periods(name: str, description: str) -> Column:
    return Column(name, "integer", description, "periods", "if_present", default=0, minimum=0)


def _declare_surge(name: str, description: str) -> Column:
    return Column(name, "number", description, "factor", "if_present", default=1.0, minimum=0)


DISRUPTION_LEVELS = Table(
    "disruption_levels",
    "How badly a region can be hit, for the generator ripple.",
    (
        Column("region", "text", "The region, as in the sites table.", need="always"),
        Column("level", "integer", "The level of disruption; 0 is normal.", need="always", minimum=0),
        share("probability", "The level's probability. A region's levels sum to 1.", "always"),
        share("capacity_loss", "What plants lose of capacity, and depots of throughput.", "if_present", 0.0),
        _declare_periods("delay", "Periods that pass before the region is disrupted."),
        _declare_periods("duration", "Periods for which it is disrupted.").but(need="always", default=None),
        _declare_periods("extra_lead_time", "What its plants' lead time grows by."),
        _declare_surge(
            "source_surge", "Factor on the region's peak demand when the source is at this level."
        ),
        _declare_surge("local_surge", "Factor on the region's peak demand when it is itself at this level."),
    ),
    key=("region", "level"),
)


class RippleOptions(GeneratorOptions):
    source_region: str = Field(
        description="Where the disruption starts. If it is normal, every region is.",
        json_schema_extra={"names": "region"},
    )
    enumerate_up_to: int = Field(
        100,
        ge=0,
        le=MAX_SCENARIOS,
        description="With more combinations of levels than this, `count` of them are drawn.",
    )
    count: int = Field(
        50, ge=1, le=MAX_SCENARIOS, description="How many scenarios to draw, if there are too many to list."
    )


class Ripple(Generator):
    name = "ripple"
    options = RippleOptions

    def __init__(self, delayed_role: str) -> None:
        self.delayed_role = delayed_role  # of the sites whose lead time grows

    def in_words(self, study: Study) -> str:
        source, probabilities = next(iter(_read_level_probabilities(study).items()))
        chance = percent(1 - probabilities.get(NORMAL, 0.0))
        return (
            f"With a chance of {chance}, a disruption starts in {source} and"
            " spreads to the other regions, cutting capacity after panic buying."
        )

    def enumerate(self, study: Study) -> ScenarioTables | None:
        probabilities = _read_level_probabilities(study)
        regions = list(probabilities)
        source, *others = probabilities.values()
        disrupted = source.drop(NORMAL, errors="ignore")
        count = (NORMAL in source) + len(disrupted) * prod(len(region) for region in others)
        if count > _read_options(study).enumerate_up_to:
            return None
        scenarios = []
        if NORMAL in source:
            scenarios.append(_Scenario("normal", source[NORMAL], [NORMAL] * len(regions)))
        choices = [region.items() for region in (disrupted, *others)]
        for combination in product(*choices):
            levels = [int(level) for level, _ in combination]
            name = " ".join(f"{region}={level}" for region, level in zip(regions, levels, strict=True))
            scenarios.append(_Scenario(name, prod(chance for _, chance in combination), levels))
        return _build_tables(study, self.delayed_role, regions, scenarios)

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        probabilities = _read_level_probabilities(study)
        scenarios = []
        for number in numbers:
            random = np.random.default_rng([seed, number])
            levels = [int(random.choice(each.index, p=each.to_numpy())) for each in probabilities.values()]
            if levels[0] == NORMAL:  # nothing spreads from a normal source
                levels = [NORMAL] * len(levels)
            scenarios.append(_Scenario(f"s{number}", 1 / len(numbers), levels))
        return _build_tables(study, self.delayed_role, list(probabilities), scenarios)


def check_levels(study: Study) -> Iterator[Issue]:
    """What stops the generator from using `disruption_levels`, or makes a site seem safer than it is."""
    table = study["disruption_levels"]
    sites = study["sites"]
    file = study.file_of("disruption_levels")
    source = _read_options(study).source_region
    regions = set(table["region"])
    if not regions:
        yield Issue("the generator ripple needs this table", "Give each region its levels.", file)
        return
    if source not in regions:
        problem = f"{file} has no such region"
        setting = "scenarios.source_region"
        yield in_setting(setting, problem, suggest(source, regions), source)
        return
    at_source = table[(table["region"] == source) & (table["probability"] > 0)]
    with_customers = set(sites.loc[study.is_customer, "region"])
    for region, rows in table.groupby("region"):
        total = rows["probability"].sum()
        first = rows.head(1)
        if abs(total - 1) > PROBABILITY_TOLERANCE:
            problem = f"the probabilities of region {region} sum to {total:.6g}"
            yield from study.flag("disruption_levels", first, "probability", problem, "Make them sum to 1.")
        needed = {NORMAL, *(at_source["level"] if region in with_customers else ())}
        for level in sorted(needed - set(rows["level"])):
            problem = f"the region has no row for level {level}"
            mend = "Add one, with probability 0 if only its source_surge matters."
            yield from study.flag("disruption_levels", first, "region", problem, mend)
    problem = f"the site is in no region of {file}, so it is never disrupted"
    mend = "Correct its region, or give that region levels."
    yield from study.flag("sites", sites[~sites["region"].isin(regions)], "region", problem, mend, "warning")


def _read_options(study: Study) -> RippleOptions:
    return parse_options(RippleOptions, study.settings.scenarios, "scenarios")


def _read_level_probabilities(study: Study) -> dict[str, pd.Series]:
    """Each region's possible levels with their probabilities, the source first."""
    raise_on_errors(check_levels(study))
    table = study["disruption_levels"]
    source = _read_options(study).source_region
    probabilities = {
        region: rows.set_index("level")["probability"] / rows["probability"].sum()
        for region, rows in table[table["probability"] > 0].groupby("region")
    }
    return {source: probabilities.pop(source), **probabilities}


def _build_tables(
    study: Study, delayed_role: str, regions: list[str], scenarios: Sequence[_Scenario]
) -> ScenarioTables:
    """The scenario tables, from each scenario's name, probability and level in each region."""
    states = pd.DataFrame(
        {"scenario": name, "region": region, "level": level, "source_level": levels[0]}
        for name, _, levels in scenarios
        for region, level in zip(regions, levels, strict=True)
    )
    table = study["disruption_levels"]
    sites = study["sites"]
    source_surges = table[["region", "level", "source_surge"]].rename(columns={"level": "source_level"})
    states = states.merge(table.drop(columns="source_surge"), on=["region", "level"])
    states = states.merge(source_surges, on=["region", "source_level"], how="left")
    states = states.merge(sites[["site", "role", "region"]], on="region")
    states = states.merge(pd.DataFrame({"period": list(study.periods)}), how="cross")
    is_customer = states["site"].isin(study.customers)
    return {
        "scenarios": pd.DataFrame(
            [(each.name, each.probability) for each in scenarios], columns=["scenario", "probability"]
        ),
        "outages": _build_outages(states[~is_customer], delayed_role),
        "scenario_demand": _build_panic_demand(study, states[is_customer]),
    }


def _build_outages(states: pd.DataFrame, delayed_role: str) -> pd.DataFrame:
    """A region is disrupted for `duration` periods, once `delay` periods have passed."""
    since = states["period"] - states["delay"]
    hit = states[(since > 0) & (since <= states["duration"])].rename(columns={"capacity_loss": "loss"})
    hit = hit.assign(extra_lead_time=hit["extra_lead_time"].where(hit["role"] == delayed_role, 0))
    hit = hit[(hit["loss"] > 0) | (hit["extra_lead_time"] > 0)]
    return hit[["scenario", "site", "period", "loss", "extra_lead_time"]]


def _build_panic_demand(study: Study, states: pd.DataFrame) -> pd.DataFrame:
    """Demand climbs to its peak while the disruption is on its way, and falls back while it lasts."""
    rows = states.merge(study.resolved("demand")[["site", "period", "quantity"]], on=["site", "period"])
    period = rows["period"].to_numpy(float)
    delay = rows["delay"].to_numpy(float)
    duration = rows["duration"].to_numpy(float)
    falling = np.where(period < delay + duration, 1 - (period - delay) / np.maximum(duration, 1), 0.0)
    panic = np.where(period < delay, period / np.maximum(delay, 1), falling)
    factor = 1 + (rows["source_surge"] * rows["local_surge"] - 1) * panic
    changed = rows.assign(quantity=rows["quantity"] * factor)[factor != 1]
    return changed[["scenario", "site", "period", "quantity"]]
