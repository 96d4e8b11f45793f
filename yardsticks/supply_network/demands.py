"""Every order line as a demand of its own, and what the lines leave of each forecast as one more."""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil
from typing import Any

from yardsticks.supply_network.tables import Row, Tables

CELL = ("period", "site", "product")
MASS_KG = {"kg": 1, "t": 1000}


@dataclass(frozen=True)
class Demand:
    """`terms` are those of its row, with an order line's blanks filled in."""

    period: int
    site: str
    product: str
    quantity: float
    terms: Row


def list_demands(data: Tables) -> tuple[list[Demand], dict[Any, float]]:
    """The demands, and those quantities that a scenario changes, by scenario, period and demand's number."""
    rows = data.rows["demand"]
    undated = data.winners("demand", *CELL, rows=[row for row in rows if "date" not in row])
    demands = []
    ordered = defaultdict[Any, float](float)
    for line in (row for row in rows if "date" in row):
        period = find_period(data, line["date"])
        for site, product in data.cells("demand", line, ("site", "product"))[0]:
            cell = (max(period, 1), site, product)
            quantity = convert_quantity(data, line, product)
            demands.append(Demand(*cell, quantity, undated.get(cell, {}) | line))
            ordered[cell] += quantity if period >= 1 else 0
    for cell, row in undated.items():
        demands.append(Demand(*cell, max(0, convert_quantity(data, row, cell[2]) - ordered[cell]), row))
    demands = [
        each
        for each in demands
        if each.period in data.periods and data.sites[each.site]["status"] != "closed"
    ]

    forecasts = data.winners("scenario_demand", "scenario", *CELL)
    changed = {}
    for number, demand in enumerate(demands):
        cell = (demand.period, demand.site, demand.product)
        for scenario in data.scenarios:
            if "date" not in demand.terms and (scenario, *cell) in forecasts:
                left = max(0, forecasts[scenario, *cell]["quantity"] - ordered[cell])
                if left != demand.quantity:
                    changed[scenario, demand.period, number] = left
    return demands, changed


def find_period(data: Tables, day: Any) -> int:
    """It is under 1 for a day before the start."""
    start = data.settings.start
    if not data.settings.period:
        return int((day.date() - start).days // data.settings.period_days) + 1
    return 0 if day.date() < start else int(12 * (day.year - start.year) + day.month - start.month) + 1


def convert_quantity(data: Tables, row: Row, product: str) -> float:
    """In the product's own unit."""
    quantity = float(row.get("quantity", 0))
    own = data.products[product]
    study_unit = data.settings.units.quantity
    if "unit" not in row or row["unit"] == own.get("unit", study_unit):
        return quantity
    if listed := data.winners("units", "product", "unit").get((product, row["unit"])):
        return quantity * float(listed["quantity"])
    mass = quantity * MASS_KG[row["unit"]] / MASS_KG[study_unit]
    return mass / float(own.get("weight", 1)) if "unit" in own else mass


def find_max_age(data: Tables, demand: Demand) -> float:
    max_age = demand.terms.get("max_age", float("inf"))
    if "min_life" not in demand.terms:
        return float(max_age)
    days = 365 / 12 if data.settings.period else data.settings.period_days
    life = data.products[demand.product]["shelf_life"]
    return float(min(max_age, life - 1 - ceil(round(demand.terms["min_life"] / days, 9))))


def list_sale_periods(data: Tables, demand: Demand) -> list[int]:
    delay = demand.terms.get("max_late", len(data.periods)) if "backlog_cost" in demand.terms else 0
    return [period for period in data.periods if demand.period <= period <= demand.period + delay]
