"""Benders decomposition (Benders, 1962), with a cut for each scenario (Birge and Louveaux, 1988).

The master holds the first stage and an estimate of each scenario's cost. Subproblems give the cuts that
bound those estimates, inside one branch-and-cut tree.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from provender.models.common.scaling import find_typical_size
from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.highs import Outcome, find_central_point, solve_program
from provender.models.solvers.program import Label, Positions, Vector
from provender.models.solvers.two_stage.benders.branch_and_cut import BranchAndCut
from provender.models.solvers.two_stage.benders.cuts import CutGenerator
from provender.models.solvers.two_stage.benders.master import STEEPEST_SLOPE, MasterLp
from provender.models.solvers.two_stage.benders.parts import SplitScenario, split_scenario
from provender.models.solvers.two_stage.problem import Stages

START_GAP = 0.1  # to which the first stage alone is solved, where the model gives no starting design
CORE_POINT_DECIMALS = 6


@dataclass(frozen=True)
class BendersHints:
    """What a model may tell Benders to make it quicker. None of it changes the optimum."""

    # A design that satisfies the first stage's constraints.
    start: Vector | None = None
    # The names of the first-stage variables to branch on first.
    priority: tuple[str, ...] = ()
    # The part of the network, such as a depot, that a recourse column belongs to.
    part: Callable[[Label], Hashable] = lambda _: None
    # Is told of each new incumbent.
    found: Callable[[Vector], None] = lambda _: None
    # A recourse of no more columns than this is quicker to solve in one piece.
    split_above: int = 12_000


def solve_benders(stages: Stages, control: Control, hints: BendersHints | None = None) -> Outcome:
    """The best design found, as the outcome's solution, with its cost and a bound."""
    hints = hints or BendersHints()
    first = stages.first
    if stages.has_integer_recourse:
        raise ValueError("Benders needs a linear recourse")
    start = hints.start
    if start is None:
        cheapest = solve_program(first, replace(control.within(gap=START_GAP), constant=0.0))
        if cheapest.solution is None:
            return Outcome(cheapest.status)
        start = np.where(first.integer, np.round(cheapest.solution) + 0.0, cheapest.solution)
    master = MasterLp(stages, _estimate_steepest_slope(stages) / STEEPEST_SLOPE)
    centre = find_central_point(first)
    core = start if centre is None else np.clip(centre.round(CORE_POINT_DECIMALS), first.lower, first.upper)
    generator = CutGenerator(stages, _split_scenarios(stages, hints), master, core, control.within())
    search = BranchAndCut(generator, first.mask(*hints.priority), control, hints.found)
    return _run_search(search, start, control)


def _run_search(search: BranchAndCut, start: Vector, control: Control) -> Outcome:
    try:
        search.run(start)
    except Stopped:
        pass
    else:
        if search.incumbent is None and np.isinf(search.pruned_bound):
            return Outcome("infeasible")
    bound = search.bound if np.isfinite(search.bound) else None
    if search.incumbent is None:
        return Outcome("no_solution", bound=bound)
    closed = control.closed(search.cost, bound)
    return Outcome("optimal" if closed else "feasible", search.cost, bound, search.incumbent)


def _split_scenarios(stages: Stages, hints: BendersHints) -> list[SplitScenario]:
    """Each recourse split into the parts that the hints name. A small one stays in one part."""
    part_numbers: dict[Hashable, int] = {}
    is_large = len(stages.recourse[0].columns) > hints.split_above

    def number_parts(columns: Sequence[Label]) -> Positions:
        names = [hints.part(label) if is_large else None for label in columns[stages.width :]]
        numbers = [part_numbers.setdefault(name, len(part_numbers)) for name in names]
        return np.array(numbers, dtype=np.intp)

    # Scenarios from one template share their labels, which need then be read only once.
    distinct = {id(each.columns): each.columns for each in stages.recourse}
    parts = {key: number_parts(columns) for key, columns in distinct.items()}
    part_count = max(len(part_numbers), 1)
    return [
        split_scenario(each, stages.width, parts[id(each.columns)], part_count) for each in stages.recourse
    ]


def _estimate_steepest_slope(stages: Stages) -> float:
    """Roughly, the most that one first-stage decision can change the cost."""
    recourse = stages.recourse[0]
    largest_column_norm = abs(recourse.matrix[:, : stages.width]).sum(axis=0).max(initial=0.0)
    unit_cost = find_typical_size(recourse.cost) * recourse.cost.any()
    fixed_cost = find_typical_size(stages.first.cost) * stages.first.cost.any()
    return float(max(unit_cost * largest_column_norm, fixed_cost)) or 1.0
