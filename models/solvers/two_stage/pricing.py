"""What a fixed design costs: each scenario is then a problem of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.extensive import no_plan
from provender.models.solvers.two_stage.problem import Stages, TwoStageSolution


def price_scenario(recourse: Program, design: Vector, control: Control) -> Outcome:
    """One scenario's best recourse. Its solution begins with the design."""
    fixed = recourse.fixed(slice(len(design)), design)
    # With its first stage fixed, a linear recourse must not be taken for a MIP.
    integer = np.r_[np.zeros(len(design), dtype=bool), recourse.integer[len(design) :]]
    return solve_program(replace(fixed, integer=integer), control)


def price_scenarios(recourse: Sequence[Program], design: Vector, control: Control) -> list[Outcome]:
    """Each scenario's outcome, infeasible ones too. An integer recourse is solved to the control's gap."""
    # The constant belongs to the whole objective, not to a scenario's part of it.
    limits = replace(control.within(), constant=0.0)
    return control.workers.map(price_scenario, recourse, design, limits)


def price_design(stages: Stages, design: Vector, control: Control) -> TwoStageSolution:
    """The best operations for a design. The bound holds for this design alone. Raises NoPlanError."""
    outcomes = price_scenarios(stages.recourse, design, control)
    failed = [name for name, each in zip(stages.names, outcomes, strict=True) if each.status == "infeasible"]
    if failed:
        more = f" and {len(failed) - 5} more" if len(failed) > 5 else ""
        where = f"scenario{'s' if len(failed) > 1 else ''} {', '.join(failed[:5])}{more}"
        raise NoPlanError("infeasible", f"This design cannot meet every rule in {where}.")
    solutions = [each.solution for each in outcomes if each.solution is not None]
    if len(solutions) < len(outcomes):
        raise no_plan(Outcome("no_solution"), control)
    bounds = [each.bound for each in outcomes if each.bound is not None]
    bound = stages.total(design, np.array(bounds)) if len(bounds) == len(outcomes) else None
    return stages.solution(design, solutions, bound)
