"""Factors for the weekday and the time of year, by ratio to a moving average (classical decomposition).

A series' own ratios are noisy, so they are shrunk towards its product's, and those towards all series', by
credibility weights (Buhlmann and Straub, 1970).
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import convolve1d

from provender.models.forecasting.panel import Panel, divide, find_dispersion, list_levels, sum_by_group
from provender.models.forecasting.timeline import DAYS_PER_WEEK, Array, Timeline
from provender.models.forecasting.waves import fit_waves

WEEKDAY_WEEKS = 52  # that weekday factors are learnt from
WEEKDAY_HALF_LIFE_DAYS = 182
SMOOTH_SEASON_DAYS = 35  # either side of the same day in another year
DAYS_PER_COMMON_YEAR = 365
CLEAR_PEAK = 3  # standard errors from the prior, beyond which one period stands out on its own evidence
MIN_KNOWN_SHARE = 0.5  # of a moving average's periods
MIN_SEASON_FACTOR = 0.02  # so that a sale out of season does not look like an immense level


def fit_weekdays(panel: Panel, cut: int, factor: Array) -> Array:
    """By series and column, from the columns before `cut`, given the other factors."""
    weekday = np.arange(len(panel.timeline)) % DAYS_PER_WEEK
    first = max(cut - WEEKDAY_WEEKS * DAYS_PER_WEEK, 0)
    demand = panel.demand[:, first:cut]
    is_known = np.isfinite(demand)
    sold = np.nan_to_num(demand)
    member = np.eye(DAYS_PER_WEEK)[weekday[first:cut]]
    recency = 0.5 ** (np.arange(cut - first)[::-1, None] / WEEKDAY_HALF_LIFE_DAYS)
    profile = np.ones((len(demand), DAYS_PER_WEEK))
    if cut < DAYS_PER_WEEK:
        return np.asarray(profile[:, weekday])
    for _ in range(2):  # the second pass allows for the weekdays that a moving average lacks
        usual = factor[:, first:cut] * is_known
        shaped = usual * profile[:, weekday[first:cut]]
        window = np.ones(2 * DAYS_PER_WEEK + 1)
        level = divide(_sum_around(sold, window), _sum_around(shaped, window))
        own = divide(sold @ member, (level * usual) @ member, 1.0)
        trust = divide(np.ones(len(sold)), find_dispersion(sold, level * usual * own[:, weekday[first:cut]]))[
            :, None
        ]
        profile = _shrink(
            panel, trust * sold @ (member * recency), trust * level * usual @ (member * recency)
        )[-1]
        profile = divide(profile, profile.mean(axis=1, keepdims=True), 1.0)
    return np.asarray(profile[:, weekday])


def fit_seasons(panel: Panel, cut: int, factor: Array, peaks: Array) -> dict[str, Array]:
    """Rival factors by name, each by series and column. There are none in a history of under a year."""
    timeline = panel.timeline
    year = round(timeline.periods_per_year)
    if panel.demand.shape[1] < year - timeline.is_daily or year < 2:
        return {}
    found = {"waves": peaks * np.maximum(fit_waves(panel, cut, factor * peaks), MIN_SEASON_FACTOR)}
    if cut < year - timeline.is_daily:
        return found
    for name, reach in (("sharp", DAYS_PER_WEEK / 2), ("smooth", SMOOTH_SEASON_DAYS)):
        # A season that takes in neighbouring periods would smear the peaks, so it is fitted beside them.
        apart = peaks if reach >= timeline.period_days else 1.0
        for whose, season in _fit_ratios(panel, cut, factor * apart, reach).items():
            found[f"{whose} {name}"] = season * apart
    return found


def _fit_ratios(panel: Panel, cut: int, factor: Array, reach_days: float) -> dict[str, Array]:
    """Each series' own season, and that which all share."""
    year = round(panel.timeline.periods_per_year)
    demand = panel.demand[:, :cut]
    usual = factor[:, :cut] * np.isfinite(demand)
    expected = _find_yearly_level(demand, usual, min(year, cut)) * usual
    sold = np.where(expected > 0, demand, 0.0)
    trust = divide(np.ones(len(sold)), find_dispersion(sold, expected))[:, None]
    alike = _match_seasons(panel.timeline, cut, reach_days)
    levels = _shrink(panel, (trust * sold) @ alike, (trust * expected) @ alike)
    found = {"own": levels[-1]} | ({"shared": levels[0]} if len(levels) > 1 else {})
    reliance = _find_reliance(panel.product, (trust * expected).sum(axis=1))[:, None]
    return {
        name: np.maximum(1 + reliance * (season - 1), MIN_SEASON_FACTOR) for name, season in found.items()
    }


def _find_reliance(product: Array, evidence: Array) -> Array:
    """By series. A product with no year of its own takes the others' season only as far as they are many."""
    by_product = np.bincount(product, evidence)
    concentration = divide((by_product**2).sum(), by_product.sum() ** 2, 1.0)
    return np.where(by_product[product] > 0, 1.0, 1 - concentration)


def _sum_around(values: Array, window: Array) -> Array:
    return np.asarray(convolve1d(values, window, axis=1, mode="constant"))


def _find_yearly_level(demand: Array, usual: Array, year: int) -> Array:
    """The centred mean of a whole year, carried on to both ends along its trend. 0 for a younger series."""
    count, cut = demand.shape
    is_known = np.isfinite(demand)

    def sum_years(values: Array) -> Array:
        sums = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.asarray(sums[:, year:] - sums[:, :-year])

    means = divide(sum_years(np.nan_to_num(demand)), sum_years(usual))  # by the year's first column
    means *= sum_years(is_known) >= MIN_KNOWN_SHARE * year
    last = cut - year
    first = is_known.argmax(axis=1)[:, None]
    is_old_enough = first <= last
    first = np.minimum(first, last)

    def mean_at(position: Array) -> Array:
        return np.take_along_axis(means, np.broadcast_to(position, (count, position.shape[1])), axis=1)

    centred = np.arange(cut)[None, :] - (year - 1) / 2
    inside = np.clip(centred, first, last)
    level = (mean_at(np.floor(inside).astype(int)) + mean_at(np.ceil(inside).astype(int))) / 2
    step = np.minimum(last - first, year)
    # The slope of a few periods is mostly noise, so it counts in full only from half a year.
    run = np.maximum(step, year / 2)
    early_slope = (mean_at(first + step) - mean_at(first)) / run
    late_slope = (means[:, -1:] - mean_at(last - step)) / run
    change = np.where(centred < inside, early_slope, late_slope) * (centred - inside)
    return np.asarray((level + np.clip(change, -level / 2, level)) * is_old_enough)


def _match_seasons(timeline: Timeline, cut: int, reach_days: float) -> sparse.csr_array:
    """For each column before `cut`, its weight in the season of each column. It falls off within reach."""
    lag = np.arange(-cut + 1, len(timeline))
    years = np.round(lag / timeline.periods_per_year)
    apart = np.abs(lag - np.round(years * DAYS_PER_COMMON_YEAR / timeline.period_days)) * timeline.period_days
    weight = np.maximum(1 - apart / (reach_days + 0.5), 0)
    is_near = weight > 0
    return sparse.diags_array(weight[is_near], offsets=lag[is_near], shape=(cut, len(timeline)), format="csr")


def _shrink(panel: Panel, sold: Array, expected: Array) -> list[Array]:
    """Sold over expected, by series, at each level of pooling. Both are scaled to be like counts."""
    factor = np.ones(sold.shape)
    found = []
    for group in list_levels(panel):
        prior = sum_by_group(factor, group) / np.bincount(group)[:, None]
        evidence = sum_by_group(expected, group)
        own = divide(sum_by_group(sold, group), evidence, prior)
        # By the method of moments: how far a group's factors truly lie from the prior, beyond their noise.
        excess = ((own - prior) ** 2 * evidence - prior * (evidence > 0)).sum(axis=1, keepdims=True)
        total = evidence.sum(axis=1, keepdims=True)
        spread = (np.maximum(divide(excess, total), 0) + max(float(divide(excess.sum(), total.sum())), 0)) / 2
        noise = divide(np.maximum(prior, own), evidence)
        spread = np.maximum(spread, 2 * ((own - prior) ** 2 - CLEAR_PEAK**2 * noise))
        credibility = divide(spread * evidence, spread * evidence + (prior + own) / 2)
        factor = (prior + credibility * (own - prior))[group]
        found.append(factor)
    return found
