"""Forecast the orange juice of Dominick's by TSPerf's protocol, and many drawn series against the clock."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import provender
from benchmarks.measure import in_fresh_process, peak_mb, print_machine, print_row, write_tables

FIRST_WEEK = pd.Timestamp("1989-09-14")
ROUNDS = 12
START = pd.Timestamp("2027-01-04")
PAST_WEEKS = 156
WEEKS_AHEAD = 13
PRODUCTS = 100
CELL = ["site", "product", "period"]


def write_network(folder: Path, tables: dict[str, pd.DataFrame], **settings: object) -> None:
    """Each shop buys what it sells."""
    network = {
        "sites": {"site": tables["history"]["site"].unique()},
        "supply": {"unit_cost": [1]},
        "demand": {"price": [2]},
    }
    common = {"name": "forecast", "model": "supply_network", "period_days": 7}
    write_tables(folder, common | settings, network | tables)


def score(forecast: pd.Series, sold: pd.Series) -> list[str]:
    error = forecast - sold
    return [f"{error.abs().sum() / sold.sum():.1%}", f"{error.sum() / sold.sum():+.1%}"]


def score_orange_juice(rounds: int) -> None:
    """Round r knows sales to week 133 + 2r, and forecasts weeks 135 + 2r and 136 + 2r."""
    path = Path(os.environ["PROVENDER_PUBLIC_DATA"]) / "sales" / "orange_juice" / "sales.csv"
    sales = pd.read_csv(path, dtype={"store": str, "brand": str})
    sales = sales.rename(columns={"store": "site", "brand": "product", "units": "sold"})
    sales["date"] = FIRST_WEEK + pd.to_timedelta(7 * (sales["week"] - 1), "D")
    print_row(["method", "rows", "WAPE", "bias", "in the 90% interval", "CPU s a round"])
    for method in ("auto", "smoothing", "naive"):
        started = time.process_time()
        rows = pd.concat(forecast_round(sales, 134 + 2 * number, method) for number in range(1, rounds + 1))
        seconds = (time.process_time() - started) / rounds
        inside = rows["sold"].between(rows["low"], rows["high"]).mean()
        figures = score(rows["quantity"].fillna(0), rows["sold"])
        print_row([method, f"{len(rows):,}", *figures, f"{inside:.1%}", f"{seconds:.1f}"])


def forecast_round(sales: pd.DataFrame, first_week: int, method: str) -> pd.DataFrame:
    """The scored rows with their forecasts. The files hold nothing that the round may not know."""
    history = sales.loc[sales["week"] < first_week, ["site", "product", "date", "sold"]]
    known = sales[sales["week"] <= first_week + 2]
    tables = {
        "history": history.rename(columns={"sold": "quantity"}),
        "drivers": known[["site", "product", "date", "price", "deal", "feat"]],
    }
    start = (FIRST_WEEK + pd.Timedelta(weeks=first_week - 1)).date()
    with tempfile.TemporaryDirectory() as folder:
        write_network(
            Path(folder), tables, start=start, periods=3, forecasting={"gaps": "missing", "method": method}
        )
        forecasts = provender.load_study(folder).records["forecasts"]
    scored = known[known["week"] > first_week].assign(period=lambda rows: rows["week"] - first_week + 1)
    return scored.merge(forecasts, how="left", on=CELL)


def write_drawn(folder: Path, count: int, has_drivers: bool) -> pd.DataFrame:
    """Made-up sales with levels, trends, a season for each product, and promotions. Returns those to come."""
    random = np.random.default_rng(1)
    week = np.arange(-PAST_WEEKS, WEEKS_AHEAD)
    product = np.arange(count) % PRODUCTS
    season = 1 + 0.3 * np.sin(2 * np.pi * (week / 52.18 + random.random((PRODUCTS, 1))))
    is_promoted = random.random((PRODUCTS, len(week))) < 0.1 * has_drivers
    trend = np.exp(random.normal(0, 0.002, (count, 1)) * week)
    mean = random.lognormal(2, 1.2, (count, 1)) * trend * (season * (1 + is_promoted))[product]
    sales = pd.DataFrame(
        {
            "site": np.char.add("Shop ", (np.arange(count) // PRODUCTS).astype(str)).repeat(len(week)),
            "product": np.char.add("Item ", product.astype(str)).repeat(len(week)),
            "date": np.tile(START + pd.to_timedelta(7 * week, "D"), count),
            "quantity": random.poisson(mean * random.gamma(25, 1 / 25, mean.shape)).ravel(),
        }
    )
    tables = {"history": sales[sales["date"] < START]}
    if has_drivers:
        tables["drivers"] = sales.loc[is_promoted[product].ravel(), ["product", "date"]].drop_duplicates()
        tables["drivers"]["promotion"] = "yes"
    write_network(folder, tables, start=START.date(), periods=WEEKS_AHEAD)
    return count_periods(sales[sales["date"] >= START], START).rename(columns={"quantity": "sold"})


def count_periods(rows: pd.DataFrame, first_day: pd.Timestamp) -> pd.DataFrame:
    return rows.assign(period=(rows["date"] - first_day).dt.days // 7 + 1)


def forecast_with_provender(folder: Path) -> pd.DataFrame:
    return provender.load_study(folder, home=folder / "home")["forecast"]


def forecast_seasonal_naive(folder: Path) -> pd.DataFrame:
    """The baseline: pandas reads the file, checks nothing, and repeats last year."""
    history = pd.read_csv(folder / "history.csv", parse_dates=["date"])
    rows = count_periods(history, START - pd.Timedelta(weeks=52))
    return rows[rows["period"].between(1, WEEKS_AHEAD)]


def time_forecast(function, folder: Path) -> tuple[pd.DataFrame, list[str]]:
    started = time.monotonic()
    cpu = time.process_time()
    rows = function(folder)[[*CELL, "quantity"]]
    seconds = (time.monotonic() - started, time.process_time() - cpu)
    return rows, [*(f"{each:.1f}" for each in seconds), f"{peak_mb():,.0f}"]


def time_drawn(count: int) -> None:
    print_row(["series", "drivers", "by", "s", "CPU s", "MB", "WAPE", "bias"])
    for has_drivers in (False, True):
        with tempfile.TemporaryDirectory() as name:
            to_come = in_fresh_process(write_drawn, Path(name), count, has_drivers)
            for by, function in (
                ("Provender", forecast_with_provender),
                ("seasonal naive", forecast_seasonal_naive),
            ):
                forecasts, costs = in_fresh_process(time_forecast, function, Path(name))
                rows = to_come.merge(forecasts, on=CELL)
                assert len(rows) == count * WEEKS_AHEAD
                drivers = "promotions" if has_drivers else "none"
                print_row([f"{count:,}", drivers, by, *costs, *score(rows["quantity"], rows["sold"])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=("orange-juice", "drawn"))
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="of the orange juice")
    parser.add_argument("--series", type=int, default=10_000, help="that are drawn")
    arguments = parser.parse_args()
    print_machine()
    if arguments.case == "orange-juice":
        score_orange_juice(arguments.rounds)
    else:
        time_drawn(arguments.series)


if __name__ == "__main__":
    main()
