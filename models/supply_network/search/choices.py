"""The whole choices: sites, sizes, paid lanes, sources, set-ups and vehicles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.formulation.problem import Formulated
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.branching import Tree
from provender.models.supply_network.search.relaxation import Relaxation

LARGE = 15_000  # columns that are not choices; below this, HiGHS's cuts are worth their time
MOST_NODES = 300
OWN_SHARE = 0.6  # of the time, before HiGHS's search takes over


def best_choices(
    formulated: Formulated, control: Control, on_solution: Callable[[float, Array], None], exact: bool
) -> Outcome:
    """With `exact`, a choice must be whole to a far finer tolerance."""
    program, layout = formulated.program, formulated.problem.layout
    options = {"mip_feasibility_tolerance": 1e-9} if exact else {}
    large = (~program.integer).sum() >= LARGE and not exact
    if not (large or formulated.spare.any()):
        return solve_program(program, control, None, options, on_solution)

    relaxation = Relaxation(formulated, control)
    first = Outcome("no_solution")
    if large:
        rank = np.zeros(layout.width, dtype=int)
        for at, block in enumerate(
            (layout.size, layout.paid, layout.source, layout.setup, layout.vehicles), 1
        ):
            rank[block.column] = at
        rank = rank[formulated.column_of[relaxation.choices]]
        # Set-ups and vehicles are too many, and too loosely bounded, for a search without cuts.
        nodes = MOST_NODES if rank.max() <= 3 else 1
        tree = Tree(relaxation, rank, control, on_solution)
        first = tree.search(nodes, control.within(OWN_SHARE * control.remaining()))
        if first.status == "optimal":
            return first
    else:
        relaxation.solve(*relaxation.widest)

    def enough(cost: float | None, _: float | None) -> bool:
        return control.closed(cost, first.bound)

    second = solve_program(relaxation.tightened(), control, first.solution, options, on_solution, enough)
    found = [each for each in (second, first) if each.cost is not None]
    bounds = [each.bound for each in (first, second) if each.bound is not None]
    better = min(found, key=lambda each: each.cost or 0.0, default=second)
    if better.status == "no_solution" and relaxation.root:
        cost, solution = relaxation.root
        return Outcome("no_solution", None, max([cost, *bounds]), _rounded(formulated, solution, control))
    return replace(better, bound=max(bounds, default=None))


def _rounded(formulated: Formulated, solution: Array, control: Control) -> Array | None:
    """For when the time is up with no plan: all that the relaxation uses, if the design's rules allow."""
    program, count = formulated.neutral, len(formulated.unit)
    columns = np.flatnonzero(formulated.problem.layout.period[formulated.column_of] == DESIGN)
    rows = np.flatnonzero(formulated.row_period[formulated.row_of] == DESIGN)
    wishes = np.where(program.integer, 1e-4 - solution[:count], 0.0)
    design = solve_program(replace(program, cost=wishes).with_only(rows, columns), control.finishing(5))
    if design.solution is None:
        return None
    rounded = np.ceil(solution[:count] - 1e-6)
    rounded[columns] = design.solution
    return np.asarray(rounded)
