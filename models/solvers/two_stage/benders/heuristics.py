"""Primal heuristics on the master: fractional diving, and local branching (Fischetti and Lodi, 2003).

Each proposes an integer design, whose true cost is not yet known.
"""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Mask, Vector
from provender.models.solvers.two_stage.benders.branching import Box, narrow_box
from provender.models.solvers.two_stage.benders.master import MasterLp

INTEGRALITY_TOLERANCE = 1e-6
MAX_CHANGES = 4  # of the binaries that are 1 at the centre of a local search
FIRST_GUESS_GAP_FACTOR = 3  # a search with no centre is looser, since the steps that follow correct it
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
    """Round up the column with the largest fraction, or down if that is infeasible, until none is left."""
    relaxed = master.solve(*box)
    while relaxed is not None and relaxed.bound < cutoff:
        point, fractional = snap_to_integers(relaxed.values, integer)
        if not fractional.any():
            return point
        column = int(np.argmax(np.where(fractional, point % 1, -1)))
        up = narrow_box(box, column, low=np.ceil(point[column]))
        down = narrow_box(box, column, high=np.floor(point[column]))
        for child in (up, down):
            if relaxed := master.solve(*child):
                box = child
                break
    return None


def solve_sub_mip(
    master: MasterLp, box: Box, integer: Mask, near: Vector | None, control: Control
) -> Vector | None:
    """The root of HiGHS's own search. It is slower than a dive, but packs capacity far better.

    With `near`:  sum(1 - x, over the binaries that are 1 in `near`) <= MAX_CHANGES.
    """
    program = master.as_program()
    width = master.width
    lower, upper = box
    program = replace(
        program, lower=np.r_[lower, program.lower[width:]], upper=np.r_[upper, program.upper[width:]]
    )
    if near is not None:
        is_one = integer & (near == 1) & (upper == 1)
        row = np.pad(is_one, (0, len(program.cost) - width)).astype(float)
        program = program.with_rows("near", row[None], row.sum() - MAX_CHANGES)
    else:
        control = replace(control, gap=FIRST_GUESS_GAP_FACTOR * control.gap)
    scaled_control = replace(control, constant=control.constant / master.unit)
    outcome = solve_program(program, scaled_control, options=ROOT_ONLY)
    if outcome.solution is None:
        return None
    design = outcome.solution[:width]
    return np.where(integer, np.round(design), design) + 0.0
