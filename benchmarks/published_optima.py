"""OR-Library's warehouse location and mpi-sppy's network design instances, against their published optima.

The files are read in place, from the folder that PROVENDER_PUBLIC_DATA names.
"""

import argparse
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import yaml

import provender
from benchmarks.measure import print_machine, print_row
from provender.core.settings import Risk, SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.methods import solve_two_stage
from provender.models.solvers.two_stage.problem import TwoStageProblem, compile_stages

GAP = 1e-9


def facility_optima(folder: Path) -> dict[str, float]:
    """cap41 to cap134."""
    rows = [line.split() for line in (folder / "capopt.txt").read_text().splitlines()]
    return {row[0]: float(row[1]) for row in rows if row and row[0].removeprefix("cap").isdigit()}


def facility_tables(path: Path) -> dict[str, list[dict[str, Any]]]:
    """An instance as a perishable network: one free plant, no prices, and all demand to be met."""
    numbers = np.array(path.read_text().split(), dtype=float)
    count = int(numbers[0])
    sizes, rows = numbers[2 : 2 + 2 * count].reshape(-1, 2), numbers[2 + 2 * count :].reshape(-1, count + 1)
    depots, customers = [f"D{at}" for at in range(count)], [f"C{at}" for at in range(len(rows))]
    roles = {"plant": ["P"], "depot": depots, "customer": customers}
    total = rows[:, 0].sum()
    return {
        "sites": [{"site": site, "role": role} for role, sites in roles.items() for site in sites],
        "capacities": [
            {"site": site, "option": "only", "capacity": capacity, "fixed_cost": cost}
            for site, (capacity, cost) in zip(["P", *depots], [(total, 0.0), *sizes], strict=True)
        ],
        "supply": [{"site": "P", "capacity": total}],
        # The file gives the cost of serving all of a customer's demand.
        "lanes": [{"origin": "P", "destination": depot, "unit_cost": 0.0} for depot in depots]
        + [
            {"origin": depot, "destination": customer, "unit_cost": cost / row[0]}
            for customer, row in zip(customers, rows, strict=True)
            for depot, cost in zip(depots, row[1:], strict=True)
        ],
        "demand": [{"site": site, "quantity": row[0]} for site, row in zip(customers, rows, strict=True)],
        "products": [{"product": "goods", "shelf_life": 1}],
        "prices": [{"age": 0, "price": 0}],
    }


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


def facility_study(path: Path) -> provender.Study:
    settings = {
        "name": path.stem,
        "model": "perishable_network",
        "options": {"sources": "any", "min_fill": 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(yaml.safe_dump(settings))
        for name, rows in facility_tables(path).items():
            pd.DataFrame(rows).to_csv(Path(folder, f"{name}.csv"), index=False)
        return provender.load_study(folder)


def least_cost(path: Path, solver: SolverSettings) -> float:
    if path.suffix == ".txt":
        return -provender.solve(
            facility_study(path).with_settings({"solver": solver.model_dump(exclude_unset=True)})
        ).objective
    return solve_two_stage(
        compile_stages(NetworkDesign.read(path), Risk()), solver.method, Control.start(solver)
    ).cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""], help="only instances whose names start so")
    parser.add_argument("--methods", nargs="+", default=["auto"], choices=["auto", "extensive", "benders"])
    parser.add_argument("--seconds", type=float, default=60, help="the limit for each solve")
    arguments = parser.parse_args()
    if "PROVENDER_PUBLIC_DATA" not in os.environ:
        parser.error("set PROVENDER_PUBLIC_DATA")
    public = Path(os.environ["PROVENDER_PUBLIC_DATA"], "benchmarks")
    facilities, networks = public / "orlib_cap", public / "stochastic_netdes"
    # Each with the rounding of its published figure.
    instances = [
        (facilities / f"{name}.txt", best, 0.01) for name, best in facility_optima(facilities).items()
    ]
    instances += [(networks / f"{name}.dat", best, 0.06) for name, best in network_optima(networks).items()]
    print_machine()
    print_row(["instance", "method", "published", "found", "agree", "seconds, with reading"])
    agreed = []
    for path, best, rounding in instances:
        for method in arguments.methods if path.stem.startswith(tuple(arguments.prefixes)) else ():
            started = time.monotonic()
            found = least_cost(path, SolverSettings(method=method, gap=GAP, time_limit=arguments.seconds))
            agreed.append(abs(found - best) <= rounding)
            seconds = time.monotonic() - started
            print_row(
                [
                    path.stem,
                    method,
                    f"{best:,.3f}",
                    f"{found:,.3f}",
                    "yes" if agreed[-1] else "NO",
                    f"{seconds:.1f}",
                ]
            )
    print(f"{sum(agreed)} of {len(agreed)} agree")
    sys.exit(not all(agreed))


if __name__ == "__main__":
    main()
