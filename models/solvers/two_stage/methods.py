"""The methods for a two-stage model with a linear recourse, by name."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.racing import MAX_COLUMNS, merge_outcomes, race
from provender.models.solvers.two_stage.benders.solve import BendersHints, solve_benders
from provender.models.solvers.two_stage.extensive import build_extensive_form
from provender.models.solvers.two_stage.problem import Stages

METHODS = ("auto", "extensive", "benders")
FINISHING_SECONDS = 600  # only a guard: operating a chosen design takes a small part of the solve
# `auto` takes the extensive form up to this many recourse columns, over all scenarios.
MAX_EXTENSIVE_COLUMNS = 500
# Decomposition gains little with one scenario, or a recourse at most this many times the design's size.
SMALL_RECOURSE_RATIO = 3
MAX_COLUMNS_WITH_LITTLE_GAIN = 10_000


def choose_method(stages: Stages, method: str) -> str:
    if method != "auto":
        return method
    if stages.has_integer_recourse:
        return "extensive"
    scenario_count = len(stages.names)
    is_small = stages.size <= SMALL_RECOURSE_RATIO * stages.width * scenario_count
    little_gain = scenario_count == 1 or is_small
    most_columns = MAX_COLUMNS_WITH_LITTLE_GAIN if little_gain else MAX_EXTENSIVE_COLUMNS
    return "extensive" if stages.size <= most_columns else "benders"


def find_design(stages: Stages, method: str, control: Control, hints: BendersHints | None = None) -> Outcome:
    """The best design found, as the outcome's solution, with its cost and a bound."""
    hints = hints or BendersHints()
    if choose_method(stages, method) == "extensive":
        outcome = solve_program(
            build_extensive_form(stages),
            control,
            on_solution=lambda _, point: hints.found(point[: stages.width]),
        )
    elif method == "auto" and stages.size <= MAX_COLUMNS:
        raced = race(
            lambda limits: solve_benders(stages, limits, hints), build_extensive_form(stages), control
        )
        outcome = merge_outcomes(*raced, control)
    else:
        return solve_benders(stages, control, hints)
    if outcome.solution is None:
        return outcome
    design = outcome.solution[: stages.width]
    return replace(outcome, solution=np.where(stages.first.integer, np.round(design), design))
