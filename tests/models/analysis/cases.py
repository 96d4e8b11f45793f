"""Small perishable studies whose answers can be worked out by hand."""

from functools import cache

from provender.models.analysis.worker_pool import fresh_control
from provender.models.registry import get_model
from tests.support import make_study

MODEL = "perishable_network"
EXACT = {"gap": 0, "method": "extensive", "workers": 1}


def solved(tables, model=MODEL, **settings):
    study = make_study(model, tables, **{"solver": EXACT, **settings})
    return study, get_model(model).solve(study, fresh_control(study))


def two_depots(outage=0.3):
    """One customer buys 100 at 10. The depot Cheap costs 100 but may be shut; Safe costs 300."""
    tables = {
        "sites": [
            {"site": "Plant", "role": "plant", "region": "Inland"},
            {"site": "Cheap", "role": "depot", "region": "Coast"},
            {"site": "Safe", "role": "depot", "region": "Inland"},
            {"site": "Town", "role": "customer", "region": "Inland"},
        ],
        "capacities": [
            {"site": site, "option": "one", "capacity": 200, "fixed_cost": cost}
            for site, cost in (("Plant", 0), ("Cheap", 100), ("Safe", 300))
        ],
        "supply": [{"site": "Plant", "capacity": 200, "unit_cost": 0}],
        "lanes": [
            {"origin": origin, "destination": destination, "unit_cost": 0}
            for depot in ("Cheap", "Safe")
            for origin, destination in (("Plant", depot), (depot, "Town"))
        ],
        "demand": [{"site": "Town", "quantity": 100}],
        "products": [{"product": "meat", "shelf_life": 1}],
        "prices": [{"age": 0, "price": 10}],
    }
    if outage:
        tables["scenarios"] = [
            {"scenario": "calm", "probability": 1 - outage},
            {"scenario": "shut", "probability": outage},
        ]
        tables["outages"] = [{"scenario": "shut", "site": "Cheap", "loss": 1}]
    return tables


@cache
def solved_once():
    """`two_depots` as it stands, with its plan."""
    return solved(two_depots())


def coastal_outbreaks(rate, **more):
    """Generator settings for `two_depots`, under which Cheap is shut with probability 1 - exp(-rate)."""
    coast = {"Coast": {"outbreak_rate": rate, "hit_probability": 1}}
    return {"generator": "epidemic", "outbreak_rate": 0, "by_region": coast, "demand": "constant", **more}


def stocked_chain():
    """A town eats 10 in each of 6 periods. The plant makes 40 in the first, then none until the fifth."""
    return {
        "sites": [
            {"site": "Plant", "role": "plant", "region": "North", "holding_cost": 0.5},
            {"site": "Depot", "role": "depot", "region": "North", "holding_cost": 0.1},
            {"site": "Town", "role": "customer", "region": "South", "holding_cost": 0, "lost_sale_cost": 2},
        ],
        "capacities": [
            {"site": site, "option": "one", "capacity": 100, "fixed_cost": 5} for site in ("Plant", "Depot")
        ],
        "supply": [
            {"site": "Plant", "period": period, "capacity": capacity, "unit_cost": 0}
            for period, capacity in enumerate((40, 0, 0, 0, 10, 10), start=1)
        ],
        "lanes": [
            {"origin": "Plant", "destination": "Depot", "unit_cost": 0},
            {"origin": "Depot", "destination": "Town", "unit_cost": 0},
        ],
        "demand": [{"site": "Town", "quantity": 10}],
        "products": [{"product": "meat", "shelf_life": 4}],
        "prices": [{"age": age, "price": 10} for age in range(4)],
    }
