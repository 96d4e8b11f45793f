"""The blocks' own linear programs, solved by the workers.

A worker keeps nothing: it is handed a block with its last basis, which costs little more than a solver kept
warm, and takes a small part of the memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from provender.models.solvers.control import Control, Item, Result, Stopped
from provender.models.solvers.highs import InfeasibleError, Status, load_highs
from provender.models.solvers.program import Program, Vector

# The program is scaled already. HiGHS takes the primal method where only the costs have changed.
WARM = {"presolve": "off", "simplex_strategy": 0, "simplex_scale_strategy": 0}
COLD = {"presolve": "off"}
WARM_ITERATIONS = 2_000  # and one for each row
BATCHES = 32  # handed to the workers in one pass
CEILING = 1e3  # times a block's largest bound: where a column stops if it pays without end at some prices
STATUSES = np.array([highspy.HighsBasisStatus(number) for number in range(5)], dtype=object)


@dataclass(frozen=True)
class Basis:
    """HiGHS's own object, which is slow to read out, and so is turned into numbers only to travel."""

    held: Any

    @classmethod
    def of(cls, columns: Any, rows: Any) -> "Basis":
        held = highspy.HighsBasis()
        held.col_status = STATUSES[columns].tolist()
        held.row_status = STATUSES[rows].tolist()
        held.valid = True
        held.alien = False
        return cls(held)

    def list_statuses(self) -> tuple[Any, Any]:
        """Of the columns and of the rows, as numbers."""
        columns, rows = self.held.col_status, self.held.row_status
        return np.fromiter(columns, np.int8, len(columns)), np.fromiter(rows, np.int8, len(rows))

    def extended(self, columns: int, rows: int) -> "Basis":
        """With so many more columns, at their lower bounds, and rows, which are slack."""
        if not columns and not rows:
            return self
        old_columns, old_rows = self.list_statuses()
        at_lower = int(highspy.HighsBasisStatus.kLower)
        basic = int(highspy.HighsBasisStatus.kBasic)
        return Basis.of(
            np.pad(old_columns, (0, columns), constant_values=at_lower),
            np.pad(old_rows, (0, rows), constant_values=basic),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis.of, self.list_statuses()


@dataclass(frozen=True)
class Proposal:
    """A block's best solution at some prices. If it has none, since it pays without end, a very good one."""

    solution: Vector
    duals: Vector
    basis: Basis | None
    is_best: bool = True


def map_in_batches(function: Callable[..., Result], items: Sequence[Item], control: Control) -> list[Result]:
    """function(item, control) for each item, by the control's workers."""
    count = min(BATCHES, len(items))
    batches = [items[first::count] for first in range(count)]
    results: list[Any] = [None] * len(items)
    for first, done in enumerate(control.workers.map(_run_batch, batches, function, control)):
        results[first::count] = done
    return results


def _run_batch(items: Sequence[Item], function: Callable[..., Result], control: Control) -> list[Result]:
    return [function(item, control) for item in items]


def load_warm(program: Program, basis: Basis | None) -> Any:
    highs = load_highs(program.relaxed(), WARM if basis else COLD)
    if basis:
        highs.setBasis(basis.held)
    return highs


def propose(work: tuple[Program, Basis | None], control: Control) -> Proposal:
    """Raises InfeasibleError, and Stopped."""
    program, basis = work
    if not len(program.cost):
        if not program.allows(np.zeros(0)):
            raise InfeasibleError
        return Proposal(np.zeros(0), np.zeros(len(program.row_lower)), None)
    if control.expired():
        raise Stopped
    highs = load_warm(program, basis)
    if basis:  # the primal method can stall for far longer than a cold start takes
        highs.setOptionValue("simplex_iteration_limit", WARM_ITERATIONS + len(program.row_lower))
    status = highs.run(control)
    if status != Status.kOptimal and not control.expired():
        # A warm start can fail, and its verdict on a program with no solution is worth a second opinion.
        highs = load_highs(program.relaxed(), COLD if basis else {})
        status = highs.run(control)
    if status == Status.kOptimal:
        found = highs.getSolution()
        return Proposal(np.array(found.col_value), np.array(found.row_dual), Basis(highs.getBasis()))
    is_open_ended = np.isinf(program.upper).any() or np.isinf(program.lower).any()
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and is_open_ended:
        return replace(propose((_with_ceiling(program), None), control), basis=basis, is_best=False)
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        raise InfeasibleError
    raise Stopped


def _with_ceiling(program: Program) -> Program:
    bounds = np.abs(np.r_[program.row_lower, program.row_upper, program.lower, program.upper])
    ceiling = CEILING * (1 + bounds[np.isfinite(bounds)].sum())
    return replace(
        program, lower=np.maximum(program.lower, -ceiling), upper=np.minimum(program.upper, ceiling)
    )
