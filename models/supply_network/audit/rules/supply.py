"""What sites grow or buy."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import apply_loss
from provender.models.supply_network.audit.keys import (
    GOODS,
    SITE_PRODUCT_PERIOD,
)
from provender.models.supply_network.audit.ledger import (
    AT_LEAST,
    AT_MOST,
    Ledger,
)


def check_supply(ledger: Ledger) -> Iterator[str]:
    """(1 - loss) x minimum <= supply <= (1 - loss) x capacity, by open site, product and period."""
    supplied = ledger.select_operations("supplied")
    table = ledger.supply
    terms = ledger.join(supplied, table, SITE_PRODUCT_PERIOD, capacity=np.inf)
    capacity = np.where(terms["listed"], terms["capacity"], 0)
    most = apply_loss(capacity, ledger.find_loss(supplied, "site", "product"))
    yield from ledger.require("supply", supplied, "quantity", AT_MOST, most)

    contracts = ledger.keep_open_sites(table[table["minimum"] > 0])
    contracts = ledger.repeat_over(contracts, "scenario")
    least = contracts["minimum"] * (1 - ledger.find_loss(contracts, "site", "product"))
    taken = ledger.sum_for(contracts, supplied, GOODS)
    yield from ledger.require("supply", contracts, taken, AT_LEAST, least)


RULES = (check_supply,)
