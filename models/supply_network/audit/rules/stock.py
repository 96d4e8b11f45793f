"""What sites hold from one period to the next, and the room that they have for it."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.keys import (
    AT_SITE,
    GOODS,
    SITE_PRODUCT_PERIOD,
)
from provender.models.supply_network.audit.ledger import (
    AT_MOST,
    Ledger,
)


def check_stock(ledger: Ledger) -> Iterator[str]:
    """sum(stock over ages) <= capacity, by site, product and period, and only where `storage` has a row."""
    stock = ledger["inventory"]
    terms = ledger.join(
        stock, ledger.storage, SITE_PRODUCT_PERIOD, capacity=np.inf, holding_cost=0, final_value=0
    )
    held = ledger.sum_for(stock, stock, GOODS)
    most = np.where(terms["listed"], terms["capacity"], 0)
    yield from ledger.require("closing stock", stock, held, AT_MOST, most)
    ledger.charge("holding", stock, stock["quantity"] * terms["holding_cost"])
    is_last = stock["period"] == ledger.last_period
    ledger.charge("final_value", stock, -stock["quantity"] * terms["final_value"] * is_last)


def check_site_storage(ledger: Ledger) -> Iterator[str]:
    """sum(weight x (stock + reserve)) <= the size's storage, by site and period."""
    room = ledger.read_design("storage")
    reserves = ledger["reserves"]
    reserved = np.bincount(reserves["site"], ledger.weigh(reserves), len(room))
    site = reserves["site"]
    yield from ledger.require("reserves fit the site", reserves, reserved[site], AT_MOST, room[site])
    stock = ledger["inventory"]
    held = ledger.sum_for(stock, stock, AT_SITE, ledger.weigh(stock)) + reserved[stock["site"]]
    yield from ledger.require("stock and reserves fit the site", stock, held, AT_MOST, room[stock["site"]])


RULES = (check_stock, check_site_storage)
