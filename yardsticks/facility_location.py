"""OR-Library's capacitated warehouse location instances, and their published optima."""

from pathlib import Path
from typing import Any

import numpy as np


def facility_optima(folder: Path) -> dict[str, float]:
    """cap41 to cap134."""
    rows = [line.split() for line in (folder / "capopt.txt").read_text().splitlines()]
    return {row[0]: float(row[1]) for row in rows if row and row[0].removeprefix("cap").isdigit()}


def facility_tables(path: Path) -> dict[str, list[dict[str, Any]]]:
    """An instance as a perishable network: one free plant, no prices, and all demand to be met."""
    numbers = np.array(path.read_text().split(), dtype=float)
    count = int(numbers[0])
    sizes, rows = numbers[2 : 2 + 2 * count].reshape(-1, 2), numbers[2 + 2 * count :].reshape(-1, count + 1)
    depots, customers = [f"D{at}" for at in range(count)], [f"C{at}" for at in range(len(rows))]
    roles = {"plant": ["P"], "depot": depots, "customer": customers}
    total = rows[:, 0].sum()
    return {
        "sites": [{"site": site, "role": role} for role, sites in roles.items() for site in sites],
        "capacities": [
            {"site": site, "option": "only", "capacity": capacity, "fixed_cost": cost}
            for site, (capacity, cost) in zip(["P", *depots], [(total, 0.0), *sizes], strict=True)
        ],
        "supply": [{"site": "P", "capacity": total}],
        # The file gives the cost of serving all of a customer's demand.
        "lanes": [{"origin": "P", "destination": depot, "unit_cost": 0.0} for depot in depots]
        + [
            {"origin": depot, "destination": customer, "unit_cost": cost / row[0]}
            for customer, row in zip(customers, rows, strict=True)
            for depot, cost in zip(depots, row[1:], strict=True)
        ],
        "demand": [{"site": site, "quantity": row[0]} for site, row in zip(customers, rows, strict=True)],
        "products": [{"product": "goods", "shelf_life": 1}],
        "prices": [{"age": 0, "price": 0}],
    }
