"""Small studies for the tests, and the model's rules written plainly, to compare with."""

import itertools
import math

import highspy
import numpy as np

import provender
from provender.models.solvers.two_stage.integer_l_shaped.master import MASTER_OPTIONS
from tests.support import make_study

MODEL = "multilevel_processing"
EXACT = {"gap": 0, "workers": 1}


def one_depot(demand, product=None, size=None, supply=None, tables=None, **settings):
    """One plant, depot and customer, with free lanes. `demand` goes by period."""
    product = {"price": 10, "purchase_cost": 2, "outsourcing_cost": 1000, "shelf_life": 1, **(product or {})}
    rows = {
        "sites": [
            {"site": "P", "role": "plant"},
            {"site": "D", "role": "depot"},
            {"site": "C", "role": "customer"},
        ],
        "products": [{"product": "meat", **product}],
        "capacities": [{"site": "D", "option": "only", "capacity": 1000, "fixed_cost": 0, **(size or {})}],
        "supply": [{"site": "P", "capacity": 1000, **(supply or {})}],
        "lanes": [
            {"origin": "P", "destination": "D", "unit_cost": 0},
            {"origin": "D", "destination": "C", "unit_cost": 0},
        ],
        "demand": [{"site": "C", "period": at + 1, "quantity": each} for at, each in enumerate(demand)],
        **(tables or {}),
    }
    return make_study(MODEL, rows, **{"periods": len(demand), "solver": EXACT, **settings})


def profit(study):
    """Of the plan, which has passed its audit."""
    return provender.solve(study).objective


def odd_tables(seed, periods=4):
    """Two of each site and product, with lead times that cross, outages and cheap outsourcing."""
    random = np.random.default_rng(seed)

    def pick(*values):
        return values[random.integers(len(values))]

    plants, depots, customers, products = ["P1", "P2"], ["D1", "D2"], ["C1", "C2"], ["fresh", "cured"]
    steps = range(1, periods + 1)
    return {
        "sites": [
            {"site": site, "role": role}
            for role, sites in (("plant", plants), ("depot", depots), ("customer", customers))
            for site in sites
        ],
        "products": [
            {
                "product": name,
                "price": pick(20, 30),
                "purchase_cost": pick(1, 5, 9),
                "order_cost": pick(0, 15, 120),
                "outsourcing_cost": pick(16, 24, 40),
                "holding_cost": pick(0, 0.5),
                "spoilage_cost": pick(0, 2),
                "shelf_life": pick(1, 2, 3, 9),
                "decay_rate": pick(0, 0.05, 0.4),
                "decay_scale": pick(1.5, 6),
            }
            for name in products
        ],
        "capacities": [
            {"site": site, "product": name, "option": option, "capacity": capacity, "fixed_cost": cost}
            for site, name in (("D1", "fresh"), ("D2", pick(*products)))
            for option, capacity, cost in (("small", pick(6, 12), pick(0, 30)), ("large", 40, pick(50, 150)))
        ],
        "supply": [
            {
                "site": site,
                "period": at,
                "capacity": pick(0, 10, 60, 60, 60),
                "lead_time": pick(0, 0, 0, 1, 2),
            }
            for site in plants
            for at in steps
        ],
        "lanes": [
            {"origin": origin, "destination": destination, "unit_cost": pick(0, 1, 3)}
            for origin, destination in [
                *itertools.product(plants, depots),
                *itertools.product(depots, customers),
            ]
            if (origin, destination) != pick(("P2", "D1"), ("D2", "C1"), None)
        ],
        "demand": [
            {"site": site, "period": at, "quantity": pick(0, 5, 9, 20)} for site in customers for at in steps
        ],
        "scenarios": [{"scenario": "calm", "probability": 0.7}, {"scenario": "hit", "probability": 0.3}],
        "outages": [
            {"scenario": "hit", "site": site, "period": at, "loss": pick(0, 0.5, 1), "extra_lead_time": lead}
            for site in plants + depots
            for at in steps
            for lead in [pick(0, 1, 3) if site in plants else 0]
            if random.random() < 0.4
        ],
        "scenario_demand": [{"scenario": "hit", "site": "C1", "period": pick(*steps), "quantity": 35}],
    }


def plain_optimum(tables, periods, policy, backlog_cost):
    """The best profit for `odd_tables`, from the rules as they read, with one big-M and no tightening."""
    highs, big, steps = highspy.Highs(), 400, range(1, periods + 1)
    for name, value in {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 1e-7,
        "mip_feasibility_tolerance": 1e-8,
        **MASTER_OPTIONS,
    }.items():
        highs.setOptionValue(name, value)
    products = {row["product"]: row for row in tables["products"]}
    lanes = {(row["origin"], row["destination"]): row["unit_cost"] for row in tables["lanes"]}
    supply = {(row["site"], row["period"]): row for row in tables["supply"]}
    sizes = {}
    for row in tables["capacities"]:
        built = highs.addBinary(obj=row["fixed_cost"])
        sizes.setdefault((row["site"], row["product"]), []).append((built, row["capacity"]))
    for options in sizes.values():
        highs.addConstr(sum(built for built, _ in options) <= 1)

    for scenario in tables["scenarios"]:
        name, chance = scenario["scenario"], scenario["probability"]
        outages = {(row["site"], row["period"]): row for row in tables["outages"] if row["scenario"] == name}
        rows = tables["demand"] + [row for row in tables["scenario_demand"] if row["scenario"] == name]
        demand = {(row["site"], row["period"]): row["quantity"] for row in rows}
        taken, received = {}, {key: [] for key in demand}

        def amount(cost=0.0, chance=chance, **bounds):
            return highs.addVariable(obj=chance * cost, **bounds)

        def outage(site, period, column, outages=outages):
            return outages.get((site, period), {}).get(column, 0)

        for (depot, kind), options in sizes.items():
            item, capacity = products[kind], sum(built * most for built, most in options)
            life, rate, scale = item["shelf_life"], item["decay_rate"], item["decay_scale"]
            point, level, orders, carried = amount(lb=-1, ub=big), amount(ub=big), [], {}
            highs.addConstr(level >= point + 1)
            plants, begun = [plant for plant in ("P1", "P2") if (plant, depot) in lanes], False
            for period in steps:
                position = (
                    amount(ub=0) + sum(carried.values()) + sum(each for due, each in orders if due >= period)
                )
                placed, ordered = highs.addBinary(obj=chance * item["order_cost"]), amount(ub=0)
                for plant in plants:
                    begun |= supply[plant, period]["capacity"] * (1 - outage(plant, period, "loss")) > 0
                    order = amount(item["purchase_cost"] + lanes[plant, depot])
                    lead = supply[plant, period]["lead_time"] + outage(plant, period, "extra_lead_time")
                    orders.append((period + lead, order))
                    taken.setdefault((plant, kind, period), []).append(order)
                    ordered = ordered + order
                highs.addConstr(ordered <= big * placed)
                if policy == "per_scenario" and begun:
                    highs.addConstr(position <= point + big * (1 - placed))
                    highs.addConstr(position >= point + 1 - big * placed)
                    highs.addConstr(position + ordered <= level + big * (1 - placed))
                    highs.addConstr(position + ordered >= level - big * (1 - placed))
                new = amount(item["outsourcing_cost"]) + sum(each for due, each in orders if due == period)
                at_hand, carried, closing, sales = {0: new, **carried}, {}, [], []
                for age, available in at_hand.items():
                    loss = min(1, rate * scale * (math.exp((age + 1) / scale) - math.exp(age / scale)))
                    loss = 1 if age == life - 1 else loss
                    stock = amount(item["holding_cost"] + loss * item["spoilage_cost"])
                    sold = {
                        customer: amount(lanes[depot, customer] - item["price"] * (1 - age / life))
                        for customer in ("C1", "C2")
                        if (depot, customer) in lanes
                    }
                    highs.addConstr(stock + sum(sold.values()) == available)
                    for customer, sale in sold.items():
                        received[customer, period].append(sale)
                    closing.append(stock)
                    sales += sold.values()
                    if loss < 1:
                        carried[age + 1] = (1 - loss) * stock
                highs.addConstr(sum(closing) <= capacity)
                highs.addConstr(sum(sales) <= (1 - outage(depot, period, "loss")) * capacity)
        for (plant, _, period), orders in taken.items():
            highs.addConstr(
                sum(orders) <= supply[plant, period]["capacity"] * (1 - outage(plant, period, "loss"))
            )
        for customer in ("C1", "C2"):
            before = 0
            for period in steps:
                may_wait, wanted = backlog_cost is not None and period < periods, demand[customer, period]
                waiting = amount(backlog_cost) if may_wait else 0
                highs.addConstr(
                    amount(ub=wanted) + sum(received[customer, period]) + waiting - before == wanted
                )
                before = waiting
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -highs.getObjectiveValue()
