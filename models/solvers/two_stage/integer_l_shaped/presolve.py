"""Presolve a recourse under a fixed design, by forcing and redundant rows (Andersen and Andersen, 1995)."""

from dataclasses import dataclass, replace

import numpy as np

from provender.models.solvers.program import Positions, Program, Vector

FEASIBILITY_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Postsolve:
    """How a presolved program's solution fits into the original one."""

    columns: Positions  # those that were kept
    fixed_columns: Positions  # those that were fixed, other than at zero
    fixed_values: Vector
    size: int

    def expand(self, solution: Vector) -> Vector:
        original = np.zeros(self.size)
        original[self.fixed_columns] = self.fixed_values
        original[self.columns] = solution
        return original


def presolve_recourse(program: Program, design: Vector, redundant: Positions) -> tuple[Program, Postsolve]:
    """The program less the design, the columns that it forces to a bound, and rows that cannot bind."""
    program = program.fixed(slice(len(design)), design)
    least, most = _fix_forced_columns(program)
    is_free = program.lower < program.upper
    kept = np.flatnonzero(is_free)
    fixed = np.where(is_free, 0.0, program.lower)

    can_fall_short = least < program.row_lower - FEASIBILITY_TOLERANCE
    can_exceed = most > program.row_upper + FEASIBILITY_TOLERANCE
    binding = np.setdiff1d(np.flatnonzero(can_fall_short | can_exceed), redundant, assume_unique=True)

    fixed_activity = program.matrix @ fixed
    shifted = replace(
        program,
        offset=program.offset + float(program.cost @ fixed),
        row_lower=program.row_lower - fixed_activity,
        row_upper=program.row_upper - fixed_activity,
        columns=(),
        rows=(),
    )
    postsolve = Postsolve(kept, np.flatnonzero(fixed), fixed[fixed != 0], len(fixed))
    return shifted.with_only(binding, kept), postsolve


def _fix_forced_columns(program: Program) -> tuple[Vector, Vector]:
    """Change the program's bounds in place, and return each row's least and greatest activity.

    A row whose least activity equals its upper limit holds each of its columns at the bound that gives that
    activity. So does one whose greatest activity equals its lower limit.
    """
    lower = program.lower
    upper = program.upper
    matrix = program.matrix
    row_count = matrix.shape[0]
    nonzero = matrix.data != 0
    # These three run over the entries of the matrix.
    rows = np.repeat(np.arange(row_count), np.diff(matrix.indptr))[nonzero]
    columns = matrix.indices[nonzero]
    entries = matrix.data[nonzero]
    while True:
        low_end = np.where(entries > 0, lower[columns], upper[columns])
        high_end = np.where(entries > 0, upper[columns], lower[columns])
        least = np.bincount(rows, entries * low_end, row_count)
        most = np.bincount(rows, entries * high_end, row_count)
        free = (lower < upper)[columns]
        forced_low = free & (least == program.row_upper)[rows]
        forced_high = free & (most == program.row_lower)[rows]
        if not (forced_low.any() or forced_high.any()):
            return np.asarray(least, dtype=float), np.asarray(most, dtype=float)
        for forced, end in ((forced_low, low_end), (forced_high, high_end)):
            lower[columns[forced]] = end[forced]
            upper[columns[forced]] = end[forced]
