"""The integer L-shaped method on SIPLIB's stochastic server location problems (Ntaimo and Sen).

They have nothing to do with food, so they show that the method is generic. The files are read from
benchmarks/stochastic_sslp in the folder that PROVENDER_PUBLIC_DATA names.
"""

import argparse
import os
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from benchmarks.measure import print_machine, print_row
from provender.core.errors import NoPlanError
from provender.core.settings import Risk, SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.extensive import solve_extensive
from provender.models.solvers.two_stage.integer_l_shaped import solve_integer_l_shaped
from provender.models.solvers.two_stage.problem import TwoStageProblem, compile_stages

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=OPTIMA, default=list(OPTIMA))
    parser.add_argument("--seconds", type=float, default=120, help="the method's time limit")
    parser.add_argument("--baseline-seconds", type=float, default=60, help="the extensive form's; 0 skips it")
    arguments = parser.parse_args()
    folder = Path(os.environ.get("PROVENDER_PUBLIC_DATA", "")) / FOLDER
    if not folder.is_dir():
        parser.error(f"set PROVENDER_PUBLIC_DATA to a folder that holds {FOLDER}")

    print_machine()
    print_row(["instance", "method", "known optimum", "found", "bound", "seconds"])
    print_row(["---"] * 6)
    for case in arguments.cases:
        stages = compile_stages(ServerLocation(folder / case), Risk())
        for name, method, seconds in (
            ("integer_l_shaped", solve_integer_l_shaped, arguments.seconds),
            ("extensive", solve_extensive, arguments.baseline_seconds),
        ):
            if not seconds:
                continue
            control = Control.start(SolverSettings(gap=1e-6, time_limit=seconds))
            try:
                solution = method(stages, control)
                figures = [solution.cost, solution.bound]
            except NoPlanError:
                figures = [None, None]
            shown = ("none" if each is None else f"{each:.2f}" for each in (OPTIMA[case], *figures))
            print_row([case, name, *shown, f"{time.monotonic() - control.started:.1f}"])


if __name__ == "__main__":
    main()
