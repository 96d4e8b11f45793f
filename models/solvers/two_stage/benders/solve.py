"""Benders decomposition, for a two-stage model whose recourse is a linear program."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from provender.models.common.scaling import find_typical_size
from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.highs import Outcome, find_central_point, solve_program
from provender.models.solvers.program import Label, Vector
from provender.models.solvers.two_stage.benders.branch_and_cut import BranchAndCut
from provender.models.solvers.two_stage.benders.cuts import CutGenerator
from provender.models.solvers.two_stage.benders.master import SLOPE, MasterLp
from provender.models.solvers.two_stage.benders.parts import SplitScenario, split_scenario
from provender.models.solvers.two_stage.problem import Stages


@dataclass(frozen=True)
class BendersHints:
    """What a model may tell Benders to make it quicker. None of it changes the optimum.

    `start` is a design that keeps the first stage's rules. `leading` names the first-stage variables to
    settle first. `part` names the part of the network that a recourse column belongs to. `found` is told
    of each better design.
    """

    start: Vector | None = None
    leading: tuple[str, ...] = ()
    part: Callable[[Label], Hashable] = lambda _: None
    found: Callable[[Vector], None] = lambda _: None
    split_above: int = 12_000  # columns; a smaller recourse is quicker to solve whole


def solve_benders(stages: Stages, control: Control, hints: BendersHints | None = None) -> Outcome:
    """The best design found, as the outcome's solution, with its cost and a bound."""
    hints, first = hints or BendersHints(), stages.first
    if any(each.integer[stages.width :].any() for each in stages.recourse):
        raise ValueError("Benders needs a linear recourse")
    start = hints.start
    if start is None:
        cheapest = solve_program(first, replace(control.within(gap=0.1), constant=0.0))
        if cheapest.solution is None:
            return Outcome(cheapest.status)
        start = np.where(first.integer, np.round(cheapest.solution) + 0.0, cheapest.solution)
    master = MasterLp(stages, _steepest_slope(stages) / SLOPE)
    centre = find_central_point(first)
    core = start if centre is None else np.clip(centre.round(6), first.lower, first.upper)
    cutter = CutGenerator(stages, _scenarios(stages, hints), master, core, control.within())
    search = BranchAndCut(cutter, first.mask(*hints.leading), control, hints.found)
    try:
        search.run(start)
    except Stopped:
        pass
    else:
        if search.design is None and np.isinf(search.dropped):
            return Outcome("infeasible")
    bound = search.bound if np.isfinite(search.bound) else None
    if search.design is None:
        return Outcome("no_solution", bound=bound)
    return Outcome(
        "optimal" if control.closed(search.cost, bound) else "feasible", search.cost, bound, search.design
    )


def _scenarios(stages: Stages, hints: BendersHints) -> list[SplitScenario]:
    numbers: dict[Hashable, int] = {}
    large = len(stages.recourse[0].columns) > hints.split_above

    def parts(columns: Sequence[Label]) -> np.ndarray:
        names = (hints.part(label) if large else None for label in columns[stages.width :])
        return np.array([numbers.setdefault(name, len(numbers)) for name in names], dtype=np.intp)

    # Scenarios from one template share their labels, which need then be read only once.
    distinct = {id(each.columns): each.columns for each in stages.recourse}
    part = {key: parts(columns) for key, columns in distinct.items()}
    return [
        split_scenario(each, stages.width, part[id(each.columns)], max(len(numbers), 1))
        for each in stages.recourse
    ]


def _steepest_slope(stages: Stages) -> float:
    """Roughly, the most that one first-stage decision can change the cost."""
    recourse = stages.recourse[0]
    reach = abs(recourse.matrix[:, : stages.width]).sum(axis=0).max(initial=0.0)
    rate, fixed = (find_typical_size(cost) * cost.any() for cost in (recourse.cost, stages.first.cost))
    return float(max(rate * reach, fixed)) or 1.0
