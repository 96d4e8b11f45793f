"""Ages multiply the shipments, which are most of the program, so they are kept only where they matter."""

import numpy as np

from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.structure import Network


def find_ages_that_matter(network: Network) -> Array:
    """By product: whether a shelf life, `min_age`, `max_age` or price by age can bind within the horizon.

    If none can, goods of all ages obey the same rules and earn the same, so they may be pooled.
    """
    products = network.products
    demand = network.demand
    matters = (products.oldest + 1 >= products.shelf_life) | find_ages_that_pay(network)
    is_strict = np.isfinite(products.shelf_life)[demand.product] & (
        demand.max_age < products.oldest[demand.product]
    )
    matters[demand.product[is_strict]] = True
    return np.asarray(matters)


def find_ages_that_pay(network: Network) -> Array:
    """By product: whether age does more than bar old goods, since they must mature or have prices by age."""
    products = network.products
    has_prices: Array = np.asarray(~np.isnan(network.price_lists).all(axis=1))
    demand = network.demand
    demand = demand[np.isfinite(products.shelf_life)[demand.product] & has_prices[demand.price_list]]
    listed = network.price_lists[demand.price_list]
    prices = np.where(np.isnan(listed), demand.price[:, None], listed)
    is_reached = np.arange(prices.shape[1]) <= products.oldest[demand.product, None]
    pays = products.min_age > 0
    pays[demand.product[((prices != prices[:, :1]) & is_reached).any(axis=1)]] = True
    return np.asarray(pays)
