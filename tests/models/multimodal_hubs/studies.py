"""Small hub studies: one to work out on paper, and seeded random ones."""

from itertools import permutations, product

import numpy as np

from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.support import make_study


def rows(columns, *values):
    return [dict(zip(columns.split(), each, strict=True)) for each in values]


def lanes(*values):
    return rows("origin destination mode distance_km", *values)


def cuts(*values):
    return [{"profile": "flu", **row} for row in rows("kind name period share", *values)]


def tiny_tables():
    """The farm makes 100 and the town needs 40, through West and East.

    A truck trip costs its distance, a train 50 and a ship 80. The best plan costs 100 for production,
    4 trucks at each end, one train and two yards of 5: 168 in all.
    """
    return {
        "sites": [
            {"site": "Farm", "role": "farm"},
            {"site": "West", "role": "hub", "holding_cost": 1},
            {"site": "East", "role": "hub", "holding_cost": 1},
            {"site": "Town", "role": "customer", "lost_sale_cost": 100, "segment": "home"},
        ],
        "modes": rows(
            "mode vehicle_capacity cost_per_unit_km",
            ("truck", 10, 0.1),
            ("rail", 50, 0.01),
            ("ship", 80, 0.01),
        ),
        "capacities": [
            {"site": hub, "mode": mode, "option": "big", "capacity": 10, "fixed_cost": 5}
            for hub, mode in product(("West", "East"), ("rail", "ship"))
        ],
        "lanes": lanes(
            ("Farm", "West", "truck", 1),
            ("West", "East", "rail", 100),
            ("West", "East", "ship", 100),
            ("East", "Town", "truck", 1),
        ),
        "supply": rows("site capacity unit_cost", ("Farm", 100, 1)),
        "demand": rows("site quantity", ("Town", 40)),
    }


def hub_study(tables, method="auto", gap=0, **settings):
    return make_study(
        "multimodal_hubs", tables, solver={"method": method, "gap": gap, "workers": 1}, **settings
    )


def audited(study):
    plan = solve(study)
    audit(study, plan)
    return plan


def random_tables(seed):
    """Tables and settings in which scarce supply, part-loads, the fleet and the pandemic all matter."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def number(low, high):
        return int(random.integers(low, high))

    farms, hubs, towns, periods = ["F1", "F2"], ["H1", "H2", "H3"], ["T1", "T2"], (1, 2)
    trucked = [*product(farms, hubs), *product(hubs, towns), *product(farms, towns)]
    # The first hub takes every farm and the last reaches every town, so two hubs always suffice.
    kept = [(a, b) for a, b in trucked if b == "H1" or a == "H3" or random.random() < 0.45]
    scenarios = {"a": 0.5, "b": 0.3, "c": 0.2} if seed % 3 == 0 else {"a": 0.6, "b": 0.4}
    tables = {
        "sites": [{"site": farm, "role": "farm"} for farm in farms]
        + [{"site": hub, "role": "hub", "holding_cost": number(0, 4)} for hub in hubs]
        + [
            {"site": town, "role": "customer", "lost_sale_cost": number(30, 90), "segment": town}
            for town in towns
        ],
        "modes": rows(
            "mode vehicle_capacity cost_per_unit_km fleet",
            ("truck", 20, 0.1, pick(None, 9, 14)),
            ("rail", 30, 0.02, None),
            ("ship", 60, 0.015, None),
        ),
        "capacities": [
            {
                "site": hub,
                "mode": mode,
                "option": f"x{size}",
                "capacity": size,
                "fixed_cost": size * number(5, 30),
            }
            for hub, (mode, size) in product(hubs, [("rail", 2), ("rail", 4), ("ship", 2)])
        ],
        "lanes": lanes(
            *((a, b, "truck", number(5, 90)) for a, b in kept),
            *(
                (a, b, m, number(30, 150))
                for a, b in permutations(hubs, 2)
                for m in ("rail", "ship")
                if random.random() < 0.7
            ),
        ),
        "supply": rows(
            "site period capacity unit_cost",
            *((f, t, number(20, 80), number(1, 9)) for f in farms for t in periods),
        ),
        "demand": rows(
            "site period quantity std_dev",
            *((c, t, number(10, 50), number(0, 6)) for c in towns for t in periods),
        ),
        "availability": cuts(
            ("production", None, 2, pick(0.3, 0.6, 1)),
            ("mode", pick("truck", "rail", "ship"), 2, pick(0, 0.5, 0.8)),
            ("segment", "T1", 2, pick(0, 0.4, 0.9)),
        ),
        "scenarios": rows("scenario probability", *scenarios.items()),
        "outages": rows(
            "scenario site loss", *((s, f, number(0, 50) / 100) for s in scenarios for f in farms)
        ),
    }
    if random.random() < 0.25:
        tables["outages"].append({"scenario": "b", "site": pick(*hubs), "period": 2, "loss": pick(0.5, 1)})
    if random.random() < 0.25:
        tables["scenario_demand"] = rows("scenario site quantity", ("b", "T2", number(10, 70)))
    options = {
        "hubs": pick(None, 2, 3),
        "service_level": pick(0.5, 0.9),
        "pandemic": "flu",
        "stock": pick(True, True, False),
        "direct": pick(True, True, False),
        "min_ship_share": pick(0, 0, 0.5, 1),
        "production": pick("committed", "flexible"),
    }
    return tables, {"periods": 2, "options": options, "risk": {"weight": pick(0, 0, 0.7), "level": 0.7}}
