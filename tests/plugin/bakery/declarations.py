"""The tables and options. Reading, validation, storage and templates all follow from these."""

from pydantic import Field

from provender.core import vocabulary
from provender.core.study import ModelOptions

OVEN, STALL = "oven", "stall"


class BakeryOptions(ModelOptions):
    goodwill: float = Field(10, ge=0, description="What a loaf that a stall lacks is taken to cost.")


TABLES = (
    vocabulary.sites(OVEN, STALL),
    vocabulary.CAPACITIES.only_at(OVEN).without("option", "capacity"),
    vocabulary.LANES.with_columns(vocabulary.LANE_UNIT_COST),
    vocabulary.DEMAND.only_at(STALL),
    vocabulary.SCENARIOS,
    vocabulary.OUTAGES.only_at(OVEN),
)
