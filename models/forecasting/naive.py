"""The simple rules, which every other method has to beat."""

import numpy as np

from provender.models.forecasting.timeline import DAYS_PER_WEEK, Array, Timeline
from provender.models.forecasting.trials import Trials

NAIVE = "naive"
SEASONAL_NAIVE = "same period last year"
PERIODS_AVERAGED = 4


def forecast_naive(demand: Array, trials: Trials, timeline: Timeline) -> Array:
    """The same day a week before, or the mean of the last four periods. Unknown ones are passed over."""
    forecast = _average_latest(demand, trials.origin, PERIODS_AVERAGED)
    for weekday in range(DAYS_PER_WEEK) if timeline.is_daily else ():
        at = np.flatnonzero(trials.target % DAYS_PER_WEEK == weekday)
        weeks_seen = (trials.origin[at] - weekday + DAYS_PER_WEEK - 1) // DAYS_PER_WEEK
        latest = _average_latest(demand[:, weekday::DAYS_PER_WEEK], weeks_seen, 1)
        forecast[:, at] = np.where(np.isnan(latest), forecast[:, at], latest)
    return forecast


def forecast_seasonal_naive(demand: Array, trials: Trials, timeline: Timeline, fallback: Array) -> Array:
    """The same period in the latest year that is known at the origin. Days keep their weekday."""
    year = timeline.periods_in_52_weeks
    source = trials.target - year * -(-trials.lead // year)
    found = np.where(source >= 0, demand[:, np.maximum(source, 0)], np.nan)
    return np.where(np.isnan(found), fallback, found)


def _average_latest(demand: Array, origin: Array, count: int) -> Array:
    """The mean of the last `count` known columns before each origin; NaN if there is none."""
    is_known = np.isfinite(demand)
    packed = np.take_along_axis(np.nan_to_num(demand), np.argsort(~is_known, axis=1, kind="stable"), axis=1)
    sums = np.pad(packed.cumsum(axis=1), ((0, 0), (1, 0)))
    seen = np.pad(is_known.cumsum(axis=1), ((0, 0), (1, 0)))[:, origin]
    used = np.minimum(seen, count)
    total = np.take_along_axis(sums, seen, axis=1) - np.take_along_axis(sums, seen - used, axis=1)
    return np.asarray(np.maximum(total, 0) / np.where(used > 0, used, np.nan))
