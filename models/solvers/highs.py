"""Solve a compiled program with HiGHS, within limits that hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.program import Program, Vector

Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class Outcome:
    """`cost` and `solution` are None without a feasible point, and `bound` is None unless it is proven."""

    status: Literal["optimal", "feasible", "infeasible", "no_solution"]
    cost: float | None = None
    bound: float | None = None
    solution: Vector | None = None


def load(program: Program, options: Mapping[str, Any] | None = None) -> Any:
    """A quiet, single-threaded Highs object that holds the program."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **(options or {})}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused the option {name}={value}")
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model: a coefficient is not a number, or is above 1e15")
    return highs


def solve_program(
    program: Program,
    control: Control,
    start: Vector | None = None,
    options: Mapping[str, Any] | None = None,
    on_solution: Callable[[float, Vector], None] | None = None,
    enough: Callable[[float | None, float | None], bool] | None = None,
) -> Outcome:
    """Solve to the control's gap, or until its deadline or Ctrl-C.

    `on_solution` sees each better integer solution. `enough(cost, bound)` can end a MIP early.
    """
    if control.expired():
        return Outcome("no_solution")
    if not len(program.cost):
        feasible = bool(np.all(program.row_lower <= 1e-9) and np.all(program.row_upper >= -1e-9))
        return (
            Outcome("optimal", program.offset, program.offset, np.zeros(0))
            if feasible
            else Outcome("infeasible")
        )
    outcome = _run(program, control, start, options or {}, on_solution, enough)
    if outcome.status == "infeasible":
        # Presolve has been known to call a feasible model infeasible (HiGHS issue 3296).
        second = _run(program, control, start, {**(options or {}), "presolve": "off"}, on_solution, enough)
        return outcome if second.status == "no_solution" else second
    return outcome


def _run(
    program: Program,
    control: Control,
    start: Vector | None,
    options: Mapping[str, Any],
    on_solution: Callable[[float, Vector], None] | None,
    enough: Callable[[float | None, float | None], bool] | None,
) -> Outcome:
    # HiGHS measures its gap on the whole objective, so it must not see the constant.
    shift = control.constant
    highs = load(program, {"mip_rel_gap": control.gap, "time_limit": control.remaining(), **options})
    highs.changeObjectiveOffset(program.offset - shift)
    is_mip = bool(program.integer.any())
    if start is not None and is_mip:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def shifted(value: float) -> float | None:
        return value + shift if np.isfinite(value) else None

    def on_interrupt(event: Any) -> None:
        cost, bound = shifted(event.data_out.mip_primal_bound), shifted(event.data_out.mip_dual_bound)
        control.report("branch and bound", cost, bound)
        if control.expired() or (enough and enough(cost, bound)):
            event.interrupt()

    def on_iteration(event: Any) -> None:
        if control.expired():
            event.interrupt()

    def on_improvement(event: Any) -> None:
        if on_solution:
            on_solution(
                event.data_out.objective_function_value + shift, np.array(event.data_out.mip_solution)
            )

    if is_mip:
        highs.cbMipInterrupt.subscribe(on_interrupt)
        highs.cbMipImprovingSolution.subscribe(on_improvement)
    elif len(program.cost) > 20_000:  # a small LP is over before Ctrl-C matters, and callbacks cost time
        highs.cbSimplexInterrupt.subscribe(on_iteration)
        highs.cbIpmInterrupt.subscribe(on_iteration)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Outcome("infeasible")
    if status == Status.kUnbounded:
        raise ValueError("the model is unbounded")
    optimal = status == Status.kOptimal
    bound = shifted(info.mip_dual_bound) if is_mip else None
    if not optimal and info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return Outcome("no_solution", bound=bound)
    cost = info.objective_function_value + shift
    if optimal and bound is None:
        bound = cost
    solution = np.array(highs.getSolution().col_value)
    return Outcome(
        "optimal" if optimal else "feasible", cost, None if bound is None else min(bound, cost), solution
    )
