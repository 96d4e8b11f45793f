"""The methods for a two-stage model with a linear recourse, by name."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.two_stage.benders import Hints, benders
from provender.models.solvers.two_stage.extensive import extensive_form
from provender.models.solvers.two_stage.problem import Stages

METHODS = ("auto", "extensive", "benders")
FINISHING_SECONDS = 600  # only a guard: operating a chosen design takes a small part of the solve
TINY, MODEST = 500, 10_000  # recourse columns, over all scenarios


def chosen_method(stages: Stages, method: str) -> str:
    if method != "auto":
        return method
    columns = sum(len(each.cost) - stages.width for each in stages.recourse)
    integer = any(each.integer[stages.width :].any() for each in stages.recourse)
    # Splitting gains little with one scenario, or with a recourse hardly larger than the design.
    little_gain = len(stages.names) == 1 or columns <= 3 * stages.width * len(stages.names)
    return "extensive" if integer or columns <= (MODEST if little_gain else TINY) else "benders"


def find_design(stages: Stages, method: str, control: Control, hints: Hints | None = None) -> Outcome:
    """The best design found, as the outcome's solution, with its cost and a bound."""
    if chosen_method(stages, method) == "benders":
        return benders(stages, control, hints)
    found = (hints or Hints()).found
    outcome = solve_program(
        extensive_form(stages), control, on_solution=lambda _, point: found(point[: stages.width])
    )
    if outcome.solution is None:
        return outcome
    design = outcome.solution[: stages.width]
    return replace(outcome, solution=np.where(stages.first.integer, np.round(design), design))
