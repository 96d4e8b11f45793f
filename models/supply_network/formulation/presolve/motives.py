"""The reasons, other than a sale or a floor, for which it can pay to buy, make, ship or hold goods."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from provender.models.supply_network.formulation.graph import Arcs, Graph, RunLines
from provender.models.supply_network.formulation.rules.measures import Weights, weigh_entries
from provender.models.supply_network.network.arrays import Array, sum_by_group
from provender.models.supply_network.network.structure import Network


def find_amounts_for_minimums(network: Network) -> Weights:
    """How much of each entry the minimums of limits could call for: enough to meet any one alone."""
    needed = Weights(
        supply=np.zeros(len(network.supply)),
        production=np.zeros(len(network.production)),
        cargo=np.zeros(len(network.cargo)),
    )
    for limit in network.limits:
        if limit.minimum > 0 and not limit.on_design:
            weights = weigh_entries(network, limit)
            for amount, weight in zip(vars(needed).values(), vars(weights).values(), strict=True):
                counts = weight > 0
                amount[counts] = np.maximum(amount[counts], limit.minimum / weight[counts])
    return needed


def find_runs_that_pay(graph: Graph) -> Array:
    """By production entry: whether a run pays by its final value, or by using what is dear to throw away."""
    network = graph.network
    production = network.production
    run_cost = production.unit_cost + network.carbon_price * production.co2_kg
    # An outage may destroy later outputs, and so spare their disposal.
    outputs_cost = _sum_disposal_costs(network, graph.outputs) * (production.lead_time == 0)
    earned = np.where(production.ends_later, np.nan_to_num(production.final_value), 0.0)
    return np.asarray(_sum_disposal_costs(network, graph.inputs) + earned > run_cost + outputs_cost)


def find_setups_that_pay(graph: Graph) -> Array:
    """By production entry: whether a set-up pays by using what is dear to throw away."""
    return np.asarray(_sum_disposal_costs(graph.network, graph.setups) > graph.network.production.setup_cost)


def _sum_disposal_costs(network: Network, lines: RunLines) -> Array:
    cost = lines.quantity * network.products.disposal_cost[lines.product]
    return sum_by_group(lines.entry, cost, len(network.production))


def find_purchases_for_terms(network: Network) -> Array:
    """By supply entry: how much its least lot or its best discount could call for, whatever is needed."""
    amount: Array = network.supply.min_lot.copy()
    np.maximum.at(amount, network.discounts.supply, network.discounts.from_quantity)
    return amount


def find_products_that_circle(graph: Graph) -> Array:
    """By product: whether a lane with a `multiple` lies on a loop that takes no time.

    The same goods can then go round to fill its lots, so more may be shipped than there is, or is needed.
    """
    circles = np.zeros(len(graph.network.products), dtype=bool)
    lumpy = find_instant_loops(graph, graph.network.cargo.multiple > 0)
    circles[lumpy.product] = True
    return circles


def find_instant_loops(graph: Graph, among: Array) -> Arcs:
    """The arcs of age 0, of the cargo that is marked, that lie on a loop of lanes with no lead time."""
    if not among.any():
        return graph.lane_arcs[:0]
    instant = graph.lane_arcs[(graph.lane_arcs.lead_time == 0) & (graph.lane_arcs.age == 0)]
    links = csr_array((np.ones(len(instant)), (instant.tail, instant.head)), (graph.states, graph.states))
    loop = connected_components(links, connection="strong")[1]
    return instant[among[instant.entry] & (loop[instant.tail] == loop[instant.head])]


def find_stock_worth_keeping(network: Network) -> Array:
    """By storage entry: whether the last closing stock is better than throwing it away."""
    storage = network.storage
    saved = storage.final_value + network.products.disposal_cost[storage.product]
    return np.asarray(saved > storage.holding_cost)


def can_earn_without_end(network: Network) -> bool:
    """Demand bounds revenue, so only a final value, of stock or runs with no limit, can grow without end."""
    runs = network.production[network.production.ends_later]
    if ((runs.final_value > runs.unit_cost) & np.isinf(runs.capacity)).any():
        return True
    storage = network.storage[network.storage.period == network.periods - 1]
    has_endless_room = ~network.sites.sized
    has_endless_room[network.sizes.site[np.isinf(network.sizes.storage)]] = True
    earns = storage.final_value > storage.holding_cost
    return bool((earns & has_endless_room[storage.site] & np.isinf(storage.capacity)).any())
