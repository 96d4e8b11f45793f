"""Every rule, in the order in which their constraints are added. Each file lists its own."""

from provender.models.supply_network.formulation.base import Rule
from provender.models.supply_network.formulation.rules import (
    balance,
    floors,
    limits,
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
    *routes.RULES,
    *stock.RULES,
    *sales.RULES,
    *floors.RULES,
    *limits.RULES,
)
