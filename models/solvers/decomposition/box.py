"""The boxstep method (Marsten, Hogan and Blankenship, 1975): prices may move only so far in one round.

A master program may overrun a shared row, at the price on the edge of the box. So it always has a solution,
which is a plan once it overruns none.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.structure import LINKING, Structure
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Mask, Program, Vector

OVERRUN = 1e-7  # less is the solver's rounding
FIRST_WIDTH = 0.05  # a price may at first add this share of a typical cost to a column's
WIDEST = 1e4  # times the highest cost: a row that is still overrun at such a price cannot be kept
TRACE = 1e-4  # of each column, to find what the first unit of each shared row costs
COST_SAMPLE = 10_000


@dataclass(frozen=True)
class PriceBox:
    """Each shared row's price lies within its `width` of the `centre`: the prices with the best bound."""

    centre: Vector
    width: Vector
    first_width: Vector
    widest: Vector
    may_rise: Mask  # above 0, since the row has a lower bound
    may_fall: Mask

    @classmethod
    def start(cls, program: Program, structure: Structure, control: Control) -> "PriceBox":
        """Around what the linking part asks for the first trace of each row, such as an ingredient's cost."""
        terms = structure.usage.tocoo()
        of_blocks = structure.group[terms.col] != LINKING
        row = terms.row[of_blocks]
        count = len(structure.shared)
        logarithms = np.bincount(row, np.log(np.abs(terms.data[of_blocks])), count)
        typical_term = np.exp(logarithms / np.bincount(row, minlength=count))
        costs = np.abs(program.cost[program.cost != 0])
        typical_cost = float(np.median(costs[:: 1 + len(costs) // COST_SAMPLE])) if len(costs) else 1.0
        widest = WIDEST * costs.max(initial=1.0) / typical_term
        box = cls(
            centre=np.zeros(count),
            width=widest,
            first_width=FIRST_WIDTH * typical_cost / typical_term,
            widest=widest,
            may_rise=np.isfinite(program.row_lower[structure.shared]),
            may_fall=np.isfinite(program.row_upper[structure.shared]),
        )
        trace = np.where(structure.group == LINKING, 0.0, TRACE)
        highs = load_highs(box.build_master(program, structure, structure.usage @ trace))
        if highs.run(control) == Status.kOptimal:
            found = highs.getSolution()
            is_kept = box.read_overrun(np.array(found.col_value)) == 0
            box = replace(box, centre=box.admit(np.array(found.row_dual[:count]) * is_kept))
        return box.resized(1.0)

    def resized(self, factor: float) -> "PriceBox":
        """With so many times the first width."""
        return replace(self, width=self.first_width).widened(factor)

    def widened(self, factor: Vector | float) -> "PriceBox":
        return replace(self, width=np.minimum(self.width * factor, self.widest))

    @property
    def is_widest(self) -> Mask:
        return self.width >= self.widest

    def build_master(self, program: Program, structure: Structure, level: Vector) -> Program:
        """Overruns and then the linking columns, in the shared rows and then the linking ones.

        `level` is what the blocks add to the shared rows.
        """
        linking = structure.linking.cut_from(program, program.cost)
        count = len(structure.shared)
        unit = sparse.eye_array(count)
        matrix = [[unit, -unit, structure.usage[:, structure.linking.columns]], [None, None, linking.matrix]]
        return replace(
            linking,
            cost=np.r_[self.list_overrun_costs(), linking.cost],
            matrix=sparse.block_array(matrix, format="csr"),
            row_lower=np.r_[program.row_lower[structure.shared] - level, linking.row_lower],
            row_upper=np.r_[program.row_upper[structure.shared] - level, linking.row_upper],
            lower=np.r_[np.zeros(2 * count), linking.lower],
            upper=np.r_[np.full(2 * count, np.inf), linking.upper],
            integer=np.zeros(2 * count + len(linking.cost), dtype=bool),
        )

    def list_overrun_costs(self) -> Vector:
        return np.asarray(np.r_[self.centre + self.width, self.width - self.centre])

    def read_overrun(self, solution: Vector) -> Vector:
        """By shared row, from a master's solution. It is positive where the price would rise further."""
        count = len(self.centre)
        overrun = solution[:count] - solution[count : 2 * count]
        return np.where(np.abs(overrun) > OVERRUN, overrun, 0.0)

    def admit(self, prices: Vector) -> Vector:
        """Without the noise that gives a price to a limit that a row does not have."""
        return np.where(np.where(prices > 0, self.may_rise, self.may_fall), prices, 0.0)
