"""OR-Library's warehouse location and mpi-sppy's network design instances, against their published optima.

The files are read in place, from the folder that PROVENDER_PUBLIC_DATA names.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import provender
from benchmarks.measure import print_machine, print_row, through_files
from provender.core.settings import Risk, SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.methods import find_design
from yardsticks.facility_location import facility_optima, facility_tables
from yardsticks.network_design import NetworkDesign, network_optima

GAP = 1e-9


def facility_study(path: Path) -> provender.Study:
    settings = {
        "name": path.stem,
        "model": "perishable_network",
        "options": {"sources": "any", "min_fill": 1},
    }
    return through_files(settings, facility_tables(path))


def least_cost(path: Path, solver: SolverSettings) -> float:
    if path.suffix == ".txt":
        return -provender.solve(
            facility_study(path).with_settings({"solver": solver.model_dump(exclude_unset=True)})
        ).objective
    cost = find_design(NetworkDesign.read(path).stages(Risk()), solver.method, Control.start(solver)).cost
    return float("inf") if cost is None else cost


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
