"""Linear programs, solved so that their prices can be read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load
from provender.models.solvers.program import Program
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.sampling import DEVEX, Strata, start_from_samples

WATCHED_COLUMNS = 20_000  # a smaller program is over before Ctrl-C matters


@dataclass(frozen=True)
class Solved:
    """The best solution. `prices` are the rows' duals, and `highs` holds the basis."""

    solution: Array
    cost: float
    prices: Array
    highs: Any


class InfeasibleError(Exception):
    """The program has no solution."""


def warmed(program: Program, control: Control, strata: Strata | None, **options: Any) -> Any:
    """A solver that holds the program's relaxation, with a good start if there is much demand."""

    def on_iteration(event: Any) -> None:
        if control.expired():
            event.interrupt()

    highs = load(program.relaxed(), DEVEX | options)
    if len(program.cost) > WATCHED_COLUMNS:
        highs.cbSimplexInterrupt.subscribe(on_iteration)
    if strata:
        start_from_samples(highs, program, strata, control)
    return highs


def solve_linear(program: Program, control: Control, strata: Strata | None = None) -> Solved | None:
    """None if the time runs out. The program must not be unbounded."""
    refused = False
    # Presolve has been known to fail, and to call a feasible model infeasible.
    for presolve in ("on", "off"):
        highs = warmed(program, control, strata, presolve=presolve)
        status = highs.run(control)
        if status == Status.kOptimal:
            found, cost = highs.getSolution(), highs.getInfo().objective_function_value
            highs.cbSimplexInterrupt.clear()
            return Solved(np.array(found.col_value), cost, np.array(found.row_dual), highs)
        refused |= status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
        if control.expired():
            break
    if refused:
        raise InfeasibleError
    return None
