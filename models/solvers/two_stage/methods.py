"""The methods for a two-stage model with a linear recourse, by name."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.racing import MOST_COLUMNS, better, race
from provender.models.solvers.two_stage.benders import Hints, benders
from provender.models.solvers.two_stage.extensive import extensive_form
from provender.models.solvers.two_stage.problem import Stages

METHODS = ("auto", "extensive", "benders")
FINISHING_SECONDS = 600  # only a guard: operating a chosen design takes a small part of the solve
TINY, MODEST = 500, 10_000  # recourse columns, over all scenarios


def chosen_method(stages: Stages, method: str) -> str:
    if method != "auto":
        return method
    columns = stages.size
    integer = any(each.integer[stages.width :].any() for each in stages.recourse)
    # Splitting gains little with one scenario, or with a recourse hardly larger than the design.
    little_gain = len(stages.names) == 1 or columns <= 3 * stages.width * len(stages.names)
    return "extensive" if integer or columns <= (MODEST if little_gain else TINY) else "benders"


def find_design(stages: Stages, method: str, control: Control, hints: Hints | None = None) -> Outcome:
    """The best design found, as the outcome's solution, with its cost and a bound."""
    hints = hints or Hints()
    if chosen_method(stages, method) == "extensive":
        outcome = solve_program(
            extensive_form(stages), control, on_solution=lambda _, point: hints.found(point[: stages.width])
        )
    elif method == "auto" and stages.size <= MOST_COLUMNS:
        raced = race(lambda limits: benders(stages, limits, hints), extensive_form(stages), control)
        outcome = better(*raced, control)
    else:
        return benders(stages, control, hints)
    if outcome.solution is None:
        return outcome
    design = outcome.solution[: stages.width]
    return replace(outcome, solution=np.where(stages.first.integer, np.round(design), design))
