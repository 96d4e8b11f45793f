"""A season of a few sine waves, fitted together with a straight trend (harmonic regression).

A moving average needs two years to tell a season from a trend. Waves have so few terms that one year may do.
"""

import numpy as np

from provender.models.forecasting.panel import Panel, divide
from provender.models.forecasting.timeline import Array

MAX_WAVES = 3  # of a year, half a year and so on
MAX_YEARS = 3  # over which a trend is taken as straight
MIN_PERIODS_PER_TERM = 2
PASSES = 4  # the first adds the waves to the line; each later one multiplies them by the line before
MIN_LINE_SHARE = 0.2  # of mean sales, so that a line that nears 0 gives no immense factor
RIDGE = 1e-10  # keeps the equations solvable


def fit_waves(panel: Panel, cut: int, factor: Array) -> Array:
    """A factor by series and column, from the columns before `cut`, given the other factors.

    Each series takes the fit with the best Bayesian information criterion, which may be that with no wave.
    """
    year = panel.timeline.periods_per_year
    past = slice(max(cut - round(MAX_YEARS * year), 0), cut)
    years = (np.arange(len(panel.timeline)) - cut) / year
    weight = factor[:, past] * np.isfinite(panel.demand[:, past])
    sold = np.nan_to_num(panel.demand[:, past]) * (weight > 0)
    mean = divide(sold.sum(axis=1), weight.sum(axis=1))[:, None]
    relative = divide(sold, weight * mean)
    count = np.maximum((weight > 0).sum(axis=1), 1)
    has_a_year = np.isfinite(panel.demand[:, : 1 - round(year)]).any(axis=1)

    best = np.full(len(sold), np.inf)
    season = np.ones(factor.shape)
    for number in range(min(MAX_WAVES, int((year - 1) / 2)) + 1):
        angles = 2 * np.pi * years[:, None] * np.arange(1, number + 1)
        waves = np.hstack([np.sin(angles), np.cos(angles)])
        terms = 2 + 2 * number
        is_allowed = has_a_year & (count >= MIN_PERIODS_PER_TERM * terms)
        size = np.ones(factor.shape)
        for done in range(PASSES if number else 1):
            line, swing = _regress(relative, weight, past, years, waves, size)
            size = np.maximum(line, MIN_LINE_SHARE)
            if done in (0, PASSES - 1):
                squares = (weight * (relative - (line + swing)[:, past]) ** 2).sum(axis=1)
                criterion = count * np.log(squares / count + RIDGE) + terms * np.log(count)
                is_better = is_allowed & (criterion < best)
                best[is_better] = criterion[is_better]
                season[is_better] = 1 + swing[is_better] / size[is_better]
    return season


def _regress(
    sales: Array, weight: Array, past: slice, years: Array, waves: Array, size: Array
) -> tuple[Array, Array]:
    """Weighted least squares for sales = line + size x waves. Both parts are by series and column."""
    straight = np.column_stack([np.ones(len(years)), years])
    parts = ((straight[past], 1.0), (waves[past], size[:, past]))

    def sum_products(left: Array, right: Array, by: Array) -> Array:
        products = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
        return np.asarray(by @ products).reshape(len(by), left.shape[1], right.shape[1])

    normal = np.block(
        [[sum_products(left, right, weight * one * other) for right, other in parts] for left, one in parts]
    )
    moments = np.hstack([(weight * sales * scale) @ terms for terms, scale in parts])
    ridge = RIDGE * (1 + normal[:, :1, :1]) * np.eye(normal.shape[1])
    fitted = np.linalg.solve(normal + ridge, moments[..., None])[..., 0]
    return fitted[:, :2] @ straight.T, size * (fitted[:, 2:] @ waves.T)
