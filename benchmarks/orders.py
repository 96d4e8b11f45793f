"""Turn a large book of order lines into demand, from a file and from a database."""

import argparse
import os
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

import provender
from benchmarks.ingest import run_steps
from benchmarks.measure import in_fresh_process, peak_mb, print_machine, print_row, write_tables

SHOPS, PRODUCTS, WEEKS, START = 500, 10, 13, "2027-01-04"
FORMS = ("csv", "sqlite")
SECRET = "PROVENDER_SECRET_BENCHMARK"


def write_study(folder: Path, count: int, form: str) -> float:
    """A plant that supplies every shop. Returns the quantity that is ordered."""
    shops, products = [f"Shop {n}" for n in range(SHOPS)], [f"Cut {n}" for n in range(PRODUCTS)]
    random = np.random.default_rng(1)
    days = pd.date_range(START, periods=7 * WEEKS).strftime("%Y-%m-%d")
    lines = pd.DataFrame(
        {
            "order": "SO-" + pd.Series(np.arange(count)).astype("str"),
            "site": random.choice(shops, count),
            "product": random.choice(products, count),
            "date": random.choice(days, count),
            "quantity": random.uniform(0.1, 5, count).round(2),
            "price": random.uniform(8, 12, count).round(2),
        }
    )
    tables = {
        "sites": {"site": ["P", *shops], "role": ["plant", *["shop"] * SHOPS]},
        "products": {"product": products},
        "supply": [{"site": "P", "unit_cost": 2}],
        "lanes": [{"origin": "P", "destination": "shop", "unit_cost": 1}],
    }
    settings = {
        "name": "large",
        "model": "supply_network",
        "start": START,
        "periods": WEEKS,
        "period_days": 7,
    }
    if form == "csv":
        tables["demand"] = lines
    else:
        with closing(sqlite3.connect(folder / "erp.db")) as connection:
            lines.to_sql("lines", connection, index=False)
        query = "SELECT * FROM lines WHERE date <= :end"
        settings["sources"] = {"erp": {"sql": query, "connection": SECRET, "into": "demand"}}
    write_tables(folder, settings, tables)
    return lines["quantity"].sum()


def load(folder: Path) -> tuple[float, float, float]:
    """Seconds and megabytes to read, validate and derive, imports included; and the demand that results."""
    started = time.monotonic()
    study = provender.load_study(folder, home=folder / "home")
    return time.monotonic() - started, peak_mb(), study["demand"]["quantity"].sum()


def plain_seconds(folder: Path, form: str) -> float:
    """The baseline: pandas reads and sums the lines, and checks nothing."""
    started = time.monotonic()
    if form == "csv":
        lines = pd.read_csv(folder / "demand.csv")
    else:
        with closing(sqlite3.connect(folder / "erp.db")) as connection:
            lines = pd.read_sql("SELECT * FROM lines", connection)
    week = (pd.to_datetime(lines["date"]) - pd.Timestamp(START)).dt.days // 7
    lines.groupby(["site", "product", week])["quantity"].sum()
    return time.monotonic() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    arguments = parser.parse_args()
    os.environ[SECRET] = "sqlite:///erp.db"
    print_machine()
    print_row(["form", "lines", "load_study s", "MB", "stored and validated s", "MB", "pandas s"])
    for form in arguments.forms:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            ordered = in_fresh_process(write_study, folder, arguments.lines, form)
            seconds, peak, demand = in_fresh_process(load, folder)
            assert np.isclose(demand, ordered), (demand, ordered)
            ingest, validate, all_processes = in_fresh_process(run_steps, folder)
            baseline = in_fresh_process(plain_seconds, folder, form)
        stored = (f"{ingest + validate:.1f}", f"{all_processes:,.0f}")
        print_row(
            [form, f"{arguments.lines:,}", f"{seconds:.1f}", f"{peak:,.0f}", *stored, f"{baseline:.1f}"]
        )


if __name__ == "__main__":
    main()
