"""The terms on which sites buy: lots, order costs and discounts."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import SITE_PRODUCT, SITE_PRODUCT_PERIOD
from provender.models.supply_network.audit.ledger import AT_LEAST, EXACTLY, Ledger, find_violations


def check_purchase_lots(ledger: Ledger) -> Iterator[str]:
    """supply >= min_lot, in multiples, and pays `order_cost`, by site, product and period with any."""
    supplied = ledger.select_operations("supplied")
    terms = ledger.join(
        supplied, ledger.supply, SITE_PRODUCT_PERIOD, min_lot=0, multiple=np.nan, order_cost=0
    )
    yield from ledger.require("the least purchase", supplied, "quantity", AT_LEAST, terms["min_lot"])
    yield from ledger.require_multiples("a purchase", supplied, supplied["quantity"], terms["multiple"])
    stated_cost = read_floats(supplied["order_cost"], 0)
    yield from ledger.require("an order's cost", supplied, stated_cost, EXACTLY, terms["order_cost"])
    ledger.charge("order", supplied, terms["order_cost"])


def check_purchase_prices(ledger: Ledger) -> Iterator[str]:
    """Every unit costs the least of `unit_cost` and the discounts that its period's purchase reaches."""
    supplied = ledger.select_operations("supplied")
    table = ledger.supply.rename(columns={"co2_kg": "unit_co2"})
    terms = ledger.join(supplied, table, SITE_PRODUCT_PERIOD, unit_cost=0, unit_co2=0)
    cost = supplied["quantity"] * _find_prices_paid(ledger, terms)
    yield from ledger.check_and_charge("supply", supplied, cost, supplied["quantity"] * terms["unit_co2"])


def _find_prices_paid(ledger: Ledger, purchases: Rows) -> Array:
    """A purchase that is within a solver's tolerance under a break may pay the price of either side."""
    list_price = read_floats(purchases["unit_cost"])
    if ledger.study["discounts"].empty:
        return list_price
    breaks = ledger.expand(ledger.study["discounts"], *SITE_PRODUCT).sort_values("rank", ascending=False)
    breaks = breaks.drop_duplicates([*SITE_PRODUCT, "from_quantity"])
    offers = purchases[[*SITE_PRODUCT, "quantity"]].assign(purchase=np.arange(len(purchases)))
    offers = offers.merge(breaks[[*SITE_PRODUCT, "from_quantity", "unit_cost"]])
    bought = read_floats(offers["quantity"])
    needed = read_floats(offers["from_quantity"])

    def find_cheapest(is_reached: Array) -> Array:
        price = list_price.copy()
        reached = offers[is_reached]
        np.minimum.at(price, reached["purchase"].to_numpy(int), read_floats(reached["unit_cost"]))
        return price

    strict = find_cheapest(bought >= needed)
    lenient = find_cheapest(~find_violations(bought, AT_LEAST, needed))
    strict_cost = read_floats(purchases["quantity"]) * strict
    return np.where(find_violations(read_floats(purchases["cost"], 0), EXACTLY, strict_cost), lenient, strict)


RULES = (check_purchase_lots, check_purchase_prices)
