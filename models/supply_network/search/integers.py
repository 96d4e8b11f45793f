"""The best values for a program's integers: by our own branch and bound where that pays, and then HiGHS's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.supply_network.formulation.builder import Role
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.scenarios import FIRST_STAGE
from provender.models.supply_network.search.branch_and_bound import INTEGRALITY_TOLERANCE, BranchAndBound
from provender.models.supply_network.search.relaxation import Relaxation

LARGE = 15_000  # continuous columns; below this, HiGHS's cuts are worth their time
MAX_NODES = 300
OWN_SHARE = 0.6  # of the time, before HiGHS's search takes over
STRICT_TOLERANCE = {"mip_feasibility_tolerance": 1e-9}
ROUNDING_SECONDS = 5.0
UNUSED_COST = 1e-4  # in rounding, of switching on what the relaxation has no use for

OnSolution = Callable[[float, Array], None]


def search_integers(form: ExtensiveForm, control: Control, on_solution: OnSolution, strict: bool) -> Outcome:
    """With `strict`, an integer must be whole to a far finer tolerance."""
    program = form.program
    options = STRICT_TOLERANCE if strict else {}
    is_large = form.formulation.presolved and not strict and (~program.integer).sum() >= LARGE
    if not (is_large or form.has_role(Role.VALID_INEQUALITY).any()):
        return solve_program(program, control, None, options, on_solution)

    relaxation = Relaxation(form, control)
    own = Outcome("no_solution")
    if is_large:
        own = _search_own_tree(form, relaxation, control, on_solution)
        if own.status == "optimal":
            return own
    else:
        relaxation.solve(relaxation.root_lower, relaxation.root_upper)

    def is_enough(cost: float | None, _: float | None) -> bool:
        return control.closed(cost, own.bound)

    tightened = relaxation.build_tightened_program()
    by_highs = solve_program(tightened, control, own.solution, options, on_solution, is_enough)
    with_plan = [each for each in (by_highs, own) if each.cost is not None]
    bounds = [each.bound for each in (own, by_highs) if each.bound is not None]
    better = min(with_plan, key=lambda each: each.cost or 0.0, default=by_highs)
    if better.status == "no_solution" and relaxation.root:
        rounded = _round_up(form, relaxation.root.solution, control)
        return Outcome("no_solution", None, max([relaxation.root.cost, *bounds]), rounded)
    return replace(better, bound=max(bounds, default=None))


def _search_own_tree(
    form: ExtensiveForm, relaxation: Relaxation, control: Control, on_solution: OnSolution
) -> Outcome:
    # Later integers, such as set-ups, are too many and too loosely bounded for a search without HiGHS's cuts.
    only_design = (form.column_stage[relaxation.integers] == FIRST_STAGE).all()
    tree = BranchAndBound(relaxation, form.branching_rank[relaxation.integers], control, on_solution)
    return tree.search(MAX_NODES if only_design else 1, control.within(OWN_SHARE * control.remaining()))


def _round_up(form: ExtensiveForm, solution: Array, control: Control) -> Array | None:
    """For when the time is up with no plan: all that the relaxation uses, if the first stage's rows allow."""
    program = form.risk_neutral
    solution = solution[: len(form.columns)]
    columns = np.flatnonzero(form.column_stage == FIRST_STAGE)
    rows = np.flatnonzero(form.row_stage == FIRST_STAGE)
    cost = np.where(program.integer, UNUSED_COST - solution, 0.0)
    first_stage = replace(program, cost=cost).with_only(rows, columns)
    design = solve_program(first_stage, control.finishing(ROUNDING_SECONDS))
    if design.solution is None:
        return None
    rounded = np.ceil(solution - INTEGRALITY_TOLERANCE)
    rounded[columns] = design.solution
    return np.asarray(rounded)
