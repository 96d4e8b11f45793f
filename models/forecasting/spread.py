"""The size of a forecast's error, from the errors that it made on the past.

variance = scale x mean^power x growth(lead). Each series has its own scale, shrunk towards that of series of
its size (Taylor's law). The power and the growth are shared.
"""

from dataclasses import dataclass

import numpy as np

from provender.models.forecasting.panel import average_known, divide, sum_by_group
from provender.models.forecasting.timeline import Array
from provender.models.forecasting.trials import Trials

POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)
POWER_PENALTY = 2.0  # in log likelihood, for each unit from 1, where the data hardly tells
FLOOR_SHARE = 0.05  # of a series' mean, which is added to its forecast, since a forecast of 0 may be wrong
POOLED_PERIODS = 6  # the pool counts for as many of a series' own
MIN_POOLED_SERIES = 8
UNTESTED_VARIATION = 0.5  # std_dev over the mean, where no forecast could be tried on the past
MAX_STANDARD_ERROR = 4.0  # beyond which an error says no more about what series have in common


@dataclass(frozen=True)
class Spread:
    """`std_dev` is by series and period ahead; the correlations are by series."""

    std_dev: Array
    period_correlation: Array
    site_correlation: Array


def estimate_spread(
    tried: Array, actual: Array, trials: Trials, mean: Array, lead: Array, product: Array
) -> Spread:
    """`tried` and `actual` are by series and trial. `mean` is the forecast, at these leads."""
    errors = actual - tried
    is_known = np.isfinite(errors)
    tried = np.where(is_known, tried, np.nan)
    size = np.maximum(average_known(tried), average_known(np.where(is_known, actual, np.nan)))
    size = np.where(size > 0, size, mean.mean(axis=1))
    past = divide(tried, size[:, None]) + FLOOR_SHARE
    future = divide(mean, size[:, None]) + FLOOR_SHARE
    squares = np.where(is_known, divide(errors, size[:, None]) ** 2, np.nan)

    power = min(POWERS, key=lambda each: _find_misfit(squares, past, each, trials))
    squares = squares / past**power
    slope = _fit_growth(divide(squares, average_known(squares)[:, None], np.nan), trials.lead)
    squares = squares / (1 + slope * (trials.lead - 1))
    periods = count_known_periods(is_known, trials)
    own = average_known(squares)
    scale = _pool_scales(own, periods * (np.nansum(tried, axis=1) > 0), size)
    variance = scale[:, None] * future**power * (1 + slope * (lead - 1))

    standard = np.sign(errors) * np.sqrt(divide(squares, own[:, None], np.nan))
    standard = np.clip(standard, -MAX_STANDARD_ERROR, MAX_STANDARD_ERROR)
    between_periods = _correlate(standard.T, np.unique(trials.origin, return_inverse=True)[1], by_group=False)
    between_sites = _correlate(standard, product, by_group=True)
    return Spread(
        size[:, None] * np.sqrt(variance), np.full(len(mean), between_periods), between_sites[product]
    )


def count_known_periods(is_known: Array, trials: Trials) -> Array:
    """By series. A period that was tried at several leads counts once."""
    return np.asarray(is_known @ (1 / np.bincount(trials.target)[trials.target]))


def _find_misfit(squares: Array, past: Array, power: float, trials: Trials) -> float:
    """The negative log likelihood of normal errors, with each series at its best scale."""
    scale = average_known(squares / past**power)
    is_used = scale > 1e-12
    periods = count_known_periods(np.isfinite(squares), trials)
    shape = power * average_known(np.log(past))
    misfit = (periods * (np.log(np.where(is_used, scale, 1)) + shape))[is_used].sum() / 2
    return float(misfit + POWER_PENALTY * abs(power - 1))


def _fit_growth(squares: Array, lead: Array) -> float:
    """By what share of the first period's variance it grows with each further period, if that is clear."""
    by_trial = average_known(np.minimum(squares, MAX_STANDARD_ERROR**2).T, np.nan)
    ahead = lead[np.isfinite(by_trial)] - 1
    by_trial = by_trial[np.isfinite(by_trial)]
    if len(by_trial) < 3 or not np.ptp(ahead):
        return 0.0
    slope, first = np.polyfit(ahead, by_trial, 1)
    noise = np.var(by_trial - first - slope * ahead) / (len(ahead) * ahead.var())
    if slope <= 0:
        return 0.0
    slope *= slope**2 / (slope**2 + noise)
    first = by_trial.mean() - slope * ahead.mean()
    return float(slope / max(first, slope))  # no faster than that of a random walk


def _pool_scales(own: Array, periods: Array, size: Array) -> Array:
    """Scales are variances over the squared size. Where series truly differ, the pool counts for less."""
    is_telling = (periods > 1) & (own > 0) & (size > 0)
    if not is_telling.any():
        return np.where(periods > 1, own, UNTESTED_VARIATION**2)
    logs = np.log(np.where(size > 0, size, 1))
    slope = 0.0
    if is_telling.sum() >= MIN_POOLED_SERIES and np.ptp(logs[is_telling]) > 1:
        slope = float(np.clip(np.polyfit(logs[is_telling], np.log(own[is_telling]), 1)[0], -1, 0))
    shape = np.exp(slope * logs)
    pooled = shape * np.median((own / shape)[is_telling])
    # The log of a variance from n errors has a variance of 2 / n by chance alone.
    beyond_chance = float(np.var(np.log((own / pooled)[is_telling])) - np.mean(2 / periods[is_telling]))
    pool_size = min(int(is_telling.sum()), MIN_POOLED_SERIES)
    counts_for = 2 / max(beyond_chance, 2 / (POOLED_PERIODS * pool_size))
    share = np.where((own < 1e-12) & (periods >= POOLED_PERIODS), 1, periods / (periods + counts_for))
    return np.asarray(share * own + (1 - share) * pooled)


def _correlate(standard: Array, group: Array, by_group: bool) -> Array:
    """The mean product of two errors in one column and one group of rows, over their mean square."""
    values = np.nan_to_num(standard)
    counts = sum_by_group(np.isfinite(standard), group)
    squares = sum_by_group(values**2, group)
    products = (sum_by_group(values, group) ** 2 - squares).sum(axis=1)
    pairs = (counts * (counts - 1)).sum(axis=1)
    variance = divide(squares.sum(), counts.sum())
    mean = divide(products, pairs) if by_group else divide(products.sum(), pairs.sum())
    return np.asarray(np.clip(divide(mean, variance), 0, 1))
