"""Periods that stand out from their neighbours in every year, as the week before Christmas does.

One period in a year hardly shows in a method's errors. So it is tested for by itself, and given to them all.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from provender.models.forecasting.panel import Panel, average_known, divide, sum_by_group
from provender.models.forecasting.timeline import Array, Timeline

PEAKED = ", yearly peak"  # after the name of a method
NEIGHBOURHOOD = 5  # periods, whose median is the level around the middle one
MIN_YEARS = 2
MIN_DEVIATIONS = 3  # of a series' noise, in each year
MIN_FACTOR = 0.02
DEVIATION_PER_STEP = np.sqrt(np.pi) / 2  # of normal noise, over the mean distance between two draws


def fit_peaks(panel: Panel, cut: int, factor: Array) -> Array:
    """A factor by series and column, from the columns before `cut`. It is 1 but for peaks and troughs."""
    peaks = np.ones(factor.shape)
    year = panel.timeline.periods_in_52_weeks
    if cut <= year or year < NEIGHBOURHOOD:
        return peaks
    sales = divide(panel.demand[:, :cut], factor[:, :cut], np.nan)
    filled = pd.DataFrame(sales.T).ffill().bfill().fillna(0.0).to_numpy().T
    level = median_filter(filled, size=(1, NEIGHBOURHOOD), mode="mirror")
    noise = DEVIATION_PER_STEP * average_known(np.abs(np.diff(sales, axis=1)), np.inf)[:, None]
    is_known = np.isfinite(sales)
    stands_out = (np.abs(sales - level) > MIN_DEVIATIONS * noise) & (level > 0)
    direction = np.where(stands_out, np.sign(sales - level), 0)
    for slot in _list_times_of_year(panel.timeline):
        member = np.eye(slot.max() + 1)[slot[:cut]]
        years = is_known @ member
        recurs = (years >= MIN_YEARS) & (np.abs(direction @ member) == years)
        ratio = divide(np.nan_to_num(sales) @ member, (level * is_known) @ member, 1.0)
        found = _lend(np.where(recurs, np.maximum(ratio, MIN_FACTOR), 1.0), years >= MIN_YEARS, panel.product)
        peaks = np.where(found[:, slot] != 1, found[:, slot], peaks)
    return peaks


def _lend(peaks: Array, is_tested: Array, product: Array) -> Array:
    """A series that is too young takes its product's mean, or else that of the products, if they are many."""
    counts = sum_by_group(is_tested, product)
    excess = divide(sum_by_group((peaks - 1) * is_tested, product), counts)
    products = (counts > 0).sum(axis=0)
    shared = divide(excess.sum(axis=0), products) * divide(products - 1, products)
    return np.where(is_tested, peaks, 1 + np.where(counts > 0, excess, shared)[product])


def _list_times_of_year(timeline: Timeline) -> list[Array]:
    """Each column's number within its year. A day may keep its weekday from year to year, or its date."""
    found = [np.arange(len(timeline)) % timeline.periods_in_52_weeks]
    if timeline.is_daily:
        dates = pd.DatetimeIndex(timeline.to_dates(timeline.edges[:-1]))
        found.append(pd.factorize(100 * dates.month + dates.day)[0])
    return found
