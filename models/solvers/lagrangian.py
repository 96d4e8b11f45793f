"""Raise an LP bound one region at a time, by Lagrangian decomposition (Guignard and Kim, 1987).

Each region keeps its own rows, and a copy of every column in them. It pays for those at its rows' duals,
plus a share of their reduced costs. Those costs and the other rows' duals add up to the true cost, so the
regions' optima add up to a bound. Relaxed, they give the LP's; integrality can only add to it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from provender.models.solvers.control import Control
from provender.models.solvers.highs import FEW_HEURISTICS, solve_program
from provender.models.solvers.program import Program, Vector

SHARED = -1  # the region of a row that is dualised, and kept by none
DUAL_TOLERANCE = 1e-7  # relative to the largest cost
GAP_DIVISOR = 4  # the regions together may leave the wanted gap over this unproven
# Only a region's bound is of use, so HiGHS spends little on solutions.
BOUND_OPTIONS = FEW_HEURISTICS | {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0}


def raise_bound_by_region(
    program: Program, duals: Vector, region: NDArray[np.intp], control: Control
) -> Iterator[float]:
    """Ever better bounds, one for each region, which share the time. `duals` and `region` go by row."""
    duals = duals * np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper))
    reduced_costs = program.cost - duals @ program.matrix
    unbounded = np.isinf(np.where(reduced_costs > 0, program.lower, program.upper))
    if np.abs(reduced_costs[unbounded]).max(initial=0.0) > DUAL_TOLERANCE * np.abs(program.cost).max():
        return  # the duals are too far from feasible to prove anything
    reduced_costs[unbounded] = 0.0
    row_terms = _minimise_products(duals, program.row_lower, program.row_upper)
    column_terms = _minimise_products(reduced_costs, program.lower, program.upper)
    bound = program.offset + row_terms.sum() + column_terms.sum()

    regions = [np.flatnonzero(region == each) for each in np.unique(region[region != SHARED])]
    # By region and column: a region's share of a reduced cost is its share of that column's entries.
    entries = np.array([(program.matrix[rows] != 0).sum(axis=0) for rows in regions])
    shares = entries / np.maximum(entries.sum(axis=0), 1)
    absolute_gap = control.gap * abs(bound - control.constant) / (GAP_DIVISOR * len(regions))
    options = BOUND_OPTIONS | {"mip_abs_gap": absolute_gap}
    # The small ones first, so that the time that they leave goes to the large ones.
    for done, at in enumerate(np.argsort(entries.sum(axis=1))):
        rows = regions[at]
        share = shares[at]
        cost = duals[rows] @ program.matrix[rows] + share * reduced_costs
        # With this offset, the region's optimum is what integrality adds to its part of the LP bound.
        offset = -row_terms[rows].sum() - share @ column_terms
        subproblem = replace(program, cost=cost, offset=offset).with_only(rows, np.flatnonzero(share))
        seconds = control.remaining() / (len(regions) - done)
        region_control = replace(control.within(seconds, gap=0.0), constant=0.0)
        with suppress(ValueError):  # noise in the duals has made the region unbounded, so it adds nothing
            gain = solve_program(subproblem, region_control, options=options).bound
            bound += max(gain or 0.0, 0.0)
        yield float(bound)


def _minimise_products(factors: Vector, lower: Vector, upper: Vector) -> Vector:
    """min(factor x value, for lower <= value <= upper), for each factor."""
    return factors * np.where(factors > 0, lower, np.where(factors < 0, upper, 0.0))
