"""Any food network: the tables alone say what a site can do."""

from provender.models.supply_network.model import SupplyNetwork

MODEL = SupplyNetwork()
