"""A first design by a greedy heuristic. It starts Benders, and is the plan if time runs out."""

from collections import defaultdict

import numpy as np

from provender.models.perishable_network.network import Design, Network, Size
from provender.models.solvers.program import Vector

SLACK = 1.05  # room for demand above its mean, and for stocking up
MIN_DIVISOR = 1e-9


def starting_design(network: Network, mean_loss: Vector, mean_demand: Vector) -> Design:
    """Open every plant. Give each customer, largest first, the depots that have room and cost it least.

    The means are by site. A depot costs transport, the margin that its outages lose, and its fixed cost.
    """
    sizes: dict[int, list[Size]] = defaultdict(list)
    for size in sorted(network.sizes, key=lambda size: (size.capacity, -size.fixed_cost)):
        sizes[size.site].append(size)
    sources = 1 if network.options.sources == "any" else network.options.sources
    margin = network.price[:, 0] + network.costs["lost_sale"]
    load = np.zeros(len(network.names))
    assignments = set()
    total = SLACK * mean_demand.sum()

    def merit(depot: int, customer: int, need: float) -> tuple[float, float]:
        largest = sizes[depot][-1]
        paid_for = load[depot] > 0 or depot in network.must_open
        rent = (
            0.0
            if paid_for
            else largest.fixed_cost / max(network.periods * min(largest.capacity, total), MIN_DIVISOR)
        )
        cost = network.lanes[depot, customer] + mean_loss[depot] * margin[customer] + rent
        return min(need, max(0.0, load[depot] + need - largest.capacity)), cost

    for customer in sorted(network.customers, key=lambda site: -mean_demand[site]):
        need = SLACK * mean_demand[customer] / sources
        reach = [depot for depot in network.depots if (depot, customer) in network.lanes]
        for depot in sorted(reach, key=lambda depot: merit(depot, customer, need))[:sources]:
            load[depot] += need
            assignments.add((depot, customer))
    used = {depot for depot, _ in assignments} | (network.must_open & set(network.depots))
    load[network.plants] = total
    built = [
        next((size for size in sizes[site] if size.capacity >= load[site]), sizes[site][-1])
        for site in (*network.plants, *used)
    ]
    return Design(
        frozenset(size[:2] for size in built),
        frozenset(() if network.options.sources == "any" else assignments),
    )
