"""Linear programs, solved so that their prices can be read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load
from provender.models.solvers.program import Program
from provender.models.supply_network.network.entries import Array

WATCHED_COLUMNS = 20_000  # a smaller program is over before Ctrl-C matters


@dataclass(frozen=True)
class Solved:
    """`prices` are the rows' duals, and None unless the solution is the best. `highs` holds its basis."""

    solution: Array
    cost: float
    bound: float | None
    prices: Array | None = None
    highs: Any = None


class InfeasibleError(Exception):
    """The program has no solution."""


def with_rows(program: Program, kept: Array) -> Program:
    return replace(
        program,
        matrix=program.matrix[kept],
        row_lower=program.row_lower[kept],
        row_upper=program.row_upper[kept],
    )


def watched(highs: Any, control: Control) -> Any:
    def on_iteration(event: Any) -> None:
        if control.expired():
            event.interrupt()

    if highs.getNumCol() > WATCHED_COLUMNS:
        highs.cbSimplexInterrupt.subscribe(on_iteration)
        highs.cbIpmInterrupt.subscribe(on_iteration)
    return highs


def solve_linear(program: Program, control: Control) -> Solved | None:
    """None if the time runs out. The program must not be unbounded."""
    refused = False
    # Presolve has been known to fail, and to call a feasible model infeasible.
    for presolve in ("on", "off"):
        highs = watched(load(program.relaxed(), {"presolve": presolve}), control)
        status = highs.run(control)
        if status == Status.kOptimal:
            found, cost = highs.getSolution(), highs.getInfo().objective_function_value
            return Solved(np.array(found.col_value), cost, cost, np.array(found.row_dual), highs)
        refused |= status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
        if control.expired():
            break
    if refused:
        raise InfeasibleError
    return None
