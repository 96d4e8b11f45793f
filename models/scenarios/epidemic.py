"""The generator `epidemic`: outbreaks that start in a region, spread between sites and die out."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log1p

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.errors import Issue, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE, parse_options
from provender.core.study import Study
from provender.models.scenarios.epidemic_options import EpidemicOptions, SiteRisk
from provender.models.scenarios.generator import Generator, ScenarioTables

Array = NDArray[np.float64]

# Separate streams, so that changing the spread or the demand leaves a seed's outbreaks as they were.
ARRIVALS, SPREAD, DEMAND = range(3)


@dataclass(frozen=True)
class Exposure:
    """What decides how outbreaks reach the sites. Arrays run over `sites`."""

    sites: NDArray[np.object_]
    regions: list[tuple[float, NDArray[np.intp]]]  # each region's outbreak rate and its sites
    hit_probability: Array
    recovery_min: NDArray[np.int64]
    recovery_max: NDArray[np.int64]
    loss: Array
    lag: NDArray[np.int64]
    contagion: Array  # the chance that the row's site passes an outbreak to the column's


class Epidemic(Generator):
    name = "epidemic"
    options = EpidemicOptions

    def sample(self, study: Study, seed: int, numbers: range) -> ScenarioTables:
        options = parse_options(EpidemicOptions, study.settings.scenarios, "scenarios")
        exposure = exposure_of(study, options)
        names = pd.array([f"s{number}" for number in numbers], dtype="str")
        down = np.zeros((len(numbers), len(exposure.sites), study.settings.periods), dtype=bool)
        for row, number in enumerate(numbers):
            for site, start, length in hits(exposure, study.settings.periods, seed, number):
                down[row, site, start : start + length] = True
        scenario, site_index, period = np.nonzero(down & (exposure.loss > 0)[:, None])
        outages = {
            "scenario": names.take(scenario),
            "site": pd.array(exposure.sites, dtype="str").take(site_index),
            "period": period + 1,
            "loss": exposure.loss[site_index],
        }
        tables = {
            "scenarios": pd.DataFrame({"scenario": names, "probability": 1 / len(numbers)}),
            "outages": pd.DataFrame(outages),
        }
        if options.demand != "constant":
            tables["scenario_demand"] = _demand(study, options, seed, numbers)
        return tables


def _stream(seed: int, *labels: int) -> np.random.Generator:
    # Only uniform draws are used: NumPy may change how it makes the others.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=labels)))


def hits(exposure: Exposure, periods: int, seed: int, number: int) -> Iterator[tuple[int, int, int]]:
    """One scenario's hits as (site, first period counted from 0, periods until it recovers)."""
    for region, (rate, members) in enumerate(exposure.regions):
        if rate == 0:
            continue
        arrivals, spread = _stream(seed, number, ARRIVALS, region), _stream(seed, number, SPREAD, region)
        clock = 0.0
        while (clock := clock - log1p(-arrivals.random()) / rate) < periods:
            test, recovery = arrivals.random((2, len(members)))
            struck = test < exposure.hit_probability[members]
            for site, draw in zip(members[struck], recovery[struck], strict=True):
                yield site, int(clock), _recovery(exposure, site, draw)
            for site, start in _spread(exposure, members[struck], int(clock), periods, spread):
                yield site, start, _recovery(exposure, site, spread.random())


def _recovery(exposure: Exposure, site: int, draw: float) -> int:
    shortest, longest = exposure.recovery_min[site], exposure.recovery_max[site]
    return int(shortest + draw * (longest - shortest + 1))


def _spread(
    exposure: Exposure, first: NDArray[np.intp], start: int, periods: int, stream: np.random.Generator
) -> Iterator[tuple[int, int]]:
    """The sites that one outbreak goes on to, and when. It hits a site at most once."""
    reached = np.full(len(exposure.sites), periods)
    reached[first] = start
    period = start
    while period < periods:
        for site in np.flatnonzero(reached == period):
            if period > start:
                yield int(site), period
            caught = stream.random(len(reached)) < exposure.contagion[site]
            reached[caught] = np.minimum(reached[caught], period + exposure.lag[site])
        period = int(reached[reached > period].min(initial=periods))


def exposure_of(study: Study, options: EpidemicOptions) -> Exposure:
    sites = study["sites"]
    region = sites["region"].fillna("")
    raise_on_errors(_unknown_names(sites, options))
    risks = [options.at(site, its_region) for site, its_region in zip(sites["site"], region, strict=True)]
    raise_on_errors(_impossible_recoveries(list(sites["site"]), risks))
    risk = pd.DataFrame([each.model_dump() for each in risks])

    rates: dict[str, float] = {}
    if "regions" in study.tables:
        rates |= study["regions"].set_index("region")["outbreak_rate"].dropna().to_dict()
    for name, own in options.by_region.items():
        if "outbreak_rate" in own.model_fields_set:
            rates[name] = own.outbreak_rate
    return Exposure(
        sites["site"].to_numpy(dtype=object),
        [
            (rates.get(name, options.outbreak_rate), np.flatnonzero(region == name))
            for name in sorted({*region})
        ],
        risk["hit_probability"].to_numpy(float),
        risk["recovery_min"].to_numpy(int),
        risk["recovery_max"].to_numpy(int),
        risk["loss"].to_numpy(float),
        risk["spread_lag"].to_numpy(int),
        _contagion(study, risk),
    )


def _contagion(study: Study, risk: pd.DataFrame) -> Array:
    """spread_probability x exp(-distance / spread_km), times spread_off_lane unless a lane leads there."""
    sites, lanes = study["sites"], study["lanes"]
    index = pd.Index(sites["site"])
    origin, destination = index.get_indexer(lanes["origin"]), index.get_indexer(lanes["destination"])
    latitude, longitude = sites["latitude"].to_numpy(float), sites["longitude"].to_numpy(float)
    distance = great_circle_km(latitude[:, None], longitude[:, None], latitude, longitude)
    by_lane = np.full(distance.shape, np.nan)
    np.fmin.at(by_lane, (origin, destination), lanes["distance_km"].to_numpy(float))
    distance = np.where(np.isnan(distance), np.fmin(by_lane, by_lane.T), distance)

    region = pd.factorize(sites["region"].fillna(""))[0]
    unmeasured = np.where(region[:, None] == region, 1.0, np.inf)
    reaches = np.where(np.isnan(distance), unmeasured, distance / risk[["spread_km"]].to_numpy(float))
    direction = np.repeat(risk[["spread_off_lane"]].to_numpy(float), len(sites), axis=1)
    direction[origin, destination] = 1.0
    contagion: Array = risk[["spread_probability"]].to_numpy(float) * np.exp(-reaches) * direction
    np.fill_diagonal(contagion, 0.0)
    return contagion


def great_circle_km(north: Array, east: Array, to_north: Array, to_east: Array) -> Array:
    north, to_north, turn = np.radians(north), np.radians(to_north), np.radians(to_east - east)
    haversine = np.sin((to_north - north) / 2) ** 2 + np.cos(north) * np.cos(to_north) * np.sin(turn / 2) ** 2
    distance: Array = 2 * 6371.0088 * np.arcsin(np.sqrt(haversine))
    return distance


def _demand(study: Study, options: EpidemicOptions, seed: int, numbers: range) -> pd.DataFrame:
    """Demand drawn evenly from a range round its mean. A given std_dev sets the range's width."""
    base = study.resolved("demand")
    mean = base["quantity"].to_numpy(float)
    deviation = base["std_dev"].to_numpy(float) if "std_dev" in base else np.full(len(base), np.nan)
    width = np.where(np.isnan(deviation), options.demand_range * mean, np.sqrt(3) * deviation)
    draws = np.array([_stream(seed, number, DEMAND).random(len(base)) for number in numbers])
    # A range that reached below zero would be cut there, and so raise the mean.
    quantity = mean + np.minimum(width, mean) * (2 * draws - 1)
    if options.demand == "seasonal":
        cycles = (base["period"].to_numpy(float) - 1) / (options.season_periods or study.settings.periods)
        # Rounding hides the last digit of the sine, which differs between machines.
        quantity *= np.round(1 + options.season_amplitude * np.sin(2 * np.pi * cycles), 9)
    key = [name for name in study.declarations["scenario_demand"].key if name != "scenario"]
    names = pd.array([f"s{number}" for number in numbers], dtype="str")
    rows = base[key].take(np.tile(np.arange(len(base)), len(numbers))).reset_index(drop=True)
    return rows.assign(scenario=names.repeat(len(base)), quantity=quantity.ravel())


def _unknown_names(sites: pd.DataFrame, options: EpidemicOptions) -> Iterator[Issue]:
    for column, named in (("site", options.by_site), ("region", options.by_region)):
        known = set(sites[column].dropna())
        for name in sorted(set(named) - known):
            setting = f"scenarios.by_{column}"
            yield Issue(
                f"no such {column} in the sites table", suggest(name, known), STUDY_FILE, None, setting, name
            )


def _impossible_recoveries(sites: list[str], risks: list[SiteRisk]) -> Iterator[Issue]:
    for site, risk in zip(sites, risks, strict=True):
        if risk.recovery_min > risk.recovery_max:
            problem = (
                f"at {site}, recovery_min ({risk.recovery_min}) is above recovery_max ({risk.recovery_max})"
            )
            yield Issue(problem, "Lower the one or raise the other.", STUDY_FILE, column="scenarios")
            return


EPIDEMIC = Epidemic()
