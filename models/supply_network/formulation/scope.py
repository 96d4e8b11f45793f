"""Which activities get a column. The plain form has one for everything, and presolve leaves some out."""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.network.arrays import ABSENT, Array


@dataclass(frozen=True)
class Scope:
    """Masks, of which True is always safe."""

    supply: Array  # by supply entry
    releases: Array  # by period and reserve
    runs: Array  # by production entry
    shipments: Array  # by period and lane arc
    stock: Array  # by period and stock arc
    reachable: Array  # by node: goods may be there, to be used or sold
    disposal: Array  # by node
    balanced: Array  # by node: it has a balance. At any other, all that arrives is sold at once.
    # Whether it takes a constraint to keep these goods from a closed site:
    barred_supply: Array  # by supply entry
    barred_receipts: Array  # by cargo entry
    hedged: bool = True  # a decision may have to serve several scenarios
    is_by_product: bool = False  # the program is to be solved product by product


def build_plain_scope(graph: Graph) -> Scope:
    """All that the rules allow. No shipment starts that would end after the horizon."""
    network = graph.network
    periods = np.arange(network.periods)[:, None]
    every_node = np.ones(graph.nodes, dtype=bool)
    return Scope(
        supply=np.ones(len(network.supply), dtype=bool),
        releases=np.ones((network.periods, len(network.reserves)), dtype=bool),
        runs=network.production.may_start,
        shipments=periods + graph.lane_arcs.lead_time < network.periods,
        stock=graph.storage_entries != ABSENT,
        reachable=every_node,
        disposal=every_node,
        balanced=every_node,
        barred_supply=np.ones(len(network.supply), dtype=bool),
        barred_receipts=np.ones(len(network.cargo), dtype=bool),
    )
