"""The methods' weights for each series, from their errors on the past (after Bates and Granger, 1969).

A weight falls exponentially with the log of the squared error. A series' few errors are mostly luck, so they
are blended with those of all series. Methods that are nearly as good share the weight, and one that is far
better gets it all.
"""

import numpy as np

from provender.models.forecasting.panel import divide
from provender.models.forecasting.timeline import Array

POOLED_PERIODS = 52  # the pool counts for as many of a series' own
MAX_SLOW_SHARE = 0.5  # of its periods, in which a slow mover sells
MIN_SALES_HELD = 3
SHARPNESS = 12.0
MAX_LOG_RATIO = 0.5  # of one series' say in the pool
MIN_LOSS_SHARE = 1e-9  # of the methods' median


def find_suited(memories: Array, demand: Array) -> Array:
    """By method and series. A slow mover needs a memory, in periods, that holds several of its sales."""
    share = divide((demand > 0).sum(axis=1), np.isfinite(demand).sum(axis=1))
    is_slow = share < MAX_SLOW_SHARE
    return np.asarray(
        ~is_slow | (memories[:, None] * share >= MIN_SALES_HELD) | (memories == memories.max())[:, None]
    )


def weigh_methods(losses: Array, periods: Array, is_suited: Array) -> Array:
    """By method and series. `losses` are sums of squared errors likewise, over each series' `periods`."""
    typical = np.median(losses, axis=0)
    is_telling = losses.max(axis=0) > 0
    floor = MIN_LOSS_SHARE * losses.max(axis=0)
    own = np.log(divide(losses + floor, typical + floor, 1.0))
    say = periods * is_telling
    pooled = divide(np.clip(own, -MAX_LOG_RATIO, MAX_LOG_RATIO) @ say, say.sum())[:, None]
    share = say / (say + POOLED_PERIODS)
    score = np.where(is_suited, share * own + (1 - share) * pooled, np.inf)
    weights = np.exp(-SHARPNESS * (score - score.min(axis=0)))
    return np.asarray(weights / weights.sum(axis=0))
