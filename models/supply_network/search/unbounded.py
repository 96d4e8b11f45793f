"""What to do where the data give no bound: on profit, or on a flow that an integer must switch off."""

from dataclasses import replace

import numpy as np

from provender.core.errors import ProvenderError
from provender.models.solvers.control import Control
from provender.models.solvers.highs import InfeasibleError
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.builder import BigMs
from provender.models.supply_network.formulation.extensive_form import ZERO, ExtensiveForm, Problem
from provender.models.supply_network.formulation.presolve.motives import can_earn_without_end
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.linear import solve_linear

GUESS = 100.0  # times all that the study asks for
MIN_GAIN = 1e-7  # along a ray, in the program's units
COST_MARGIN = 1e-6  # a share of a known plan's cost, for the solver's rounding
CEILING_MARGIN = 1e-3  # likewise, of a ceiling


class UnboundedError(ProvenderError):
    """These columns of the formulation can grow together without end: at a profit, or else at no cost."""

    def __init__(self, columns: Array, profits: bool) -> None:
        super().__init__(columns, profits)
        self.columns = columns
        self.profits = profits


def refuse_endless_profit(form: ExtensiveForm, program: Program, control: Control) -> None:
    """`program` is the form's, or one that extends it."""
    if not (form.cost < 0).any():
        return
    if form.formulation.presolved and not can_earn_without_end(form.formulation.network):
        return
    if len(columns := _find_ray(form, program, control)):
        raise UnboundedError(columns, profits=True)


def guess_big_ms(form: ExtensiveForm) -> Problem:
    """The problem with a generous big-M wherever it lacks one. That may cut off its best plan."""
    builder = form.builder
    for_feasibility = form.problem.find_big_ms(feasibility_only=True).share
    share = np.where(builder.unbounded, for_feasibility, builder.big_ms.share)
    ceiling = np.where(builder.unbounded, _guess_ceiling(form) * builder.column_scale, np.inf)
    return replace(form.problem, big_ms=BigMs(share, ceiling))


def prove_big_ms(form: ExtensiveForm, cost: float, control: Control) -> BigMs | None:
    """Big-Ms for the columns that had none, which hold in every plan that costs no more than a known one.

    This is optimisation-based bound tightening, with one linear program for the sum of all those columns.
    None if the time runs out. Raises UnboundedError if they can grow at no cost.
    """
    program = form.program
    builder = form.builder
    # What a scenario with no probability does is of no account, so it need only be possible.
    counted = builder.unbounded[form.columns.original] & (form.probability > 0)
    amounts = np.zeros(len(program.cost))
    amounts[: len(counted)] = counted * form.column_scale / builder.column_scale[form.columns.original]
    most = cost / form.money
    as_good = program.with_rows("as_good", program.cost[None], upper=most + COST_MARGIN * (1 + abs(most)))
    largest = replace(as_good, cost=-amounts)
    if len(columns := _find_ray(form, largest, control)):
        raise UnboundedError(columns, profits=False)
    try:
        solved = solve_linear(largest, control)
    except InfeasibleError:  # the known plan is a solution, so this is the solver's rounding
        return None
    if solved is None:
        return None
    ceiling = CEILING_MARGIN - (1 + CEILING_MARGIN) * solved.cost
    if not form.probability.all():
        ceiling += _guess_ceiling(form)
    return replace(
        builder.big_ms, ceiling=np.where(builder.unbounded, ceiling * builder.column_scale, np.inf)
    )


def _guess_ceiling(form: ExtensiveForm) -> float:
    """In the program's units, from the lower bounds that demand and minimums set in any one scenario."""
    program = form.risk_neutral
    by_rows = np.maximum(program.row_lower, 0)[form.rows.number].sum(axis=1)
    by_columns = program.lower[form.columns.number].sum(axis=1)
    return GUESS * float(1 + (by_rows + by_columns).max())


def _find_ray(form: ExtensiveForm, program: Program, control: Control) -> Array:
    """The formulation's columns in a direction that lowers the cost and meets no bound, if there is one."""

    def recede(bounds: Array, infinite: Array) -> Array:
        return np.where(np.isfinite(bounds), 0.0, infinite)

    cone = replace(
        program,
        row_lower=recede(program.row_lower, program.row_lower),
        row_upper=recede(program.row_upper, program.row_upper),
        lower=recede(program.lower, np.sign(program.lower)),
        upper=recede(program.upper, np.sign(program.upper)),
    )
    solved = solve_linear(cone, control)
    if solved is None or solved.cost > -MIN_GAIN:
        return np.zeros(0, dtype=int)
    return np.unique(form.columns.original[solved.solution[: len(form.columns)] > ZERO])
