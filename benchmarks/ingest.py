"""Ingest and validate a large table of lanes, beside pandas reading it."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import in_fresh_process, print_machine, print_row, summed_memory, write_tables
from provender.core.home import Home

DEPOTS = 500
FORMS = ("csv", "european", "parquet")


def write_study(folder: Path, lanes: int, form: str) -> Path:
    """A perishable network in which every depot reaches every customer. Returns the file of lanes."""
    depots = [f"D{number}" for number in range(DEPOTS)]
    customers = [f"C{number}" for number in range(lanes // DEPOTS)]
    roles = {"plant": ["P"], "depot": depots, "customer": customers}
    tables = {
        "sites": [{"site": site, "role": role} for role, sites in roles.items() for site in sites],
        "capacities": {"site": ["P", *depots], "option": "one", "capacity": 1e4, "fixed_cost": 1e3},
        "supply": [{"site": "P", "capacity": 1e6, "unit_cost": 1}],
        "demand": {"site": customers, "quantity": 10},
        "products": [{"product": "chicken", "shelf_life": 1}],
        "prices": [{"product": "chicken", "age": 0, "price": 9}],
    }
    write_tables(folder, {"name": "large", "model": "perishable_network"}, tables)

    pairs = pd.MultiIndex.from_product([depots, customers]).append(
        pd.MultiIndex.from_product([["P"], depots])
    )
    random = np.random.default_rng(1)
    rows = pairs.to_frame(index=False, name=["origin", "destination"]).sample(frac=1, random_state=1)
    rows["distance_km"] = random.uniform(1, 3000, len(rows)).round(1)
    rows["unit_cost"] = random.uniform(0.1, 5, len(rows)).round(4)
    path = folder / ("lanes.parquet" if form == "parquet" else "lanes.csv")
    if form == "parquet":
        rows.to_parquet(path, index=False)
    elif form == "european":  # semicolons, decimal commas, euro signs and UTF-16
        rows["unit_cost"] = rows["unit_cost"].astype("str").str.replace(".", ",") + " €"
        rows.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")
    else:
        rows.to_csv(path, index=False)
    return path


def run_steps(folder: Path) -> tuple[float, float, float]:
    """Seconds to ingest into the warehouse and to validate, and the peak megabytes of all processes."""
    from provender.tasks.runs import steps

    started = time.monotonic()
    with summed_memory() as memory, steps.start_run(Home.at(folder / "home"), "large", None) as run:
        steps.ingest_step(run, folder, None, {})
        ingested = time.monotonic()
        steps.validate_step(run)
    return ingested - started, time.monotonic() - ingested, max(memory)


def plain_read_seconds(path: Path, form: str) -> float:
    """The baseline: pandas is told the format, and checks nothing."""
    started = time.monotonic()
    if form == "parquet":
        pd.read_parquet(path)
    else:
        pd.read_csv(
            path, **({"sep": ";", "decimal": ",", "encoding": "utf-16"} if form == "european" else {})
        )
    return time.monotonic() - started


def measure_sizes(sizes: list[int], forms: list[str]) -> None:
    print_row(["form", "lanes", "ingest s", "validate s", "total s", "x the size before", "MB", "pandas s"])
    for form in forms:
        before = None
        for lanes in sizes:
            with tempfile.TemporaryDirectory() as folder:
                baseline = plain_read_seconds(write_study(Path(folder), lanes, form), form)
                ingest, validate, peak = in_fresh_process(run_steps, Path(folder))
            total = ingest + validate
            growth = f"{total / before:.1f}" if before else ""
            seconds = (f"{value:.1f}" for value in (ingest, validate, total))
            print_row([form, f"{lanes:,}", *seconds, growth, f"{peak:,.0f}", f"{baseline:.2f}"])
            before = total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lanes", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    arguments = parser.parse_args()
    print_machine()
    measure_sizes(arguments.lanes, arguments.forms)


if __name__ == "__main__":
    main()
