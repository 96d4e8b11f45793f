"""Ages multiply the shipments, which are most of the program, so they are kept only where they matter."""

import numpy as np

from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.structure import Network


def find_ages_that_matter(network: Network) -> Array:
    """By product: whether a shelf life, `min_age`, `max_age` or price by age can bind within the horizon.

    If none can, goods of all ages obey the same rules and earn the same, so they may be pooled.
    """
    products = network.products
    matters = (products.oldest + 1 >= products.shelf_life) | (products.min_age > 0)
    demand = network.demand[(np.isfinite(products.shelf_life) & ~matters)[network.demand.product]]
    oldest = products.oldest[demand.product]
    listed = network.price_lists[demand.price_list]
    prices = np.where(np.isnan(listed), demand.price[:, None], listed)
    is_reached = np.arange(prices.shape[1]) <= oldest[:, None]
    price_changes = ((prices != prices[:, :1]) & is_reached).any(axis=1)
    matters[demand.product[price_changes | (demand.max_age < oldest)]] = True
    return np.asarray(matters)
