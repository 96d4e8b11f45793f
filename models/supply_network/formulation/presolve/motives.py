"""The reasons, other than a sale or a floor, for which it can pay to buy, make, ship or hold goods."""

import numpy as np

from provender.models.supply_network.formulation.graph import Graph, RunLines
from provender.models.supply_network.formulation.rules.limits import Weights, weigh_entries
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


def find_runs_that_dispose(graph: Graph) -> Array:
    """By production entry: whether a run pays by using up what would cost more to throw away."""
    network = graph.network
    production = network.production

    def sum_disposal_costs(lines: RunLines) -> Array:
        cost = lines.quantity * network.products.disposal_cost[lines.product]
        return sum_by_group(lines.entry, cost, len(production))

    run_cost = production.unit_cost + network.carbon_price * production.co2_kg
    # An outage may destroy later outputs, and so spare their disposal.
    outputs_cost = sum_disposal_costs(graph.outputs) * (production.lead_time == 0)
    return np.asarray(sum_disposal_costs(graph.inputs) > run_cost + outputs_cost)


def find_stock_worth_keeping(network: Network) -> Array:
    """By storage entry: whether the last closing stock is better than throwing it away."""
    storage = network.storage
    saved = storage.final_value + network.products.disposal_cost[storage.product]
    return np.asarray(saved > storage.holding_cost)


def can_earn_without_end(network: Network) -> bool:
    """Demand bounds revenue, so only the value of a last closing stock with no limit can grow without end."""
    storage = network.storage
    has_endless_room = ~network.sites.sized
    has_endless_room[network.sizes.site[np.isinf(network.sizes.storage)]] = True
    earns = storage.final_value > storage.holding_cost
    return bool((earns & has_endless_room[storage.site] & np.isinf(storage.capacity)).any())
