"""Backtests on real sales beside the published rules, and service levels on drawn demand."""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import provender
from benchmarks.measure import print_machine, print_row, through_files

SERIES = ["Store", "Product"]
VN2_START = pd.Timestamp("2024-04-15")
VN2_EARLIER_STARTS = pd.date_range("2023-03-20", periods=7, freq="8W-MON")
VN2_WEEKS = 8
VN2_LEAD_TIME = 2
VN2_HOLDING_COST = 0.2
YAZ_START = pd.Timestamp("2015-05-07")
YAZ_DAYS = 185
YAZ_DROPPED_DAYS = 27
YAZ_SHORTAGE_COST = 9
INGREDIENTS = ["calamari", "fish", "shrimp", "chicken", "koefte", "lamb", "steak"]
MODEL = {"name": "benchmark", "model": "supply_network"}


def find_sales(name: str) -> Path:
    return Path(os.environ["PROVENDER_PUBLIC_DATA"]) / "sales" / name


def read_vn2(name: str) -> pd.DataFrame:
    return pd.read_csv(next(find_sales("vn2").glob(f"{name}.csv")), index_col=SERIES)


def forecast_as_the_organiser(known: pd.DataFrame, start: pd.Timestamp) -> np.ndarray:
    """The official benchmark's next four weeks: a 13-week level, and a season that all series share."""
    past = known.loc[:, known.columns < start]
    weeks = past.columns.isocalendar().week.to_numpy()
    season = past.mean().groupby(weeks).mean()
    level = (past / season[weeks].to_numpy()).iloc[:, -13:].mean(axis=1).fillna(0.0)
    coming = pd.date_range(start, periods=4, freq="7D").isocalendar().week
    return np.outer(level, season[coming])


def play_as_the_organiser(
    sales: pd.DataFrame, known: pd.DataFrame, start: pd.Timestamp, arrivals: list[np.ndarray]
) -> list[float]:
    """The weekly costs of the official benchmark, which orders up to four weeks' forecast."""
    stock = np.zeros(len(sales))
    coming = list(arrivals)
    costs = []
    for week in pd.date_range(start, periods=VN2_WEEKS, freq="7D"):
        wanted = forecast_as_the_organiser(known, week).sum(axis=1)
        coming.append(np.maximum(wanted - stock - sum(coming), 0).round())
        net = stock + coming.pop(0) - sales[week].to_numpy()
        stock = np.maximum(net, 0)
        costs.append(VN2_HOLDING_COST * stock.sum() + (stock - net).sum())
    return costs


def write_vn2(
    sales: pd.DataFrame, in_stock: pd.DataFrame, start: pd.Timestamp, arrivals: list[np.ndarray], whole: bool
) -> provender.Study:
    names = sales.index.to_frame(index=False).astype("str").set_axis(["site", "product"], axis=1)
    history = names.loc[names.index.repeat(sales.shape[1])].assign(
        date=np.tile(sales.columns, len(sales)),
        quantity=sales.to_numpy().ravel(),
        in_stock=in_stock.to_numpy().ravel(),
    )
    stores = list(names["site"].unique())
    stock = [names.assign(quantity=each, period=1 + weeks) for weeks, each in enumerate(arrivals)]
    tables = {
        "sites": {"site": ["Supplier", *stores], "role": ["source", *["store"] * len(stores)]},
        "products": {"product": names["product"].unique(), "disposal_cost": 100},
        "supply": [{"site": "Supplier", "unit_cost": 0}],
        "lanes": names.rename(columns={"site": "destination"}).assign(
            origin="Supplier", unit_cost=0, lead_time=VN2_LEAD_TIME, **({"multiple": 1} if whole else {})
        ),
        "demand": names.assign(lost_sale_cost=1),
        "storage": names.assign(holding_cost=VN2_HOLDING_COST),
        "safety_stock": names,
        "opening_stock": pd.concat(stock),
        "history": history,
    }
    return through_files(MODEL | {"start": start.date(), "periods": 4, "period_days": 7}, tables)


def run_vn2(arguments: argparse.Namespace, starts: list[pd.Timestamp]) -> None:
    sales = read_vn2("Week 8 *Sales").rename(columns=pd.Timestamp).iloc[: arguments.series]
    in_stock = read_vn2("*In Stock").rename(columns=pd.Timestamp).loc[sales.index, sales.columns]
    known = sales.where(in_stock)
    print_row(["start", "weeks 1 and 2", "official benchmark", *arguments.policies, "s", "CPU s"])
    totals = np.zeros(1 + len(arguments.policies))
    for start in starts:
        if start == VN2_START:
            state = read_vn2("*Initial State").loc[sales.index]
            first = state["End Inventory"] + state["In Transit W+1"]
            arrivals = [first.to_numpy(), state["In Transit W+2"].to_numpy()]
        else:
            arrivals = list(forecast_as_the_organiser(known, start).round().T[:VN2_LEAD_TIME])
        official = play_as_the_organiser(sales, known, start, arrivals)
        began = np.array([time.monotonic(), time.process_time()])
        study = write_vn2(sales, in_stock, start, arrivals, arguments.whole)
        rows = provender.backtest(study, periods=VN2_WEEKS, policies=arguments.policies)["backtests"]
        seconds = np.array([time.monotonic(), time.process_time()]) - began
        costs = rows.pivot_table("cost", "period", "policy")[arguments.policies]
        assert np.allclose(costs.head(VN2_LEAD_TIME).sum(), sum(official[:VN2_LEAD_TIME]))
        scores = [sum(official[VN2_LEAD_TIME:]), *costs.iloc[VN2_LEAD_TIME:].sum()]
        totals += scores
        figures = [costs.iloc[:VN2_LEAD_TIME, 0].sum(), *scores, *seconds]
        print_row([f"{start:%Y-%m-%d}", *(f"{each:,.1f}" for each in figures)])
    print_row(["all", "", *(f"{each:,.1f} ({each / totals[0] - 1:+.1%})" for each in totals)])


def run_yaz(arguments: argparse.Namespace, start: pd.Timestamp) -> None:
    """No weather is used, since the weather that came was not known the day before."""
    days = pd.read_csv(find_sales("yaz") / "demand.csv", parse_dates=["date"]).iloc[YAZ_DROPPED_DAYS:]
    tables = {
        "sites": [{"site": "YAZ"}],
        "products": {"product": INGREDIENTS, "shelf_life": 1, "disposal_cost": 1},
        "supply": [{"site": "YAZ", "unit_cost": 0}],
        "demand": [{"site": "YAZ", "lost_sale_cost": YAZ_SHORTAGE_COST}],
        "safety_stock": [{"site": "YAZ"}],
        "history": days.melt("date", INGREDIENTS, "product", "quantity").assign(site="YAZ"),
        "drivers": days[["date", "is_holiday", "is_closed"]],
    }
    count = arguments.periods or YAZ_DAYS
    began = time.process_time()
    study = through_files(MODEL | {"start": start.date(), "periods": 1, "period_days": 1}, tables)
    rows = provender.backtest(study, periods=count, policies=arguments.policies)["backtests"]
    seconds = time.process_time() - began
    costs = rows.groupby("policy")["cost"].mean()[arguments.policies] / len(INGREDIENTS)

    fixed = days.loc[days["date"] < start, INGREDIENTS].quantile(YAZ_SHORTAGE_COST / (YAZ_SHORTAGE_COST + 1))
    over = (fixed - days.loc[days["date"] >= start, INGREDIENTS].head(count)).to_numpy()
    baseline = np.maximum(over, -YAZ_SHORTAGE_COST * over).mean()
    print_row(["start", "days", "the past's quantile", *arguments.policies, "CPU s"])
    print_row([f"{start:%Y-%m-%d}", count, *(f"{each:.2f}" for each in (baseline, *costs)), f"{seconds:.0f}"])


def draw_sales(kind: str, weeks: int, count: int, random: np.random.Generator) -> np.ndarray:
    """By week and series. It is made up."""
    level = random.uniform(50, 200, count)
    match kind:
        case "normal":
            return random.normal(level, 0.2 * level, (weeks, count)).clip(min=0)
        case "skewed":
            return random.gamma(4, level / 4, (weeks, count))
        case "slow":
            return random.poisson(level / 40, (weeks, count))
        case "drifting":
            drift = np.exp(random.normal(0, 0.05, (weeks, count)).cumsum(axis=0))
            return random.poisson(level * drift)
        case _:  # half of the variance is shared by the sites that sell a product
            shared = np.repeat(random.normal(0, 0.15, (weeks, count // 5)), 5, axis=1)
            return (level * (1 + shared + random.normal(0, 0.15, (weeks, count)))).clip(min=0)


# By name: the kind of sales, the lead time, the shelf life, and how many shops a depot serves.
SERVICE_CASES: dict[str, tuple[str, int, int | None, int]] = {
    "normal, next period": ("normal", 0, None, 0),
    "normal, lead time 2": ("normal", 2, None, 0),
    "skewed, lead time 2": ("skewed", 2, None, 0),
    "skewed, lasts 1": ("skewed", 0, 1, 0),
    "skewed, lead time 1, lasts 3": ("skewed", 1, 3, 0),
    "slow, lead time 1": ("slow", 1, None, 0),
    "drifting, lead time 2": ("drifting", 2, None, 0),
    "depot of 5 shops, lead time 2": ("shared", 2, None, 5),
}


def run_service(arguments: argparse.Namespace) -> None:
    """The first periods, which no order can reach, have ample opening stock."""
    past = 104
    periods = arguments.periods or 52
    products = [f"Item {number}" for number in range(arguments.series or 40)]
    print_row(["demand", *(f"{policy}: periods with no shortage" for policy in arguments.policies)])
    for name, (kind, lead_time, life, shops) in SERVICE_CASES.items():
        sellers = [f"Shop {number}" for number in range(shops)] or ["Store"]
        names = pd.MultiIndex.from_product([products, sellers], names=["product", "site"])
        dates = pd.date_range("2025-01-06", periods=past + periods, freq="7D", name="date")
        drawn = draw_sales(kind, len(dates), len(names), np.random.default_rng(arguments.seed))
        sales = pd.DataFrame(drawn, dates, names)
        usual = sales.iloc[past - 8 : past].mean().groupby("product").sum()
        stock = pd.DataFrame({"site": "Store", "product": usual.index, "quantity": usual.to_numpy()})
        first = [stock.assign(period=1 + each, quantity=1.3 * stock["quantity"]) for each in range(lead_time)]
        tables = {
            "sites": {"site": ["Supplier", *dict.fromkeys(["Store", *sellers])]},
            "products": {"product": products, "shelf_life": life, "disposal_cost": 1},
            "supply": [{"site": "Supplier", "unit_cost": 1}],
            "lanes": [
                {"origin": "Supplier", "destination": "Store", "unit_cost": 0, "lead_time": lead_time},
                *(
                    {"origin": "Store", "destination": sellers[at], "unit_cost": at / 10}
                    for at in range(shops)
                ),
            ],
            "demand": {"site": sellers, "price": 3},
            "storage": [{"site": "Store", "holding_cost": 0.05}],
            "safety_stock": [{"site": "Store", "service_level": 0.95}],
            "history": sales.melt(ignore_index=False, value_name="quantity").reset_index(),
        } | ({"opening_stock": pd.concat(first)} if first else {})
        settings = {"start": dates[past].date(), "periods": lead_time + 2, "period_days": 7}
        analysis = provender.backtest(through_files(MODEL | settings, tables), policies=arguments.policies)
        # A depot that is short fails its dearest shop first, so that one's periods are the depot's own.
        short = analysis["backtest_service"].groupby(["policy", "product"])["periods_short"].max()
        shares = 1 - short.groupby("policy").mean()[arguments.policies] / periods
        print_row([name, *(f"{each:.1%}" for each in shares)])


CASES: dict[str, Callable[[argparse.Namespace], None]] = {
    "vn2-earlier": lambda arguments: run_vn2(arguments, list(VN2_EARLIER_STARTS)),
    "vn2": lambda arguments: run_vn2(arguments, [VN2_START]),
    "yaz-earlier": lambda arguments: run_yaz(arguments, YAZ_START - pd.Timedelta(days=YAZ_DAYS)),
    "yaz": lambda arguments: run_yaz(arguments, YAZ_START),
    "service": run_service,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--policies", nargs="+", default=["plan", "no_buffer", "naive", "foresight"])
    parser.add_argument("--series", type=int, help="fewer series of VN2, or products of drawn demand")
    parser.add_argument("--periods", type=int, help="fewer days of YAZ, or weeks of drawn demand")
    parser.add_argument("--seed", type=int, default=1, help="of drawn demand")
    parser.add_argument("--whole", action="store_true", help="order only whole units in VN2")
    arguments = parser.parse_args()
    print_machine()
    for name in arguments.cases:
        print(name)
        CASES[name](arguments)


if __name__ == "__main__":
    main()
