"""What comes in goes out, and ages as it does."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Rows, read_floats
from provender.models.supply_network.audit.keys import (
    GOODS_BY_AGE,
    NONE,
)
from provender.models.supply_network.audit.ledger import (
    AT_MOST,
    EXACTLY,
    Ledger,
    Relation,
)

FRESH = ("supplied", "released", "made")
DISPOSED = ("expired", "dumped")
OUTPUTS = ("made", "destroyed")


def check_opening_stock(ledger: Ledger) -> Iterator[str]:
    """All of it comes to hand, unless its site is closed, it is past its life or it comes too late."""
    stated = ledger.select_operations("opening")
    rows = ledger.opening_stock
    has_ages = np.isin(rows["product"], stated["product"][stated["age"] != NONE])
    rows = ledger.repeat_over(rows.assign(age=np.where(has_ages, rows["age"], NONE)), "scenario")
    found = ledger.sum_by(stated, GOODS_BY_AGE)
    wanted = ledger.sum_by(rows, GOODS_BY_AGE)
    yield from ledger.require_totals("opening stock", GOODS_BY_AGE, found, EXACTLY, wanted)


def check_balance(ledger: Ledger) -> Iterator[str]:
    """outflows = inflows, by site, product, age and period. A resource may be left unused."""
    flows = ledger.flows
    stock = ledger["inventory"]
    arrivals = _delay(ledger, flows.assign(site=flows["destination"]), flows["lead_time"])
    inflows = _stack([ledger.select_operations("opening", *FRESH), arrivals, _delay(ledger, stock, 1)])
    outflows = _stack([flows, ledger.select_operations("used", *DISPOSED), ledger["sales"], stock])
    relations: dict[bool, Relation] = {False: EXACTLY, True: AT_MOST}
    for is_resource, relation in relations.items():
        came = ledger.sum_by(inflows[ledger.is_resource[inflows["product"]] == is_resource], GOODS_BY_AGE)
        went = ledger.sum_by(outflows[ledger.is_resource[outflows["product"]] == is_resource], GOODS_BY_AGE)
        yield from ledger.require_totals(
            "what goes out, against what came in", GOODS_BY_AGE, went, relation, came
        )


def check_operations(ledger: Ledger) -> Iterator[str]:
    """Each activity states only the age, cost and recipe that it can have."""
    new = ledger.select_operations(*FRESH, "destroyed")
    yield from ledger.forbid("new goods are not of age 0", new, new["age"] > 0)
    free = ledger.select_operations("opening", "used", *OUTPUTS)
    is_charged = free[["cost", "co2_kg"]].fillna(0).any(axis=1)
    yield from ledger.forbid("this has no cost or CO2 of its own", free, is_charged)
    rows = ledger["operations"]
    is_stray = (rows["recipe"] != NONE) & ~rows["activity"].isin(OUTPUTS)
    yield from ledger.forbid("only outputs name a recipe", rows, is_stray)
    is_stray = (read_floats(rows["order_cost"], 0) != 0) & (rows["activity"] != "supplied")
    yield from ledger.forbid("only a purchase has an order cost", rows, is_stray)


def check_disposal(ledger: Ledger) -> Iterator[str]:
    """It pays `disposal_cost`. Goods at their last age are expired, and others dumped."""
    disposed = ledger.select_operations(*DISPOSED)
    unit_cost = read_floats(ledger.products["disposal_cost"], 0)[disposed["product"]]
    yield from ledger.check_and_charge("disposal", disposed, disposed["quantity"] * unit_cost)
    is_last_age = ledger.find_oldest_age(disposed) + 1 >= ledger.shelf_life[disposed["product"]]
    is_misnamed = is_last_age != (disposed["activity"] == "expired")
    yield from ledger.forbid("only disposal at the last age is expiry", disposed, is_misnamed)


def check_shelf_life(ledger: Ledger) -> Iterator[str]:
    """age + wait < shelf_life, for goods that are held for a period or shipped for a lead time."""
    waits = (("held", ledger["inventory"], 1), ("shipped", ledger.flows, ledger.flows["lead_time"]))
    for verb, rows, wait in waits:
        is_too_old = ledger.find_oldest_age(rows) + wait >= ledger.shelf_life[rows["product"]]
        yield from ledger.forbid(f"goods are {verb} beyond their shelf life", rows, is_too_old)


def check_maturity(ledger: Ledger) -> Iterator[str]:
    """age >= min_age, for goods that are sold or used. Those with no age could be new."""
    for verb, rows in (("sold", ledger["sales"]), ("used", ledger.select_operations("used"))):
        is_too_young = np.maximum(rows["age"], 0) < ledger.min_age[rows["product"]]
        yield from ledger.forbid(f"goods are {verb} under min_age", rows, is_too_young)


def _stack(parts: list[Rows]) -> Rows:
    return pd.concat([rows[[*GOODS_BY_AGE, "quantity"]] for rows in parts])


def _delay(ledger: Ledger, rows: Rows, periods: int | pd.Series) -> Rows:
    """The same goods so many periods later and older, if that is within the horizon."""
    older = np.minimum(rows["age"] + periods, ledger.names["age"][-1])
    rows = rows.assign(period=rows["period"] + periods, age=np.where(rows["age"] == NONE, NONE, older))
    return rows[rows["period"] <= ledger.last_period]


RULES = (
    check_opening_stock,
    check_balance,
    check_operations,
    check_disposal,
    check_shelf_life,
    check_maturity,
)
