"""mpi-sppy's stochastic network design instances, and their published optima."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from provender.models.solvers.two_stage.problem import TwoStageProblem


def network_optima(folder: Path) -> dict[str, float]:
    """The 10-node instances that are in the folder."""
    best = pd.read_csv(folder / "solutions.dat", index_col=0)["Best UB"]
    return {path.stem: float(best[path.stem]) for path in sorted(folder.glob("network-10-*.dat"))}


@dataclass
class NetworkDesign(TwoStageProblem):
    """Build arcs, then carry each scenario's demand over them."""

    fixed_cost: dict[tuple[int, int], float]
    probabilities: dict[str, float]
    scenarios: dict[str, list[np.ndarray]]  # unit costs and capacities by arc, and supplies by node

    @classmethod
    def read(cls, path: Path) -> "NetworkDesign":
        lines = [
            line
            for line in path.read_text().split("\n+\n")[1].splitlines()
            if line.strip() and "--" not in line
        ]
        arrays = [np.array([row.split(",") for row in line.split(";")], dtype=float) for line in lines[3:]]
        adjacent, fixed, _, probabilities, *rest = arrays
        return cls(
            {(tail, head): fixed[tail, head] for tail, head in np.argwhere(adjacent).tolist()},
            {str(at): each for at, each in enumerate(probabilities[0])},
            {str(at): rest[3 * at : 3 * at + 3] for at in range(probabilities.size)},
        )

    def first_stage(self, block: pyo.Block) -> Any:
        block.built = pyo.Var(list(self.fixed_cost), domain=pyo.Binary)
        return sum(cost * block.built[arc] for arc, cost in self.fixed_cost.items())

    def recourse(self, block: pyo.Block, design: pyo.Block, scenario: str) -> Any:
        unit_cost, capacity, (supply,) = self.scenarios[scenario]
        arcs = list(self.fixed_cost)
        block.flow = pyo.Var(arcs, domain=pyo.NonNegativeReals)
        block.rules = pyo.ConstraintList()
        for arc in arcs:
            block.rules.add(block.flow[arc] <= capacity[arc] * design.built[arc])
        for node, net in enumerate(supply):
            out, into = (sum(block.flow[arc] for arc in arcs if arc[end] == node) for end in (0, 1))
            block.rules.add((net, out - into, net))
        return sum(unit_cost[arc] * block.flow[arc] for arc in arcs)
