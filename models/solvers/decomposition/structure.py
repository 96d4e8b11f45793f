"""A program's blocks, and the rows that they share."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from provender.models.solvers.program import Mask, Positions, Program, Vector

LINKING = -1  # the group of a column or row that belongs to no block, such as a supply that all draw on
SHARED = -2  # that of a row with columns of several groups


@dataclass(frozen=True)
class Block:
    """Some columns of a program, and the rows that hold no others."""

    columns: Positions
    rows: Positions
    matrix: sparse.csr_array
    level: Vector  # what fixed columns add to each row

    def cut_from(self, program: Program, cost: Vector) -> Program:
        """The block alone, at these costs of all the program's columns."""
        return Program(
            cost=cost[self.columns],
            offset=0.0,
            matrix=self.matrix,
            row_lower=program.row_lower[self.rows] - self.level,
            row_upper=program.row_upper[self.rows] - self.level,
            lower=program.lower[self.columns],
            upper=program.upper[self.columns],
            integer=program.integer[self.columns],
            columns=(),
            rows=(),
        )


class Structure:
    """`group` gives each column a block's number, or LINKING. A fixed column ties nothing together.

    It serves any program with the same matrix, in which the fixed columns keep their values.
    """

    def __init__(self, program: Program, group: Positions, was_fixed: Mask | None = None) -> None:
        """`was_fixed` is the `is_fixed` of a program that this one extends, whose blocks then only grow."""
        self.is_fixed = is_fixed = program.lower >= program.upper
        if was_fixed is not None:
            is_fixed[: len(was_fixed)] = was_fixed
        self.group = np.where(is_fixed, LINKING, group)
        self.row_group = find_row_groups(program.matrix, self.group, is_fixed)
        self.shared = np.flatnonzero(self.row_group == SHARED)
        self.usage = program.matrix[self.shared]
        level = program.matrix @ np.where(is_fixed, program.lower, 0.0)
        self.numbers = np.flatnonzero(np.bincount(self.group[self.group != LINKING]))  # by block: its group
        numbers = np.r_[LINKING, self.numbers]
        position = np.zeros(len(group), dtype=np.int32)
        parts = []
        for columns, rows in zip(_split(self.group, numbers), _split(self.row_group, numbers), strict=True):
            position[columns] = np.arange(len(columns))
            matrix = program.matrix[rows]
            matrix.data[is_fixed[matrix.indices]] = 0.0
            matrix.eliminate_zeros()
            own = (matrix.data, position[matrix.indices], matrix.indptr)
            parts.append(Block(columns, rows, sparse.csr_array(own, (len(rows), len(columns))), level[rows]))
        self.linking = parts[0]
        self.blocks = parts[1:]
        self.parts = [*self.blocks, self.linking]

    def price_columns(self, program: Program, prices: Vector) -> Vector:
        """The costs with the shared rows charged at these duals."""
        return np.asarray(program.cost - prices @ self.usage)

    def value_limits(self, program: Program, prices: Vector) -> float:
        """With the least priced costs of the blocks and the linking part, this adds up to a bound."""
        lower = program.row_lower[self.shared]
        upper = program.row_upper[self.shared]
        return program.offset + float(prices @ np.where(prices > 0, lower, np.where(prices < 0, upper, 0.0)))


def find_row_groups(matrix: sparse.csr_array, group: Positions, is_fixed: Mask) -> Positions:
    """By row, the one group of its columns that are not fixed, or SHARED. With none, it is LINKING."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    starts = matrix.indptr[filled]
    beyond = group.max(initial=0) + 1
    lowest = np.minimum.reduceat(np.where(is_fixed, beyond, group).astype(np.int32)[matrix.indices], starts)
    highest = np.maximum.reduceat(np.where(is_fixed, LINKING, group).astype(np.int32)[matrix.indices], starts)
    row_group = np.full(matrix.shape[0], LINKING)
    row_group[filled] = np.where(lowest < highest, SHARED, highest)
    return row_group


def _split(group: Positions, numbers: Positions) -> list[Positions]:
    """The positions that have each of these sorted numbers."""
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], numbers, "left")
    ends = np.searchsorted(group[order], numbers, "right")
    return [order[start:end] for start, end in zip(starts, ends, strict=True)]
