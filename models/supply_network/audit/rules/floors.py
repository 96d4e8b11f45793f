"""The least that sites must hold."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    GOODS,
    NONE,
    SITE_PRODUCT_PERIOD,
)
from provender.models.supply_network.audit.ledger import (
    AT_LEAST,
    EXACTLY,
    Ledger,
)


def check_floors(ledger: Ledger) -> Iterator[str]:
    """stock + shortfall >= floor, by site, product and period. A shortfall needs a `shortfall_cost`."""
    storage = ledger.storage
    has_floor = (storage[["minimum", "cover", "final"]] > 0).any(axis=1)
    floors = storage[has_floor]
    rows = ledger.repeat_over(floors, "scenario")
    floor = _compute_floors(ledger, rows)
    held = ledger.sum_for(rows, ledger["inventory"], GOODS)
    is_hard = rows["shortfall_cost"].isna().to_numpy() & ledger.floors_are_hard
    yield from ledger.require("closing stock", rows, held, AT_LEAST, np.where(is_hard, floor, 0))

    shortfalls = ledger.select_operations("under_floor")
    with_shortfall = held + ledger.sum_for(rows, shortfalls, GOODS)
    wanted = np.maximum(held, floor)
    yield from ledger.require("stock and what it is under its floor", rows, with_shortfall, EXACTLY, wanted)
    terms = ledger.join(shortfalls, floors, SITE_PRODUCT_PERIOD, shortfall_cost=0)
    is_stray = ~terms["listed"] | (shortfalls["age"] != NONE)
    yield from ledger.forbid("this stock has no floor to be under", shortfalls, is_stray)
    cost = shortfalls["quantity"] * terms["shortfall_cost"]
    yield from ledger.check_and_charge("stock_shortfall", shortfalls, cost)


def _compute_floors(ledger: Ledger, rows: Rows) -> Array:
    """max(minimum, cover x (shipped + used + sold), and in the last period final)."""
    outflows = (ledger.flows, ledger.select_operations("used"), ledger["sales"])
    throughput = sum(ledger.sum_for(rows, outflow, GOODS) for outflow in outflows)
    cover = read_floats(rows["cover"], 0) * throughput
    final = np.where(rows["period"] == ledger.last_period, read_floats(rows["final"], 0), 0)
    return np.asarray(np.maximum.reduce([read_floats(rows["minimum"], 0), cover, final]))


RULES = (check_floors,)
