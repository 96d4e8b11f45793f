"""New and ended products: zeros before a launch or after the end are not a sign of slow sales."""

import numpy as np

from provender.models.forecasting.panel import divide
from provender.models.forecasting.timeline import DAYS_PER_YEAR, Array, Timeline

ENDED = "ended"
MAX_CHANCE = 1e-3  # that a series that is on sale has so many zeros in a row
MIN_ENDED_DAYS = 28
MIN_ENDED_PERIODS = 3
MAX_SHUT_FACTOR = 0.1  # of the usual one, for a period in which weekday or drivers explain a zero
MIN_LAUNCH_DAYS = 28


def mask_before_launch(demand: Array, timeline: Timeline) -> Array:
    """A pivot table has zeros for a product that did not yet exist. Those become unknown."""
    is_before, is_unlikely = _find_leading_zeros(demand, timeline.count_periods(MIN_LAUNCH_DAYS, 2))
    return np.where(is_before & is_unlikely[:, None], np.nan, demand)


def find_ended(demand: Array, factor: Array, timeline: Timeline) -> Array:
    """Which series have stopped selling, for longer than chance, an off season or a closure explains."""
    factor = factor[:, : demand.shape[1]]
    is_shut = factor < MAX_SHUT_FACTOR * np.median(factor, axis=1, keepdims=True)
    shortest = timeline.count_periods(MIN_ENDED_DAYS, MIN_ENDED_PERIODS)
    return find_stopped(np.where(is_shut, np.nan, demand), shortest, timeline)


def find_stopped(demand: Array, shortest: int, timeline: Timeline) -> Array:
    """Which series end in a run of zeros, at least this long, that is unlike their last year of sales."""
    return _find_leading_zeros(demand[:, ::-1], shortest, timeline.count_periods(DAYS_PER_YEAR))[1]


def _find_leading_zeros(demand: Array, shortest: int, within: int | None = None) -> tuple[Array, Array]:
    """The columns before each series' first sale, and whether those zeros are unlike the periods after."""
    has_sale = demand > 0
    is_zero = demand == 0
    since = np.logical_or.accumulate(has_sale, axis=1).cumsum(axis=1)
    is_leading = since == 0
    run = (is_zero & is_leading).sum(axis=1)
    is_near = ~is_leading & (since <= (within or demand.shape[1]))
    # With Laplace's rule, so that one sale does not prove that there is always one.
    zero_share = divide((is_zero & is_near).sum(axis=1) + 1, (np.isfinite(demand) & is_near).sum(axis=1) + 2)
    zeros = (is_zero & ~is_leading).cumsum(axis=1)
    longest_other = (zeros - np.maximum.accumulate(zeros * has_sale, axis=1)).max(axis=1)
    is_unlikely = (zero_share**run < MAX_CHANCE) & (run >= shortest) & (run > 1.5 * longest_other)
    return is_leading, is_unlikely & has_sale.any(axis=1)
