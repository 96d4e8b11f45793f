"""Depot siting against published values, plain locate-allocate and spopt, and on 50,000 customers.

The published files are read in place, from the folder that PROVENDER_PUBLIC_DATA names.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import provender
from benchmarks.measure import in_fresh_process, measure_here, print_machine, print_row, through_files
from provender.models.parameters.places import list_towns
from yardsticks.siting import Tables, best_known, instance, locate_allocate, path_lengths

# The limit in seconds, the gap to ask for, and how far above the best known value a plan may be.
SETS = {"p654": (10, 0.001, 0.001), "pmed": (30, 0.005, 1e-9), "pmedcap": (30, 0.005, 0.005)}
FEW = ["p654-10", "p654-50", "pmed1", "pmed15", "pmedcap1", "globe"]


def load(tables: Tables, options: dict[str, Any], **solver: float) -> provender.Study:
    settings = {"name": "siting", "model": "depot_siting", "options": options, "solver": solver}
    return through_files(settings, tables)


def spopt_seconds(km: np.ndarray, depots: int, gap: float, limit: float) -> float | None:
    """The time to build and solve, or None if HiGHS did not finish."""
    import pulp
    from spopt.locate import PMedian

    started = time.monotonic()
    model = PMedian.from_cost_matrix(km, np.ones(len(km)), depots)
    model.problem.solve(pulp.HiGHS(msg=False, gapRel=gap, timeLimit=limit))
    return time.monotonic() - started if model.problem.sol_status == pulp.LpSolutionOptimal else None


def published(
    folder: Path, name: str, depots: int, best: float, arguments: argparse.Namespace
) -> tuple[bool, list[str]]:
    kind = name if name in SETS else name.rstrip("0123456789")
    (limit, gap, allowed), (tables, options) = SETS[kind], instance(folder, name, depots)
    # A little of the limit is kept for the result tables.
    found = measure_here(load(tables, options, gap=gap, time_limit=min(0.95 * limit, arguments.seconds)))
    above, baseline = (found.objective or np.inf) / best - 1, ""
    met = above <= allowed and found.seconds <= limit
    if kind == "p654":
        plain = locate_allocate(tables["sites"][["x", "y"]].to_numpy(), depots)
        baseline = f"locate-allocate {plain / best - 1:+.1%}"
    elif kind == "pmed":
        met &= found.status == "optimal"
        if (spopt_limit := arguments.spopt_seconds) and find_spec("spopt"):
            seconds = in_fresh_process(spopt_seconds, path_lengths(folder, name), depots, gap, spopt_limit)
            baseline = (
                f"spopt {seconds:.1f} s, {seconds / found.seconds:.0f}x"
                if seconds
                else "spopt did not finish"
            )
            met &= seconds is None or seconds >= 10 * found.seconds
    proven = "" if found.gap is None else f"{found.gap:.2%}"
    return met, [f"{best:,.1f}", f"{above:+.3%}", proven, f"{found.seconds:.2f}", baseline]


def globe(customers: int = 50_000, depots: int = 50) -> tuple[bool, list[str]]:
    """Customers in towns all over the world. The time includes reading, validation and the audit."""
    random = np.random.default_rng(0)
    sites = list_towns(1000).sample(customers, random_state=random)[["latitude", "longitude"]]
    sites = sites.assign(site=[f"shop {number}" for number in range(customers)])
    demand = pd.DataFrame({"site": sites["site"], "quantity": random.lognormal(3, 1, customers).round(1)})
    started = time.monotonic()
    found = measure_here(load({"sites": sites, "demand": demand}, {"depots": depots}))
    seconds = time.monotonic() - started
    met = found.objective is not None and seconds <= 60 and found.peak_mb <= 2000
    return met, ["", "", "", f"{seconds:.1f}", f"cost {found.objective:,.0f}, {found.peak_mb:,.0f} MB"]


def rows(arguments: argparse.Namespace) -> Iterator[tuple[str, bool, list[str]]]:
    cases = arguments.cases
    if set(cases) - {"globe"}:
        folder = Path(os.environ["PROVENDER_PUBLIC_DATA"], "benchmarks", "siting")
        for name, depots, best in best_known(folder):
            case, kind = (f"{name}-{depots}", name) if name in SETS else (name, name.rstrip("0123456789"))
            if {case, kind, "all"} & set(cases):
                yield case, *published(folder, name, depots, best, arguments)
    if {"globe", "all"} & set(cases):
        yield "globe", *in_fresh_process(globe)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cases", nargs="+", default=FEW, help="all, a set (p654, pmed, pmedcap), or single cases"
    )
    parser.add_argument("--seconds", type=float, default=30, help="a shorter limit than the set's own")
    parser.add_argument("--spopt-seconds", type=float, default=30, help="its limit; 0 leaves it out")
    arguments = parser.parse_args()
    if "PROVENDER_PUBLIC_DATA" not in os.environ and arguments.cases != ["globe"]:
        parser.error("set PROVENDER_PUBLIC_DATA")
    print_machine()
    print_row(["case", "best known", "above it", "proven gap", "seconds", "beside", "met"])
    outcomes = []
    for case, met, cells in rows(arguments):
        outcomes.append(met)
        print_row([case, *cells, "yes" if met else "NO"])
    print(f"{sum(outcomes)} of {len(outcomes)} met")
    sys.exit(not (outcomes and all(outcomes)))


if __name__ == "__main__":
    main()
