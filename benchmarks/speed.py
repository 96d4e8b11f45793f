"""The papers' models, each beside an earlier commit, which is taken from this clone's history.

That commit runs this file too, so only the public API is imported at the top.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import provender
from benchmarks.measure import REFERENCE, in_fresh_process, peak_mb, print_machine, print_row

FIRST_RELEASE = "4abcef0"


@dataclass(frozen=True)
class Case:
    """A solve to `gap` within `seconds`. It also says when each gap in `on_the_way` was passed."""

    study: str | Callable[[Path], Path]
    gap: float
    seconds: float
    on_the_way: tuple[float, ...] = ()
    variant: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)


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
    "frontier": Case("iran-chain", 0.01, 880, variant="frontier"),
    "perishable-2x100": generated(100, 0.01, 40),
    "perishable-2x300": generated(300, 0.025, 120),
    "perishable-2x1000": generated(1000, 0.025, 300),
    "perishable-4": Case(str(REFERENCE / "perishable-4"), 0.005, 110, (0.015,)),
    "multilevel-2": Case(str(REFERENCE / "multilevel-2"), 0.0075, 120, (0.015,)),
    "hubs": Case(large_hubs, 0.0125, 180),
    "livestock": Case("iran-livestock", 0.01, 180),
}


def solved(source: str, case: Case) -> str:
    limits = {"solver.gap": case.gap, "solver.time_limit": case.seconds}
    plan = provender.solve(provender.load_study(source, case.variant, case.settings | limits))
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
    return "; ".join([*parts, f"{peak_mb():,.0f} MB"])


def drawn() -> str:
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


def main() -> None:
    names = [*CASES, "scenarios"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--beside", default=FIRST_RELEASE, help="a commit; an empty text leaves it out")
    asked = parser.parse_args()
    print_machine()
    with TemporaryDirectory() as scratch:
        for name in asked.cases:
            work: tuple[Any, ...] = (drawn,)
            if case := CASES.get(name):
                source = case.study if isinstance(case.study, str) else case.study(Path(scratch, name))
                work = (solved, str(source), case)
            print_row([name, "today", in_fresh_process(*work)])
            if asked.beside:
                with checked_out(asked.beside, Path(scratch, "earlier")):
                    print_row([name, asked.beside, in_fresh_process(*work)])


if __name__ == "__main__":
    main()
