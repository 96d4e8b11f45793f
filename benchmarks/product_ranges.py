"""Made-up studies with many products: plants pack them from bulk, depots hold them, and shops buy them.

Each product is made at two of five plants. Each of a hundred shops lists 60% of the products, and can be
served by its two nearest of ten depots. Three in ten shops want a third of the shelf life left. The figures
are in tonnes and euros, and the tonnage is the same however many products share it.
"""

import argparse
import csv
import math
import random
from dataclasses import dataclass
from pathlib import Path

LIFE_DAYS = (14, 21, 28, 42, 182)
TONNES_A_WEEK = 6000


@dataclass(frozen=True)
class Range:
    products: int = 50
    periods: int = 13
    days: int = 7
    setups: bool = False  # with a least lot
    lorries: bool = False  # whole ones, from the plants
    pallets: bool = False  # whole ones, from the plants
    shops: int = 100
    seed: int = 1


def write_study(folder: Path, size: Range) -> Path:
    """The order of the draws fixes each seed's study, and so its known optimum."""
    draw = random.Random(size.seed)
    days = size.days
    folder.mkdir(parents=True, exist_ok=True)

    def name(word: str, count: int) -> list[str]:
        return [f"{word}{number:03}" for number in range(1, count + 1)]

    def write(table: str, header: str, rows: list[tuple]) -> None:
        with (folder / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header.split(), *rows])

    plants, depots, shops = name("Plant", 5), name("Depot", 10), name("Shop", size.shops)
    products = name("SKU", size.products)
    place = {site: (draw.uniform(0, 700), draw.uniform(0, 700)) for site in plants + depots + shops}

    def km(origin: str, destination: str) -> int:
        return round(10 + 1.2 * math.dist(place[origin], place[destination]))

    nearest = {shop: sorted(depots, key=lambda depot: km(depot, shop))[:2] for shop in shops}
    life = {product: draw.choice(LIFE_DAYS) // days for product in products}
    price = {product: round(draw.uniform(1500, 4000)) for product in products}
    appeal = {product: draw.lognormvariate(0, 0.8) for product in products}
    turnover = {shop: draw.lognormvariate(0, 0.6) for shop in shops}
    listed = [(shop, product) for shop in shops for product in products if draw.random() < 0.6]
    tonnes = TONNES_A_WEEK * days / 7 * size.shops / 100
    factor = tonnes / sum(appeal[product] * turnover[shop] for shop, product in listed)
    mean = {(shop, product): appeal[product] * turnover[shop] * factor for shop, product in listed}
    at_depot: dict[tuple[str, str], float] = {}
    in_all = dict.fromkeys(products, 0.0)
    for (shop, product), quantity in mean.items():
        at_depot[nearest[shop][0], product] = at_depot.get((nearest[shop][0], product), 0) + quantity
        in_all[product] += quantity

    sites = [(plant, "plant", "") for plant in plants]
    sites += [(depot, "depot", draw.randint(8, 16)) for depot in depots]
    write("sites", "site role handling_cost", sites + [(shop, "shop", "") for shop in shops])
    rows: list[tuple] = [("bulk", "", 1, 20, ""), ("hours", "", "", "", "true")]
    rows += [(product, "packed", life[product], 60, "") for product in products]
    write("products", "product group shelf_life disposal_cost resource", rows)

    rows = []
    for plant in plants:
        rows.append((plant, "bulk", round(1.5 * tonnes / len(plants)), draw.randint(600, 700)))
        rows.append((plant, "hours", round(0.11 * tonnes / len(plants), 1), 40))
    write("supply", "site product capacity unit_cost", rows)
    rows = []
    for product in products:
        rows.append((f"pack {product}", "bulk", 1.05, ""))
        rows.append((f"pack {product}", "hours", round(draw.uniform(0.07, 0.13), 3), ""))
        rows.append((f"pack {product}", product, "", 1))
    write("recipes", "recipe product input output", rows)
    rows = []
    for product in products:
        for plant in draw.sample(plants, 2):
            row = (plant, f"pack {product}", draw.randint(150, 300))
            setup = (round(draw.uniform(800, 2500) * 50 / size.products), round(0.3 * in_all[product], 2))
            rows.append(row + (setup if size.setups else ("", "")))
    write("production", "site recipe unit_cost setup_cost min_lot", rows)

    pallet = 25 / size.products if size.pallets else ""  # half a tonne with 50 products
    rows = []
    for plant in plants:
        for depot in depots:
            distance = km(plant, depot)
            charge = (0, 24, round(2.4 * distance)) if size.lorries else (round(0.1 * distance, 1), "", "")
            rows.append(
                (plant, depot, "packed", int(distance > (600 if days == 7 else 250)), *charge, pallet)
            )
    rows += [
        (depot, shop, "packed", 0, round(0.3 * km(depot, shop), 1), "", "", "")
        for shop in shops
        for depot in nearest[shop]
    ]
    write(
        "lanes", "origin destination product lead_time unit_cost vehicle_capacity vehicle_cost multiple", rows
    )

    rows = [("plant", "packed", round(1.2 * days, 1), "", "")]
    rows.append(("depot", "packed", round(1.6 * days, 1), round(2 / days, 2), 10 * days))
    write("storage", "site product holding_cost cover shortfall_cost", rows)
    rows = [
        (depot, product, round(quantity * 5 / days, 4), draw.randrange(max(1, life[product] // 2)))
        for (depot, product), quantity in at_depot.items()
    ]
    write("opening_stock", "site product quantity age", rows)

    is_strict = {shop: draw.random() < 0.3 for shop in shops}
    rows = []
    for (shop, product), quantity in mean.items():
        max_age = life[product] * 2 // 3 if is_strict[shop] else ""
        for period in range(1, size.periods + 1):
            wanted = quantity * (1 + 0.2 * math.sin(period * days / 14)) * draw.uniform(0.7, 1.3)
            rows.append((shop, product, period, round(wanted, 4), price[product], 200, max_age))
    write("demand", "site product period quantity price lost_sale_cost max_age", rows)

    settings = f"name: {folder.name}\nmodel: supply_network\nstart: 2027-01-04\nperiods: {size.periods}\n"
    settings += f"period_days: {days}\nunits: {{quantity: t, currency: EUR}}\n"
    (folder / "study.yaml").write_text(settings, encoding="utf-8")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, default in vars(Range()).items():
        kind = {"action": "store_true"} if default is False else {"type": int, "default": default}
        parser.add_argument(f"--{name}", **kind)
    asked = vars(parser.parse_args())
    print(write_study(asked.pop("folder"), Range(**asked)))


if __name__ == "__main__":
    main()
