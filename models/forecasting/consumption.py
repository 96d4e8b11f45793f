"""Forecast consumption: orders take the place of the forecast, so that a sale is not planned twice."""

from collections.abc import Iterator

import numpy as np

from provender.core.calendar import Calendar
from provender.models.forecasting.timeline import Array


def consume_forecast(forecast: Array, ordered: Array, calendar: Calendar, days: float) -> Array:
    """What orders leave of the forecast. Both are by series and period.

    All orders first use up their own period's. Then, from the earliest on, what is over uses up that of
    `days` days after their period, and then before it, nearest first.
    """
    left = np.maximum(forecast - ordered, 0)
    over = np.maximum(ordered - forecast, 0)
    lengths = np.diff([calendar.first_day(period).toordinal() for period in range(1, calendar.periods + 2)])
    for period in np.flatnonzero(over.any(axis=0)):
        for other, share in _list_neighbours(int(period), lengths, days):
            used = np.minimum(over[:, period], np.minimum(left[:, other], share * forecast[:, other]))
            left[:, other] -= used
            over[:, period] -= used
    return np.asarray(left)


def _list_neighbours(period: int, lengths: Array, days: float) -> Iterator[tuple[int, float]]:
    """Each period within reach, with the share of its days that are."""
    for others in (range(period + 1, len(lengths)), range(period - 1, -1, -1)):
        reach = days
        for other in others:
            if reach <= 0:
                break
            yield other, min(reach / lengths[other], 1.0)
            reach -= lengths[other]
