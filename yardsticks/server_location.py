"""SIPLIB's stochastic server location problems (Ntaimo and Sen), and their known optima."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from provender.models.solvers.two_stage.problem import TwoStageProblem

FOLDER = "benchmarks/stochastic_sslp"
OPTIMA = {"sslp_5_25_50": -121.60, "sslp_15_45_5": -262.40}
OVERFLOW_PENALTY = 1000  # part of the problem's statement, but not of its data files


class ServerLocation(TwoStageProblem):
    """Open servers, then give each client who turns up to one of them."""

    def __init__(self, folder: Path) -> None:
        tree = pyo.DataPortal(filename=str(folder / "ScenarioStructure.dat"), model=_tree_layout())
        leaves, chances = tree["ScenarioLeafNode"], tree["ConditionalProbability"]
        self.probabilities = {name: float(chances[leaves[name]]) for name in tree["Scenarios"]}
        self.data = {
            name: pyo.DataPortal(filename=str(folder / f"{name}.dat"), model=_scenario_layout())
            for name in self.probabilities
        }

    def first_stage(self, block: pyo.Block) -> Any:
        costs = next(iter(self.data.values()))["FixedCost"]
        block.is_open = pyo.Var(list(costs), domain=pyo.Binary)
        return sum(cost * block.is_open[server] for server, cost in costs.items())

    def recourse(self, block: pyo.Block, design: pyo.Block, scenario: str) -> Any:
        data = self.data[scenario]
        servers, present, load = list(data["FixedCost"]), data["ClientPresent"], data["Demand"]
        block.serves = pyo.Var(list(present), servers, domain=pyo.Binary)
        block.overflow = pyo.Var(servers, domain=pyo.NonNegativeReals)
        block.capacity = pyo.Constraint(
            servers,
            rule=lambda _, server: (
                sum(load[client, server] * block.serves[client, server] for client in present)
                <= data["Capacity"] * design.is_open[server] + block.overflow[server]
            ),
        )
        block.one_server = pyo.Constraint(
            list(present), rule=lambda _, client: sum(block.serves[client, :]) == present[client]
        )
        revenue = sum(earned * block.serves[pair] for pair, earned in data["Revenue"].items())
        return OVERFLOW_PENALTY * sum(block.overflow.values()) - revenue


def _scenario_layout() -> pyo.AbstractModel:
    layout = pyo.AbstractModel()
    layout.servers, layout.clients = pyo.Set(), pyo.Set()
    layout.NumServers, layout.NumClients, layout.Capacity = pyo.Param(), pyo.Param(), pyo.Param()
    layout.FixedCost, layout.ClientPresent = pyo.Param(layout.servers), pyo.Param(layout.clients)
    layout.Revenue, layout.Demand = (pyo.Param(layout.clients, layout.servers) for _ in range(2))
    return layout


def _tree_layout() -> pyo.AbstractModel:
    layout = pyo.AbstractModel()
    layout.Stages, layout.Nodes, layout.Scenarios = pyo.Set(), pyo.Set(), pyo.Set()
    layout.Children, layout.StageVariables = pyo.Set(layout.Nodes), pyo.Set(layout.Stages)
    layout.NodeStage, layout.ConditionalProbability = (
        pyo.Param(layout.Nodes, within=pyo.Any) for _ in range(2)
    )
    layout.ScenarioLeafNode = pyo.Param(layout.Scenarios, within=pyo.Any)
    layout.StageCost = pyo.Param(layout.Stages, within=pyo.Any)
    return layout
