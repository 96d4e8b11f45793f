"""Supply networks, beside other ways to solve them.

`highs` hands our own program to HiGHS's branch and cut, with none of our branch and bound. `plain` is a
program of the same rules with a column for everything and one big-M. `linopy` is the same in that library.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import provender
from benchmarks.measure import REFERENCE, in_fresh_process, measure, measure_here, peak_mb, print_machine
from provender.core.plan import relative_gap
from provender.core.study import Study
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.search import integers
from provender.tasks.ingest import ingest
from yardsticks.supply_network.plain import Plain
from yardsticks.supply_network.solving import loaded, solved

GAPS = {"network-4": 1e-6, "network-4x10": 0.01, "network-3": 0.001, "network-5": 0.005, "pmedcap-1": 1e-6}
TINY = {"tiny": 0.001}  # network-1, to see that the command works
WITH_OWN_TREE = ("network-3", "network-5", "tiny")


def with_more_customers(source: Path, folder: Path, times: int) -> Path:
    """Each customer becomes several, which share its demand unevenly and lie nearer or further."""
    shutil.copytree(source, folder)
    random, sites = np.random.default_rng(1), pd.read_csv(source / "sites.csv")
    customers = sites.loc[sites["role"] == "customer", "site"]
    for table, column, figure, scale in (
        ("sites", "site", None, 1),
        ("lanes", "destination", "distance_km", 1),
        ("demand", "site", "quantity", 1 / times),
    ):
        rows = pd.read_csv(source / f"{table}.csv", dtype=str)
        own = rows[rows[column].isin(customers)]
        copies = pd.concat([own.assign(**{column: own[column] + f"-{number}"}) for number in range(times)])
        if figure:
            copies[figure] = (
                copies[figure].astype(float) * scale * random.uniform(0.5, 1.5, len(copies))
            ).round(3)
        pd.concat([rows.drop(own.index), copies]).to_csv(folder / f"{table}.csv", index=False)
    return folder


def build(study: Study) -> str:
    started = time.monotonic()
    columns = len(ExtensiveForm(state_problem(study)).program.cost)
    return f"{columns:,} columns, built in {time.monotonic() - started:.2f} s and {peak_mb():,.0f} MB"


def by_highs_alone(study: Study) -> str:
    integers.LARGE = sys.maxsize
    return str(measure_here(study))


def plain(study: Study, gap: float, seconds: float) -> str:
    started = time.monotonic()
    highs = loaded(Plain(study))
    built = time.monotonic() - started
    answer = solved(highs, gap, seconds)
    left = (
        relative_gap(answer.profit, answer.bound)
        if answer.status == "Optimal" or highs.getInfo().mip_node_count >= 0
        else None
    )
    proof = "no bound" if left is None or not np.isfinite(left) else f"gap {left:.3%}"
    cost = f"{time.monotonic() - started:.1f} s in all, {peak_mb():,.0f} MB"
    size = f"{answer.columns:,} columns, built in {built:.1f} s"
    return f"{size}; {answer.status}, profit {answer.profit:,.1f}, {proof}, {cost}"


def in_linopy(study: Study) -> str:
    from benchmarks.network_linopy import InLinopy

    started = time.monotonic()
    model = InLinopy(study)
    built = time.monotonic() - started
    profit = model.profit()
    cost = f"{time.monotonic() - started:.1f} s in all, {peak_mb():,.0f} MB"
    return f"built in {built:.1f} s; profit {profit:,.1f}, {cost}"


def run(case: str, scratch: Path, programs: list[str], baseline_seconds: float) -> None:
    gap = (GAPS | TINY)[case]
    folder = REFERENCE / ("network-1" if case in TINY else case)
    if case == "network-4x10":
        folder = with_more_customers(REFERENCE / "network-4", scratch / case, 10)
    elif case == "pmedcap-1":
        folder = Path(os.environ.get("PROVENDER_PUBLIC_DATA", "")) / "benchmarks" / "networks" / case
    if not folder.exists():
        print(f"\n{case}: skipped, since it is not in the folder that PROVENDER_PUBLIC_DATA names")
        return
    print(f"\n{case}, to a gap of {100 * gap:g}%", flush=True)
    if "provender" in programs:
        print("provender:", in_fresh_process(build, provender.load_study(folder)), flush=True)
        print("provender:", measure(folder, {"solver.gap": gap, "solver.time_limit": 900}), flush=True)
    if "highs" in programs and case in WITH_OWN_TREE:
        settings = {"solver.gap": gap, "solver.time_limit": baseline_seconds}
        study = provender.load_study(folder, settings=settings)
        print("highs:", in_fresh_process(by_highs_alone, study), flush=True)
    as_written = ingest(folder, None, None, scratch)[0]
    if "plain" in programs:
        print("plain:", in_fresh_process(plain, as_written, gap, baseline_seconds), flush=True)
    if "linopy" in programs and case == "network-4":
        print("linopy:", in_fresh_process(in_linopy, as_written), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    programs = ["provender", "highs", "plain", "linopy"]
    parser.add_argument(
        "--cases", nargs="+", choices=GAPS | TINY, default=[case for case in GAPS if "x10" not in case]
    )
    parser.add_argument("--programs", nargs="+", choices=programs, default=programs)
    parser.add_argument(
        "--baseline-seconds", type=float, default=60, help="the limit of highs, and of plain once it is built"
    )
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        for case in arguments.cases:
            run(case, Path(scratch), arguments.programs, arguments.baseline_seconds)


if __name__ == "__main__":
    main()
