"""Two ways from the master's relaxation to a whole design, which may or may not turn out to be good."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Vector
from provender.models.solvers.two_stage.benders.branching import Box, narrow_box
from provender.models.solvers.two_stage.benders.master import MasterLp
from provender.models.solvers.two_stage.benders.subproblem import Mask

INTEGRALITY_TOLERANCE = 1e-6
MOST_CHANGES = 4
# HiGHS finds its design at the root. Later nodes and RENS only add to the time.
ROOT_ONLY = {
    "mip_max_nodes": 1,
    "mip_heuristic_run_rens": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
}


def snap_to_integers(values: Vector, integer: Mask) -> tuple[Vector, Mask]:
    """The design in `values` without the solver's noise, and which of its integer columns are fractional."""
    point = values[: len(integer)]
    fractional = integer & (np.abs(point - np.round(point)) > INTEGRALITY_TOLERANCE)
    return np.where(integer & ~fractional, np.round(point), point) + 0.0, fractional


def dive(master: MasterLp, box: Box, integer: Mask, cutoff: float) -> Vector | None:
    """Round up the column that is nearest to it, and solve again, until none is fractional."""
    relaxed = master.solve(*box)
    while relaxed is not None and relaxed.bound < cutoff:
        point, fractional = snap_to_integers(relaxed.values, integer)
        if not fractional.any():
            return point
        column = int(np.argmax(np.where(fractional, point % 1, -1)))
        for half in (
            narrow_box(box, column, low=np.ceil(point[column])),
            narrow_box(box, column, high=np.floor(point[column])),
        ):
            if relaxed := master.solve(*half):
                box = half
                break
    return None


def solve_sub_mip(
    master: MasterLp, box: Box, integer: Mask, near: Vector | None, control: Control
) -> Vector | None:
    """The root of HiGHS's own search. It is slower than a dive, but packs capacity far better.

    With `near`, only a few of that design's yes decisions may change.
    """
    program, width = master.as_program(), master.width
    program = replace(
        program, lower=np.r_[box[0], program.lower[width:]], upper=np.r_[box[1], program.upper[width:]]
    )
    if near is not None:
        chosen = np.pad(integer & (near == 1) & (box[1] == 1), (0, len(program.cost) - width)).astype(float)
        program = program.with_rows("near", chosen[None], chosen.sum() - MOST_CHANGES)
    else:  # only a first guess, which the steps that follow correct
        control = replace(control, gap=3 * control.gap)
    outcome = solve_program(
        program, replace(control, constant=control.constant / master.unit), options=ROOT_ONLY
    )
    if outcome.solution is None:
        return None
    design = outcome.solution[:width]
    return np.where(integer, np.round(design), design) + 0.0
