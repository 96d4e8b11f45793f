"""A study as arrays: groups, blanks and outages spelled out, with periods counted from 0."""

from provender.models.supply_network.network.futures import Futures, futures_of
from provender.models.supply_network.network.reading import network_of, read
from provender.models.supply_network.network.structure import Network

__all__ = ["Futures", "Network", "futures_of", "network_of", "read"]
