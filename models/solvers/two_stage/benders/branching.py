"""Which column to branch on: the one that has moved the bound most, tried out until that is known."""

import numpy as np

from provender.models.solvers.program import Positions, Vector
from provender.models.solvers.two_stage.benders.master import MasterLp, MasterSolution

RELIABLE = 2  # trials, after which a column's record is believed
MOST_TRIALS = 8  # at one node
Box = tuple[Vector, Vector]  # lower and upper bounds on the design


def narrow_box(box: Box, column: int, low: float = -np.inf, high: float = np.inf) -> Box:
    lower, upper = box[0].copy(), box[1].copy()
    lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
    return lower, upper


class ReliabilityBrancher:
    def __init__(self, master: MasterLp) -> None:
        self.master = master
        self.gains = np.zeros((master.width, 2))  # summed, per unit of change: down and up
        self.trials = np.zeros(master.width)

    def children(self, box: Box, relaxed: MasterSolution, candidates: Positions) -> list[tuple[float, Box]]:
        """The feasible halves of the box, each with a bound."""
        share = relaxed.values[candidates] % 1
        steps = np.column_stack([share, 1 - share])
        usual = self.gains.sum(axis=0) / max(self.trials.sum(), 1) + 1e-9
        rates = (self.gains[candidates] + 0.1 * usual) / (self.trials[candidates, None] + 0.1)
        order = np.argsort(-(rates * steps).prod(axis=1), kind="stable")
        untried = [at for at in order[1:] if self.trials[candidates[at]] < RELIABLE][:MOST_TRIALS]
        floor = 1e-6 * self.master.unit
        best_score, best = -1.0, []
        for at in (order[0], *untried):
            column = candidates[at]
            down = np.floor(relaxed.values[column])
            halves = [narrow_box(box, column, high=down), narrow_box(box, column, low=down + 1)]
            solved = [self.master.solve(*half) for half in halves]
            feasible = [(each.bound, half) for each, half in zip(solved, halves, strict=True) if each]
            if len(feasible) < 2:
                return feasible
            gains = np.maximum([bound - relaxed.bound for bound, _ in feasible], floor)
            self.gains[column] += gains / np.maximum(steps[at], 0.01)
            self.trials[column] += 1
            if gains.prod() > best_score:
                best_score, best = gains.prod(), feasible
        return best
