"""Try every method on the past, and forecast with their weighted mean."""

from typing import NamedTuple

import numpy as np

from provender.models.forecasting import boosting
from provender.models.forecasting.candidates import Factors, Method, fit_factors, forecast_candidates
from provender.models.forecasting.combination import find_suited, weigh_methods
from provender.models.forecasting.life_cycle import ENDED, find_ended
from provender.models.forecasting.naive import NAIVE, forecast_naive
from provender.models.forecasting.panel import Panel
from provender.models.forecasting.peaks import PEAKED
from provender.models.forecasting.spread import count_known_periods
from provender.models.forecasting.timeline import Array
from provender.models.forecasting.trials import Trials, find_early, split_by_refit

BLOCKS = 4  # of past periods. Each is scored with weights that come from the others.
EARLY_WEIGHT = 0.1  # of an early trial's error. It still shows a peak that comes once a year.
NEARLY = 0.6  # a forecast is named for the simplest method that has this share of the largest weight


class Combined(NamedTuple):
    """By series: the forecast of each trial, that of each period to come, and the method's name."""

    tried: Array
    mean: Array
    names: Array


def compete(panel: Panel, trials: Trials, future: Trials, boosts: bool, seed: int) -> Combined:
    factors = fit_factors(panel, panel.demand.shape[1])

    def forecast(among: Trials, fitted: Factors) -> dict[Method, Array]:
        forecasts = dict(forecast_candidates(panel, fitted, among, list(factors.seasons)))
        if boosts:
            boosted = boosting.forecast_boosted(panel, fitted, int(among.origin.min()), among, seed)
            naive = forecast_naive(panel.demand, among, panel.timeline)
            forecasts[boosting.BOOSTED] = np.where(np.isnan(boosted), naive, boosted)
        return forecasts

    ahead = forecast(future, factors)
    tried = np.empty((len(ahead), len(panel.demand), len(trials)))
    for fold in split_by_refit(trials, panel.demand.shape):
        among = trials[fold]
        tried[:, :, fold] = list(forecast(among, fit_factors(panel, int(among.origin.min()))).values())
    combined, weights = _weigh_on_trials(panel, trials, list(ahead), tried)

    mean = np.einsum("ms,mst->st", weights, list(ahead.values()))
    simplest = (weights >= NEARLY * weights.max(axis=0)).argmax(axis=0)
    names = np.array([method.name for method in ahead])[simplest]
    is_peaked = (factors.peaks[:, future.target] != 1).any(axis=1) & (names != NAIVE)
    names = np.char.add(names, np.where(is_peaked, PEAKED, ""))
    has_ended = find_ended(panel.demand, factors.base, panel.timeline)
    mean[has_ended] = 0
    return Combined(combined, mean, np.where(has_ended, ENDED, names))


def _weigh_on_trials(
    panel: Panel, trials: Trials, methods: list[Method], tried: Array
) -> tuple[Array, Array]:
    """The weighted forecast of the trials, and the weights for the future. `tried` is by method first."""
    actual = panel.demand[:, trials.target]
    is_known = np.isfinite(actual) & np.isfinite(tried[0])
    say = np.where(find_early(trials, panel.timeline, panel.demand.shape[1]), EARLY_WEIGHT, 1)
    blocks = [np.isin(trials.target, each) for each in np.array_split(np.unique(trials.target), BLOCKS)]
    in_block = np.array(blocks) * say
    losses = np.stack([in_block @ np.nan_to_num((each - actual) ** 2).T for each in tried], axis=1)
    periods = np.array([count_known_periods(is_known[:, block], trials[block]) for block in blocks])
    is_suited = find_suited(np.array([method.memory for method in methods]), panel.demand)

    combined = np.zeros(actual.shape)
    for number, block in enumerate(blocks):
        others = np.arange(BLOCKS) != number
        weights = weigh_methods(losses[others].sum(axis=0), periods[others].sum(axis=0), is_suited)
        combined[:, block] = np.einsum("ms,mst->st", weights, tried[:, :, block])
    return combined, weigh_methods(losses.sum(axis=0), periods.sum(axis=0), is_suited)
