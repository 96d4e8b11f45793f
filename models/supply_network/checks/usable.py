"""The parts of a network that a plan can use. A capacity of 0, or a closed site, switches a row off."""

from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import (
    CargoRows,
    ProductionRows,
    ReserveRows,
    StorageRows,
    SupplyRows,
)


def select_supply(network: Network) -> SupplyRows:
    return network.supply[network.supply.capacity > 0]


def select_runs(network: Network) -> ProductionRows:
    return network.production[network.production.capacity > 0]


def select_storage(network: Network) -> StorageRows:
    return network.storage[network.storage.capacity > 0]


def select_reserves(network: Network) -> ReserveRows:
    return network.reserves[(network.reserves.capacity > 0) & (network.reserves.size != 0)]


def select_cargo(network: Network) -> CargoRows:
    cargo = network.cargo
    closed = network.sites.closed[cargo.origin] | network.sites.closed[cargo.destination]
    return cargo[~closed & (network.lanes.capacity[cargo.lane] > 0)]
