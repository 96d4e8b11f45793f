"""A two-stage model small enough to work out on paper."""

import time
from dataclasses import dataclass, field

import pyomo.environ as pyo

from provender.core.settings import Risk
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.problem import TwoStageProblem


def control(gap=1e-7, seconds=60, **others):
    return Control(gap, time.monotonic() + seconds, **others)


@dataclass
class Newsvendor(TwoStageProblem):
    """Buy up to four crates of 25 at 50 each, then sell at 5 a unit, and at least `floor` of demand."""

    demand: dict = field(default_factory=lambda: {"low": 20, "mid": 60, "high": 100})
    probabilities: dict = field(default_factory=lambda: {"low": 0.2, "mid": 0.3, "high": 0.5})
    floor: float = 0.0

    def first_stage(self, block):
        block.crates = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 4))
        return 50 * block.crates

    def recourse(self, block, design, scenario):
        block.sold = pyo.Var(bounds=(0, self.demand[scenario]))
        block.bought = pyo.Constraint(expr=block.sold <= 25 * design.crates)
        block.floor = pyo.Constraint(expr=block.sold >= self.floor * self.demand[scenario])
        return -5 * block.sold

    def stages(self, **risk):
        return super().stages(Risk(**risk))
