"""Small chains, and a way to solve them that shares nothing with the product."""

from collections import defaultdict
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

from provender.models.solvers.control import Control
from provender.models.sustainable_chain import MODEL
from provender.tasks.audit import audit
from tests.support import make_study

ROLES = {
    "F": "farm",
    "S": "slaughterhouse",
    "P": "plant",
    "D": "depot",
    "B": "backup_depot",
    "C": "customer",
    "X": "customer",
}
TIERS = ["FS", "SP", "SD", "SB", "PD", "PB", "DC", "DX", "BC"]
SOURCE = {"S": "F", "P": "S", "D": "P", "B": "P"}
MODES = [
    {"mode": "truck", "refrigerated": False, "cost_per_unit_km": 0.01, "co2_per_unit_km": 0.2},
    {"mode": "clean truck", "refrigerated": False, "cost_per_unit_km": 0.02, "co2_per_unit_km": 0.1},
    {"mode": "reefer", "refrigerated": True, "cost_per_unit_km": 0.02, "co2_per_unit_km": 0.3},
    {"mode": "clean reefer", "refrigerated": True, "cost_per_unit_km": 0.05, "co2_per_unit_km": 0.2},
]


def line(*extra):
    """One site a tier, and any `extra`, 10 km apart. C1 wants 100 of cuts, which take 1.25 of meat each."""
    names = ["F1", "S1", "P1", "D1", "C1", *extra]
    costs = {"bird_price": 2, "meat_yield": 0.5, "expiry_cost": 0, "min_intake": 0, "status": "candidate"}
    return {
        "sites": [
            {"site": n, "role": ROLES[n[0]], "segment": "export" if n[0] == "X" else "domestic", **costs}
            for n in names
        ],
        "capacities": [
            {"site": n, "option": "one", "capacity": 1000, "fixed_cost": 10}
            for n in names
            if n[0] not in "CX"
        ],
        "products": [{"product": "cuts", "meat_share": 1.25, "production_cost": 1, "whole_bird": False}],
        "prices": [{"price": 20}],
        "demand": [{"site": n, "quantity": 100} for n in names if n[0] in "CX"],
        "modes": [dict(mode) for mode in MODES],
        "lanes": [
            {"origin": a, "destination": b, "distance_km": 10}
            for a in names
            for b in names
            if a[0] + b[0] in TIERS
        ],
    }


def change(tables, table, where, **values):
    """The tables, with values set in the rows that match."""
    rows = [row for row in tables[table] if all(row.get(key) == value for key, value in where.items())]
    assert rows
    for row in rows:
        row.update(values)
    return tables


def random_chain(seed, counts="F2 S2 P1 D2 B1 C2 X1", periods=2, sizes=None):
    """Sites scattered over a square, with every feature in play. `sizes` is how many each site has."""
    rng = np.random.default_rng(seed)
    names = [f"{part[0]}{n + 1}" for part in counts.split() for n in range(int(part[1:]))]
    place = {name: rng.uniform(0, 100, 2) for name in names}
    count = {letter: sum(name[0] == letter for name in names) for letter in ROLES}
    need = {"F": 200, "S": 130, "P": 70, "D": 120, "B": 15}
    customers = [name for name in names if name[0] in "CX"]
    tables = {
        "sites": [
            {
                "site": name,
                "role": ROLES[name[0]],
                "segment": "export" if name[0] == "X" else "domestic",
                "bird_price": rng.uniform(2, 3),
                "meat_yield": rng.uniform(0.65, 0.75),
                "slaughter_cost": rng.uniform(0, 0.3),
                "min_intake": rng.uniform(0, 40),
                "expiry_cost": rng.uniform(0, 1),
            }
            for name in names
        ],
        "capacities": [
            {
                "site": name,
                "option": f"size {size}",
                "capacity": need[name[0]] * len(customers) / count[name[0]] * rng.uniform(0.7, 1.1) * size,
                "fixed_cost": need[name[0]] * rng.uniform(0.3, 1.2) * size**0.6,
            }
            for name in names
            if name[0] in need
            for size in range(1, (sizes or (2 if name == "S1" else 1)) + 1)
        ],
        "losses": [
            {"site": name, "period": t, ("mortality" if name[0] == "F" else "decay"): rng.uniform(0, 0.15)}
            for name in names
            if name[0] in "FP"
            for t in range(1, periods + 1)
        ],
        "products": [
            {"product": "whole", "meat_share": 1, "whole_bird": True, "production_cost": 0.2},
            {
                "product": "cuts",
                "meat_share": rng.uniform(0.6, 1.4),
                "whole_bird": False,
                "production_cost": 1,
            },
        ],
        "prices": [
            {"product": name, "segment": segment, "price": rng.uniform(10, 16)}
            for name in ("whole", "cuts")
            for segment in ("domestic", "export")
        ],
        "demand": [
            {"site": name, "product": good, "period": t, "quantity": rng.uniform(20, 60)}
            for name in customers
            for good in ("whole", "cuts")
            for t in range(1, periods + 1)
        ],
        "modes": [dict(mode) for mode in MODES],
        "lanes": [
            {"origin": a, "destination": b, "distance_km": np.hypot(*(place[a] - place[b]))}
            for a in names
            for b in names
            if a[0] + b[0] in TIERS
        ],
    }
    for row in tables["products"]:
        row.update(expiry_cost=rng.uniform(0, 1), lost_sale_cost=rng.uniform(0, 2))
    tables["lanes"][0]["unit_cost"] = 0.3
    tables["lanes"][-1]["co2_per_unit"] = 4
    return tables


OPTIONS = {"disruption_rate": 0.2, "mortality_penalty": 1.5, "min_fill": 0.7, "min_region_fill": 0.5}


def study_of(tables, method="profit", periods=1, gap=0, **options):
    solver = {"method": method, "gap": gap, "workers": 1}
    return make_study("sustainable_chain", tables, periods=periods, options=options, solver=solver)


def solved(study):
    plan = MODEL.solve(study, Control.start(study.settings.solver))
    audit(study, plan)
    return plan


def solve(tables, method="profit", periods=1, **options):
    """An audited plan, at zero gap."""
    return solved(study_of(tables, method, periods, **options))


def designs(tables, sources):
    """Every choice of sizes and assignments. `sources` is the number of them by a site's letter."""
    sizes = defaultdict(lambda: [None])
    for row in tables["capacities"]:
        sizes[row["site"]].append(row)
    for choice in product(*sizes.values()):
        built = {row["site"]: row for row in choice if row}
        if {name[0] for name in built} >= set("FSPD"):
            ways = [
                [
                    [(origin, name) for origin in group]
                    for group in combinations(
                        [n for n in built if n[0] == SOURCE[name[0]]], sources.get(name[0], 1)
                    )
                ]
                for name in built
                if name[0] in SOURCE
            ]
            for groups in product(*ways):
                yield built, {link for group in groups for link in group}


class Operations:
    """The linear program of one design of a `random_chain`, with a variable for each mode on each lane."""

    def __init__(self, tables, built, links, periods, options, shares):
        sites = {row["site"]: row for row in tables["sites"]}
        products = {row["product"]: row for row in tables["products"]}
        price = {(row["product"], row["segment"]): row["price"] for row in tables["prices"]}
        loss = {(r["site"], r["period"]): r.get("mortality", r.get("decay")) for r in tables["losses"]}
        self.cost, self.co2 = [], []
        self.equal, self.below = defaultdict(dict), defaultdict(dict)
        self.limit = defaultdict(float)
        self.constant = sum(row["fixed_cost"] for row in built.values())
        rate = options["disruption_rate"]

        def variable(cost, co2, equal, below):
            for rows, entries in ((self.equal, equal), (self.below, below)):
                for key, value in entries:
                    rows[key][len(self.cost)] = rows[key].get(len(self.cost), 0) + value
            self.cost.append(cost)
            self.co2.append(co2)

        for t in range(1, periods + 1):
            for name, size in built.items():
                self.limit["capacity", name, t] = size["capacity"]
                if name[0] == "P":
                    self.limit["intake", name, t] = -sites[name]["min_intake"]
                    variable(sites[name]["expiry_cost"], 0, [((name, "meat", t), -1)], [])
                    for good, row in products.items():
                        uses = [((name, "meat", t), -row["meat_share"]), ((name, good, t), 1)]
                        variable(row["production_cost"], 0, uses, [])
                for good, row in products.items() if name[0] in "PDB" else ():
                    variable(row["expiry_cost"], 0, [((name, good, t), -1)], [])
            for lane, mode in product(tables["lanes"], tables["modes"]):
                a, b = lane["origin"], lane["destination"]
                linked = SOURCE.get(b[0]) == a[0]
                usable = a in built and (b in built or b[0] in "CX") and (not linked or (a, b) in links)
                if not usable or mode["refrigerated"] == (a[0] == "F"):
                    continue
                goods = {"FS": ["birds"], "SP": ["meat"], "SD": ["whole"], "SB": ["whole"]}.get(
                    a[0] + b[0], products
                )
                for good in goods:
                    cost = lane.get("unit_cost", lane["distance_km"] * mode["cost_per_unit_km"])
                    co2 = lane.get("co2_per_unit", lane["distance_km"] * mode["co2_per_unit_km"])
                    placed = 1 / (1 - loss[a, t]) if a[0] == "F" else 1
                    equal, below = [], [(("capacity", a, t), placed)]
                    if a[0] == "F":
                        cost += sites[a]["bird_price"] + sites[b]["slaughter_cost"]
                        cost += options["mortality_penalty"] * (placed - 1)
                        equal.append(((b, "meat", t), sites[b]["meat_yield"]))
                    else:
                        equal.append(((a, "meat" if a[0] == "S" else good, t), -1))
                    if b[0] == "P":
                        equal.append(((b, "meat", t), 1 - loss[b, t]))
                        below.append((("intake", b, t), -1))
                    elif b[0] in "DB":
                        equal.append(((b, good, t), 1))
                    elif b[0] in "CX":
                        arrives = 1 - rate if a[0] + b[0] == "DC" else 1
                        cost -= arrives * (
                            price[good, sites[b]["segment"]] + products[good]["lost_sale_cost"]
                        )
                        below += [(("demand", b, good, t), arrives), (("fill", b), -arrives)]
                        below += [
                            (("fill", b[0]), -arrives),
                            (("backup", b, good, t), 1 if a[0] == "B" else -rate),
                        ]
                    for source, site in links if linked else ():
                        if site == b:
                            below.append((("share", source, b, t), (source == a) - shares.get(b[0], 1)))
                    variable(cost, co2 * (5 if a[0] == "B" else 1), equal, below)
        for row in tables["demand"]:
            self.limit["demand", row["site"], row["product"], row["period"]] = row["quantity"]
            self.limit["fill", row["site"]] -= options["min_region_fill"] * row["quantity"]
            self.limit["fill", row["site"][0]] -= options["min_fill"] * row["quantity"]
            self.constant += products[row["product"]]["lost_sale_cost"] * row["quantity"]
        self.cost, self.co2 = np.array(self.cost), np.array(self.co2)
        self.upper, self.balance = self._matrix(self.below), self._matrix(self.equal)

    def _matrix(self, rows):
        matrix = np.zeros((len(rows), len(self.cost)))
        for at, entries in enumerate(rows.values()):
            matrix[at, list(entries)] = list(entries.values())
        return matrix

    def least(self, on_loss, on_co2, max_co2=1e12):
        """The least of on_loss x -profit + on_co2 x CO2, or infinity if the design is infeasible."""
        limits = [*(self.limit[key] for key in self.below), max_co2]
        upper, zeros = np.vstack([self.upper, self.co2]), np.zeros(len(self.balance))
        found = linprog(on_loss * self.cost + on_co2 * self.co2, upper, limits, self.balance, zeros)
        return found.fun + on_loss * self.constant if found.success else np.inf


def brute_force(tables, periods, options, sources=None, shares=None):
    """A function like `Operations.least`, over every design."""
    each = [
        Operations(tables, *design, periods, options, shares or {})
        for design in designs(tables, sources or {})
    ]
    feasible = [operations for operations in each if np.isfinite(operations.least(0, 0))]
    return cache(lambda *arguments: min(operations.least(*arguments) for operations in feasible))
