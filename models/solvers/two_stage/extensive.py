"""The extensive form of a two-stage program (Birge and Louveaux, 2011): all scenarios in one program."""

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.problem import IncumbentCallback, Stages, TwoStageSolution


def build_extensive_form(stages: Stages) -> Program:
    """Minimise the first stage's cost + (1 - weight) x mean(recourse cost) + weight x CVaR.

    Columns: the first stage, each scenario's own in turn, then those of CVaR if it has any weight.
    """
    first = stages.first
    width = stages.width
    recourses = stages.recourse
    mean_weights = (1 - stages.risk.weight) * stages.probabilities

    design_cost = first.cost + mean_weights @ np.array([each.cost[:width] for each in recourses])
    recourse_costs = [
        weight * each.cost[width:] for weight, each in zip(mean_weights, recourses, strict=True)
    ]
    design_blocks = [first.matrix] + [each.matrix[:, :width] for each in recourses]
    recourse_blocks = [first.matrix[:, :0]] + [each.matrix[:, width:] for each in recourses]
    matrix = sparse.hstack([sparse.vstack(design_blocks), sparse.block_diag(recourse_blocks)])
    columns = list(first.columns)
    rows = list(first.rows)
    for each in recourses:
        columns += each.columns[width:]
        rows += each.rows

    program = Program(
        cost=np.concatenate([design_cost, *recourse_costs]),
        offset=first.offset + float(mean_weights @ [each.offset for each in recourses]),
        matrix=sparse.csr_array(matrix),
        row_lower=np.concatenate([each.row_lower for each in (first, *recourses)]),
        row_upper=np.concatenate([each.row_upper for each in (first, *recourses)]),
        lower=np.concatenate([first.lower] + [each.lower[width:] for each in recourses]),
        upper=np.concatenate([first.upper] + [each.upper[width:] for each in recourses]),
        integer=np.concatenate([first.integer] + [each.integer[width:] for each in recourses]).astype(bool),
        columns=columns,
        rows=rows,
    )
    return _add_cvar(program, stages) if stages.risk.weight else program


def _add_cvar(program: Program, stages: Stages) -> Program:
    """excess >= recourse cost - threshold, and excess >= 0, by scenario (Rockafellar and Uryasev, 2000).

    At the optimum, CVaR = threshold + mean(excess) / (1 - level).
    """
    count = len(stages.names)
    width = stages.width
    risk = stages.risk
    shared = sparse.csr_array(np.array([part.cost[:width] for part in stages.recourse]))
    own = sparse.block_diag([sparse.csr_array(part.cost[None, width:]) for part in stages.recourse])
    added = sparse.csr_array(np.hstack([-np.ones((count, 1)), -np.eye(count)]))
    program = program.with_columns("cvar_threshold", np.array([risk.weight]), -np.inf)
    program = program.with_columns("cvar_excess", risk.weight * stages.probabilities / (1 - risk.level))
    offsets = np.array([part.offset for part in stages.recourse])
    return program.with_rows("cvar_excess", sparse.hstack([shared, own, added]), upper=-offsets)


def split_by_stage(stages: Stages, solution: Vector, bound: float | None) -> TwoStageSolution:
    """A solution of the extensive form as the design and each scenario's operations."""
    sizes = [len(each.columns) - stages.width for each in stages.recourse]
    ends = np.cumsum([stages.width, *sizes])
    design, *own = np.split(solution, ends)[:-1]
    return stages.solution(design, [np.r_[design, vector] for vector in own], bound)


def make_no_plan_error(outcome: Outcome, control: Control) -> NoPlanError:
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
        raise make_no_plan_error(outcome, control)
    return split_by_stage(stages, outcome.solution, outcome.bound)
