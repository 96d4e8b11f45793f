"""A scenario split into parts, such as depots, by Lagrangian relaxation (Geoffrion, 1974) of linking rows.

The full recourse is solved only with the sites and lanes that a design uses, which is small. That gives its
cost and a dual for each linking row. At those duals the parts are independent, and each gives a cut over all
the columns of the design, used or not. Whatever the duals,

    scenario's cost >= linking term + sum(part's cut, over parts).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.models.solvers.control import Control
from provender.models.solvers.program import Mask, Positions, Program, Vector
from provender.models.solvers.two_stage.benders.subproblem import (
    Basis,
    Cut,
    extract_lp,
    make_cut,
    presolve_zeros,
    solve_lp,
)

MIN_VIOLATION = 1e-4  # by which a feasibility cut from a nearby point must cut the design off
COST_TOLERANCE = 1e-7  # a smaller Lagrangian cost is the solver's noise, and could make a part unbounded


@dataclass(frozen=True)
class SplitScenario:
    full: Program
    linking: Mask  # the rows that have columns of more than one part
    linking_matrix: sparse.csr_array
    parts: list[Program]
    columns: list[Positions]  # of each part, in the full program


@dataclass(frozen=True)
class ScenarioValue:
    """A scenario's cost at a feasible design, and the duals of its linking rows."""

    cost: float
    duals: Vector
    basis: Basis | None


def split_scenario(recourse: Program, width: int, part: Positions, count: int) -> SplitScenario:
    """`part` numbers the part of each column after the design's, from 0 to `count` - 1."""
    no_columns = np.zeros(width, dtype=bool)
    no_rows = np.zeros(len(recourse.row_lower), dtype=bool)
    rows, columns = presolve_zeros(recourse, width, zero=no_columns, protected=no_rows)
    full = extract_lp(recourse, rows, columns)
    part = part[columns[width:] - width]

    entries = full.matrix[:, width:].tocoo()
    lowest_part = np.full(len(rows), count)
    highest_part = np.zeros(len(rows), dtype=int)
    np.minimum.at(lowest_part, entries.row, part[entries.col])
    np.maximum.at(highest_part, entries.row, part[entries.col])
    linking = lowest_part < highest_part

    programs = []
    columns_by_part = []
    for number in range(count):
        own_rows = np.flatnonzero(~linking & (highest_part == number))
        own_columns = np.r_[np.arange(width), width + np.flatnonzero(part == number)]
        programs.append(replace(extract_lp(full, own_rows, own_columns), offset=0.0))
        columns_by_part.append(own_columns)
    return SplitScenario(full, linking, full.matrix[linking], programs, columns_by_part)


def evaluate_scenario(
    task: tuple[SplitScenario, Basis | None], design: Vector, control: Control
) -> ScenarioValue | None:
    """None if the design is infeasible in this scenario."""
    scenario, start = task
    program = scenario.full
    linking = scenario.linking
    if linking.any():
        rows, columns = presolve_zeros(program, len(design), design == 0, linking)
        program = extract_lp(program, rows, columns)
        linking = linking[rows]
    highs = solve_lp(program.fixed(slice(len(design)), design), control, start)
    if highs is None:
        return None
    if not linking.any():
        return ScenarioValue(highs.getObjectiveValue(), np.zeros(0), Basis(highs.getBasis()))
    duals = np.array(highs.getSolution().row_dual)[linking]
    bounded = np.isfinite(np.where(duals > 0, program.row_lower[linking], program.row_upper[linking]))
    return ScenarioValue(highs.getObjectiveValue(), duals * bounded, None)


def make_feasibility_cut(scenario: SplitScenario, design: Vector, perturbed: Vector, control: Control) -> Cut:
    """A cut that rules out an infeasible design: the stronger one from `perturbed`, if that does so."""
    nearby = make_cut(scenario.full, perturbed, control)
    if not nearby.feasible and nearby.value_at(design) > MIN_VIOLATION:
        return nearby
    return make_cut(scenario.full, design, control)


def make_linking_term(scenario: SplitScenario, duals: Vector, width: int) -> Cut:
    """offset + duals @ limits + (cost - duals @ linking rows) @ design: the bound less the parts' values."""
    full = scenario.full
    limits = np.where(duals > 0, full.row_lower[scenario.linking], full.row_upper[scenario.linking])
    constant = full.offset + duals[duals != 0] @ limits[duals != 0]
    return Cut(True, constant, full.cost[:width] - (duals @ scenario.linking_matrix)[:width])


def cut_parts(
    task: tuple[SplitScenario, Vector, Sequence[Basis | None]],
    points: Mapping[int, Sequence[Vector]],
    control: Control,
) -> dict[int, list[Cut]]:
    """For each part in `points`, the cuts from its points in turn, up to the first that is feasible."""
    scenario, duals, bases = task
    lagrangian_cost = scenario.full.cost - duals @ scenario.linking_matrix
    lagrangian_cost[np.abs(lagrangian_cost) < COST_TOLERANCE] = 0.0
    cuts: dict[int, list[Cut]] = {}
    for part, own_points in points.items():
        width = len(own_points[0])
        cost = lagrangian_cost[scenario.columns[part]]
        cost[:width] = 0.0  # the design's cost is in the linking term
        program = replace(scenario.parts[part], cost=cost)
        cuts[part] = []
        for point in own_points:
            cut = make_cut(program, point, control, bases[part])
            cuts[part].append(cut)
            if cut.feasible:
                break
    return cuts
