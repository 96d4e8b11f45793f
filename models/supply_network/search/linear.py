"""Linear programs, solved by the dual simplex method so that their duals can be read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import NO_FORCING_ROWS, InfeasibleError, Status, load_highs
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.presolve.strata import Strata
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.sampling import DEVEX, start_from_samples

WATCHED_COLUMNS = 20_000  # a smaller program is over before Ctrl-C matters


@dataclass(frozen=True)
class LinearSolution:
    """The best solution, or by product one that is within the gap."""

    program: Program
    solution: Array
    cost: float
    duals: Array  # of the rows
    highs: Any  # it holds the basis; None if the program was never solved whole


def load_relaxation(program: Program, control: Control, strata: Strata | None, **options: Any) -> Any:
    """A solver that holds the program's linear relaxation, with a good start if there is much demand."""

    def on_iteration(event: Any) -> None:
        if control.expired():
            event.interrupt()

    highs = load_highs(program.relaxed(), DEVEX | options)
    if len(program.cost) > WATCHED_COLUMNS:
        highs.cbSimplexInterrupt.subscribe(on_iteration)
    if strata:
        start_from_samples(highs, program, strata, control)
    return highs


def solve_linear(program: Program, control: Control, strata: Strata | None = None) -> LinearSolution | None:
    """None if the time runs out. The program must not be unbounded. Raises InfeasibleError."""
    refused = False
    # HiGHS's presolve has been known to fail, and to call a feasible model infeasible.
    for options in ({}, NO_FORCING_ROWS, {"presolve": "off"}):
        highs = load_relaxation(program, control, strata, **options)
        if len(program.cost) > WATCHED_COLUMNS and control.expired():
            break  # HiGHS would set up a large program before it looked at the time
        status = highs.run(control)
        if status == Status.kOptimal:
            found = highs.getSolution()
            cost = highs.getInfo().objective_function_value
            highs.cbSimplexInterrupt.clear()
            return LinearSolution(program, np.array(found.col_value), cost, np.array(found.row_dual), highs)
        refused |= status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
        if control.expired():
            break
    if refused:
        raise InfeasibleError
    return None
