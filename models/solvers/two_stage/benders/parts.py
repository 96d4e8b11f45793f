"""A scenario split into parts, such as depots, that only a few linking rows tie together.

The whole is solved only with the sites and lanes that a design uses, which is small. That gives its cost and
a price for each linking row. At those prices the parts are independent, and each gives a cut over all the
columns of the design, used or not. The sum is a cut for the whole (a Lagrangian bound), whatever the prices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.models.solvers.control import Control
from provender.models.solvers.program import Positions, Program, Vector
from provender.models.solvers.two_stage.benders.subproblem import (
    Basis,
    Cut,
    Mask,
    extract_lp,
    make_cut,
    presolve_zeros,
    solve_lp,
)


@dataclass(frozen=True)
class SplitScenario:
    whole: Program
    linking: Mask
    links: sparse.csr_array  # the linking rows
    parts: list[Program]
    columns: list[Positions]  # of each part, in the whole


@dataclass(frozen=True)
class ScenarioValue:
    """A scenario's cost at a feasible design, and the prices of its linking rows."""

    cost: float
    prices: Vector
    basis: Basis | None


def split_scenario(recourse: Program, width: int, part: Positions, count: int) -> SplitScenario:
    """`part` numbers the part of each column after the design's, from 0 to `count` - 1."""
    rows, columns = presolve_zeros(
        recourse, width, np.zeros(width, dtype=bool), np.zeros(len(recourse.row_lower), dtype=bool)
    )
    whole, part = extract_lp(recourse, rows, columns), part[columns[width:] - width]
    entries = whole.matrix[:, width:].tocoo()
    first, last = np.full(len(rows), count), np.zeros(len(rows), dtype=int)
    np.minimum.at(first, entries.row, part[entries.col])
    np.maximum.at(last, entries.row, part[entries.col])
    linking = first < last
    own = [np.r_[np.arange(width), width + np.flatnonzero(part == at)] for at in range(count)]
    parts = [
        replace(extract_lp(whole, np.flatnonzero(~linking & (last == at)), own[at]), offset=0.0)
        for at in range(count)
    ]
    return SplitScenario(whole, linking, whole.matrix[linking], parts, own)


def evaluate_scenario(
    task: tuple[SplitScenario, Basis | None], design: Vector, control: Control
) -> ScenarioValue | None:
    """None if the design is infeasible in this scenario."""
    scenario, start = task
    program, linking = scenario.whole, scenario.linking
    if linking.any():
        rows, columns = presolve_zeros(program, len(design), design == 0, linking)
        program, linking = extract_lp(program, rows, columns), linking[rows]
    highs = solve_lp(program.fixed(slice(len(design)), design), control, start)
    if highs is None:
        return None
    if not linking.any():
        return ScenarioValue(highs.getObjectiveValue(), np.zeros(0), Basis(highs.getBasis()))
    prices = np.array(highs.getSolution().row_dual)[linking]
    bounded = np.isfinite(np.where(prices > 0, program.row_lower[linking], program.row_upper[linking]))
    return ScenarioValue(highs.getObjectiveValue(), prices * bounded, None)


def make_feasibility_cut(scenario: SplitScenario, design: Vector, nudged: Vector, control: Control) -> Cut:
    """A cut that rules out an infeasible design: the stronger one from nearby if that does so."""
    near = make_cut(scenario.whole, nudged, control)
    return near if not near.feasible and near.at(design) > 1e-4 else make_cut(scenario.whole, design, control)


def make_linking_term(scenario: SplitScenario, prices: Vector, width: int) -> Cut:
    """What the bound at these prices holds beside the parts' values."""
    whole = scenario.whole
    limits = np.where(prices > 0, whole.row_lower[scenario.linking], whole.row_upper[scenario.linking])
    constant = whole.offset + prices[prices != 0] @ limits[prices != 0]
    return Cut(True, constant, whole.cost[:width] - (prices @ scenario.links)[:width])


def cut_parts(
    task: tuple[SplitScenario, Vector, Sequence[Basis | None]],
    points: Mapping[int, Sequence[Vector]],
    control: Control,
) -> dict[int, list[Cut]]:
    """For each part in `points`, the cuts from its points in turn, up to the first that is feasible."""
    scenario, prices, bases = task
    cost = scenario.whole.cost - prices @ scenario.links
    cost[np.abs(cost) < 1e-7] = 0.0  # the solver's noise, which could make a part look unbounded
    cuts: dict[int, list[Cut]] = {}
    for at, choices in points.items():
        own = cost[scenario.columns[at]]
        own[: len(choices[0])] = 0.0
        cuts[at] = []
        for point in choices:
            cuts[at].append(make_cut(replace(scenario.parts[at], cost=own), point, control, bases[at]))
            if cuts[at][-1].feasible:
                break
    return cuts
