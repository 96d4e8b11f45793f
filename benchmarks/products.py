"""Hundreds of products, solved by product, beside the plain form on HiGHS or an earlier commit.

Such a commit runs this file too, so only the public API is imported at the top.
"""

import argparse
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import provender
from benchmarks.measure import (
    Measurement,
    in_fresh_process,
    measure_here,
    print_machine,
    print_row,
    summed_memory,
)
from benchmarks.product_ranges import Range, write_study
from benchmarks.speed import checked_out

PLAIN = "plain"
TINY = "tiny"  # it only shows that the command works


@dataclass(frozen=True)
class Case:
    """`known` is a plan's profit and a proven bound for seed 1, found by another program."""

    size: Range
    gap: float
    seconds: float
    known: tuple[float, float] | None = None


CASES = {
    "w50": Case(Range(), 1e-9, 120, (150_756_557.87, 150_756_557.87)),
    "w500": Case(Range(products=500), 1e-4, 90, (133_224_924.84, 133_224_925.88)),
    "w2000": Case(Range(products=2000), 1e-3, 600),
    "d50": Case(Range(periods=60, days=1), 1e-3, 90, (106_849_460, 106_881_464)),
    "w50sl": Case(Range(setups=True, lorries=True), 6e-3, 120, (149_350_343, 149_833_461)),
    "w50p": Case(Range(pallets=True), 1e-3, 120),
    "w500p": Case(Range(products=500, pallets=True), 1e-3, 300),
    TINY: Case(Range(products=10, shops=3, periods=4), 1e-9, 60),
}


def measure_provender(folder: Path, settings: dict[str, Any]) -> Measurement:
    return measure_here(provender.load_study(folder, settings=settings))


def solve_plain_form(study: "provender.Study", report: Any) -> tuple[float | None, float | None]:
    from provender.models.solvers.control import Control
    from provender.models.solvers.highs import solve_program
    from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
    from provender.models.supply_network.formulation.formulating import state_problem
    from provender.models.supply_network.search.unbounded import guess_big_ms

    control = Control.start(study.settings.solver, report)
    form = ExtensiveForm(state_problem(study))
    if form.builder.unbounded.any():
        form = ExtensiveForm(guess_big_ms(form))
    outcome = solve_program(form.program, replace(control, unit=form.money))
    cost, bound = (None if each is None else each * form.money for each in (outcome.cost, outcome.bound))
    return cost, bound


def measure_plain_form(folder: Path, settings: dict[str, Any]) -> str:
    """A column for everything, in one program. A big-M that the data lack is guessed."""
    import numpy as np

    from benchmarks.baseline import measure_baseline
    from provender.models.supply_network.formulation.graph import Graph
    from provender.models.supply_network.formulation.scope import build_plain_scope
    from provender.models.supply_network.formulation.size import check_memory
    from provender.models.supply_network.network.loading import load_network

    study = provender.load_study(folder, settings=settings | {"solver.presolve": False})
    network = load_network(study)
    try:
        graph = Graph(network, np.isfinite(network.products.shelf_life))
        check_memory(graph, build_plain_scope(graph), 1)
    except provender.StudyError as error:
        return f"does not fit: {str(error).split('. Its')[0]}"
    return str(measure_baseline(solve_plain_form, study, -1))


def measure_command(folder: Path, settings: dict[str, Any], home: Path) -> str:
    """With no server running. The memory is that of all its processes together."""
    changes = [f"--set={name}={value}" for name, value in settings.items()]
    command = [sys.executable, "-m", "provender", "run", str(folder), "--home", str(home), *changes]
    started = time.monotonic()
    with summed_memory() as megabytes:
        subprocess.run(command, check=True, capture_output=True)
    seconds = time.monotonic() - started
    report = max(file.stat().st_size for file in home.rglob("*.html")) / 1e6
    return f"{seconds:.0f} s, {max(megabytes) - megabytes[0]:,.0f} MB, a report of {report:.1f} MB"


def describe(found: Measurement, case: Case) -> str:
    within = [row["seconds"] for row in found.progress if row["gap"] <= max(case.gap, 1e-9)]
    plans = [row["seconds"] for row in found.progress if row["gap"] < 1]
    parts = [str(found)]
    parts += [f"a plan at {min(plans):.1f} s"] if plans else []
    parts += [f"within the gap at {min(within):.1f} s"] if within else []
    if case.known and case.size.seed == 1:
        parts.append(f"meets the known range: {found.touches(*case.known)}")
    return "; ".join(parts)


def run_case(name: str, case: Case, asked: argparse.Namespace, scratch: Path) -> None:
    name = f"{name}-seed-{case.size.seed}"
    folder = write_study(scratch / name, case.size)
    settings: dict[str, Any] = {"solver.gap": f"{case.gap:.9f}", "solver.time_limit": case.seconds}
    print_row([name, "Provender", describe(in_fresh_process(measure_provender, folder, settings), case)])
    if asked.command:
        print_row([name, "the whole command", measure_command(folder, settings, scratch / f"{name}-home")])
    settings["solver.time_limit"] = asked.baseline_seconds or case.seconds
    for beside in asked.beside:
        if beside == PLAIN:
            print_row([name, "the plain form on HiGHS", measure_plain_form(folder, settings)])
        else:
            with checked_out(beside, scratch / beside):
                print_row([name, beside, in_fresh_process(measure_provender, folder, settings)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["w50", "w500", "d50", "w50sl"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument(
        "--beside", nargs="*", default=[PLAIN], help=f"{PLAIN}, commits of this clone, or nothing"
    )
    parser.add_argument("--baseline-seconds", type=float, help="their limit, in place of each case's own")
    parser.add_argument("--command", action="store_true", help="also time `provender run`")
    asked = parser.parse_args()
    print_machine()
    with TemporaryDirectory() as scratch:
        for name in asked.cases:
            for seed in asked.seeds:
                case = CASES[name]
                run_case(name, replace(case, size=replace(case.size, seed=seed)), asked, Path(scratch))


if __name__ == "__main__":
    main()
