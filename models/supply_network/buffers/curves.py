"""What a buffer of each size would do, from a simulation of one stock point that is planned every period.

Each period it projects its stock to the arrival of a new order, at the mean demand, and orders what leaves
the buffer at hand then. That is what a plan does. It is a projected inventory-level policy (Operations
Research, doi 10.1287/opre.2021.0032), with the projection made at the mean.

The textbook z x sigma x sqrt(lead time + 1) is the special case in which demand is normal, customers wait and
nothing spoils. Where sales are lost, it is too large.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from provender.models.supply_network.network.arrays import Array

SIZES = 36
PATHS = 256
PERIODS_MEASURED = 48
SEED = 0
HIGHEST_SERVICE = 0.9995  # of the largest size that is tried
# Errors are normal while they are small beside the mean. From the second figure on they are as skewed as a
# gamma distribution, as the sales of a slow mover are.
SYMMETRIC_VARIATION = 0.2
GAMMA_VARIATION = 0.6
# Stock points that are nearly alike share a simulation.
VARIATION_RANGE = (0.02, 8.0)
VARIATION_STEP = 1.2
MAX_LEAD_TIME = 12
LIVES = np.array([*range(1, 9), 10, 12, 15, 20, 26, 35, 50])
KEEPS = 0  # as a life: longer than any of those


@dataclass(frozen=True)
class Curves:
    """By size: means for a period. Quantities are in standard deviations of one period's error."""

    size: Array
    service: Array  # the share of periods with no shortage
    short: Array
    held: Array
    spoiled: Array

    def find_size_for_service(self, service_level: Array) -> Array:
        return np.asarray(np.interp(service_level, self.service, self.size))

    def find_size_that_pays(self, shortage_cost: Array, holding_cost: Array, spoiling_cost: Array) -> Array:
        """Where one more unit first costs as much as it saves."""
        middle = (self.size[1:] + self.size[:-1]) / 2
        slopes = np.diff([self.short, self.held, self.spoiled]) / np.diff(self.size)
        net_cost = np.column_stack([shortage_cost, holding_cost, spoiling_cost]) @ slopes
        net_cost[:, -1] = np.maximum(net_cost[:, -1], 0)
        after = (net_cost >= 0).argmax(axis=1)
        before = np.maximum(after - 1, 0)
        rows = np.arange(len(net_cost))
        rise = net_cost[rows, after] - net_cost[rows, before]
        share = np.divide(-net_cost[rows, before], rise, out=np.zeros(len(rows)), where=rise > 0)
        return np.where(after > 0, middle[before] + share * (middle[after] - middle[before]), 0.0)


def classify_stock_points(variation: Array, lead_time: Array, life: Array, waits: Array) -> Array:
    """For each, the arguments of `simulate_stock_point`, as a row of whole numbers."""
    step = np.round(np.log(np.clip(variation, *VARIATION_RANGE)) / np.log(VARIATION_STEP))
    listed_life = np.where(life > LIVES[-1], KEEPS, LIVES[np.searchsorted(LIVES, life, "right") - 1])
    lead_time = np.where((listed_life == 1) & ~waits, 0, np.minimum(lead_time, MAX_LEAD_TIME))
    return np.column_stack([step, lead_time, listed_life, waits]).astype(int)


@lru_cache(maxsize=4096)
def simulate_stock_point(variation_step: int, lead_time: int, life: int, waits: int) -> Curves:
    """Mean demand is 1. Goods last `life` periods from their arrival, and the oldest go first."""
    variation = VARIATION_STEP**variation_step
    warm_up = 2 * (lead_time + 1) + life
    demands = np.vstack([_draw_demands(variation, warm_up), _draw_demands(variation, PERIODS_MEASURED)])
    spread = variation * np.sqrt(lead_time + 1)
    largest = np.maximum(_find_quantiles(np.array(HIGHEST_SERVICE), spread / (lead_time + 1)) - 1, 0)
    size = largest * (lead_time + 1) * np.linspace(0, 1, SIZES) ** 1.3

    # Running totals, by size and path: of what has arrived by each period, and of what has gone.
    nothing = np.zeros((SIZES, PATHS))
    arrived = [nothing + 1 + size[:, None] + period for period in range(lead_time)]
    gone = nothing

    def pass_period(period: int, before: Array, demand: Array | float) -> tuple[Array, Array]:
        """All that has gone after the period's sales, and after its expiry too."""
        after_sales = before + demand if waits else np.minimum(before + demand, arrived[period])
        if life == KEEPS or period + 1 < life:
            return after_sales, after_sales
        return after_sales, np.maximum(after_sales, arrived[period + 1 - life])

    totals = np.zeros((4, SIZES))
    for period, demand in enumerate(demands):
        projected = gone
        for later in range(period, period + lead_time):
            projected = pass_period(later, projected, 1.0)[1]
        arrived.append(np.maximum(arrived[-1] if arrived else nothing, projected + 1 + size[:, None]))
        short = np.maximum(gone + demand - arrived[period], 0)
        after_sales, gone = pass_period(period, gone, demand)
        if period >= warm_up:
            held = np.maximum(arrived[period] - gone, 0)
            totals += np.mean([short <= 0, short, held, gone - after_sales], axis=2)
    service, short, held, spoiled = totals / PERIODS_MEASURED
    return Curves(
        size=size / variation,
        service=np.maximum.accumulate(service),
        short=short / variation,
        held=held / variation,
        spoiled=spoiled / variation,
    )


def _draw_demands(variation: float, periods: int) -> Array:
    """By period and path. Evenly spaced quantiles in a seeded order leave little of the luck of a draw."""
    shares = (np.random.default_rng(SEED).permutation(periods * PATHS) + 0.5) / (periods * PATHS)
    return _find_quantiles(shares, variation).reshape(periods, PATHS)


def _find_quantiles(shares: Array, variation: float) -> Array:
    """Of a shifted gamma distribution (Pearson type III) with a mean of 1."""
    skew = 2 * variation * np.interp(variation, (SYMMETRIC_VARIATION, GAMMA_VARIATION), (0, 1))
    if not skew:
        return np.asarray(np.maximum(1 + variation * special.ndtri(shares), 0))
    shape = 4 / skew**2
    standardised = (special.gammaincinv(shape, shares) - shape) / np.sqrt(shape)
    return np.asarray(np.maximum(1 + variation * standardised, 0))
