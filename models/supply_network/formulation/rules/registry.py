"""Every rule, in the order in which their constraints are added. Each file lists its own."""

from provender.models.supply_network.formulation.base import Rule
from provender.models.supply_network.formulation.rules import (
    balance,
    buffers,
    fair_shares,
    floors,
    limits,
    lot_sizing,
    lots,
    production,
    reserves,
    routes,
    sales,
    sites,
    stock,
    supply,
    transport,
)

RULES: tuple[type[Rule], ...] = (
    *sites.RULES,
    *balance.RULES,  # before every rule that moves goods
    *supply.RULES,
    *reserves.RULES,
    *production.RULES,
    *transport.RULES,
    *lots.RULES,
    *routes.RULES,
    *stock.RULES,
    *sales.RULES,
    *fair_shares.RULES,
    *floors.RULES,
    *buffers.RULES,
    *lot_sizing.RULES,
    *limits.RULES,  # after every rule that has a cost, since a limit may count those
)
