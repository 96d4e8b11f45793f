"""Reliability branching (Achterberg, Koch and Martin, 2005).

A column is chosen by its pseudocosts: how far the bound rose, for each unit that it was moved. Until those
are reliable, it is tried by strong branching, which solves both children.
"""

import numpy as np

from provender.models.solvers.program import Positions, Vector
from provender.models.solvers.two_stage.benders.master import MasterLp, MasterSolution

RELIABLE_TRIALS = 2  # after which a column's pseudocosts are believed
MAX_TRIALS = 8  # of unreliable columns, at one node
PRIOR_TRIALS = 0.1  # the mean pseudocost counts as this many trials of each column
MIN_PSEUDOCOST = 1e-9  # so that a product of two still tells candidates apart
MIN_GAIN = 1e-6  # likewise, in the master's unit
MIN_DISTANCE = 0.01  # a gain is not divided by a smaller move than this

Box = tuple[Vector, Vector]  # lower and upper bounds on the design


def narrow_box(box: Box, column: int, low: float = -np.inf, high: float = np.inf) -> Box:
    """A copy of the box, with low <= column <= high."""
    lower = box[0].copy()
    upper = box[1].copy()
    lower[column] = max(lower[column], low)
    upper[column] = min(upper[column], high)
    return lower, upper


class ReliabilityBrancher:
    def __init__(self, master: MasterLp) -> None:
        self.master = master
        self.gains = np.zeros((master.width, 2))  # summed, per unit of change: down and up
        self.trials = np.zeros(master.width)

    def branch(self, box: Box, relaxed: MasterSolution, candidates: Positions) -> list[tuple[float, Box]]:
        """The feasible children on the best of the candidate columns, each with its bound."""
        fraction = relaxed.values[candidates] % 1
        distances = np.column_stack([fraction, 1 - fraction])
        scores = (self._estimate_pseudocosts(candidates) * distances).prod(axis=1)
        order = np.argsort(-scores, kind="stable")
        unreliable = [at for at in order[1:] if self.trials[candidates[at]] < RELIABLE_TRIALS]
        best_score = -1.0
        best = []
        for at in (order[0], *unreliable[:MAX_TRIALS]):
            column = candidates[at]
            children = self._solve_children(box, column, relaxed.values[column])
            if len(children) < 2:
                return children
            rises = [bound - relaxed.bound for bound, _ in children]
            gains = np.maximum(rises, MIN_GAIN * self.master.unit)
            self.gains[column] += gains / np.maximum(distances[at], MIN_DISTANCE)
            self.trials[column] += 1
            if gains.prod() > best_score:
                best_score = gains.prod()
                best = children
        return best

    def _estimate_pseudocosts(self, columns: Positions) -> Vector:
        """Down and up, for each column. One that has had few trials is drawn towards the mean."""
        mean = self.gains.sum(axis=0) / max(self.trials.sum(), 1) + MIN_PSEUDOCOST
        gains = self.gains[columns] + PRIOR_TRIALS * mean
        return np.asarray(gains / (self.trials[columns, None] + PRIOR_TRIALS))

    def _solve_children(self, box: Box, column: int, value: float) -> list[tuple[float, Box]]:
        """column <= floor(value), then column >= floor(value) + 1. An infeasible child is left out."""
        down = np.floor(value)
        children = []
        for child in (narrow_box(box, column, high=down), narrow_box(box, column, low=down + 1)):
            if relaxed := self.master.solve(*child):
                children.append((relaxed.bound, child))
        return children
