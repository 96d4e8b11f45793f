"""The options of a supply network, and whether its money is a cost or a profit."""

from pydantic import Field

from provender.core.plan import Sense
from provender.core.study import ModelOptions, Study


class NetworkOptions(ModelOptions):
    foresight: bool = Field(
        False, description="Let each scenario be planned as if its whole future were known from period 1."
    )
    carbon_price: float = Field(0, ge=0, description="The cost of each kg of CO2.")


def sense_of(study: Study) -> Sense:
    """A study with nothing to earn minimises cost."""
    earnings = (("demand", "price"), ("prices", "price"), ("storage", "final_value"))
    return "max" if any(study[table][column].notna().any() for table, column in earnings) else "min"
