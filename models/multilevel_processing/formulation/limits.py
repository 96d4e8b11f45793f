"""One scenario as the figures that the formulation needs. Its big-Ms come from here.

Each limit holds in an optimal plan, whatever the lead times and with backlog too.
"""

import numpy as np

from provender.models.multilevel_processing.network import Array, Network
from provender.models.solvers.template import Data

# Where a product costs next to nothing and capacities are endless, only this limits a purchase.
MAX_OVER_DEMAND = 1000


def lead_times(network: Network) -> list[int]:
    """Every lead time that occurs. An axis "lead" runs over these."""
    return [int(lead) for lead in np.unique(network.lead_time)]


def limits_of(network: Network, scenario: int) -> Data:
    """The figures by name. Where two axes of sizes come last, see `_steps`."""
    periods = network.periods
    stores = network.stores
    leads = np.array(lead_times(network), dtype=int)
    product_of = np.array([store.product.number for store in stores], dtype=int)
    demand = network.demand[scenario]
    lead_time = network.lead_time[scenario]
    served = np.isfinite(network.delivery_cost)
    all_demand = served @ demand.sum(axis=1)
    wanted = demand if network.options.backlog_cost is None else demand.cumsum(axis=1)

    capacity = np.zeros((len(stores), max((len(store.sizes) for store in stores), default=1)))
    for at, store in enumerate(stores):
        capacity[at, : len(store.sizes)] = [size.capacity for size in store.sizes]
    throughput = np.minimum(
        network.working[scenario][..., None] * capacity[:, None], (served @ wanted)[..., None]
    )

    arrives = (lead_time[..., None] == leads).astype(float)
    offered = network.supply[scenario, product_of] * np.isfinite(network.landed_cost)
    by_lead = (offered[..., None] * arrives[product_of]).sum(axis=1)  # by store, period and lead
    # What arrives within the horizon must be sent out or fit in the store.
    room = np.concatenate([capacity[:, None] + throughput, np.full_like(throughput, np.inf)], axis=1)
    order = np.minimum(by_lead[..., None], room[:, np.arange(periods)[:, None] + leads]).sum(axis=2)

    prices = np.array([store.product.prices[0] for store in stores])
    cheapest = np.where(offered > 0, network.landed_cost, np.inf).min(axis=1, initial=np.inf)
    order = np.minimum(order, (all_demand[:, None] * _affordable(prices[:, None], cheapest))[..., None])
    level = order[:, 0]
    cut = network.may_cut[scenario]
    if network.options.policy == "free":
        # With no rule to follow, nothing is bought but to be sold.
        surviving = np.array([np.prod(1 - store.product.losses[:-1]) for store in stores])
        storage = (all_demand / np.maximum(surviving, 1 / MAX_OVER_DEMAND))[:, None]
        order = np.minimum(order, storage[..., None])
    else:
        # The first order is S, and none is larger. Only outsourcing lifts stock above that.
        outsourcing = np.array([store.product.outsourcing_cost for store in stores])
        outsourced = np.minimum(capacity, (all_demand * _affordable(prices, outsourcing))[:, None])
        # If the first is cut, S still need be no higher than all that the store can ever get.
        level = np.where(cut[:, :1], order.sum(axis=1) + outsourced + 1, level)
        order = np.minimum(order, level[:, None])
        storage = level + outsourced

    return {
        "demand": demand,  # by customer and period
        "reached": served @ demand,  # the demand of a store's customers, by store and period
        "supply": np.minimum(network.supply[scenario], order.sum()),  # by product, plant and period
        "arrives": arrives,  # 1 at the lead of an order: by product, plant, period and lead
        "under_way": (lead_time[..., None] >= np.arange(periods)).astype(float),  # ... and periods since
        "delivers": (by_lead > 0).astype(float),  # 1 if some plant can: by store, period and lead
        "can_order": (order.max(axis=2) > 0).astype(float),  # by store and period
        "may_cut": 1.0 * (cut & (offered <= order.sum()).all(axis=1)),  # by store and period
        "must_cut": 1.0 * (cut & ~offered.any(axis=1)),  # by store and period
        "level": _steps(level[:, None]),  # the highest S, by store and the one period 0
        "order": _steps(order),  # by store and period
        "throughput": _steps(throughput),  # by store and period
        "storage": np.minimum(capacity, storage),  # by store and size
    }


def _affordable(price: Array, unit_cost: Array) -> Array:
    """A store that spends more than it could ever earn does better to stand idle: purchases over demand."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.fmin(price / unit_cost, MAX_OVER_DEMAND))


def _steps(by_size: Array) -> Array:
    """A figure that grows with size: at [i, i] that of size i, and at [i, j] what size j has beyond it."""
    beyond = np.maximum(by_size[..., None, :] - by_size[..., :, None], 0)
    return beyond + by_size[..., None] * np.eye(by_size.shape[-1])
