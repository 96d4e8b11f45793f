"""What sites hold from one period to the next, and the room that they have for it."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.keys import (
    AT_SITE,
    GOODS,
    SITE_PRODUCT,
)
from provender.models.supply_network.audit.ledger import (
    AT_MOST,
    Ledger,
)


def check_stock(ledger: Ledger) -> Iterator[str]:
    """sum(stock over ages) <= capacity, by site, product and period, and only where `storage` has a row."""
    stock = ledger["inventory"]
    storage = ledger.keep_open_sites(ledger.resolve("storage", *SITE_PRODUCT))
    terms = ledger.join(stock, storage, SITE_PRODUCT, capacity=np.inf, holding_cost=0, final_value=0)
    may_be_held = terms["listed"] & ~ledger.is_resource[stock["product"]]
    held = ledger.sum_for(stock, stock, GOODS)
    most = np.where(may_be_held, terms["capacity"], 0)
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
