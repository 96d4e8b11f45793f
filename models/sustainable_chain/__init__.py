"""The broiler chain from farm to market: profit against CO2, with backup depots and several sources."""

from provender.models.sustainable_chain.model import SustainableChain

MODEL = SustainableChain()
