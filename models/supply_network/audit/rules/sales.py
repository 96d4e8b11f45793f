"""What is sold, and what is short."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    GOODS,
    NONE,
    SITE_PRODUCT,
)
from provender.models.supply_network.audit.ledger import (
    AT_LEAST,
    AT_MOST,
    EXACTLY,
    Ledger,
)


def check_service(ledger: Ledger) -> Iterator[str]:
    """delivered + shortage = demand, by site, product and period. The shortage pays `lost_sale_cost`."""
    demand = ledger.demand
    service = ledger["service"]
    if len(service) > len(demand):
        yield "service has a row that demand does not"
    sold = ledger.sum_for(demand, ledger["sales"], GOODS)
    stated = ledger.join(demand[GOODS], service, GOODS, demand=np.nan, delivered=np.nan, shortage=np.nan)
    yield from ledger.require("demand", stated, "demand", EXACTLY, demand["quantity"])
    yield from ledger.require("what is delivered", stated, "delivered", EXACTLY, sold)
    met = stated["demand"] - stated["shortage"]
    yield from ledger.require("demand, less the shortage", stated, met, EXACTLY, sold)
    cost = read_floats(stated["shortage"], 0) * read_floats(demand["lost_sale_cost"], 0)
    ledger.charge("lost_sales", stated, cost)


def check_sales(ledger: Ledger) -> Iterator[str]:
    """min_fill x demand <= sum(sales over ages) <= demand, by site, product and period; age <= max_age."""
    demand = ledger.demand
    sales = ledger["sales"]
    sold = ledger.sum_for(demand, sales, GOODS)
    yield from ledger.require("sales", demand, sold, AT_MOST, demand["quantity"])
    least = demand["quantity"] * _find_min_fill(ledger) * ledger.floors_are_hard
    yield from ledger.require("sales", demand, sold, AT_LEAST, least)
    terms = ledger.join(sales, demand, GOODS, max_age=np.inf)
    yield from ledger.forbid("there is no demand for this sale", sales, ~terms["listed"])
    is_too_old = ledger.find_oldest_age(sales) > terms["max_age"]
    yield from ledger.forbid("goods are sold above max_age", sales, is_too_old)


def check_revenue(ledger: Ledger) -> Iterator[str]:
    """A sale earns the price of its age. One with no age must earn the same at any that it could have."""
    sales = ledger["sales"]
    prices = ledger.expand(ledger.study["prices"], *SITE_PRODUCT)
    usual_price = read_floats(ledger.join(sales, ledger.demand, GOODS, price=0)["price"])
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


def _find_min_fill(ledger: Ledger) -> Array:
    """By row of demand. A blank is 1 where there is no price and no `lost_sale_cost`, and otherwise 0."""
    demand = ledger.demand
    prices = ledger.expand(ledger.study["prices"], *SITE_PRODUCT)
    has_listed_price = np.isin(ledger.make_key(demand, SITE_PRODUCT), ledger.make_key(prices, SITE_PRODUCT))
    is_optional = has_listed_price | demand[["price", "lost_sale_cost"]].notna().any(axis=1).to_numpy()
    return np.asarray(np.where(demand["min_fill"].isna(), ~is_optional, demand["min_fill"]))


def _find_listed_prices(ledger: Ledger, sales: Rows, prices: Rows, age: int) -> Array:
    """By sale, what `prices` gives at this age, or a blank."""
    rows = prices[(prices["age"].fillna(age) == age).to_numpy(dtype=bool)]
    rows = rows.assign(rank=rows["rank"] + rows["age"].notna())
    winners = ledger.keep_most_specific(rows, SITE_PRODUCT)
    return read_floats(ledger.join(sales, winners, SITE_PRODUCT, price=np.nan)["price"])


RULES = (check_service, check_sales, check_revenue)
