"""Every rival method's forecasts, from one fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.forecasting.driver_effects import fit_driver_effects, scale_drivers
from provender.models.forecasting.naive import NAIVE, SEASONAL_NAIVE, forecast_naive, forecast_seasonal_naive
from provender.models.forecasting.panel import Panel, divide
from provender.models.forecasting.peaks import fit_peaks
from provender.models.forecasting.seasons import fit_seasons, fit_weekdays
from provender.models.forecasting.smoothing import MAX_TREND_GROWTH, Smoother
from provender.models.forecasting.timeline import Array
from provender.models.forecasting.trials import Trials

# In periods of a week or more; days take DAILY_STRETCH times as many.
LEVEL_HALF_LIVES = (1.5, 4, 10, 40)
TRENDS = ((6, 0.9), (26, 1.0))  # the half-life and the damping
GROWTH_HALF_LIFE = 4  # of the change on last year
DAILY_STRETCH = 3.5
TREND_COST = 4  # the end of a fitted line is as noisy as a mean of so many times fewer periods


@dataclass(frozen=True)
class Method:
    """`name` is what a planner reads. `memory` is about how many periods its level rests on."""

    name: str
    memory: float
    season: str = ""


@dataclass(frozen=True)
class Factors:
    """By series and column. `base` has the period's length, the weekday and the drivers' effects."""

    base: Array
    peaks: Array
    seasons: dict[str, Array]  # each with the peaks in it
    drivers: Array  # as `scale_drivers` gives them


def fit_factors(panel: Panel, cut: int) -> Factors:
    """By backfitting, on the columns before `cut`: each kind of factor is fitted given the others."""
    calendar = panel.exposure
    scaled = scale_drivers(panel.drivers, cut)
    if panel.timeline.is_daily:
        calendar = fit_weekdays(panel, cut, panel.exposure)
    base = calendar
    if panel.drivers.size:
        effects = fit_driver_effects(panel, cut, scaled, calendar)
        if panel.timeline.is_daily:
            calendar = fit_weekdays(panel, cut, effects)
        base = calendar * effects
    peaks = fit_peaks(panel, cut, base)
    return Factors(base, peaks, fit_seasons(panel, cut, base, peaks), scaled)


def forecast_candidates(
    panel: Panel, factors: Factors, trials: Trials, season_names: list[str]
) -> Iterator[tuple[Method, Array]]:
    """By series and trial. A season that this fit was too early to learn is flat."""
    timeline = panel.timeline
    naive = forecast_naive(panel.demand, trials, timeline)
    yield Method(NAIVE, 1 if timeline.is_daily else 2), naive
    stretch = DAILY_STRETCH if timeline.is_daily else 1
    if season_names:
        last_year = forecast_seasonal_naive(panel.demand, trials, timeline, naive)
        yield Method(SEASONAL_NAIVE, 1), last_year
        for name, forecast in _grow_last_year(
            panel, factors.base, trials, GROWTH_HALF_LIFE * stretch
        ).items():
            yield Method(name, 1), np.where(np.isnan(forecast), last_year, forecast)
    for season in ["", *season_names]:
        smoother = Smoother(panel.demand, factors.base * factors.seasons.get(season, factors.peaks), trials)
        parts = {"weekday": timeline.is_daily, "season": season, "drivers": panel.drivers.size}
        terms = "".join(f", {name}" for name, is_used in parts.items() if is_used)
        for half_life in LEVEL_HALF_LIVES:
            forecast = smoother.forecast_level(half_life * stretch)
            yield (
                Method(f"level{terms}", half_life * stretch, season),
                np.where(np.isnan(forecast), naive, forecast),
            )
        for half_life, damping in TRENDS:
            forecast = smoother.forecast_trend(half_life * stretch, damping ** (1 / stretch))
            yield (
                Method(f"trend{terms}", half_life * stretch / TREND_COST, season),
                np.where(np.isnan(forecast), naive, forecast),
            )


def _grow_last_year(panel: Panel, base: Array, trials: Trials, half_life: float) -> dict[str, Array]:
    """Last year's sales with the smoothed change since (seasonal differencing), as an amount and as a ratio.

    They need no fitted season, so they can be tried as soon as a year has passed.
    """
    year = panel.timeline.periods_in_52_weeks
    covered = panel.demand.shape[1]
    adjusted = divide(panel.demand, base[:, :covered], np.nan)
    before = (
        base * np.pad(adjusted, ((0, 0), (year, base.shape[1])), constant_values=np.nan)[:, : base.shape[1]]
    )
    known = np.where(trials.lead <= year, before[:, trials.target], np.nan)
    change = panel.demand - before[:, :covered]
    added = Smoother(change, base, trials).forecast_level(half_life)
    scaled = Smoother(panel.demand, np.nan_to_num(before), trials).forecast_level(half_life)
    return {
        "last year plus growth": np.maximum(known + added, 0),
        "last year times growth": np.minimum(scaled, MAX_TREND_GROWTH * known),
    }
