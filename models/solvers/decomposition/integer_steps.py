"""The steps by which a solution of a program of blocks gets whole integers."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.box import PriceBox
from provender.models.solvers.decomposition.linear import Decomposition, Refiner, Solved
from provender.models.solvers.decomposition.pricing import map_in_batches
from provender.models.solvers.decomposition.relief import find_overrun
from provender.models.solvers.decomposition.rounding import Surroundings, round_block
from provender.models.solvers.decomposition.structure import LINKING
from provender.models.solvers.highs import InfeasibleError, load_highs, solve_program
from provender.models.solvers.program import Mask, Positions, Program, Vector

TURNS = 32  # in which all the blocks are rounded; each sees what those of earlier turns have taken
FIRST_MOVES = 20  # of a block's local search
MOVES = 60
JOINT_ROUNDS = 8  # for a solve with the integers fixed, and twice that if it has no plan by then
JOINT_SHARE = 0.02  # of the wanted gap, that such a solve may leave
LINKING_NODES = 200
LINKING_SECONDS = 5.0


@dataclass(frozen=True)
class Guidance:
    """What a model knows of its program, by its columns and rows before any refinement."""

    order: Positions  # integers with a lower number are rounded first
    is_cut: Mask  # the row only tightens the relaxation
    is_link: Mask  # the row holds some columns under a big-M times one binary

    def fix(self, program: Program, integers: Positions, solution: Vector) -> Program:
        """With these integers as in the solution, and without the rows that only served to choose them.

        Those would take duals from the rows that say something.
        """
        program = program.fixed(integers, np.round(solution[integers]))
        is_on = np.zeros(len(program.cost))
        is_on[integers] = program.lower[integers]
        is_idle = self.is_link & (abs(program.matrix) @ is_on > 0)[: len(self.is_link)]
        return program.without_limits(np.flatnonzero(is_idle | self.is_cut))


class IntegerSteps:
    """For the decomposition's program. A refiner may extend that, so a solution may be shorter than it."""

    def __init__(self, decomposition: Decomposition, refine: Refiner, guidance: Guidance) -> None:
        self.decomposition = decomposition
        self.refine = refine
        self.guidance = guidance
        self.given = program = decomposition.program
        is_linking = decomposition.structure.group == LINKING
        self.block_integers = np.flatnonzero(program.integer & ~is_linking)
        self.linking_integers = np.flatnonzero(program.integer & is_linking)

    def round_blocks(
        self, solution: Vector, blocks: Positions, box: PriceBox, is_whole: bool, control: Control
    ) -> Vector | None:
        """The solution with these blocks rounded afresh. `is_whole` says that theirs are so already.

        In the widest box, no block may add to an overrun. Of two that take the same room, the first keeps it.
        """
        structure = self.decomposition.structure
        surroundings = Surroundings(self._restore(), structure, box, self.pad(self.guidance.order))
        solution = np.where(structure.group == LINKING, 0.0, self.pad(solution))
        level = structure.usage @ solution
        is_unyielding = bool(box.is_widest.all())
        overrun = self._find_overrun(solution, box, control).sum() if is_unyielding else 0.0
        at_once = max(2, len(structure.blocks) // TURNS)
        for first in range(0, len(blocks), at_once):
            turn = blocks[first : first + at_once]
            work = [
                replace(
                    surroundings.surround(structure.blocks[at], solution, level),
                    basis=self.decomposition.bases[at],
                    moves=MOVES if is_whole else FIRST_MOVES,
                    start=solution[structure.blocks[at].columns] if is_whole else None,
                )
                for at in turn
            ]
            for at, rounded in zip(turn, map_in_batches(round_block, work, control), strict=True):
                if rounded is None:
                    return solution if is_whole else None
                columns = structure.blocks[at].columns
                before = solution[columns]
                solution[columns] = rounded
                if is_unyielding and not np.allclose(rounded, before):
                    if (after := self._find_overrun(solution, box, control).sum()) > overrun:
                        solution[columns] = before
                        continue
                    overrun = after
                level = level + surroundings.usage[:, columns] @ (rounded - before)
        return solution

    def repair(self, solution: Vector, blocks: Positions, box: PriceBox, control: Control) -> Vector | None:
        """Round again, one at a time, those of these blocks that use a row which is overrun."""
        structure = self.decomposition.structure
        widest = box.resized(np.inf)
        solution = self.pad(solution)
        is_in_the_way = None
        for at in blocks:
            if is_in_the_way is None:
                is_overrun = self._find_overrun(solution, widest, control) > 0
                is_in_the_way = (is_overrun @ abs(structure.usage)) * solution > 0
            if is_in_the_way[structure.blocks[at].columns].any():
                rounded = self.round_blocks(solution, np.array([at]), box, True, control)
                if rounded is None:
                    return None
                solution = rounded
                is_in_the_way = None
        return solution

    def round_linking(self, solution: Vector, box: PriceBox, control: Control) -> tuple[Vector | None, bool]:
        """The linking part's integers for the blocks as they are, and whether that overruns nothing."""
        structure = self.decomposition.structure
        solution = self.pad(solution)
        overruns = 2 * len(structure.shared)
        integer = np.pad(self.given.integer[structure.linking.columns], (overruns, 0))
        program = replace(self._build_linking_program(solution, box), integer=integer)
        limits = control.finishing(LINKING_SECONDS).within(gap=JOINT_SHARE * control.gap)
        found = solve_program(program, limits, options={"mip_max_nodes": LINKING_NODES}).solution
        if found is None:
            return None, False
        solution[structure.linking.columns] = found[overruns:]
        return solution, not box.read_overrun(found).any()

    def solve_with(
        self, integers: Positions, solution: Vector, box: PriceBox, cutoff: float, control: Control
    ) -> Solved | None:
        """The best with these integers as in the solution, or nearly. None unless it is under the cutoff."""
        decomposition = self.decomposition
        decomposition.program = self.guidance.fix(self._restore(), integers, solution)
        decomposition.box = box
        decomposition.note_moves(self.pad(solution))

        def is_enough(solved: Solved) -> bool:
            if solved.solution is None:
                return solved.bound >= cutoff or solved.rounds >= 2 * JOINT_ROUNDS
            is_close = solved.cost - solved.bound <= JOINT_SHARE * control.gap * abs(solved.cost)
            return solved.bound >= cutoff or solved.rounds >= JOINT_ROUNDS or is_close

        with suppress(InfeasibleError):
            solved = decomposition.solve(control, is_enough, self.refine)
            if solved.cost < cutoff:
                return solved
        return None

    def price_loosely(self, solution: Vector, box: PriceBox) -> float:
        """What the blocks' solution would cost if the shared rows gave way at their prices."""
        structure = self.decomposition.structure
        solution = np.where(structure.group == LINKING, 0.0, self.pad(solution))
        highs = load_highs(self._build_linking_program(solution, box.resized(1.0)))
        highs.run()
        return float(highs.getObjectiveValue() + self.decomposition.program.cost @ solution)

    def pad(self, by_column: NDArray[Any]) -> NDArray[Any]:
        return np.pad(by_column, (0, len(self.decomposition.program.cost) - len(by_column)))

    def _find_overrun(self, solution: Vector, box: PriceBox, control: Control) -> Vector:
        """By shared row, in money at the box's first width. It is infinite if the time is up."""
        return (
            find_overrun(self.given, self.decomposition.structure, box, solution, control) * box.first_width
        )

    def _build_linking_program(self, solution: Vector, box: PriceBox) -> Program:
        structure = self.decomposition.structure
        level = structure.usage @ np.where(structure.group == LINKING, 0.0, solution)
        return box.build_master(self.given, structure, level)

    def _restore(self) -> Program:
        """The decomposition's program with the bounds that it was given."""
        program = self.decomposition.program
        bounds = {}
        for name in ("lower", "upper", "row_lower", "row_upper"):
            given = getattr(self.given, name)
            bounds[name] = np.r_[given, getattr(program, name)[len(given) :]]
        return replace(program, **bounds)
