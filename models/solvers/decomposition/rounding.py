"""Whole values for one block's integers, with the other blocks held as they are."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.box import PriceBox
from provender.models.solvers.decomposition.pricing import Basis, load_warm
from provender.models.solvers.decomposition.structure import Block, Structure
from provender.models.solvers.highs import FEW_HEURISTICS, Status, solve_program
from provender.models.solvers.program import Positions, Program, Vector

WHOLE = 1e-7  # an integer is, if it is this near
# A dive rounds up the fractions above each of these in turn, and keeps what costs least.
THRESHOLDS = (0.0, 0.4, 1.0)
MIN_GAIN = 1e-9  # relative
SMALL_BLOCK = 1_500  # columns. One that is rounded again also gets a short branch and bound.
SHORT_SEARCH = FEW_HEURISTICS | {"mip_max_nodes": 30, "mip_pscost_minreliable": 0}
FIRST_SOLUTION = {"mip_max_improving_sols": 1}


@dataclass(frozen=True)
class BlockInContext:
    """A block's columns and rows come first. The others stand for the rest of the program."""

    program: Program
    columns: int
    rows: int
    order: Positions  # by column of the block: those with a lower number are rounded first
    basis: Basis | None = None
    start: Vector | None = None  # whole values that work
    moves: int = 0  # of local search

    def extend_basis(self, basis: Basis | None) -> Basis | None:
        """From one of the block alone."""
        program = self.program
        return basis and basis.extended(len(program.cost) - self.columns, len(program.row_lower) - self.rows)


class Surroundings:
    """What a block sees of the rest: the linking part as it is, and the other blocks only by prices.

    Those give up or take on any amount of a shared row, at the price on the box's edge.
    """

    def __init__(self, program: Program, structure: Structure, box: PriceBox, order: Positions) -> None:
        self.program = program
        self.structure = structure
        self.order = order
        self.master = box.build_master(program, structure, np.zeros(len(structure.shared)))
        self.usage = structure.usage.tocsc()
        self._by_column = self.master.matrix.tocsc()
        own = self.master.matrix[len(structure.shared) :]
        pattern = sparse.csr_array((np.ones(own.nnz), own.indices, own.indptr), own.shape)
        graph = sparse.block_array([[None, pattern.T], [pattern, None]])
        self._part = connected_components(graph, directed=False)[1][: own.shape[1]]

    def surround(self, block: Block, solution: Vector, level: Vector) -> BlockInContext:
        """`level` is what all blocks add to the shared rows, in this solution."""
        usage = self.usage[:, block.columns]
        count = len(level)
        touched = self.master.matrix[np.unique(usage.indices)].indices
        columns = np.flatnonzero(np.isin(self._part, self._part[touched]))
        rows = np.unique(self._by_column[:, columns].indices)
        shared = rows[rows < count]
        columns = np.union1d(columns, np.r_[shared, count + shared])
        around = self.master.with_only(rows, columns)
        others = np.pad((level - usage @ solution[block.columns])[shared], (0, len(rows) - len(shared)))
        terms = usage.tocsr()[shared]
        terms.resize((len(rows), len(block.columns)))
        program = block.cut_from(self.program, self.program.cost)
        program = program.with_columns("around", around.cost, around.lower, around.upper)
        terms = sparse.hstack([terms, around.matrix])
        program = program.with_rows("around", terms, around.row_lower - others, around.row_upper - others)
        return BlockInContext(program, len(block.columns), len(block.rows), self.order[block.columns])


def round_block(work: BlockInContext, control: Control) -> Vector | None:
    """A good solution of the block with its integers whole, or None."""
    relaxation = _Relaxation(work, control)
    tried = [] if work.start is None else [relaxation.solve_with(work.start[relaxation.integers])]
    tried.append(relaxation.dive())
    if not any(tried):
        found = solve_program(work.program, control.within(), options=FIRST_SOLUTION).solution
        tried = [] if found is None else [relaxation.solve_with(np.round(found[relaxation.integers]))]
    best = _choose_cheapest(tried)
    if best is None:
        return None
    best = relaxation.search_near(best, work.moves)
    if work.start is not None and work.columns <= SMALL_BLOCK:
        found = solve_program(work.program, control.within(gap=0.0), best.solution, SHORT_SEARCH).solution
        if found is not None:
            best = relaxation.solve_with(np.round(found[relaxation.integers]), best.cost) or best
    return best.solution[: work.columns]


@dataclass(frozen=True)
class _Point:
    cost: float
    solution: Vector
    reduced_costs: Vector  # of the integers


class _Relaxation:
    """The block's linear program, kept warm while its integers are fixed this way and that."""

    def __init__(self, work: BlockInContext, control: Control) -> None:
        program = work.program
        self.highs = load_warm(program, work.extend_basis(work.basis))
        self.control = control
        self.integers = np.flatnonzero(program.integer).astype(np.int32)
        self.lower = program.lower[self.integers]
        self.upper = program.upper[self.integers]
        self.order = work.order[self.integers]

    def solve_with(self, values: Vector, cutoff: float = np.inf) -> _Point | None:
        """With each integer at its value, or free where that is NaN. None unless it is under the cutoff."""
        is_free = np.isnan(values)
        bounds = (np.where(is_free, self.lower, values), np.where(is_free, self.upper, values))
        self.highs.changeColsBounds(len(self.integers), self.integers, *bounds)
        self.highs.setOptionValue("objective_bound", cutoff)
        if self.highs.run(self.control) != Status.kOptimal or self.highs.getObjectiveValue() >= cutoff:
            return None
        found = self.highs.getSolution()
        reduced_costs = np.array(found.col_dual)[self.integers]
        return _Point(self.highs.getObjectiveValue(), np.array(found.col_value), reduced_costs)

    def dive(self) -> _Point | None:
        """Round the integers in their order, all of one number at once, and solve again after each."""
        values = np.full(len(self.integers), np.nan)
        point = self.solve_with(values)
        for number in np.unique(self.order):
            if point is None:
                return None
            is_due = self.order == number
            roundings = _list_roundings(point.solution[self.integers[is_due]])
            if len(roundings) > 1:
                point = None
                for rounding in roundings:
                    values[is_due] = rounding
                    point = self.solve_with(values, point.cost if point else np.inf) or point
            if point:
                values[is_due] = np.round(point.solution[self.integers[is_due]])
        return point and self.solve_with(values)

    def search_near(self, point: _Point, moves: int) -> _Point:
        """Local search, by at most so many moves. It takes each that gains, and ends when none does."""
        values = np.round(point.solution[self.integers])
        tried: set[tuple[tuple[int, int], ...]] = set()
        has_gained = False
        while moves > 0 and not self.control.expired():
            move = next((each for each in self._list_moves(values, point) if each not in tried), None)
            if move is None:
                if not has_gained:
                    break
                tried.clear()
                has_gained = False
                continue
            tried.add(move)
            moves -= 1
            moved = values.copy()
            for at, step in move:
                moved[at] += step
            if better := self.solve_with(moved, point.cost - MIN_GAIN * (1 + abs(point.cost))):
                point, values, has_gained = better, moved, True
        return point

    def _list_moves(self, values: Vector, point: _Point) -> Iterator[tuple[tuple[int, int], ...]]:
        """One integer up or down, and then a switch moved to a neighbour. Each is a position and a step.

        By convexity, no move gains more than its reduced costs promise, so only those that do are listed.
        """
        slope = point.reduced_costs
        may_fall = values > self.lower
        may_rise = values < self.upper
        for step, is_possible in ((-1, may_fall), (1, may_rise)):
            promising = np.flatnonzero(is_possible & (step * slope < -WHOLE))
            for at in promising[np.argsort(step * slope[promising])]:
                yield ((int(at), step),)
        is_switch = self.upper - self.lower == 1
        for at in np.flatnonzero(is_switch & may_fall):
            is_near = np.abs(self.order - self.order[at]) <= 1
            for other in np.flatnonzero(is_switch & may_rise & is_near & (slope < slope[at])):
                yield (int(at), -1), (int(other), 1)


def _choose_cheapest(points: list[_Point | None]) -> _Point | None:
    return min(filter(None, points), key=lambda point: point.cost, default=None)


def _list_roundings(values: Vector) -> list[Vector]:
    """Each once. Of two fractions, one rounding takes only the larger up: one plant sets up, and not both."""
    floor = np.floor(values + WHOLE)
    fraction = values - floor
    only_largest = [fraction.max() - 2 * WHOLE] if np.count_nonzero(fraction > WHOLE) == 2 else []
    thresholds = sorted([*THRESHOLDS, *only_largest])
    roundings = {(up := fraction > threshold + WHOLE).tobytes(): floor + up for threshold in thresholds}
    return list(roundings.values())
