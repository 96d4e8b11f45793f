"""Lift a relaxation's bound one region at a time: a Lagrangian decomposition at the relaxation's own prices.

Each region keeps its rows whole, and a copy of every column in them. It pays for those at its rows' prices,
plus a share of their reduced costs. Those costs and the other rows' prices add up to the true cost, so the
regions' optima add up to a bound. Relaxed, they give the relaxation's; whole numbers can only add to it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from provender.models.solvers.control import Control
from provender.models.solvers.highs import FEW_HEURISTICS, solve_program
from provender.models.solvers.program import Program, Vector

SHARED = -1  # the region of a row that is only priced
NOISE = 1e-7  # in a price, against the largest cost
# Only a region's bound is of use, so HiGHS spends little on plans.
FOR_A_BOUND = FEW_HEURISTICS | {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0}


def raise_bound_by_region(
    program: Program, prices: Vector, region: NDArray[np.intp], control: Control
) -> Iterator[float]:
    """Ever better bounds, one for each region, which share the time. `prices` and `region` go by row."""
    prices = prices * np.isfinite(np.where(prices > 0, program.row_lower, program.row_upper))
    reduced = program.cost - prices @ program.matrix
    unlimited = np.isinf(np.where(reduced > 0, program.lower, program.upper))
    if np.abs(reduced[unlimited]).max(initial=0.0) > NOISE * np.abs(program.cost).max():
        return  # the prices are too rough to prove anything
    reduced[unlimited] = 0.0
    by_row, by_column = (
        _least(prices, program.row_lower, program.row_upper),
        _least(reduced, program.lower, program.upper),
    )
    bound = program.offset + by_row.sum() + by_column.sum()
    regions = [np.flatnonzero(region == each) for each in np.unique(region[region != SHARED])]
    entries = np.array([(program.matrix[rows] != 0).sum(axis=0) for rows in regions])
    shares = entries / np.maximum(entries.sum(axis=0), 1)
    enough = control.gap * abs(bound - control.constant) / (4 * len(regions))
    # The small ones first, so that the time that they leave goes to the large ones.
    for done, at in enumerate(np.argsort(entries.sum(axis=1))):
        rows, share = regions[at], shares[at]
        cost = prices[rows] @ program.matrix[rows] + share * reduced
        own = replace(program, cost=cost, offset=-by_row[rows].sum() - share @ by_column)
        limits = replace(control.within(control.remaining() / (len(regions) - done), gap=0.0), constant=0.0)
        options = FOR_A_BOUND | {"mip_abs_gap": enough}
        with suppress(ValueError):  # noise in the prices has made the region unbounded, so it adds nothing
            gain = solve_program(own.with_only(rows, np.flatnonzero(share)), limits, options=options).bound
            bound += max(gain or 0.0, 0.0)
        yield float(bound)


def _least(prices: Vector, lower: Vector, upper: Vector) -> Vector:
    """The least that each price times a figure between these limits can be."""
    return prices * np.where(prices > 0, lower, np.where(prices < 0, upper, 0.0))
