"""Small studies for the tests, and a plain second implementation to check them against."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

import provender
from provender.core.study import Study
from tests.support import make_study

MODEL = "perishable_network"


def chain(
    periods=1, plant=None, depot=None, customer=None, prices=(10,), options=None, settings=None, **tables
):
    """P -> D -> C, all open and free, with demand of 100 and room for 1,000 unless a table says otherwise."""
    sites = [
        {"site": "P", "role": "plant", "status": "open", **(plant or {})},
        {"site": "D", "role": "depot", "status": "open", **(depot or {})},
        {"site": "C", "role": "customer", **(customer or {})},
    ]
    costs = {key: 0 for site in sites for key in site if key.endswith("_cost")}
    defaults = {
        "sites": [costs | site for site in sites],
        "capacities": sizes(P=1000, D=1000),
        "supply": [{"site": "P", "capacity": 1000, "unit_cost": 1}],
        "lanes": lanes("PD", "DC"),
        "demand": [{"site": "C", "quantity": 100}],
        "products": [{"product": "meat", "shelf_life": len(prices)}],
        "prices": [{"age": age, "price": price} for age, price in enumerate(prices)],
        "scenarios": [{"scenario": "s", "probability": 1}],
    }
    return make_study(MODEL, defaults | tables, periods=periods, options=options or {}, **(settings or {}))


def sizes(**capacity):
    return [
        {"site": site, "option": "only", "capacity": each, "fixed_cost": 0} for site, each in capacity.items()
    ]


def lanes(*pairs):
    return [{"origin": origin, "destination": destination, "unit_cost": 0} for origin, destination in pairs]


def outage(site, *periods, loss=1.0):
    return [{"scenario": "s", "site": site, "period": period, "loss": loss} for period in periods]


def random_study(seed, quantity=1.0, money=1.0, **settings):
    """One plant, two depots, two customers, three periods and two scenarios, with options drawn too."""
    random = np.random.default_rng(seed)

    def rate(low, high):
        return random.uniform(low, high) * money / quantity

    roles = {"P": "plant", "D": "depot", "E": "depot", "B": "customer", "C": "customer"}
    kinds = {"holding": 1, "expiry": 1, "fortification": 4, "expansion": 4, "backup": 9, "lost_sale": 6}
    tables = {
        "sites": [
            {"site": site, "role": role, **{f"{kind}_cost": rate(0, top) for kind, top in kinds.items()}}
            | ({"storage_capacity": random.choice([0, 40, 90]) * quantity} if role == "customer" else {})
            for site, role in roles.items()
        ],
        "capacities": [
            {"site": site, "option": option, "capacity": random.uniform(0.6, 1.4) * capacity * quantity}
            | {"fixed_cost": random.uniform(1, 4) * capacity * money}
            for site, option, capacity in [("P", "a", 170), ("D", "a", 60), ("D", "b", 140), ("E", "a", 90)]
        ],
        "supply": [{"site": "P", "capacity": 190 * quantity, "unit_cost": rate(1, 3)}],
        "lanes": [lane | {"unit_cost": rate(0, 2)} for lane in lanes("PD", "PE", "DB", "DC", "EB", "EC")],
        "demand": [
            {"site": site, "period": period, "quantity": random.uniform(10, 100) * quantity}
            for site, period in product("BC", (1, 2, 3))
        ],
        "products": [{"product": "meat", "shelf_life": int(random.integers(1, 4))}],
        "prices": [{"site": site, "age": age, "price": rate(6, 15)} for site, age in product("BC", range(3))],
        "scenarios": [{"scenario": "s", "probability": 0.3}, {"scenario": "t", "probability": 0.7}],
        "outages": [
            {"scenario": scenario, "site": site, "period": period, "loss": random.choice([0.3, 0.9, 1.0])}
            for scenario, site, period in product("st", roles, (1, 2, 3))
            if random.random() < 0.25
        ],
    }
    options = {
        "sources": [1, 2, "any"][seed % 3],
        "strategies": [each for each in ("backup", "fortification", "expansion") if random.random() < 0.5],
        **[{}, {"min_fill": 0.8, "min_fill_penalty": rate(1, 9)}, {"min_fill": 0.2}, {}][seed % 4],
    }
    if options["strategies"] and random.random() < 0.5:
        options["resilience_budget"] = 150 * money
    risk = {"weight": 0.6, "level": 0.5} if seed % 5 == 0 else {}
    return make_study(MODEL, tables, periods=3, options=options, risk=risk, **settings)


def solve(study, method="extensive"):
    """The audited optimum."""
    return provender.solve(
        study.with_settings({"solver.method": method, "solver.gap": 0, "solver.workers": 1})
    )


def brute_force(study: Study):
    """The best profit over every design of a `random_study`, or None if none is feasible."""
    choices = [[None, *rows.itertuples()] for _, rows in study["capacities"].groupby("site")]
    sources, probability = study.settings.options["sources"], study["scenarios"]["probability"].to_numpy()
    risk, profits = study.settings.risk, []
    tables = {name: list(rows.itertuples()) for name, rows in study.tables.items()}
    for chosen in product(*choices):
        built = {row.site: row for row in chosen if row}
        depots = [site for site in "DE" if site in built]
        for serving in product(
            [depots] if sources == "any" else list(combinations(depots, sources)), repeat=2
        ):
            used = [("P", depot) for depot in depots if "P" in built]
            used += [(depot, site) for site, own in zip("BC", serving, strict=True) for depot in own]
            costs = np.array([_recourse(study, tables, scenario, built, used) for scenario in "st"])
            if np.isfinite(costs).all():
                tail = min(at + probability @ np.maximum(costs - at, 0) / (1 - risk.level) for at in costs)
                fixed = sum(row.fixed_cost for row in built.values())
                profits.append(-fixed - (1 - risk.weight) * probability @ costs - risk.weight * tail)
    return max(profits, default=None)


def _recourse(study, tables, scenario, built, used):
    """The rules one by one, with pooled stock and nothing scaled or tightened."""
    options, life = study.settings.options, study["products"]["shelf_life"][0]
    strategies, cost, upper, rows = options["strategies"], {}, {}, []
    losses = {(row.site, row.period): row.loss for row in tables["outages"] if row.scenario == scenario}
    price = {(row.site, row.age): row.price for row in tables["prices"]}
    demand = {(row.site, row.period): row.quantity for row in tables["demand"]}
    freight = {(row.origin, row.destination): row.unit_cost for row in tables["lanes"]}
    supply, constant = tables["supply"][0], 0.0

    def variable(key, unit_cost, most=None):
        cost[key], upper[key] = unit_cost, most
        return key

    for site, period in product(tables["sites"], (1, 2, 3)):
        name, customer = site.site, site.role == "customer"
        if not customer and name not in built:
            continue
        loss, capacity = (
            losses.get((name, period), 0),
            site.storage_capacity if customer else built[name].capacity,
        )
        extra = {
            "fortification": loss * capacity,
            "expansion": 0.2 * capacity,
            "backup": 1e6 * (site.role == "depot"),
        }
        protected, expanded, backup = (
            variable((kind, name, period), getattr(site, f"{kind}_cost"), most * (kind in strategies))
            for kind, most in extra.items()
        )
        limit, saving, sales = {protected: -1, expanded: -1}, {protected: -1}, {}
        for age in range(life):
            key = name, period, age
            stock = variable(("stock", *key), site.holding_cost + site.expiry_cost * (age == life - 1))
            saved = variable(("saved", *key), 0)
            out = [variable((lane, period, age), freight[lane]) for lane in used if lane[0] == name]
            into = [(lane, period, age) for lane in used if lane[1] == name]
            into += [("stock", name, period - 1, age - 1)] if age and period > 1 else []
            into += (
                [variable(("made", period), supply.unit_cost, supply.capacity)]
                if name == "P" and not age
                else []
            )
            if customer:
                out = [variable(("sold", *key), -price[name, age] - site.lost_sale_cost)]
                sales[out[0]] = 1
            balance = (
                dict.fromkeys(into, 1 - loss)
                | dict.fromkeys([stock, *out], -1)
                | {saved: 1, backup: int(age == 0)}
            )
            rows += [(balance, 0), ({each: -value for each, value in balance.items()}, 0)]
            rows.append(({saved: 1} | dict.fromkeys(into, -loss), 0))
            limit |= dict.fromkeys([stock] if customer else out, 1)
            saving[saved] = 1
        rows += [(limit, (1 - loss) * capacity), (saving, 0)]
        if customer:
            penalty, wanted = options.get("min_fill_penalty"), demand[name, period]
            under = variable(("under", name, period), penalty or 0, 0 if penalty is None else None)
            rows += [
                (sales, wanted),
                (dict.fromkeys([under, *sales], -1), -options.get("min_fill", 0) * wanted),
            ]
            constant += site.lost_sale_cost * wanted
    if "resilience_budget" in options:
        rows.append(({key: cost[key] for key in cost if key[0] in strategies}, options["resilience_budget"]))
    matrix = [[terms.get(key, 0) for key in cost] for terms, _ in rows]
    found = linprog(
        list(cost.values()), matrix, [limit for _, limit in rows], bounds=[(0, upper[key]) for key in cost]
    )
    return constant + found.fun if found.success else np.inf
