"""Seeded hub studies of any size, on invented geography, with the Mississippi case's costs and pandemic.

python -m benchmarks.hubs_studies FOLDER --farms 30 --hubs 20 --customers 60 --scenarios 10
"""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from provender.tasks.examples import find_study

WIDTH_KM, HEIGHT_KM = 2500, 1500  # the mainland; its southern edge is the coast
ISLAND_KM = 700  # how far the island lies off the coast
CIRCUITY = {"truck": 1.22, "rail": 1.22, "ship": 1.4}
SIZES = {
    "rail": {vehicles: 400_000 + 8_000 * vehicles for vehicles in (50, 100, 200, 400)},
    "ship": {vehicles: 400_000 + 120_000 * vehicles for vehicles in (5, 10, 20, 40, 80)},
}
SUPPLY_SEASONS, DEMAND_SEASONS = (0.9, 1.0, 0.8), (0.8, 1.0, 0.9)
# As in the Mississippi case: peak output over peak demand, and truck trips for each tonne of peak demand.
OUTPUT_PER_DEMAND, TRIPS_PER_TONNE = 3.0, 1.47


def generate(
    farms: int, hubs: int, customers: int, scenarios: int, seed: int = 1
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables and settings of a study. It lists every lane that its geography allows."""
    random = np.random.default_rng(seed)
    sites = _sites(random, farms, hubs, customers)
    markets, growers = (sites[sites["role"] == role] for role in ("customer", "farm"))
    export = (markets["segment"] == "export").to_numpy()
    demand = random.uniform(500, 3500, customers) * np.where(export, 2.5, 1.0)
    output = random.uniform(1, 2, farms)
    output *= OUTPUT_PER_DEMAND * demand.sum() / output.sum()
    mississippi = find_study("mississippi")
    modes = pd.read_csv(mississippi / "modes.csv")
    tables = {
        "sites": sites[["site", "role", "segment"]].assign(
            holding_cost=np.where(sites["role"] == "hub", 259.2, np.nan),
            lost_sale_cost=np.where(sites["role"] == "customer", 3814, np.nan),
        ),
        "capacities": _capacities(random, sites),
        "lanes": _lanes(sites),
        "supply": pd.DataFrame(
            {"site": site, "period": period, "capacity": round(peak * season, 1), "unit_cost": 1907}
            for site, peak in zip(growers["site"], output, strict=True)
            for period, season in enumerate(SUPPLY_SEASONS, 1)
        ),
        "demand": pd.DataFrame(
            {"site": site, "period": period, "quantity": round(peak * season, 1), "variation": 0.2 * abroad}
            for site, peak, abroad in zip(markets["site"], demand, export, strict=True)
            for period, season in enumerate(DEMAND_SEASONS, 1)
        ),
        "modes": modes.assign(
            fleet=np.where(modes["mode"] == "truck", round(TRIPS_PER_TONNE * demand.sum()), np.nan)
        ),
        "availability": pd.read_csv(mississippi / "availability.csv"),
    }
    settings = {
        "description": f"Invented data: {farms} farms, {hubs} candidate hubs and {customers} customers.",
        "periods": 3,
        "units": {"quantity": "t", "currency": "USD"},
        "options": {
            "hubs": max(2, round(0.4 * hubs)),
            "service_level": 0.99,
            "pandemic": "severe",
            "min_ship_share": 0.2,
        },
        "scenarios": {"generator": "yield", "count": scenarios, "seed": seed},
    }
    return tables, settings


def _sites(random: np.random.Generator, farms: int, hubs: int, customers: int) -> pd.DataFrame:
    """Farms cluster inland. Every tenth hub and customer is on the island, and every third hub is a port."""
    rows = [
        {"site": f"farm {n}", "role": "farm", "x": x, "y": y}
        for n, (x, y) in enumerate(random.uniform((700, 100), (1800, 900), (farms, 2)), 1)
    ]
    for role, count in (("hub", hubs), ("customer", customers)):
        for n in range(1, count + 1):
            x, y = random.uniform((0, 0), (WIDTH_KM, HEIGHT_KM))
            row = {"site": f"{role} {n}", "role": role, "x": x, "y": y, "island": n % 10 == 1}
            if row["island"]:
                row |= {"x": 1400 + x / 4, "y": -ISLAND_KM - y / 10}
            elif role == "hub" and n % 3 == 2:
                row["y"] = 0.0
            if role == "hub":
                row |= {"ship": row["y"] <= 0, "rail": not row["island"] and n % 6 != 5}
            else:
                row["segment"] = "export" if row["island"] or n % 5 == 0 else "domestic"
            rows.append(row)
    sites = pd.DataFrame(rows)
    return sites.assign(**{flag: sites[flag].eq(True) for flag in ("island", "ship", "rail")})


def _capacities(random: np.random.Generator, sites: pd.DataFrame) -> pd.DataFrame:
    dearness = dict(zip(sites["site"], random.uniform(0.8, 1.2, len(sites)), strict=True))
    return pd.DataFrame(
        {
            "site": site,
            "mode": mode,
            "option": f"{vehicles} vehicles",
            "capacity": vehicles,
            "fixed_cost": round(cost * dearness[site], -3),
        }
        for mode, sizes in SIZES.items()
        for site in sites.loc[sites[mode], "site"]
        for vehicles, cost in sizes.items()
    )


def _lanes(sites: pd.DataFrame) -> pd.DataFrame:
    by_truck = {("farm", "hub"), ("hub", "customer"), ("farm", "customer")}
    rows = []
    for start, end in product(sites.itertuples(), repeat=2):
        modes = [
            mode for mode in SIZES if getattr(start, mode) and getattr(end, mode) and start.site != end.site
        ]
        modes += ["truck"] if (start.role, end.role) in by_truck and start.island == end.island else []
        km = np.hypot(start.x - end.x, start.y - end.y)
        rows += [(start.site, end.site, mode, max(10, round(km * CIRCUITY[mode]))) for mode in modes]
    return pd.DataFrame(rows, columns=["origin", "destination", "mode", "distance_km"])


def write(folder: Path, farms: int, hubs: int, customers: int, scenarios: int, seed: int = 1) -> Path:
    tables, settings = generate(farms, hubs, customers, scenarios, seed)
    folder.mkdir(parents=True, exist_ok=True)
    head = {"name": f"hubs-{farms}-{hubs}-{customers}-seed{seed}", "model": "multimodal_hubs"}
    (folder / "study.yaml").write_text(yaml.safe_dump(head | settings, sort_keys=False))
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a seeded hub study.")
    parser.add_argument("folder", type=Path)
    for name, default in {"farms": 30, "hubs": 20, "customers": 60, "scenarios": 10, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    if min(arguments.farms, arguments.scenarios) < 1 or min(arguments.hubs, arguments.customers) < 2:
        parser.error("a study needs a farm, a scenario, two hubs and two customers")
    print(write(**vars(arguments)))


if __name__ == "__main__":
    main()
