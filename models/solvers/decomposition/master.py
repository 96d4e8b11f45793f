"""The master program: the program itself, with the blocks' columns fixed but for those that are free.

The free ones are those in which recent proposals differ. Dantzig and Wolfe's (1960) master can only average
whole proposals. This one can take the best of each in each period, and needs far fewer rounds.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from provender.models.solvers.control import Control, Stopped
from provender.models.solvers.decomposition.box import PriceBox
from provender.models.solvers.decomposition.structure import LINKING, Structure
from provender.models.solvers.highs import NO_FORCING_ROWS, InfeasibleError, Status, load_highs, watch_lp
from provender.models.solvers.program import Positions, Program, Vector, find_room

WIDENING = 4.0  # of the whole box, where it holds no prices at which the linking part is bounded
FIRM_WIDTH = 1e3  # times the box's, for a solution that overruns nothing if it can be helped


@dataclass(frozen=True)
class Combination:
    """`cost` includes what the overruns pay."""

    solution: Vector
    cost: float
    prices: Vector
    overrun: Vector


@dataclass(frozen=True)
class _Answer:
    values: Vector
    cost: float
    prices: Vector


def solve_master(
    program: Program,
    structure: Structure,
    box: PriceBox,
    start: Vector,
    parts: list[Positions],
    is_firm: bool,
    control: Control,
) -> list[Combination]:
    """The best in the box. With `is_firm`, if that overruns, the nearest that does not follows it.

    `parts` are the free columns, by whole blocks. Each part is solved alone, as if all the others changed as
    it does, and the mean of their answers is then a solution too. It is the best only with one part, but a
    master's time grows far faster than its size.

    Raises InfeasibleError if the linking part is, and Stopped.
    """
    start = np.where(structure.group == LINKING, 0.0, start)
    frame = box.build_master(program, structure, structure.usage @ start)
    by_column = program.matrix[:, np.concatenate(parts)].tocsc()
    level = program.matrix @ np.where(structure.is_fixed, program.lower, start)
    masters = []
    for free, end in zip(parts, np.cumsum([len(free) for free in parts]), strict=True):
        terms = by_column[:, end - len(free) : end].tocsr()
        masters.append(_add_changes(frame, program, structure, start, level, free, terms, len(parts)))

    by_part = control.workers.map(_solve_part, masters, box, is_firm, control)
    combinations = []
    for turn in range(max(map(len, by_part))):
        answers = [own[min(turn, len(own) - 1)] for own in by_part]
        values = np.mean([answer.values[: len(frame.cost)] for answer in answers], axis=0)
        solution = start.copy()
        solution[structure.linking.columns] = values[2 * len(structure.shared) :]
        for free, answer in zip(parts, answers, strict=True):
            solution[free] += answer.values[len(frame.cost) :]
        combinations.append(
            Combination(
                solution=np.clip(solution, program.lower, program.upper),
                cost=float(
                    np.mean([answer.cost for answer in answers]) + program.cost @ start + program.offset
                ),
                prices=box.admit(np.mean([answer.prices for answer in answers], axis=0)),
                overrun=box.read_overrun(values),
            )
        )
    return combinations


def _add_changes(
    frame: Program,
    program: Program,
    structure: Structure,
    start: Vector,
    level: Vector,
    free: Positions,
    terms: sparse.csr_array,
    weight: int,
) -> Program:
    """The columns are changes from the start, which then keeps its blocks' rows to the last digit."""
    linking_rows = sparse.csr_array((len(structure.linking.rows), len(free)))
    master = frame.with_columns(
        "changes",
        weight * program.cost[free],
        np.minimum(program.lower[free] - start[free], 0),
        np.maximum(program.upper[free] - start[free], 0),
        sparse.vstack([weight * terms[structure.shared], linking_rows]),
    )
    rows = np.flatnonzero((np.diff(terms.indptr) > 0) & (structure.row_group >= 0))
    return master.with_rows(
        "blocks",
        sparse.hstack([sparse.csr_array((len(rows), len(frame.cost))), terms[rows]]),
        -find_room(level[rows] - program.row_lower[rows]),
        find_room(program.row_upper[rows] - level[rows]),
    )


def _solve_part(master: Program, box: PriceBox, is_firm: bool, control: Control) -> list[_Answer]:
    answers = [_solve_in_box(master, box, control)]
    if is_firm and box.read_overrun(answers[0].values).any():
        answers.append(_solve_in_box(master, box.widened(FIRM_WIDTH), control))
    return answers


def _solve_in_box(master: Program, box: PriceBox, control: Control) -> _Answer:
    """From nothing each time: presolve shrinks it so much that a warm start is slower."""
    count = len(box.centre)
    options: dict[str, Any] = NO_FORCING_ROWS
    while True:
        highs = load_highs(
            replace(master, cost=np.r_[box.list_overrun_costs(), master.cost[2 * count :]]), options
        )
        watch_lp(highs, control)
        status = highs.run(control)
        if status in (Status.kOptimal, Status.kModelEmpty) or control.expired():
            break
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and not box.is_widest.all():
            box = box.widened(WIDENING)
        elif (
            options is NO_FORCING_ROWS
        ):  # presolve has been known to fail, and to call a feasible program infeasible
            options = {"presolve": "off"}
        else:
            break
    if status == Status.kInfeasible:
        raise InfeasibleError
    if status not in (Status.kOptimal, Status.kModelEmpty):
        raise Stopped
    found = highs.getSolution()
    cost = highs.getInfo().objective_function_value
    return _Answer(np.array(found.col_value), cost, np.array(found.row_dual[:count]))
