"""The extensive form: all scenarios in one program."""

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.problem import IncumbentCallback, Stages, TwoStageSolution


def build_extensive_form(stages: Stages) -> Program:
    """Columns: the first stage, each scenario's own in turn, then those of CVaR if it has any weight."""
    first, width, parts = stages.first, stages.width, stages.recourse
    mean = (1 - stages.risk.weight) * stages.probabilities
    shared = sparse.vstack([first.matrix, *(part.matrix[:, :width] for part in parts)])
    own = sparse.block_diag([first.matrix[:, :0], *(part.matrix[:, width:] for part in parts)])

    def joined(field: str) -> Vector:
        return np.concatenate([getattr(first, field), *(getattr(part, field)[width:] for part in parts)])

    program = Program(
        cost=np.concatenate(
            [
                first.cost + mean @ np.array([part.cost[:width] for part in parts]),
                *(weight * part.cost[width:] for weight, part in zip(mean, parts, strict=True)),
            ]
        ),
        offset=first.offset + float(mean @ [part.offset for part in parts]),
        matrix=sparse.csr_array(sparse.hstack([shared, own])),
        row_lower=np.concatenate([part.row_lower for part in (first, *parts)]),
        row_upper=np.concatenate([part.row_upper for part in (first, *parts)]),
        lower=joined("lower"),
        upper=joined("upper"),
        integer=joined("integer").astype(bool),
        columns=[*first.columns, *(label for part in parts for label in part.columns[width:])],
        rows=[label for part in (first, *parts) for label in part.rows],
    )
    return _add_cvar(program, stages) if stages.risk.weight else program


def _add_cvar(program: Program, stages: Stages) -> Program:
    """Rockafellar and Uryasev's form: each scenario's excess is at least its cost less a threshold."""
    count, width, risk = len(stages.names), stages.width, stages.risk
    shared = sparse.csr_array(np.array([part.cost[:width] for part in stages.recourse]))
    own = sparse.block_diag([sparse.csr_array(part.cost[None, width:]) for part in stages.recourse])
    added = sparse.csr_array(np.hstack([-np.ones((count, 1)), -np.eye(count)]))
    program = program.with_columns("cvar_threshold", np.array([risk.weight]), -np.inf)
    program = program.with_columns("cvar_excess", risk.weight * stages.probabilities / (1 - risk.level))
    offsets = np.array([part.offset for part in stages.recourse])
    return program.with_rows("cvar_excess", sparse.hstack([shared, own, added]), upper=-offsets)


def split_by_stage(stages: Stages, solution: Vector, bound: float | None) -> TwoStageSolution:
    """A solution of the extensive form as the design and each scenario's operations."""
    ends = np.cumsum([stages.width, *(len(part.columns) - stages.width for part in stages.recourse)])
    design, *own = np.split(solution, ends)[:-1]
    return stages.solution(design, [np.r_[design, vector] for vector in own], bound)


def no_plan(outcome: Outcome, control: Control) -> NoPlanError:
    """Why a solve ended without a plan."""
    if outcome.status == "infeasible":
        return NoPlanError("infeasible", "No plan meets every rule of the study.")
    if control.stop.is_set():
        return NoPlanError("interrupted", "The solve was stopped before it found a plan.")
    return NoPlanError("no_solution", "No plan was found in time. Raise solver.time_limit.")


def solve_extensive(
    stages: Stages, control: Control, found: IncumbentCallback = lambda _: None
) -> TwoStageSolution:
    def on_solution(_: float, point: Vector) -> None:
        found(lambda: split_by_stage(stages, point, None))

    outcome = solve_program(build_extensive_form(stages), control, on_solution=on_solution)
    if outcome.solution is None:
        raise no_plan(outcome, control)
    return split_by_stage(stages, outcome.solution, outcome.bound)
