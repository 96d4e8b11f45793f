"""Every check of a rule. Each file lists its own in `RULES`, as in formulation/rules/.

To audit a new rule, write a function in the file of the same name as the rule's, and add it to that file's
`RULES`. It takes the `Ledger`, and yields a finding for each place in which the plan breaks the rule. If the
rule has a cost, the function charges it too: a cost line that no check has charged is itself a finding.

    def check_stock_fee(ledger: Ledger) -> Iterator[str]:
        '''stock <= fee_limit, by site, product and period. Each unit pays `fee`.'''
        stock = ledger["inventory"]
        storage = ledger.resolve("storage", *SITE_PRODUCT_PERIOD)
        terms = ledger.join(stock, storage, SITE_PRODUCT_PERIOD, fee_limit=np.inf, fee=0)
        held = ledger.sum_for(stock, stock, GOODS)  # over ages
        yield from ledger.require("stock with a fee", stock, held, AT_MOST, terms["fee_limit"])
        ledger.charge("stock_fee", stock, stock["quantity"] * terms["fee"])

A check reads only the study's tables and the plan's, never a variable. It works a variable out from those,
as a set-up is any row of `production`. The helpers are in ledger.py and inputs.py, and the keys in keys.py.
"""

from collections.abc import Callable, Iterator

from provender.models.supply_network.audit.ledger import Ledger
from provender.models.supply_network.audit.rules import (
    balance,
    buffers,
    floors,
    limits,
    production,
    purchases,
    reserves,
    routes,
    sales,
    service,
    sites,
    stock,
    supply,
    transport,
)

Check = Callable[[Ledger], Iterator[str]]

RULES: tuple[Check, ...] = (
    *sites.RULES,
    *routes.RULES,
    *reserves.RULES,
    *supply.RULES,
    *purchases.RULES,
    *production.RULES,
    *transport.RULES,
    *balance.RULES,
    *stock.RULES,
    *floors.RULES,
    *buffers.RULES,
    *sales.RULES,
    *service.RULES,
    *limits.RULES,
)
