"""The plans that are exactly as good as a linear program's best, as changes to one of them."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.program import Program, find_room
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.found import Priced

MIN_DUAL = 1e-7  # in the program's units: a lower one is the solver's noise


def find_held_bounds(priced: Priced) -> tuple[Array, Array]:
    """The columns and rows that have a dual. By complementary slackness, every best plan leaves them so."""
    program = priced.program
    duals = priced.solved.duals
    return np.abs(program.cost - duals @ program.matrix) > MIN_DUAL, np.abs(duals) > MIN_DUAL


def find_free_columns(priced: Priced) -> Array:
    program = priced.program
    return np.asarray(~find_held_bounds(priced)[0] & (program.lower < program.upper))


def restrict_to_face(priced: Priced, columns: Array, start: Array) -> Program:
    """The changes to these free columns that cost nothing. `start` is a best plan, without CVaR's columns."""
    program = priced.program.relaxed()
    start = np.r_[start, priced.solved.solution[len(start) :]]
    is_tight = find_held_bounds(priced)[1]
    level = program.matrix @ start
    face = replace(
        program,
        row_lower=np.where(is_tight, level, program.row_lower),
        row_upper=np.where(is_tight, level, program.row_upper),
    )
    return restrict_to_changes(face, columns, start)


def restrict_to_changes(program: Program, columns: Array, start: Array) -> Program:
    """The program in changes from `start` to these columns alone. To change nothing is exactly feasible."""
    level = program.matrix @ start
    changes = replace(
        program,
        row_lower=-find_room(level - program.row_lower),
        row_upper=find_room(program.row_upper - level),
        lower=np.minimum(program.lower - start, 0),
        upper=np.maximum(program.upper - start, 0),
    ).with_only(columns=columns)
    return changes.with_only(rows=np.flatnonzero(np.diff(changes.matrix.indptr)))
