"""A study as arrays: groups, blanks and outages spelled out, with periods counted from 0."""

from provender.models.supply_network.network.futures import Futures, futures_of
from provender.models.supply_network.network.reading import findings, network_of
from provender.models.supply_network.network.structure import Limit, Network

__all__ = ["Futures", "Limit", "Network", "findings", "futures_of", "network_of"]
