"""The generators of a supply network. Neither changes period 1, which is known."""

from provender.models.supply_network.scenarios.epidemic import NetworkEpidemic
from provender.models.supply_network.scenarios.events import Events

GENERATORS = (Events(), NetworkEpidemic())
