"""What the methods learn from, and how they pool it."""

from dataclasses import dataclass

import numpy as np

from provender.models.forecasting.timeline import Array, Timeline


@dataclass(frozen=True)
class Panel:
    """A row for each series. `demand` has the past's columns, with NaN for unknown; the others have all.

    `exposure` is a period's length against the usual one. `site` and `product` are numbers from 0.
    """

    demand: Array
    exposure: Array
    drivers: Array
    site: Array
    product: Array
    timeline: Timeline


def divide(numerator: Array, denominator: Array, otherwise: Array | float = 0.0) -> Array:
    """The quotient, or `otherwise` where the denominator is not above zero."""
    is_usable = denominator > 0
    return np.where(is_usable, numerator / np.where(is_usable, denominator, 1), otherwise)


def average_known(values: Array, otherwise: float = 0.0) -> Array:
    """The mean of each row, without its NaNs."""
    return divide(np.nansum(values, axis=1), np.isfinite(values).sum(axis=1), otherwise)


def sum_by_group(values: Array, group: Array) -> Array:
    """The sum of the rows of each group."""
    sums = np.zeros((group.max(initial=0) + 1, *values.shape[1:]))
    np.add.at(sums, group, values)
    return sums


def list_levels(panel: Panel) -> list[Array]:
    """Each series' group at each level of pooling: all series, its product, and itself."""
    count = len(panel.product)
    levels = [np.zeros(count, dtype=int), panel.product, np.arange(count)]
    return list({int(level.max()): level for level in levels}.values())


def find_dispersion(sold: Array, expected: Array) -> Array:
    """By series, the variance of its noise over its mean. Both arrays are 0 where demand is unknown.

    It comes from the differences between neighbours, so that a pattern not yet fitted is not taken for noise.
    """
    is_pair = (expected[:, 1:] > 0) & (expected[:, :-1] > 0)
    noise = (np.diff(sold - expected, axis=1) ** 2 * is_pair).sum(axis=1)
    size = ((expected[:, 1:] + expected[:, :-1]) * is_pair).sum(axis=1)
    mean = divide(expected.sum(axis=1), (expected > 0).sum(axis=1))
    # A few periods that happen to agree must not outweigh all other series.
    return np.asarray(divide(noise, size, mean) + mean * (1e-6 + 0.25 / (1 + is_pair.sum(axis=1)) ** 2))
