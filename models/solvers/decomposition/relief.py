"""Room in the shared rows that a master cannot help overrunning.

At any prices, a block does all that it can in its cheapest periods, however little room those have. A master
may need many such proposals before their mean fits. A block that sees the room makes one that fits at once.
"""

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.box import PriceBox
from provender.models.solvers.decomposition.pricing import Basis, map_in_batches, propose
from provender.models.solvers.decomposition.rounding import Surroundings
from provender.models.solvers.decomposition.structure import LINKING, Structure
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Program, Vector

TURNS = 6
AT_ONCE = 2  # blocks


def find_overrun(
    program: Program, structure: Structure, box: PriceBox, solution: Vector, control: Control
) -> Vector:
    """By shared row, with the blocks as they are in this solution. It is infinite if the time is up."""
    level = structure.usage @ np.where(structure.group == LINKING, 0.0, solution)
    highs = load_highs(box.build_master(program, structure, level))
    if highs.run(control) not in (Status.kOptimal, Status.kModelEmpty):
        return np.full(len(level), np.inf)
    return np.abs(box.read_overrun(np.array(highs.getSolution().col_value)))


def relieve(
    program: Program,
    structure: Structure,
    box: PriceBox,
    bases: list[Basis | None],
    solution: Vector,
    control: Control,
) -> Vector:
    """The solution, with the blocks that use most of the overrun rows solved again within what is left."""
    surroundings = Surroundings(program, structure, box, np.zeros(len(solution), dtype=int))
    solution = np.where(structure.group == LINKING, 0.0, solution)
    is_waiting = np.ones(len(structure.blocks), dtype=bool)
    for _ in range(TURNS):
        is_overrun = find_overrun(program, structure, box, solution, control) > 0
        by_column = (is_overrun @ abs(structure.usage)) * solution
        use = is_waiting * np.array([by_column[block.columns].sum() for block in structure.blocks])
        chosen = [at for at in np.argsort(-use)[:AT_ONCE] if use[at] > 0]
        if not chosen:
            break
        level = structure.usage @ solution
        work = []
        for at in chosen:
            block = surroundings.surround(structure.blocks[at], solution, level)
            work.append((block.program, block.extend_basis(bases[at])))
        for at, proposal in zip(chosen, map_in_batches(propose, work, control), strict=True):
            columns = structure.blocks[at].columns
            solution[columns] = proposal.solution[: len(columns)]
        is_waiting[chosen] = False
    return solution
