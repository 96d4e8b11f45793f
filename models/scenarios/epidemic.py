"""The generator `epidemic`: outbreaks that start in a region, spread between sites and die out."""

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
OUTBREAKS, DEMAND = range(2)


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
        found = read_exposure(study, parse_options(self.options, study.settings.scenarios, "scenarios"))
        outbreaks, days = found.outbreak_rates.sum() * study.settings.periods, study.settings.period_days
        lasting = (
            f"{amount(found.recovery_min.min() * (days or 1))} to {duration(found.recovery_max.max(), days)}"
        )
        effect = (
            "shut sites" if found.loss.min() == 1 else f"take up to {percent(found.loss.max())} of a site"
        )
        return f"About {amount(outbreaks)} outbreaks start over the horizon, and {effect} for {lasting}."

    def sample(self, study: Study, seed: int, numbers: Sequence[int]) -> ScenarioTables:
        options = parse_options(self.options, study.settings.scenarios, "scenarios")
        exposure = read_exposure(study, options)
        names = pd.array([f"s{number}" for number in numbers], dtype="str")
        down = np.zeros((len(numbers), len(exposure.sites), study.settings.periods), dtype=bool)
        found = draw_hits(exposure, study.settings.periods, seed, numbers, self.spared)
        for later in range(min(found.length.max(initial=0), down.shape[2])):
            lasts = (later < found.length) & (found.start + later < down.shape[2])
            down[found.scenario[lasts], found.site[lasts], found.start[lasts] + later] = True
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


def random_stream(seed: int, *labels: int) -> np.random.Generator:
    # Only uniform draws are used: NumPy may change how it makes the others.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=labels)))


def draw_hits(exposure: Exposure, periods: int, seed: int, numbers: Sequence[int], spared: int = 0) -> Hits:
    """Every hit in these scenarios. One outbreak hits a site at most once."""
    scenario, region, start, draws = [], [], [], []
    rates = {index: rate for index, rate in enumerate(exposure.outbreak_rates.tolist()) if rate}
    for row, number in enumerate(numbers):
        for index, rate in rates.items():
            stream, clock = random_stream(seed, number, OUTBREAKS, index), float(spared)
            while (clock := clock - log1p(-stream.random()) / rate) < periods:
                scenario.append(row)
                region.append(index)
                start.append(int(clock))
                draws.append(stream.random((3, len(exposure.sites))))
    test, resistance, recovery = np.array(draws).reshape(-1, 3, len(exposure.sites)).transpose(1, 0, 2)
    struck = (np.array(region)[:, None] == exposure.region) & (test < exposure.hit_probability)
    reached = _spread_outbreaks(
        exposure, np.where(struck, np.array(start, int)[:, None], periods), resistance, periods
    )
    outbreak, site = np.nonzero(reached < periods)
    shortest, longest = exposure.recovery_min[site], exposure.recovery_max[site]
    length = shortest + (recovery[outbreak, site] * (longest - shortest + 1)).astype(int)
    return Hits(np.array(scenario, int)[outbreak], site, reached[outbreak, site], length)


def _spread_outbreaks(exposure: Exposure, reached: Integers, resistance: Array, periods: int) -> Integers:
    """The period in which each outbreak (row) reaches each site; `periods` where it does not.

    A site is hit once the chance that it has escaped every site hit so far falls below its one draw. That is
    the same as a separate trial for each pair of sites, and lets all outbreaks advance together.
    """
    log_escape = np.log1p(-np.minimum(exposure.contagion, np.nextafter(1, 0)))
    margin = -np.log1p(-resistance)
    # Most outbreaks are over in a few periods, so each is looked at only when it next passes on.
    passes = (reached + exposure.lag).min(axis=1, initial=periods)
    for period in range(1, periods):
        live = np.flatnonzero(passes == period)
        own = reached[live]
        margin[live] += csr_array(own + exposure.lag == period) @ log_escape
        reached[live] = own = np.where(margin[live] < 0, np.minimum(own, period), own)
        later = own + exposure.lag
        passes[live] = later.min(axis=1, where=later > period, initial=periods)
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


def _draw_demand(study: Study, options: EpidemicOptions, seed: int, numbers: Sequence[int]) -> pd.DataFrame:
    """Demand drawn evenly from a range round its mean. A given std_dev sets the range's width."""
    base = study.resolved("demand")
    mean = base["quantity"].to_numpy(float)
    deviation = base["std_dev"].to_numpy(float) if "std_dev" in base else np.full(len(base), np.nan)
    width = np.where(np.isnan(deviation), options.demand_range * mean, np.sqrt(3) * deviation)
    draws = np.array([random_stream(seed, number, DEMAND).random(len(base)) for number in numbers])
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
