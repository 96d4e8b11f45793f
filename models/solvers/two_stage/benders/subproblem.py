"""One linear recourse, solved again and again at different designs."""

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.explain import make_elastic
from provender.models.solvers.highs import Status, load
from provender.models.solvers.program import Positions, Program, Vector

Mask = NDArray[np.bool_]

# Steepest-edge weights would be computed afresh for each loaded basis, which costs more than the pivots.
WARM_OPTIONS = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0, "simplex_strategy": 0}
# After `needed`, presolve costs more than it saves. It is only a fallback for numerical trouble.
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"presolve": "off", "simplex_scale_strategy": 0},
    {"presolve": "off"},
    {},
    {"solver": "ipm"},
)


class Basis:
    """A simplex basis. It takes far less memory than a Highs object, and it can be pickled."""

    def __init__(self, basis: Any) -> None:
        self.basis = basis

    def __getstate__(self) -> list[bytes]:
        return [bytes(map(int, side)) for side in (self.basis.col_status, self.basis.row_status)]

    def __setstate__(self, state: list[bytes]) -> None:
        kinds = {int(kind): kind for kind in highspy.HighsBasisStatus.__members__.values()}
        self.basis = highspy.HighsBasis()
        self.basis.col_status, self.basis.row_status = ([kinds[code] for code in side] for side in state)
        self.basis.valid = True


@dataclass(frozen=True)
class Cut:
    """At any design, the cost is at least `constant` + `slope` @ design.

    From a point that is not `feasible`, it is the rules' violation that is bounded, and that must be zero.
    """

    feasible: bool
    constant: float
    slope: Vector
    basis: Basis | None = None

    def at(self, design: Vector) -> float:
        return float(self.constant + self.slope @ design)


def make_cut(program: Program, point: Vector, control: Control, start: Basis | None = None) -> Cut:
    """The cut that touches the program's value at this point."""
    width = len(point)
    fixed = program.fixed(slice(width), point)
    highs = solve_lp(fixed, control, start)
    feasible = highs is not None
    if not feasible:
        # Only rules that involve the design are stretched, so that the cut is about what the design can mend.
        involved = np.diff(fixed.matrix[:, :width].indptr) > 0
        highs = solve_lp(make_elastic(fixed, involved.astype(float))[0], control)
        if highs is None:
            return Cut(False, 1.0, np.zeros(width))
    slope = np.array(highs.getSolution().col_dual[:width])
    return Cut(
        feasible,
        highs.getObjectiveValue() - slope @ point,
        slope,
        Basis(highs.getBasis()) if feasible else start,
    )


def find_least_cost(program: Program, control: Control) -> float:
    """The least cost over all designs within their bounds; infinite if none is feasible."""
    highs = solve_lp(program, control)
    return np.inf if highs is None else float(highs.getObjectiveValue())


def solve_lp(program: Program, control: Control, start: Basis | None = None) -> Any:
    """A Highs object at the optimum, or None if there is no feasible point."""
    # A warm start can stall, so it gets no more pivots than a cold start would need.
    warm = {**WARM_OPTIONS, "simplex_iteration_limit": 1000 + program.matrix.shape[0]}
    for options in (warm, *ATTEMPTS) if start else ATTEMPTS:
        if control.expired():
            raise Stopped
        highs = load(program, options)
        if start and options is warm:
            highs.setBasis(start.basis)
        status = highs.run(control)
        if status == Status.kOptimal:
            return highs
        if status == Status.kInfeasible:
            return None
    if control.expired():
        raise Stopped
    raise ValueError(f"HiGHS could not solve a subproblem: {highs.modelStatusToString(status)}")


def presolve_zeros(program: Program, width: int, zero: Mask, protected: Mask) -> tuple[Positions, Positions]:
    """The rows that can bind and the columns that can differ from zero, where the design is zero at `zero`.

    A warm start bypasses HiGHS's presolve, and outages and closed sites leave much to remove. The design's
    columns and the `protected` rows all stay, and those rows force nothing.
    """
    positive, negative = (program.matrix > 0).astype(np.float32), (program.matrix < 0).astype(np.float32)
    signed = (positive @ (program.lower < 0) + negative @ (program.lower < 0)) > 0
    live = np.r_[~zero, np.ones(len(program.cost) - width, dtype=bool)]
    while True:
        can_rise, can_fall = signed | (positive @ live > 0), signed | (negative @ live > 0)
        forcing = ~protected & (
            ((program.row_upper == 0) & ~can_fall) | ((program.row_lower == 0) & ~can_rise)
        )
        forced = live & ((positive.T @ forcing + negative.T @ forcing) > 0) & (program.lower == 0)
        forced[:width] = False
        if not forced.any():
            break
        live &= ~forced
    live[:width] = True
    binds = (program.row_upper < np.where(can_rise, np.inf, 0)) | (
        program.row_lower > np.where(can_fall, -np.inf, 0)
    )
    return np.flatnonzero(binds | protected), np.flatnonzero(live)


def extract_lp(program: Program, rows: Positions, columns: Positions) -> Program:
    """These rows and columns as a linear program, without labels."""
    return replace(program.relaxed(), columns=(), rows=()).with_only(rows, columns)
