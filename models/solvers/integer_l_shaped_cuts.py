"""Cuts from the linear relaxation of each scenario's recourse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.relaxation import Relaxation

DANTZIG = 0  # the plainest pricing rule: fastest here, where most of a large LP is idle


@dataclass(frozen=True)
class Cut:
    """constant + slope @ design is at most the scenario's cost or, for a feasibility cut, at most zero."""

    constant: float
    slope: Vector
    feasibility: bool = False

    def at(self, design: Vector) -> float:
        return self.constant + float(self.slope @ design)


class LinearRecourse:
    """A scenario's relaxation. It stays warm in this process, and starts cold on another machine."""

    def __init__(self, program: Program) -> None:
        self.program = replace(program, columns=(), rows=())
        self.warm: Relaxation | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LinearRecourse, (self.program,)


def cuts_at(recourse: LinearRecourse, design: Vector, control: Control) -> list[Cut]:
    """What the relaxation at this design, which may be fractional, says of all. Empty if time ran out."""
    program, width = recourse.program, len(design)
    if control.expired():
        return []
    if recourse.warm is None:
        recourse.warm = Relaxation(program)
        recourse.warm.highs.setOptionValue("simplex_dual_edge_weight_strategy", DANTZIG)
    relaxation = recourse.warm
    relaxation.highs.changeColsBounds(width, np.arange(width, dtype=np.int32), design, design)
    if not relaxation.solve(control) and not control.expired():
        relaxation.highs.clearSolver()  # trust no failure from a warm start
        relaxation.solve(control)
    status = relaxation.highs.getModelStatus()
    if control.expired():
        return []
    if status == Status.kOptimal:
        slope = np.array(relaxation.highs.getSolution().col_dual[:width])
        return [Cut(relaxation.cost - float(slope @ design), slope)]
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return _without_recourse(program, design, control)
    raise ValueError(f"HiGHS could not solve a scenario's relaxation: {status.name}")


def _without_recourse(program: Program, design: Vector, control: Control) -> list[Cut]:
    """A cut that rules this design out, and the least that any design can cost."""
    width, height, count = len(design), len(program.row_lower), len(program.cost)
    eye = sparse.eye_array(width)
    distance = replace(
        program,
        cost=np.r_[np.zeros(count), np.ones(2 * width)],
        offset=0.0,
        matrix=sparse.block_array(
            [[program.matrix, None, None], [sparse.eye_array(width, count), eye, -eye]], format="csr"
        ),
        row_lower=np.r_[program.row_lower, design],
        row_upper=np.r_[program.row_upper, design],
        lower=np.r_[program.lower, np.zeros(2 * width)],
        upper=np.r_[program.upper, np.full(2 * width, np.inf)],
        integer=np.zeros(count + 2 * width, dtype=bool),
    )
    nearest, cheapest = Relaxation(distance), Relaxation(program)
    if nearest.solve(control) and cheapest.solve(control):
        slope = np.array(nearest.highs.getSolution().row_dual[height:])
        return [Cut(nearest.cost - float(slope @ design), slope, True), Cut(cheapest.cost, 0 * slope)]
    if control.expired():
        return []
    raise NoPlanError("infeasible", "No plan meets every rule of the study.")
