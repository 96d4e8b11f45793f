"""What the benchmarks share: a solve in a fresh process, timed, with its peak memory."""

import os
import platform
import resource
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import psutil
import yaml

import provender

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"


@dataclass(frozen=True)
class Measurement:
    status: str
    seconds: float
    peak_mb: float
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    progress: tuple[dict[str, Any], ...] = ()

    def touches(self, low: float, high: float) -> bool:
        """Whether the range from the plan to its bound meets a reference range."""
        if self.objective is None or self.bound is None:
            return False
        slack = 1e-6 * max(abs(low), abs(high))
        return (
            min(self.objective, self.bound) <= high + slack and max(self.objective, self.bound) >= low - slack
        )

    def __str__(self) -> str:
        objective, bound = ("none" if x is None else f"{x:,.1f}" for x in (self.objective, self.bound))
        gap = "none" if self.gap is None else f"{self.gap:.3%}"
        cost = f"{self.seconds:.1f} s, {self.peak_mb:,.0f} MB"
        return f"{self.status}, objective {objective}, bound {bound}, gap {gap}, {cost}"


def peak_mb() -> float:
    """The largest resident size of this process or of any one of its children."""
    return (
        max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        / 1024
    )


@contextmanager
def summed_memory() -> Iterator[list[float]]:
    """Samples of the megabytes in this process and all its children, twenty a second."""
    me, samples, done = psutil.Process(), [], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            with suppress(psutil.Error):
                samples.append(sum(each.memory_info().rss for each in (me, *me.children(True))) / 2**20)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def write_tables(folder: Path, settings: Mapping[str, Any], tables: Mapping[str, Any]) -> None:
    (folder / "study.yaml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)


def through_files(settings: Mapping[str, Any], tables: Mapping[str, Any]) -> "provender.Study":
    with TemporaryDirectory() as folder:
        write_tables(Path(folder), settings, tables)
        return provender.load_study(folder)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(study: str | Path, settings: Mapping[str, Any], variant: str | None = None) -> Measurement:
    """Solve and audit a study. The time is the solve's, which includes building the model."""
    return in_fresh_process(measure_here, provender.load_study(study, variant=variant, settings=settings))


def measure_here(study: "provender.Study") -> Measurement:
    started = time.monotonic()
    try:
        plan = provender.solve(study)
    except provender.NoPlanError as error:
        return Measurement(error.status, time.monotonic() - started, peak_mb())
    progress = tuple(plan["solver_progress"].to_dict("records"))
    return Measurement(
        plan.status, plan.solve_seconds, peak_mb(), plan.objective, plan.bound, plan.gap, progress
    )


def print_machine() -> None:
    """Say where the figures come from, and whether anything else was running."""
    print(f"{platform.machine()}, {os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}", flush=True)


def print_row(cells: Iterable[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
