"""The papers' models, each beside the same study as one program on HiGHS, or beside an earlier commit.

Such a commit runs this file too, so only the public API is imported at the top.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import provender
from benchmarks.measure import REFERENCE, in_fresh_process, peak_mb, print_machine, print_row

HIGHS = "highs"
TINY = "tiny"  # it only shows that the command works


@dataclass(frozen=True)
class Case:
    """A solve to `gap` within `seconds`. It also says when each gap in `on_the_way` was passed."""

    study: str | Callable[[Path], Path]
    gap: float
    seconds: float
    on_the_way: tuple[float, ...] = ()
    variant: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    is_one_program: bool = True  # false where the answer takes several solves

    def load_study(self, source: str) -> "provender.Study":
        limits = {"solver.gap": self.gap, "solver.time_limit": self.seconds}
        return provender.load_study(source, self.variant, self.settings | limits)


def large_hubs(folder: Path) -> Path:
    from benchmarks import hubs_studies

    return hubs_studies.write(folder, farms=30, hubs=20, customers=60, scenarios=10)


def without_scenarios(folder: Path) -> Path:
    own = shutil.ignore_patterns("scenario*.csv", "outages.csv")
    return Path(shutil.copytree(REFERENCE / "perishable-2", folder, ignore=own))


def generated(count: int, gap: float, seconds: float) -> Case:
    drawn = {"scenarios": {"generator": "epidemic", "count": count}}
    return Case(without_scenarios, gap, seconds, (0.025,), settings=drawn)


CASES = {
    "chain": Case("iran-chain", 0.01, 60),
    "chain-300": Case("iran-chain", 0.01, 300),
    "frontier": Case("iran-chain", 0.01, 880, variant="frontier", is_one_program=False),
    "perishable-2x100": generated(100, 0.01, 40),
    "perishable-2x300": generated(300, 0.025, 120),
    "perishable-2x1000": generated(1000, 0.025, 300),
    "perishable-4": Case(str(REFERENCE / "perishable-4"), 0.005, 110, (0.015,)),
    "multilevel-2": Case(str(REFERENCE / "multilevel-2"), 0.0075, 120, (0.015,)),
    "hubs": Case(large_hubs, 0.0125, 180),
    "livestock": Case("iran-livestock", 0.01, 180, is_one_program=False),
    TINY: Case(str(REFERENCE / "perishable-1"), 0.001, 60),
}


def measure_provender(source: str, case: Case) -> tuple[str, float]:
    """The figures in words, and the part of the objective that the gap leaves out."""
    try:
        plan = provender.solve(case.load_study(source))
    except provender.NoPlanError as error:
        return error.status, 0.0
    gap = "no gap" if plan.gap is None else f"{plan.gap:.2%}"
    parts = [f"{plan.objective:,.0f}", f"{gap} in {plan.solve_seconds:.1f} s"]
    progress = plan["solver_progress"]
    for name, reached in (
        ("a bound", progress["bound"].notna()),
        *((f"{each:.2%}", progress["gap"] <= each) for each in case.on_the_way),
    ):
        if reached.any():
            parts.append(f"{name} at {progress['seconds'][reached].min():.1f} s")
    if case.variant == "frontier":
        gaps = plan["frontier"]["gap"]
        parts.append(f"{(gaps <= 0.05).sum()} of {len(gaps)} points within 5%, the worst {gaps.max():.1%}")
    if "method_comparison" in plan.tables:
        parts.append(f"the largest gap of any method {plan['method_comparison']['gap'].max():.2%}")
    return "; ".join([*parts, f"{peak_mb():,.0f} MB"]), plan.constant


def measure_highs(source: str, case: Case, constant: float) -> str:
    from benchmarks.baseline import measure_whole_program

    if not case.is_one_program:
        return "not run: this case is not one program"
    return str(measure_whole_program(case.load_study(source), constant))


def measure_drawing() -> str:
    """The time includes reading the study, but not the first imports."""
    provender.load_study("epidemic", settings={"scenarios.count": 10})
    started = time.monotonic()
    provender.load_study("epidemic", settings={"scenarios.count": 10_000, "scenarios.reduce_to": 20})
    return f"{time.monotonic() - started:.1f} s; {peak_mb():,.0f} MB"


@contextmanager
def checked_out(commit: str, folder: Path) -> Iterator[None]:
    """Processes that start meanwhile import Provender as it was at that commit."""
    if not folder.exists():
        subprocess.run(["git", "clone", "-q", "--shared", "-n", REFERENCE.parents[1], folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", commit], check=True)
    sys.path.insert(0, str(folder / "src"))
    try:
        yield
    finally:
        sys.path.pop(0)


def run_case(name: str, case: Case, beside: str, scratch: Path) -> None:
    source = case.study if isinstance(case.study, str) else str(case.study(scratch / name))
    figures, constant = in_fresh_process(measure_provender, source, case)
    print_row([name, "Provender", figures])
    if beside == HIGHS:
        print_row([name, "one program on HiGHS", measure_highs(source, case, constant)])
    elif beside:
        with checked_out(beside, scratch / "earlier"):
            print_row([name, beside, in_fresh_process(measure_provender, source, case)[0]])


def run_drawing(beside: str, scratch: Path) -> None:
    print_row(["scenarios", "Provender", in_fresh_process(measure_drawing)])
    if beside and beside != HIGHS:
        with checked_out(beside, scratch / "earlier"):
            print_row(["scenarios", beside, in_fresh_process(measure_drawing)])


def main() -> None:
    names = [*CASES, "scenarios"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=[each for each in names if each != TINY])
    parser.add_argument(
        "--beside", default=HIGHS, help=f"{HIGHS}, a commit of this clone, or an empty text for no baseline"
    )
    parser.add_argument("--seconds", type=float, help="the limit for both sides, in place of each case's own")
    asked = parser.parse_args()
    print_machine()
    with TemporaryDirectory() as scratch:
        for name in asked.cases:
            if case := CASES.get(name):
                limited = replace(case, seconds=asked.seconds or case.seconds)
                run_case(name, limited, asked.beside, Path(scratch))
            else:
                run_drawing(asked.beside, Path(scratch))


if __name__ == "__main__":
    main()
