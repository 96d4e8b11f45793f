"""Where to put plants and cold stores for a product that loses value with age, when outbreaks shut sites."""

from provender.models.perishable_network.model import PerishableNetwork

MODEL = PerishableNetwork()
