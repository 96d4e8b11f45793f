"""Where should the depots go? Siting with no list of candidates."""

from provender.models.depot_siting.model import DepotSiting

MODEL = DepotSiting()
