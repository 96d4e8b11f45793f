"""The network as a two-stage problem, and what the integer L-shaped method can use of its structure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from provender.models.multilevel_processing.formulation.limits import limits_of
from provender.models.multilevel_processing.formulation.rules import BY_SIZE, add_design, add_operations
from provender.models.multilevel_processing.network import Design, Network
from provender.models.solvers.program import Vector
from provender.models.solvers.template import Data, TemplateProblem
from provender.models.solvers.two_stage.integer_l_shaped.evaluation import LShapedHints
from provender.models.solvers.two_stage.problem import (
    Stages,
)


@dataclass
class MultilevelProblem(TemplateProblem):
    network: Network

    def __post_init__(self) -> None:
        self.probabilities = dict(zip(self.network.scenarios, self.network.probabilities, strict=True))

    def first_stage(self, block: pyo.Block) -> Any:
        return add_design(block, self.network)

    def figures(self, scenario: str) -> Data:
        return limits_of(self.network, self.network.scenarios.index(scenario))

    def operations(self, block: pyo.Block, design: pyo.Block, data: Data) -> Any:
        return add_operations(block, design, self.network, data)


def design_vector(stages: Stages, design: Design) -> Vector:
    return stages.first.vector(
        {"built": dict.fromkeys(design.items(), 1.0), "is_open": dict.fromkeys(design, 1.0)}
    )


def hints_for(stages: Stages, starts: Sequence[Design] = ()) -> LShapedHints:
    """A store's orders belong together, and its rows for sizes other than the one built are redundant."""
    shape = stages.recourse[0]
    place = {label: at for at, label in enumerate(stages.first.columns)}
    by_size = [
        (at, place["is_open", index[0]], place["built", (index[0], index[-1])])
        for at, (name, index) in enumerate(shape.rows)
        if name in BY_SIZE
    ]
    rows, is_open, built = np.array(by_size, dtype=np.intp).reshape(-1, 3).T

    def find_redundant_rows(design: Vector) -> NDArray[np.intp]:
        return np.asarray(rows[design[is_open] > design[built]])

    return LShapedHints(
        [design_vector(stages, start) for start in starts], lambda label: label[1][0], find_redundant_rows
    )
