"""A bound for a program of blocks with integers: at any prices, the blocks' own bounds add up to one."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.linear import Decomposition
from provender.models.solvers.decomposition.pricing import map_in_batches
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.lagrangian import BOUND_OPTIONS
from provender.models.solvers.program import Program, Vector

GAP_SHARE = 0.1  # of the wanted gap, that the blocks together may leave unproven


class BlockBounds:
    """At the prices of the decomposition's best bound. Raises Stopped if the time is up before it has any."""

    def __init__(self, decomposition: Decomposition, control: Control) -> None:
        self.structure = structure = decomposition.structure
        self.program = program = decomposition.program
        prices = decomposition.box.centre
        self.has_prices = bool(prices.any())
        self.linear_bound = decomposition.price(prices, control)[0]
        self.cost = structure.price_columns(program, prices)
        self.linear_costs = [
            self.cost[part.columns] @ decomposition.latest[part.columns] for part in structure.parts
        ]
        self.gains = np.zeros(len(structure.parts))  # what integrality is proven to add to each of those
        has_integers = [program.integer[part.columns].any() for part in structure.parts]
        self.is_open = np.array(has_integers) & np.isfinite(self.linear_bound)

    @property
    def bound(self) -> float:
        return float(self.linear_bound + self.gains.sum())

    def search(self, nodes: int, start: Vector, control: Control) -> Vector:
        """By branch and bound of at most so many nodes, in each block that is still open.

        `start` has a plan's integers, and may stop short of the program's last columns. It is returned with
        the best solution that each block found, which takes no account of the shared rows.
        """
        start = np.pad(start, (0, len(self.cost) - len(start)))
        chosen = np.flatnonzero(self.is_open)
        if not len(chosen):
            return start
        absolute_gap = GAP_SHARE * control.gap * abs(self.linear_bound) / len(self.gains)
        options = BOUND_OPTIONS | {"mip_max_nodes": nodes, "mip_abs_gap": absolute_gap}
        seconds = 2 * control.remaining() * control.concurrency / len(chosen)
        work = []
        for at in chosen:
            part = self.structure.parts[at]
            block = replace(part.cut_from(self.program, self.cost), offset=-float(self.linear_costs[at]))
            work.append((block, start[part.columns], options, seconds))
        for at, outcome in zip(chosen, map_in_batches(_search_block, work, control), strict=True):
            self.gains[at] = max(self.gains[at], outcome.bound or 0.0)
            # A block with no whole solution is left to a search that can say why.
            self.is_open[at] = outcome.status not in ("optimal", "infeasible")
            if outcome.solution is not None:
                start[self.structure.parts[at].columns] = outcome.solution
        return start


def _search_block(work: tuple[Program, Vector, dict[str, float], float], control: Control) -> Outcome:
    block, start, options, seconds = work
    return solve_program(block, control.within(seconds, gap=0.0), start, options)
