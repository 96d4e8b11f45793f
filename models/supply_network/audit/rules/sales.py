"""What is sold: to which demand, when, at what age and for how much."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    DEMAND_NUMBER,
    NONE,
    SITE_PRODUCT,
)
from provender.models.supply_network.audit.ledger import (
    AT_LEAST,
    AT_MOST,
    EXACTLY,
    Ledger,
)


def check_sales(ledger: Ledger) -> Iterator[str]:
    """min_fill x quantity <= sum(sales over ages and periods) <= quantity, by demand; age <= max_age."""
    demand = ledger.demand
    sales = ledger.sales
    yield from ledger.require("sales", demand, ledger.sold, AT_MOST, demand["quantity"])
    least = demand["quantity"] * demand["min_fill"] * ledger.floors_are_hard
    yield from ledger.require("sales", demand, ledger.sold, AT_LEAST, least)
    yield from ledger.forbid("there is no demand for this sale", sales, sales[DEMAND_NUMBER] == NONE)
    is_too_old = ledger.find_oldest_age(sales) > _read_terms(ledger, "max_age", np.inf)
    yield from ledger.forbid("goods are sold above max_age", sales, is_too_old)


def check_late_sales(ledger: Ledger) -> Iterator[str]:
    """0 <= period - due period <= max_late, by sale. Each unit pays `backlog_cost` for each such period."""
    sales = ledger.sales
    delay = (sales["period"] - sales["due_period"]).to_numpy()
    yield from ledger.forbid("goods are sold before they are due", sales, delay < 0)
    yield from ledger.require("a sale's delay", sales, delay, AT_MOST, _read_terms(ledger, "max_late", 0))
    ledger.charge("backlog", sales, sales["quantity"] * delay * _read_terms(ledger, "backlog_cost", 0))


def check_revenue(ledger: Ledger) -> Iterator[str]:
    """A sale earns the price of its age. One with no age must earn the same at any that it could have."""
    sales = ledger.sales
    prices = ledger.expand(ledger.study["prices"], *SITE_PRODUCT)
    usual_price = _read_terms(ledger, "price", 0)
    has_no_age = (sales["age"] == NONE).to_numpy()
    oldest = np.where(np.isinf(ledger.shelf_life[sales["product"]]), 0, ledger.find_oldest_age(sales))
    earned = np.full(len(sales), np.nan)
    for age in range(int(oldest.max(initial=0)) + 1):
        at = np.flatnonzero(np.where(has_no_age, age <= oldest, age == oldest))
        rows = sales.iloc[at]
        listed_price = _find_listed_prices(ledger, rows, prices, age)
        price = np.where(np.isnan(listed_price), usual_price[at], listed_price)
        differs = ~np.isnan(earned[at]) & (earned[at] != price)
        yield from ledger.forbid("the price depends on an age that is not given", rows, differs)
        earned[at] = price
    revenue = sales["quantity"] * earned
    yield from ledger.require("revenue", sales, read_floats(sales["revenue"], 0), EXACTLY, revenue)
    ledger.charge("revenue", sales, -revenue)


def _read_terms(ledger: Ledger, term: str, without_demand: float) -> Array:
    """By sale, a term of the demand that it meets."""
    by_demand = np.append(ledger.demands[term].to_numpy(float), without_demand)
    return np.asarray(by_demand[ledger.sales[DEMAND_NUMBER]])


def _find_listed_prices(ledger: Ledger, sales: Rows, prices: Rows, age: int) -> Array:
    """By sale, what `prices` gives at this age, or a blank."""
    rows = prices[(prices["age"].fillna(age) == age).to_numpy(dtype=bool)]
    rows = rows.assign(rank=rows["rank"] + rows["age"].notna())
    winners = ledger.keep_most_specific(rows, SITE_PRODUCT)
    return read_floats(ledger.join(sales, winners, SITE_PRODUCT, price=np.nan)["price"])


RULES = (check_sales, check_late_sales, check_revenue)
