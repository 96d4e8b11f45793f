"""A linear program solved block by block, by putting prices on the shared rows.

In each round, every block proposes its best solution at the prices. Their costs add up to a bound, by
Lagrangian duality. A master program then combines the proposals, and gives the next prices.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.decomposition.box import PriceBox
from provender.models.solvers.decomposition.master import FIRM_WIDTH, Combination, solve_master
from provender.models.solvers.decomposition.pricing import Basis, map_in_batches, propose
from provender.models.solvers.decomposition.relief import relieve
from provender.models.solvers.decomposition.structure import LINKING, Structure
from provender.models.solvers.program import Positions, Program, Vector

EXACT = 1e-10  # relative: a plan and a bound that are this close differ by rounding
NEAR = 1e-3  # relative: a master's solution that is further from the bound is not worth making a plan of
MOVED = 1e-9
MEMORY = 2  # rounds for which a column that has moved stays free in the master
LONG_MEMORY = 5  # where that frees no more than so many columns:
FEW_COLUMNS = 15_000
TRUSTED = 0.8  # of the gain that a master promised
MAX_STALLS = 30
WIDENING = 3.0  # of a row's box, where the master overruns it

# A master is solved in parts of about so many columns, and of at least so many blocks.
PART_COLUMNS = 30_000
PART_BLOCKS = 50
PART_GROWTH = 1.1  # of those columns in each round, since only a whole master is sure to finish


@dataclass(frozen=True)
class Solved:
    """How far a solve has got. `solution` is the best plan, if any, of `program` as it then was."""

    program: Program
    solution: Vector | None = None
    cost: float = np.inf
    bound: float = -np.inf
    duals: Vector | None = None  # they prove the bound
    estimate: float = np.inf  # the last master's cost, which is no bound on either side
    rounds: int = 0

    @property
    def is_exact(self) -> bool:
        return self.solution is not None and self.cost - self.bound <= find_noise(self.cost)

    def is_within_gap(self, control: Control) -> bool:
        return self.solution is not None and control.closed(self.cost, self.bound)

    def is_near(self, share: float) -> bool:
        """Whether the last master's cost is within this share of the bound."""
        return abs(self.estimate - self.bound) <= share * abs(self.estimate) < np.inf


# Given a program and a solution: the program with further columns and rows that shut the solution out, and
# its columns' groups. None if the solution stands.
Refiner = Callable[[Program, Vector], tuple[Program, Positions] | None]


class Decomposition:
    """It keeps its prices and bases, so it soon solves `program` again once its bounds have changed."""

    def __init__(self, program: Program, structure: Structure, control: Control) -> None:
        self.program = program
        self.structure = structure
        self.box = PriceBox.start(program, structure, control)
        self.bases: list[Basis | None] = [None] * len(structure.parts)
        self.rounds = 0
        self.latest = np.zeros(0)  # the last proposals, or the master's last solution
        self.moved_in = np.full(len(program.cost), -np.inf, dtype=np.float32)  # by column: the last round

    def branch_off(self) -> "Decomposition":
        """One that goes on from here, and leaves this one as it is."""
        other = copy(self)
        other.moved_in = self.moved_in.copy()
        return other

    def solve(
        self, control: Control, is_enough: Callable[[Solved], bool], refine: Refiner, wants_plan: bool = True
    ) -> Solved:
        """Until the best solution is found, or `is_enough`, or the time is up. Raises InfeasibleError.

        It also gives up if prices grow without end, as they do where the shared rows cannot be kept.
        """
        rounds = _Rounds(self, control, is_enough, refine)
        with suppress(Stopped):
            rounds.run(wants_plan)
        return rounds.best

    def price(self, prices: Vector, control: Control) -> tuple[float, Vector]:
        """The bound that the blocks' proposals prove, and its duals. The proposals become `latest`."""
        program = self.program
        structure = self.structure
        cost = structure.price_columns(program, prices)
        blocks = [part.cut_from(program, cost) for part in structure.parts]
        proposals = map_in_batches(propose, list(zip(blocks, self.bases, strict=True)), control)
        self.bases = [proposal.basis for proposal in proposals]
        solution = np.zeros(len(cost))
        duals = np.zeros(len(program.row_lower))
        duals[structure.shared] = prices
        for part, proposal in zip(structure.parts, proposals, strict=True):
            solution[part.columns] = proposal.solution
            duals[part.rows] = proposal.duals
        self.rounds += 1
        self.note_moves(solution)
        if not all(proposal.is_best for proposal in proposals):
            return -np.inf, duals
        return float(cost @ solution) + structure.value_limits(program, prices), duals

    def extend(self, program: Program, group: Positions) -> None:
        """Go on with a program that has further columns and rows."""
        old = self.structure
        self.program = program
        self.structure = Structure(program, group, old.is_fixed)
        self.bases = [
            basis and basis.extended(len(part.columns) - len(was.columns), len(part.rows) - len(was.rows))
            for basis, part, was in zip(self.bases, self.structure.parts, old.parts, strict=True)
        ]
        added = len(group) - len(self.moved_in)
        self.moved_in = np.pad(self.moved_in, (0, added), constant_values=-np.inf)
        if len(self.latest):
            self.latest = np.pad(self.latest, (0, added))

    def note_moves(self, solution: Vector) -> None:
        """The next masters can then reach this solution."""
        if len(self.latest):
            has_moved = (np.abs(solution - self.latest) > MOVED) & (self.structure.group != LINKING)
            self.moved_in[has_moved] = self.rounds
        self.latest = solution

    def relieve(self, control: Control) -> None:
        """Let the next masters reach a solution that overruns less than the latest."""
        box = self.box.widened(FIRM_WIDTH)
        self.note_moves(relieve(self.program, self.structure, box, self.bases, self.latest, control))

    def split_free_columns(self, memory: int, part_columns: float) -> list[Positions]:
        """Those that have moved in so many rounds, in parts for the master."""
        structure = self.structure
        free = np.flatnonzero(self.moved_in > self.rounds - max(memory, LONG_MEMORY))
        if len(free) > FEW_COLUMNS:
            free = free[self.moved_in[free] > self.rounds - memory]
        count = max(1, min(round(len(free) / part_columns), len(structure.blocks) // PART_BLOCKS))
        part = np.searchsorted(structure.numbers, structure.group[free]) % count
        return [free[part == number] for number in range(count)]


class _Rounds:
    """One solve. It may end by raising Stopped, and leaves what it has found in `best`."""

    def __init__(
        self,
        decomposition: Decomposition,
        control: Control,
        is_enough: Callable[[Solved], bool],
        refine: Refiner,
    ) -> None:
        self.decomposition = decomposition
        self.control = control
        self.is_enough = is_enough
        self.refine = refine
        self.best = Solved(decomposition.program)

    def run(self, wants_plan: bool) -> None:
        decomposition = self.decomposition
        prices = decomposition.box.centre
        stalls = 0
        was_overrun = False
        is_wanted = False  # whether it is time to insist on a plan
        while stalls < MAX_STALLS:
            self._price(prices, was_overrun)
            box = decomposition.box
            parts = decomposition.split_free_columns(
                MEMORY + stalls, PART_COLUMNS * PART_GROWTH**self.best.rounds
            )
            is_firm = is_wanted and not self.best.is_within_gap(self.control)
            combinations = solve_master(
                decomposition.program,
                decomposition.structure,
                box,
                decomposition.latest,
                parts,
                is_firm,
                self.control,
            )
            for each in combinations:
                decomposition.note_moves(each.solution)
            combined = combinations[0]
            # A master that has gained nothing could go round in circles if it forgot anything.
            stalls += abs(combined.cost - self.best.estimate) <= find_noise(combined.cost)
            self.best = replace(self.best, estimate=combined.cost, rounds=self.best.rounds + 1)
            program = decomposition.program
            self._take(combinations[-1])
            is_settled = self.best.is_near(NEAR) and decomposition.program is program
            is_wanted = wants_plan and is_settled and not self.best.is_within_gap(self.control)
            if is_wanted and combinations[-1].overrun.any():
                decomposition.relieve(self.control)
            is_overrun = combined.overrun != 0
            if (is_overrun & box.is_widest).any() and self.best.is_near(NEAR):
                return
            decomposition.box = box.widened(np.where(is_overrun, WIDENING, 1.0))
            prices = combined.prices
            was_overrun = bool(is_overrun.any())

    def _price(self, prices: Vector, was_overrun: bool) -> None:
        """The prices with the best bound become the box's centre."""
        decomposition = self.decomposition
        bound, duals = decomposition.price(prices, self.control)
        # As with a trust region. Many prices may have far to go, though few are held back at a time.
        gain = bound - self.best.bound
        if was_overrun and gain > TRUSTED * (self.best.estimate - self.best.bound) > 0:
            decomposition.box = decomposition.box.widened(WIDENING)
        if bound >= self.best.bound - find_noise(self.best.bound):
            self.best = replace(self.best, bound=max(bound, self.best.bound), duals=duals)
            decomposition.box = replace(decomposition.box, centre=prices)
        self._stop_if_enough()

    def _take(self, combined: Combination) -> None:
        """Keep the master's solution, if it is a plan."""
        program = self.decomposition.program
        is_plan = not combined.overrun.any()
        if (is_plan or self.best.is_near(NEAR)) and (refined := self.refine(program, combined.solution)):
            self.decomposition.extend(*refined)
            return
        if is_plan:
            cost = float(program.cost @ combined.solution) + program.offset
            if cost <= self.best.cost + find_noise(cost):
                self.best = replace(self.best, program=program, solution=combined.solution, cost=cost)
        self._stop_if_enough()

    def _stop_if_enough(self) -> None:
        if self.is_enough(self.best) or self.best.is_exact:
            raise Stopped


def find_noise(cost: float) -> float:
    return EXACT * (1 + abs(cost))
