"""A study that can be solved by hand, and a way to store runs of it without Prefect.

Through the near depot a unit earns 10 - 2 - 1 - 1 = 6, and the two sites cost 150. Demand is 100, or 200 with
probability 0.25. So the best profit is 6 x 125 - 150 = 600.
"""

from copy import deepcopy

from provender.core.home import Home
from provender.tasks.publish import publish_files
from provender.tasks.runs import steps
from provender.warehouse.connection import connect
from tests.support import write_study

PROFIT = 600
TABLES = {
    "sites": [
        {"site": "P", "role": "plant"},
        {"site": "near", "role": "depot"},
        {"site": "far", "role": "depot"},
        {"site": "A", "role": "customer"},
        {"site": "B", "role": "customer"},
    ],
    "capacities": [
        {"site": "P", "option": "only", "capacity": 1000, "fixed_cost": 100},
        {"site": "near", "option": "only", "capacity": 1000, "fixed_cost": 50},
        {"site": "far", "option": "only", "capacity": 1000, "fixed_cost": 10},
    ],
    "supply": [{"site": "P", "capacity": 1000, "unit_cost": 2}],
    "lanes": [
        {"origin": origin, "destination": destination, "unit_cost": 3 if origin == "far" else 1}
        for origin, ends in {"P": ["near", "far"], "near": "AB", "far": "AB"}.items()
        for destination in ends
    ],
    "demand": [{"site": "A", "quantity": 60}, {"site": "B", "quantity": 40}],
    "products": [{"product": "meat", "shelf_life": 1}],
    "prices": [{"age": 0, "price": 10}],
    "scenarios": [{"scenario": "calm", "probability": 0.75}, {"scenario": "rush", "probability": 0.25}],
    "scenario_demand": [{"scenario": "rush", "site": "A", "quantity": 160}],
}


def write_tiny(folder, tables=None, **settings):
    return write_study(
        folder, "perishable_network", deepcopy(TABLES) | (tables or {}), **{"name": "tiny"} | settings
    )


def change(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


def solve_stored(run, folder, variant=None):
    steps.ingest_step(run, folder, variant, {})
    for step in (steps.derive_step, steps.scenarios_step):
        step(run)
    steps.solve_step(run, lambda progress: None)


def store_run(home: Home, folder, variant=None):
    with steps.start_run(home, folder.name, variant) as run:
        solve_stored(run, folder, variant)
        steps.audit_step(run)
    publish_files(home)
    return run


def published(home: Home, query, *values):
    with connect(home.results, read_only=True) as connection:
        return connection.execute(query, values).fetchall()
