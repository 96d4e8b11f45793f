"""How much depot space to give fresh and processed product, and how to reorder, as a disruption spreads."""

from provender.models.multilevel_processing.model import MultilevelProcessing

MODEL = MultilevelProcessing()
