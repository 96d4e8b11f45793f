"""Which ports and rail yards to use, and how much to stock before a pandemic closes routes."""

from provender.models.multimodal_hubs.model import MultimodalHubs

MODEL = MultimodalHubs()
