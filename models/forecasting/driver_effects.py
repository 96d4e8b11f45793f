"""What drivers do to sales: a Poisson regression with a level for each stretch of weeks.

The levels are profiled out (Hausman, Hall and Griliches, 1984). Effects are fitted for all series, then for
each product, then for each series, each time with a ridge towards the fit before.
"""

import numpy as np

from provender.models.forecasting.panel import Panel, divide, find_dispersion, list_levels, sum_by_group
from provender.models.forecasting.timeline import Array

STRETCH_DAYS = 91
MIN_STRETCH_PERIODS = 6
# How far an effect may be expected to lie from the prior, in log sales over the driver's usual swing.
FIRST_SPREAD = 1.0
LATER_SPREAD = 0.2
FIRST_STEPS = 6  # of Newton's method
LATER_STEPS = 3
MAX_STEP = 1.5
MAX_BEYOND = 1.0  # of a driver's past range, by which its effect is carried on outside it


def scale_drivers(drivers: Array, cut: int) -> Array:
    """Each driver from its series' past mean, in units of its usual swing. A positive one goes by its log."""
    past = drivers[:, :cut]
    is_positive = (past > 0).all(axis=(0, 1))
    floor = np.where(is_positive, past.min(axis=1, keepdims=True) / 4, 1)
    values = np.where(is_positive, np.log(np.maximum(drivers, floor)), drivers)
    values = values - values[:, :cut].mean(axis=1, keepdims=True)
    low = values[:, :cut].min(axis=1, keepdims=True)
    high = values[:, :cut].max(axis=1, keepdims=True)
    swing = divide((high - low).sum(axis=0), (high > low).sum(axis=0))
    reach = MAX_BEYOND * np.maximum(high - low, swing) + swing * (high == low)
    return divide(np.clip(values, low - reach, high + reach), swing)


def fit_driver_effects(panel: Panel, cut: int, scaled: Array, factor: Array) -> Array:
    """A factor by series and column, from the columns before `cut`, given the other factors."""
    count, _, drivers = scaled.shape
    length = min(panel.timeline.count_periods(STRETCH_DAYS, MIN_STRETCH_PERIODS), cut)
    padding = -cut % length

    def in_stretches(values: Array) -> Array:
        widths = [(0, 0), (padding, 0)] + [(0, 0)] * (values.ndim - 2)
        return np.pad(values[:, :cut], widths).reshape(count, -1, length, *values.shape[2:])

    usual = in_stretches(factor[:, :cut] * np.isfinite(panel.demand[:, :cut]))
    sold = in_stretches(np.nan_to_num(panel.demand)) * (usual > 0)
    design = in_stretches(scaled)
    totals = sold.sum(axis=2, keepdims=True)
    effects = np.zeros((count, drivers))
    for depth, group in enumerate(list_levels(panel)):
        prior = sum_by_group(effects, group) / np.bincount(group)[:, None]
        fitted = prior
        ridge = 1 / (LATER_SPREAD if depth else FIRST_SPREAD) ** 2
        for _ in range(LATER_STEPS if depth else FIRST_STEPS):
            shape = usual * np.exp(design @ effects[:, None, :, None])[..., 0]
            share = divide(shape, shape.sum(axis=2, keepdims=True))
            centred = (design - share[:, :, None, :] @ design).reshape(count, -1, drivers)
            expected = (totals * share).reshape(count, -1)
            observed = sold.reshape(count, -1)
            trust = divide(np.ones(count), find_dispersion(observed, expected))[:, None]
            gradient = ((trust * (observed - expected))[:, None, :] @ centred)[:, 0]
            hessian = (centred * (trust * expected)[..., None]).transpose(0, 2, 1) @ centred
            step = np.linalg.solve(
                sum_by_group(hessian, group) + ridge * np.eye(drivers),
                (sum_by_group(gradient, group) - ridge * (fitted - prior))[..., None],
            )[..., 0]
            fitted = fitted + step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / MAX_STEP, 1)
            effects = fitted[group]
    return np.asarray(np.exp(scaled @ effects[:, :, None])[..., 0])
