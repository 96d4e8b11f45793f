"""Exponential smoothing as discounted least squares (Brown, 1963), for all series and origins at once.

The level is smoothed sales over smoothed factors. So an unknown period, or a day on which the shop is shut,
counts for nothing, and a slow mover's level is its rate of sale.
"""

import numpy as np

from provender.models.forecasting.panel import divide
from provender.models.forecasting.timeline import Array
from provender.models.forecasting.trials import Trials

MIN_WEIGHT = 1e-200  # keeps clear of underflow, however long a series is unknown
MIN_TREND_PERIODS = 6
MAX_TREND_GROWTH = 3  # times the level


class Smoother:
    """Forecasts for these trials, given each column's factor."""

    def __init__(self, demand: Array, factor: Array, trials: Trials) -> None:
        origins, self.position = np.unique(trials.origin, return_inverse=True)
        end = origins[-1]
        self.age = origins - 1 - np.arange(end)[:, None]
        self.usual = factor[:, :end] * np.isfinite(demand[:, :end])
        self.sold = np.nan_to_num(demand[:, :end]) * (self.usual > 0)
        self.factor = factor[:, trials.target]
        self.lead = trials.lead

    def forecast_level(self, half_life: float) -> Array:
        weights = self._discount(half_life)
        level = divide(self.sold @ weights, self.usual @ weights, np.nan)
        return np.asarray(level[:, self.position] * self.factor)

    def forecast_trend(self, half_life: float, damping: float) -> Array:
        """A line through the past, whose slope fades by `damping` in each period ahead."""
        weights = self._discount(half_life)
        total = self.usual @ weights
        level = divide(self.sold @ weights, total, np.nan)
        mean_age = divide(self.usual @ (weights * self.age), total)
        variance = divide(self.usual @ (weights * self.age**2), total) - mean_age**2
        covariance = divide(self.sold @ (weights * self.age), total) - level * mean_age
        has_enough = (self.usual > 0) @ (weights > 0).astype(float) >= MIN_TREND_PERIODS
        slope = -divide(covariance, variance * (has_enough & (variance > 1e-3)))
        ahead = np.cumsum(damping ** np.arange(1, self.lead.max() + 1))[self.lead - 1]
        level, slope, mean_age = (each[:, self.position] for each in (level, slope, mean_age))
        line = np.clip(level + slope * (mean_age + ahead), 0, MAX_TREND_GROWTH * level)
        return np.asarray(line * self.factor)

    def _discount(self, half_life: float) -> Array:
        weights = np.maximum(0.5 ** (np.maximum(self.age, 0) / half_life), MIN_WEIGHT)
        return np.asarray(weights * (self.age >= 0))
