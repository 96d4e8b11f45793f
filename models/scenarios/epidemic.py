"""The generator `epidemic`: outbreaks that start in a region, spread between sites and die out.

Outbreaks start in each region as a Poisson process. Each then spreads as an independent cascade (Kempe,
Kleinberg and Tardos, 2003): a site that is hit has one chance to pass it to each other site.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log1p
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from provender.core.errors import Issue, raise_on_errors, suggest
from provender.core.settings import in_setting, parse_options
from provender.core.study import Study
from provender.core.wording import amount, duration, percent
from provender.models.parameters.distances import great_circle_km
from provender.models.scenarios.epidemic_options import EpidemicOptions, SiteRisk
from provender.models.scenarios.generator import Generator, ScenarioTables

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

# Separate streams, so that a change to demand or to one region leaves a seed's other draws as they were.
OUTBREAK_STREAM = 0
DEMAND_STREAM = 1
DRAWS_PER_SITE = 3  # in each outbreak: for a direct hit, for its resistance to spread, and for its recovery
UNIFORM_HALF_WIDTH = np.sqrt(3)  # of a uniform distribution, in standard deviations
SEASON_DECIMALS = 9  # rounding hides the last digit of the sine, which differs between machines


class _Outbreaks(NamedTuple):
    """An entry for each outbreak."""

    scenario: Integers
    region: Integers
    start: Integers
    draws: Array  # uniform, by outbreak, kind of draw and site


class Hits(NamedTuple):
    """An entry for each hit. Scenarios, sites and periods are counted from 0."""

    scenario: Integers
    site: Integers
    start: Integers
    length: Integers


@dataclass(frozen=True)
class Exposure:
    """What decides how outbreaks reach the sites. Arrays run over `sites`."""

    sites: NDArray[np.object_]
    region: Integers  # a position in outbreak_rates
    outbreak_rates: Array
    hit_probability: Array
    recovery_min: Integers
    recovery_max: Integers
    loss: Array
    lag: Integers
    contagion: Array  # the chance that the row's site passes an outbreak to the column's


class Epidemic(Generator):
    name = "epidemic"
    options: type[EpidemicOptions] = EpidemicOptions
    spared = 0  # how many periods, from the first, are known already

    def in_words(self, study: Study) -> str:
        exposure = read_exposure(study, parse_options(self.options, study.settings.scenarios, "scenarios"))
        outbreaks = exposure.outbreak_rates.sum() * study.settings.periods
        days = study.settings.period_days
        shortest = amount(exposure.recovery_min.min() * (days or 1))
        longest = duration(exposure.recovery_max.max(), days)
        if exposure.loss.min() == 1:
            effect = "shut sites"
        else:
            effect = f"take up to {percent(exposure.loss.max())} of a site"
        lasting = f"{shortest} to {longest}"
        return f"About {amount(outbreaks)} outbreaks start over the horizon, and {effect} for {lasting}."

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        options = parse_options(self.options, study.settings.scenarios, "scenarios")
        exposure = read_exposure(study, options)
        names = pd.array([f"s{number}" for number in numbers], dtype="str")
        hits = draw_hits(exposure, study.settings.periods, seed, numbers, self.spared)
        down = _mark_outages(hits, len(numbers), len(exposure.sites), study.settings.periods)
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
            drawn = _draw_demand(study, options, seed, numbers)
            tables["scenario_demand"] = drawn[drawn["period"] > self.spared]
        return tables


def open_random_stream(seed: int, *labels: int) -> np.random.Generator:
    # Only uniform draws are used: NumPy may change how it makes the others.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=labels)))


def draw_hits(exposure: Exposure, periods: int, seed: int, numbers: Sequence[int], spared: int = 0) -> Hits:
    """Every hit in these scenarios. One outbreak hits a site at most once."""
    outbreaks = _draw_outbreaks(exposure, periods, seed, numbers, spared)
    hit_draw, resistance, recovery_draw = outbreaks.draws.transpose(1, 0, 2)
    # These run over outbreaks and sites.
    in_region = outbreaks.region[:, None] == exposure.region
    hit_directly = in_region & (hit_draw < exposure.hit_probability)
    reached = np.where(hit_directly, outbreaks.start[:, None], periods)
    reached = _spread_outbreaks(exposure, reached, resistance, periods)

    outbreak, site = np.nonzero(reached < periods)
    shortest = exposure.recovery_min[site]
    longest = exposure.recovery_max[site]
    length = shortest + (recovery_draw[outbreak, site] * (longest - shortest + 1)).astype(int)
    return Hits(outbreaks.scenario[outbreak], site, reached[outbreak, site], length)


def _draw_outbreaks(
    exposure: Exposure, periods: int, seed: int, numbers: Sequence[int], spared: int
) -> _Outbreaks:
    """The time from one outbreak in a region to the next is exponential."""
    site_count = len(exposure.sites)
    rates = {region: rate for region, rate in enumerate(exposure.outbreak_rates.tolist()) if rate}
    scenarios = []
    regions = []
    starts = []
    draws = []
    for scenario, number in enumerate(numbers):
        for region, rate in rates.items():
            stream = open_random_stream(seed, number, OUTBREAK_STREAM, region)
            clock = float(spared)
            while True:
                clock -= log1p(-stream.random()) / rate
                if clock >= periods:
                    break
                scenarios.append(scenario)
                regions.append(region)
                starts.append(int(clock))
                draws.append(stream.random((DRAWS_PER_SITE, site_count)))
    return _Outbreaks(
        np.array(scenarios, int),
        np.array(regions, int),
        np.array(starts, int),
        np.array(draws).reshape(-1, DRAWS_PER_SITE, site_count),
    )


def _mark_outages(hits: Hits, scenario_count: int, site_count: int, periods: int) -> NDArray[np.bool_]:
    """Whether a site is down, by scenario, site and period."""
    down = np.zeros((scenario_count, site_count, periods), dtype=bool)
    for elapsed in range(min(hits.length.max(initial=0), periods)):
        lasts = (elapsed < hits.length) & (hits.start + elapsed < periods)
        down[hits.scenario[lasts], hits.site[lasts], hits.start[lasts] + elapsed] = True
    return down


def _spread_outbreaks(exposure: Exposure, reached: Integers, resistance: Array, periods: int) -> Integers:
    """The period in which each outbreak (row) reaches each site; `periods` where it does not.

    A site is hit once the chance that it has escaped every site hit so far falls below its one draw. That is
    the same as a separate trial for each pair of sites, and lets all outbreaks advance together.
    """
    log_escape = np.log1p(-np.minimum(exposure.contagion, np.nextafter(1, 0)))
    margin = -np.log1p(-resistance)
    # Most outbreaks are over in a few periods, so each is looked at only when it next passes on.
    next_spread = (reached + exposure.lag).min(axis=1, initial=periods)
    for period in range(1, periods):
        live = np.flatnonzero(next_spread == period)
        own = reached[live]
        margin[live] += csr_array(own + exposure.lag == period) @ log_escape
        own = np.where(margin[live] < 0, np.minimum(own, period), own)
        reached[live] = own
        later = own + exposure.lag
        next_spread[live] = later.min(axis=1, where=later > period, initial=periods)
    return reached


def read_exposure(study: Study, options: EpidemicOptions) -> Exposure:
    sites = study["sites"]
    region = sites["region"].fillna("")
    raise_on_errors(_check_names(sites, options))
    risks = [options.at(site, its_region) for site, its_region in zip(sites["site"], region, strict=True)]
    raise_on_errors(_check_recoveries(list(sites["site"]), risks))
    risk = pd.DataFrame([each.model_dump() for each in risks])

    rates: dict[str, float] = {}
    if "regions" in study.tables:
        rates |= study["regions"].set_index("region")["outbreak_rate"].dropna().to_dict()
    for name, own in options.by_region.items():
        if "outbreak_rate" in own.model_fields_set:
            rates[name] = own.outbreak_rate
    position, names = pd.factorize(region, sort=True)
    return Exposure(
        sites["site"].to_numpy(dtype=object),
        position,
        np.array([rates.get(name, options.outbreak_rate) for name in names]),
        risk["hit_probability"].to_numpy(float),
        risk["recovery_min"].to_numpy(int),
        risk["recovery_max"].to_numpy(int),
        risk["loss"].to_numpy(float),
        risk["spread_lag"].to_numpy(int),
        _compute_contagion(study, risk),
    )


def _compute_contagion(study: Study, risk: pd.DataFrame) -> Array:
    """spread_probability x exp(-distance / spread_km), times spread_off_lane unless a lane leads there."""
    sites = study["sites"]
    lanes = study["lanes"]
    index = pd.Index(sites["site"])
    origin = index.get_indexer(lanes["origin"])
    destination = index.get_indexer(lanes["destination"])
    latitude = sites["latitude"].to_numpy(float)
    longitude = sites["longitude"].to_numpy(float)
    distance = great_circle_km(latitude[:, None], longitude[:, None], latitude, longitude)
    by_lane = np.full(distance.shape, np.nan)
    np.fmin.at(by_lane, (origin, destination), lanes["distance_km"].to_numpy(float))
    distance = np.where(np.isnan(distance), np.fmin(by_lane, by_lane.T), distance)

    region = pd.factorize(sites["region"].fillna(""))[0]
    # Where no distance is known, sites of one region count as spread_km apart, and others out of reach.
    unmeasured = np.where(region[:, None] == region, 1.0, np.inf)
    relative_distance = np.where(
        np.isnan(distance), unmeasured, distance / risk[["spread_km"]].to_numpy(float)
    )
    direction = np.repeat(risk[["spread_off_lane"]].to_numpy(float), len(sites), axis=1)
    direction[origin, destination] = 1.0
    contagion: Array = risk[["spread_probability"]].to_numpy(float) * np.exp(-relative_distance) * direction
    np.fill_diagonal(contagion, 0.0)
    return contagion


def _draw_demand(study: Study, options: EpidemicOptions, seed: int, numbers: Sequence[int]) -> pd.DataFrame:
    """Demand drawn evenly from a range round its mean. A given std_dev sets the range's width."""
    base = study.resolved("demand")
    mean = base["quantity"].to_numpy(float)
    deviation = base["std_dev"].to_numpy(float) if "std_dev" in base else np.full(len(base), np.nan)
    half_width = np.where(np.isnan(deviation), options.demand_range * mean, UNIFORM_HALF_WIDTH * deviation)
    draws = np.array(
        [open_random_stream(seed, number, DEMAND_STREAM).random(len(base)) for number in numbers]
    )
    # A range that reached below zero would be cut there, and so raise the mean.
    quantity = mean + np.minimum(half_width, mean) * (2 * draws - 1)
    if options.demand == "seasonal":
        cycles = (base["period"].to_numpy(float) - 1) / (options.season_periods or study.settings.periods)
        quantity *= np.round(1 + options.season_amplitude * np.sin(2 * np.pi * cycles), SEASON_DECIMALS)
    key = [name for name in study.declarations["scenario_demand"].key if name != "scenario"]
    names = pd.array([f"s{number}" for number in numbers], dtype="str")
    rows = base[key].take(np.tile(np.arange(len(base)), len(numbers))).reset_index(drop=True)
    return rows.assign(scenario=names.repeat(len(base)), quantity=quantity.ravel())


def _check_names(sites: pd.DataFrame, options: EpidemicOptions) -> Iterator[Issue]:
    for column, named in (("site", options.by_site), ("region", options.by_region)):
        known = set(sites[column].dropna())
        for name in sorted(set(named) - known):
            setting = f"scenarios.by_{column}"
            yield in_setting(setting, f"no such {column} in the sites table", suggest(name, known), name)


def _check_recoveries(sites: list[str], risks: list[SiteRisk]) -> Iterator[Issue]:
    for site, risk in zip(sites, risks, strict=True):
        if risk.recovery_min > risk.recovery_max:
            problem = (
                f"at {site}, recovery_min ({risk.recovery_min}) is above recovery_max ({risk.recovery_max})"
            )
            yield in_setting("scenarios", problem, "Lower the one or raise the other.")
            return


EPIDEMIC = Epidemic()
