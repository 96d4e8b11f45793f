"""Small studies."""

import numpy as np

from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.support import make_study

# Ross 308 as hatched, from the breeder's 2019 objectives: age, weight and cumulative feed in kg.
BIRDS = [(40, 2.723, 4.279), (41, 2.821, 4.489), (42, 2.918, 4.702)]


def tables(**changes):
    """Two regions, each with a farm and a slaughterhouse, and two markets."""
    north, south = {"region": "north"}, {"region": "south"}
    losses = {"chick_loss": 0.02, "road_loss": 0.03}
    return {
        "sites": [
            {"site": "hatchery", "role": "hatchery"},
            {"site": "north farm", "role": "farm", "survival": 0.95, **losses, **north},
            {"site": "south farm", "role": "farm", "survival": 0.8, **losses, **south},
            {"site": "north house", "role": "slaughterhouse", **north},
            {"site": "south house", "role": "slaughterhouse", **south},
            {"site": "city", "role": "customer"},
            {"site": "town", "role": "customer"},
        ],
        "capacities": [
            dict(zip(("site", "option", "capacity", "fixed_cost", "cleaning_cost"), row, strict=True))
            for row in (
                ("north farm", "small", 40_000, 500_000, 2000),
                ("north farm", "large", 90_000, 1_000_000, 4000),
                ("south farm", "large", 90_000, 600_000, 4000),
                ("north house", "small", 700, 300_000, None),
                ("north house", "large", 1500, 500_000, None),
                ("south house", "large", 1400, 400_000, None),
            )
        ],
        "products": [
            {"product": name, "price": price, "meat_yield": out, "processing_cost": cost}
            | {"shrinkage": 0.01, "surplus_discount": 0.4}
            for name, price, out, cost in (("whole", 2000, 0.74, 100), ("cut", 2400, 0.65, 200))
        ],
        "demand": [
            {"site": site, "product": product, "quantity": quantity}
            for site, product, quantity in (
                ("city", "whole", 600),
                ("city", "cut", 300),
                ("town", "whole", 400),
            )
        ],
        "lanes": [
            {"origin": origin, "destination": destination, "distance_km": km}
            for origin, destination, km in (
                ("hatchery", "north farm", 50),
                ("hatchery", "south farm", 200),
                ("north farm", "north house", 20),
                ("south farm", "south house", 30),
                ("north farm", "south house", 150),
                ("north house", "city", 300),
                ("north house", "town", 40),
                ("south house", "city", 30),
                ("south house", "town", 350),
            )
        ],
        "growth_curve": [dict(zip(("age_days", "weight_kg", "feed_kg"), row, strict=True)) for row in BIRDS],
    } | changes


OPTIONS = {
    "min_days": 40,
    "max_days": 42,
    "chick_price": 0.4,
    "feed_price": 0.42,
    "daily_cost": 0.003,
    "chick_transport": 0.00002,
    "live_transport": 0.2,
    "product_transport": 0.15,
    "min_fill": 0.5,
    "interest_rate": 0.05,
}


def study(rows=None, method="integrated", settings=None, **options):
    given = {name: value for name, value in (OPTIONS | options).items() if value is not None}
    settings = {"units": {"quantity": "t"}, "solver": {"method": method, "gap": 0}} | (settings or {})
    return make_study("livestock_bilevel", rows or tables(), options=given, **settings)


def solved(rows=None, method="integrated", **options):
    """The plan, which has passed its audit."""
    case = study(rows, method, **options)
    plan = solve(case)
    audit(case, plan)
    return plan


def changed(table, where, rows=None, **values):
    """The tables, with values set in the rows of one table that match."""
    rows = rows or tables()
    return rows | {table: [row | values if where.items() <= row.items() else row for row in rows[table]]}


def drawn(seed):
    """The same sites, with sizes, costs, demand and distances drawn at random."""
    random, rows = np.random.default_rng(seed), tables()
    for table, columns in {
        "capacities": ["capacity", "fixed_cost"],
        "demand": ["quantity"],
        "lanes": ["distance_km"],
    }.items():
        for row in rows[table]:
            row.update({column: row[column] * random.uniform(0.6, 1.4) for column in columns})
    return changed("products", {}, rows, surplus_discount=random.choice([0.1, 0.4]))


def many_regions(count, seed):
    """Regions that are nearly alike, of which few are needed."""
    random, rows = np.random.default_rng(seed), tables(sites=[], capacities=[], demand=[], lanes=[])
    for number in range(count):
        place = {
            "region": str(number),
            "latitude": random.uniform(30, 36),
            "longitude": random.uniform(48, 56),
        }
        farm, house, market = (f"{kind} {number}" for kind in ("farm", "house", "market"))
        rows["sites"] += [
            {"site": farm, "role": "farm", "survival": random.choice([0.85, 0.9]), **place},
            {"site": house, "role": "slaughterhouse", **place},
            {"site": market, "role": "customer", **place},
        ]
        rows["capacities"] += [
            {"site": site, "option": option, "capacity": capacity, "fixed_cost": cost}
            for site, option, capacity, cost in (
                (farm, "small", 40_000, 500_000),
                (farm, "large", 90_000, 1_000_000),
                (house, "small", 700, 300_000),
                (house, "large", 1500, 500_000),
            )
        ]
        rows["demand"].append({"site": market, "quantity": random.uniform(50, 200)})
    return rows


def built(plan):
    return dict(zip(plan["design"]["site"], plan["design"]["option"], strict=True))


def line(plan, category):
    return plan["costs"].loc[plan["costs"]["category"] == category, "amount"].sum()
