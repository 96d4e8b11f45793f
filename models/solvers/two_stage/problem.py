"""A two-stage model, written once in Pyomo, and its compiled form that every method works on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from provender.core.settings import Risk
from provender.models.common.weighting import compute_risk_weights
from provender.models.solvers.program import Program, Values, Vector, compile_model


class TwoStageProblem(ABC):
    """Always a cost to minimise: revenue is a negative cost."""

    probabilities: Mapping[str, float]

    @abstractmethod
    def first_stage(self, block: pyo.Block) -> Any:
        """Add the variables and rules that precede the scenario. Return their cost."""

    @abstractmethod
    def recourse(self, block: pyo.Block, design: pyo.Block, scenario: str) -> Any:
        """Add one scenario's variables and rules, which may use those of `design`. Return their cost.

        Variable names must differ from those of the first stage.
        """

    def recourses(self) -> list[Program]:
        return [compile_recourse(self, name) for name in self.probabilities]

    def stages(self, risk: Risk) -> "Stages":
        names = list(self.probabilities)
        probabilities = np.array(list(self.probabilities.values()))
        return Stages(compile_first_stage(self), self.recourses(), names, probabilities, risk)


@dataclass(frozen=True)
class Stages:
    """Each recourse program begins with the first stage's columns, without the first stage's cost or rows."""

    first: Program
    recourse: list[Program]
    names: list[str]
    probabilities: Vector
    risk: Risk

    @property
    def width(self) -> int:
        """The columns of the first stage, which make up a design."""
        return len(self.first.columns)

    @property
    def size(self) -> int:
        """The recourse columns of all scenarios."""
        return sum(len(each.cost) - self.width for each in self.recourse)

    @property
    def has_integer_recourse(self) -> bool:
        return any(each.integer[self.width :].any() for each in self.recourse)

    def weights(self, costs: Vector) -> Vector:
        """What each scenario counts for in the objective, given the recourse costs."""
        return compute_risk_weights(costs, self.probabilities, self.risk)

    def total(self, design: Vector, costs: Vector) -> float:
        """The objective of a design with these recourse costs."""
        return float(self.first.cost @ design + self.first.offset + self.weights(costs) @ costs)

    def solution(self, design: Vector, recourse: list[Vector], bound: float | None) -> "TwoStageSolution":
        """Name the values of a design and of each scenario's full solution vector."""
        pairs = list(zip(self.recourse, recourse, strict=True))
        costs = np.array([program.cost @ vector + program.offset for program, vector in pairs])
        cost = self.total(design, costs)
        named = [program.values(vector) for program, vector in pairs]
        values = dict(zip(self.names, named, strict=True))
        proven = None if bound is None else min(bound, cost)
        return TwoStageSolution(self.first.values(design), values, cost, proven)


@dataclass(frozen=True)
class TwoStageSolution:
    """`cost` includes what risk aversion adds to the expected cost."""

    design: Values
    recourse: dict[str, Values]
    cost: float
    bound: float | None


# Is told of each new incumbent, as a call that makes it. Most are never made.
IncumbentCallback = Callable[[Callable[[], TwoStageSolution]], None]


def compile_first_stage(problem: TwoStageProblem) -> Program:
    model = pyo.ConcreteModel()
    return compile_model(model, problem.first_stage(model))


def build_design_model(problem: TwoStageProblem) -> pyo.Block:
    """The first stage's variables, without its rules, in `design`, and an empty block `scenario`."""
    model = pyo.ConcreteModel()
    model.design = pyo.Block()
    problem.first_stage(model.design)
    for constraint in model.design.component_objects(pyo.Constraint):
        constraint.deactivate()
    model.scenario = pyo.Block()
    return model


def compile_recourse(problem: TwoStageProblem, scenario: str) -> Program:
    model = build_design_model(problem)
    return compile_model(model, problem.recourse(model.scenario, model.design, scenario))
