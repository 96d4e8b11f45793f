"""Every bundled study, variant and ready sweep, each solved and audited once at a short limit.

A study with files to download needs them in PROVENDER_PUBLIC_DATA. The exit status is 1 if anything failed.
"""

import argparse
import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

import provender
from benchmarks.measure import measure_here, print_machine, print_row
from provender.tasks.examples import examples

FINE = {"optimal", "feasible"}
FINDINGS = {"infeasible", "no_solution"}  # an answer about the study or the short limit, and no fault


def outcomes(name: str, kind: str, which: str | None, settings: dict[str, Any]) -> list[str]:
    try:
        if kind == "sweep":
            return list(provender.sweep(name, which, test_on=0, settings=settings)["sweeps"]["status"])
        return [measure_here(provender.load_study(name, which, settings)).status]
    except provender.ProvenderError as error:
        return [f"{type(error).__name__}: {str(error).splitlines()[-1]}"]


def cases(folder: Path) -> Iterator[tuple[str, str | None, dict[str, Any]]]:
    listed = yaml.safe_load((folder / "study.yaml").read_text(encoding="utf-8"))
    public = Path(os.environ.get("PROVENDER_PUBLIC_DATA", ".")).resolve() / "statistics"
    settings = {"source_folder": str(public)} if "source_folder" in listed else {}
    yield from (("variant", name, settings) for name in (None, *listed.get("variants", ())))
    yield from (("sweep", name, settings) for name in listed.get("sweeps", ()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=list(examples()), default=list(examples()))
    parser.add_argument("--kinds", nargs="+", choices=["variant", "sweep"], default=["variant", "sweep"])
    parser.add_argument("--cases", nargs="+", help="only the variants and sweeps with these names, or base")
    parser.add_argument("--seconds", type=float, default=5, help="the limit for each solve")
    asked = parser.parse_args()
    print_machine()
    seen: Counter[str] = Counter()
    for name in asked.studies:
        for kind, which, settings in cases(examples()[name]):
            if kind in asked.kinds and (not asked.cases or (which or "base") in asked.cases):
                started = time.monotonic()
                found = Counter(outcomes(name, kind, which, settings | {"solver.time_limit": asked.seconds}))
                seen += found
                counts = ", ".join(f"{count} {status}" for status, count in found.items())
                print_row([name, kind, which or "base", counts, f"{time.monotonic() - started:.0f} s"])
    print(dict(seen))
    raise SystemExit(bool(seen.keys() - FINE - FINDINGS))


if __name__ == "__main__":
    main()
