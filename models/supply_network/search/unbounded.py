"""What to do where the data give no bound: on profit, or on a flow that a choice must switch off."""

from dataclasses import replace

import numpy as np

from provender.core.errors import ProvenderError
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.bounds import Bounds, bounds_of
from provender.models.supply_network.formulation.problem import Formulated, Problem
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.linear import InfeasibleError, solve_linear

GUESS = 100.0  # times all that the study asks for


class UnboundedError(ProvenderError):
    """These columns of the layout can grow together without end: at a profit, or else at no cost."""

    def __init__(self, columns: Array, profits: bool) -> None:
        super().__init__(columns, profits)
        self.columns, self.profits = columns, profits


def refuse_endless_profit(formulated: Formulated, control: Control) -> None:
    """Demand bounds revenue, so only the value of the last closing stock can grow without end."""
    layout, program = formulated.problem.layout, formulated.program
    stock, size = layout.stock[formulated.cost[layout.stock.column] < 0], layout.size
    roomy = ~layout.network.sites.sized
    roomy[size.site[np.isinf(size.storage)]] = True
    if (roomy[stock.site] & np.isinf(layout.network.storage.capacity[stock.entry])).any():
        columns = _ray(formulated, program, control)
        if len(columns):
            raise UnboundedError(columns, profits=True)


def _ray(formulated: Formulated, program: Program, control: Control) -> Array:
    """The layout's columns in a direction that lowers the cost and meets no bound; none if there is none."""
    row_lower, row_upper = (
        np.where(np.isfinite(side), 0.0, side) for side in (program.row_lower, program.row_upper)
    )
    lower, upper = (
        np.where(np.isfinite(side), 0.0, np.sign(side)) for side in (program.lower, program.upper)
    )
    cone = replace(program, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
    solved = solve_linear(cone, control)
    if solved is None or solved.cost > -1e-7:
        return np.zeros(0, dtype=int)
    return np.unique(formulated.column_of[solved.solution[: len(formulated.unit)] > 1e-9])


def guessed(formulated: Formulated) -> Problem:
    """The problem with bounds that leave it a plan if it has one, though perhaps not its best."""
    problem, model = formulated.problem, formulated.model
    share = bounds_of(problem.layout, problem.futures, to_be_feasible=True).share
    known = np.r_[problem.futures.demand.max(axis=0), problem.layout.under.floor, problem.layout.beyond.bound]
    ceiling = np.where(model.unbounded, GUESS * (1 + known.sum()), np.inf)
    return replace(problem, bounds=Bounds(np.where(model.unbounded, share, model.bounds.share), ceiling))


def ceiling_for(formulated: Formulated, cost: float, control: Control) -> Bounds | None:
    """Bounds for the columns that had none, in every plan that costs no more. None if the time runs out."""
    program, model = formulated.program, formulated.model
    lacking = model.unbounded[formulated.column_of]
    # What a scenario with no probability does is of no account, so it need only be possible.
    amounts = np.zeros(len(program.cost))
    amounts[: len(lacking)] = lacking & (formulated.chance > 0)
    most = cost / formulated.money
    as_good = program.with_rows("as_good", program.cost[None], upper=most + 1e-6 * (1 + abs(most)))
    largest = replace(as_good, cost=-amounts)
    if len(columns := _ray(formulated, largest, control)):
        raise UnboundedError(columns, profits=False)
    try:
        solved = solve_linear(largest, control)
    except InfeasibleError:  # the known plan is a solution, so this is the solver's rounding
        return None
    if solved is None:
        return None
    ceiling = (1e-3 - 1.001 * solved.cost) * formulated.unit[lacking].max()
    if not formulated.chance.all():
        ceiling += GUESS * formulated.problem.futures.demand.max(axis=0).sum()
    return replace(model.bounds, ceiling=np.where(model.unbounded, ceiling, np.inf))
