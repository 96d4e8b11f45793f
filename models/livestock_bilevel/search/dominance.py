"""Columns that no optimum of one program needs. Which they are depends on its objective."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from provender.models.solvers.program import Program, Vector

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class ReducedProgram:
    """A program less its dominated ages and outlets for surplus. `kept` marks the columns that remain."""

    program: Program
    kept: Flags

    @classmethod
    def of(cls, program: Program, start: Vector | None) -> "ReducedProgram":
        """Whatever `start` uses stays, so that it is still a solution."""
        criteria = np.vstack([program.cost, _rows(program, "objective_limit").toarray()])
        kept = ~program.mask("run", "reared", "surplus")
        kept |= _needed_ages(program, criteria) | _needed_surplus(program, criteria)
        if start is not None:
            kept |= start != 0
        return cls(program.with_only(columns=np.flatnonzero(kept)), kept)

    def expand_solution(self, solution: Vector) -> Vector:
        full = np.zeros(len(self.kept))
        full[self.kept] = solution
        return full


def _rows(program: Program, rule: str) -> sparse.csr_array:
    return program.matrix[program.rows_of(rule)]


def _undominated(no_worse: Flags) -> Flags:
    """Entry [a, b] says that a is no worse than b. Of equals, the first stays."""
    earlier = np.tri(len(no_worse), k=-1, dtype=bool).T
    return np.asarray(~(no_worse & (~no_worse.T | earlier)).any(axis=0))


def _differences(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values[:, :, None] - values[:, None, :]


def _needed_ages(program: Program, criteria: NDArray[np.float64]) -> Flags:
    """On the same sites, one age dominates another if it can rear as much and is no worse by any criterion,
    both empty and with all that the other can rear."""
    most = -_rows(program, "flock_size").sum(axis=0)
    position = {label: at for at, label in enumerate(program.columns)}
    rivals = defaultdict(list)
    for at, (name, key) in enumerate(program.columns):
        if name == "run":
            rivals[key[:-1]].append((at, position["reared", (key[0], key[-1])]))
    needed = np.zeros(len(position), dtype=bool)
    for pairs in rivals.values():
        run, reared = np.array(pairs).T
        empty = _differences(criteria[:, run])
        each = _differences(criteria[:, reared])
        no_worse = ((empty <= 0) & (empty + each * most[run] <= 0)).all(axis=0)
        stays = _undominated(no_worse & (most[run, None] >= most[run]))
        needed[run[stays]] = needed[reared[stays]] = True
    return needed


def _needed_surplus(program: Program, criteria: NDArray[np.float64]) -> Flags:
    """Surplus has no limit, so a slaughterhouse needs only its best outlets for a unit of live weight."""
    live_weight = abs(_rows(program, "slaughter_balance")).sum(axis=0)
    rivals = defaultdict(list)
    for at in np.flatnonzero(program.mask("surplus")).tolist():
        rivals[program.columns[at][1][0]].append(at)
    needed = np.zeros(len(program.cost), dtype=bool)
    for outlets in map(np.array, rivals.values()):
        no_worse = (_differences(criteria[:, outlets] / live_weight[outlets]) <= 0).all(axis=0)
        needed[outlets[_undominated(np.asarray(no_worse))]] = True
    return needed
