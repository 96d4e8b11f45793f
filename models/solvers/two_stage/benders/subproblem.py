"""The subproblem: one linear recourse, solved again and again at different designs, and the cut it gives."""

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.explain import make_elastic
from provender.models.solvers.highs import DEVEX_PRICING, Status, load_highs
from provender.models.solvers.program import Mask, Positions, Program, Vector

NO_SCALING = {"simplex_scale_strategy": 0}
# Steepest-edge weights would be computed afresh for each loaded basis, which costs more than the pivots.
WARM_OPTIONS = {**DEVEX_PRICING, **NO_SCALING, "simplex_strategy": 0}
# A warm start can stall, so it gets no more pivots than a cold start would need: one a row, and these.
EXTRA_WARM_PIVOTS = 1000
# After `presolve_zeros`, HiGHS's presolve costs more than it saves. It is a fallback for numerical trouble.
COLD_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"presolve": "off", **NO_SCALING},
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
        statuses = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
        column_codes, row_codes = state
        self.basis = highspy.HighsBasis()
        self.basis.col_status = [statuses[code] for code in column_codes]
        self.basis.row_status = [statuses[code] for code in row_codes]
        self.basis.valid = True


@dataclass(frozen=True)
class Cut:
    """An inequality that holds for every design.

    From a `feasible` point, an optimality cut:  cost >= constant + slope @ design.
    From any other, a feasibility cut:              0 >= constant + slope @ design.
    """

    feasible: bool
    constant: float
    slope: Vector
    basis: Basis | None = None

    def value_at(self, design: Vector) -> float:
        return float(self.constant + self.slope @ design)


def make_cut(program: Program, point: Vector, control: Control, start: Basis | None = None) -> Cut:
    """The cut that is tight at this point. Its slope is the reduced costs of the fixed design columns."""
    width = len(point)
    fixed = program.fixed(slice(width), point)
    highs = solve_lp(fixed, control, start)
    feasible = highs is not None
    if not feasible:
        # Only rows that involve the design get a slack, so that the cut is about what the design can mend.
        involves_design = np.diff(fixed.matrix[:, :width].indptr) > 0
        elastic, _ = make_elastic(fixed, involves_design.astype(float))
        highs = solve_lp(elastic, control)
        if highs is None:
            return Cut(False, 1.0, np.zeros(width))  # 0 >= 1: no design is feasible
    slope = np.array(highs.getSolution().col_dual[:width])
    constant = highs.getObjectiveValue() - slope @ point
    basis = Basis(highs.getBasis()) if feasible else start
    return Cut(feasible, constant, slope, basis)


def find_least_cost(program: Program, control: Control) -> float:
    """The least cost over all designs within their bounds; infinite if none is feasible."""
    highs = solve_lp(program, control)
    return np.inf if highs is None else float(highs.getObjectiveValue())


def solve_lp(program: Program, control: Control, start: Basis | None = None) -> Any:
    """A Highs object at the optimum, or None if there is no feasible point."""
    warm = {**WARM_OPTIONS, "simplex_iteration_limit": EXTRA_WARM_PIVOTS + program.matrix.shape[0]}
    attempts = (warm, *COLD_ATTEMPTS) if start else COLD_ATTEMPTS
    for options in attempts:
        if control.expired():
            raise Stopped
        highs = load_highs(program, options)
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

    A forcing row, such as sum(flow) <= capacity x open with open = 0, fixes all its columns at zero, which
    may make other rows forcing. A warm start bypasses HiGHS's presolve, and outages and closed sites leave
    much to remove. The design's columns and the `protected` rows all stay, and those rows force nothing.
    """
    positive = (program.matrix > 0).astype(np.float32)
    negative = (program.matrix < 0).astype(np.float32)
    has_signed_column = (positive @ (program.lower < 0) + negative @ (program.lower < 0)) > 0
    live = np.r_[~zero, np.ones(len(program.cost) - width, dtype=bool)]
    while True:
        can_rise = has_signed_column | (positive @ live > 0)
        can_fall = has_signed_column | (negative @ live > 0)
        held_down = (program.row_upper == 0) & ~can_fall
        held_up = (program.row_lower == 0) & ~can_rise
        forcing = ~protected & (held_down | held_up)
        in_forcing_row = (positive.T @ forcing + negative.T @ forcing) > 0
        forced = live & in_forcing_row & (program.lower == 0)
        forced[:width] = False
        if not forced.any():
            break
        live &= ~forced
    live[:width] = True
    upper_can_bind = program.row_upper < np.where(can_rise, np.inf, 0)
    lower_can_bind = program.row_lower > np.where(can_fall, -np.inf, 0)
    return np.flatnonzero(upper_can_bind | lower_can_bind | protected), np.flatnonzero(live)


def extract_lp(program: Program, rows: Positions, columns: Positions) -> Program:
    """These rows and columns as a linear program, without labels."""
    return replace(program.relaxed(), columns=(), rows=()).with_only(rows, columns)
