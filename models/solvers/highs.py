"""Solve a compiled program with HiGHS, within limits that hold."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import highspy
import numpy as np

from provender.models.solvers.control import Control, keep_finite
from provender.models.solvers.program import Program, Vector

Status = highspy.HighsModelStatus
ERROR = highspy.HighsStatus.kError
# The ways of ending after which HiGHS's best point and its bound mean something.
USABLE_STATUSES = (
    Status.kOptimal,
    Status.kTimeLimit,
    Status.kIterationLimit,
    Status.kSolutionLimit,
    Status.kInterrupt,
    Status.kObjectiveTarget,
)
# For a small program, or one of which only a bound is wanted: these ways of finding solutions do not pay.
FEW_HEURISTICS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
# With this reduction, presolve calls many feasible programs infeasible if most of their columns are pinned.
NO_FORCING_ROWS = {"presolve_rule_off": 1 << 6}
DEVEX_PRICING = {"simplex_dual_edge_weight_strategy": 1}  # cheaper to restart than steepest edge
FEASIBILITY_TOLERANCE = 1e-9  # for a program with no columns
INTERRUPTIBLE_COLUMNS = 20_000  # a smaller LP is over before Ctrl-C matters, and callbacks cost time
_this_thread = threading.local()


class InfeasibleError(Exception):
    """The program has no solution."""


@dataclass(frozen=True)
class Outcome:
    """`cost` and `solution` are None without a feasible point, and `bound` is None unless it is proven."""

    status: Literal["optimal", "feasible", "infeasible", "no_solution"]
    cost: float | None = None
    bound: float | None = None
    solution: Vector | None = None

    @property
    def least_cost(self) -> float:
        """The bound as a number: infinite if there is no feasible point, and minus that if none is proven."""
        if self.status == "infeasible":
            return np.inf
        return -np.inf if self.bound is None else self.bound


def _raise_on_error(change: Callable[..., Any]) -> Callable[..., None]:
    def checked(*arguments: Any) -> None:
        if change(*arguments) == ERROR:
            raise ValueError("HiGHS refused the model: a figure is not a number, or is above 1e15")

    return checked


class _Highs(highspy.Highs):  # type: ignore[misc,unused-ignore]
    """HiGHS reports a failure only in the value that it returns. Here none goes unread."""

    passModel = _raise_on_error(highspy.Highs.passModel)
    addRow = _raise_on_error(highspy.Highs.addRow)
    addRows = _raise_on_error(highspy.Highs.addRows)
    addCol = _raise_on_error(highspy.Highs.addCol)
    addCols = _raise_on_error(highspy.Highs.addCols)

    def run(self, control: Control | None = None) -> Any:  # type: ignore[override,unused-ignore]
        """Solve, within the control's time, and return the model's status. A failure is `kSolveError`."""
        if control is not None:
            # HiGHS counts a linear program's time limit over all its runs.
            self.setOptionValue("time_limit", self.getRunTime() + control.remaining())
        # A thread has one scheduler, and a run that asks for another number of threads than it has fails.
        # So the caller's own use of highspy must leave none for us, and we none for the caller.
        outermost = not getattr(_this_thread, "solving", False)
        if outermost:
            _this_thread.solving = True
            highspy.Highs.resetGlobalScheduler(True)
        try:
            failed = super().run() == ERROR
        finally:
            if outermost:
                _this_thread.solving = False
                highspy.Highs.resetGlobalScheduler(True)
        return Status.kSolveError if failed else self.getModelStatus()


def load_highs(program: Program, options: Mapping[str, Any] | None = None) -> Any:
    """The one way to make a Highs object: quiet, single-threaded, and its `run(control)` gives a status."""
    highs = _Highs()
    for name, value in {"output_flag": False, "threads": 1, **(options or {})}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused the option {name}={value}")
    matrix = program.matrix
    highs.passModel(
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
    return highs


def find_central_point(program: Program) -> Vector | None:
    """A point well inside the relaxation: where an interior-point method ends without costs."""
    options = {"solver": "ipm", "run_crossover": "off", "presolve": "off"}
    highs = load_highs(replace(program.relaxed(), cost=np.zeros(len(program.cost))), options)
    if highs.run() != Status.kOptimal:
        return None
    return np.asarray(np.clip(highs.getSolution().col_value, program.lower, program.upper))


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
        return _solve_empty(program)
    outcome = _run_highs(program, control, start, options or {}, on_solution, enough)
    if outcome is not None and outcome.status != "infeasible":
        return outcome
    # Presolve has been known to fail, and to call a feasible model infeasible (HiGHS issue 3296).
    second = _run_highs(program, control, start, {**(options or {}), "presolve": "off"}, on_solution, enough)
    if second is None or second.status == "no_solution":
        return outcome or second or Outcome("no_solution")
    return second


def _solve_empty(program: Program) -> Outcome:
    """With no columns, every row is zero."""
    lower_holds = np.all(program.row_lower <= FEASIBILITY_TOLERANCE)
    upper_holds = np.all(program.row_upper >= -FEASIBILITY_TOLERANCE)
    if lower_holds and upper_holds:
        return Outcome("optimal", program.offset, program.offset, np.zeros(0))
    return Outcome("infeasible")


def _run_highs(
    program: Program,
    control: Control,
    start: Vector | None,
    options: Mapping[str, Any],
    on_solution: Callable[[float, Vector], None] | None,
    enough: Callable[[float | None, float | None], bool] | None,
) -> Outcome | None:
    """None if HiGHS failed, and so found and proved nothing."""
    highs = load_highs(program, {"mip_rel_gap": control.gap, "time_limit": control.remaining(), **options})
    # HiGHS measures its gap on the whole objective, so it must not see the constant.
    highs.changeObjectiveOffset(program.offset - control.constant)
    is_mip = bool(program.integer.any())
    if is_mip:
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _watch_mip(highs, control, on_solution, enough)
    elif len(program.cost) > INTERRUPTIBLE_COLUMNS:
        watch_lp(highs, control)
    status = highs.run()
    return _read_outcome(highs, status, is_mip, control.constant)


def _watch_mip(
    highs: Any,
    control: Control,
    on_solution: Callable[[float, Vector], None] | None,
    enough: Callable[[float | None, float | None], bool] | None,
) -> None:
    """Report progress and incumbents, and interrupt once the time is up or the figures are good enough."""

    def on_interrupt(event: Any) -> None:
        cost = keep_finite(event.data_out.mip_primal_bound + control.constant)
        bound = keep_finite(event.data_out.mip_dual_bound + control.constant)
        control.report("branch and bound", cost, bound)
        if control.expired() or (enough and enough(cost, bound)):
            event.interrupt()

    def on_improvement(event: Any) -> None:
        if on_solution:
            cost = event.data_out.objective_function_value + control.constant
            on_solution(cost, np.array(event.data_out.mip_solution))

    highs.cbMipInterrupt.subscribe(on_interrupt)
    highs.cbMipImprovingSolution.subscribe(on_improvement)


def watch_lp(highs: Any, control: Control) -> None:
    def on_iteration(event: Any) -> None:
        if control.expired():
            event.interrupt()

    highs.cbSimplexInterrupt.subscribe(on_iteration)
    highs.cbIpmInterrupt.subscribe(on_iteration)


def _read_outcome(highs: Any, status: Any, is_mip: bool, constant: float) -> Outcome | None:
    """What a solve found and proved, with the constant added back; None if it failed."""
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Outcome("infeasible")
    if status == Status.kUnbounded:
        raise ValueError("the model is unbounded")
    if status not in USABLE_STATUSES:
        return None
    info = highs.getInfo()
    optimal = status == Status.kOptimal
    # Until the search has begun, the bound is only the zero that its field starts with.
    search_began = is_mip and info.valid and info.mip_node_count >= 0
    bound = keep_finite(info.mip_dual_bound + constant) if search_began else None
    feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    if not (optimal or feasible):
        return Outcome("no_solution", bound=bound)
    cost = info.objective_function_value + constant
    if bound is not None:
        bound = min(bound, cost)
    elif optimal:
        bound = cost
    solution = np.array(highs.getSolution().col_value)
    return Outcome("optimal" if optimal else "feasible", cost, bound, solution)
