"""The options of a supply network, and whether its money is a cost or a profit."""

from pydantic import Field

from provender.core.plan import Sense
from provender.core.results import ORDERS
from provender.core.study import ModelOptions, Study

EARNINGS = (
    ("demand", "price"),
    ("prices", "price"),
    ("storage", "final_value"),
    ("production", "final_value"),
)


class NetworkOptions(ModelOptions):
    foresight: bool = Field(
        False, description="Let each scenario be planned as if its whole future were known from period 1."
    )
    carbon_price: float = Field(0, ge=0, description="The cost of each kg of CO2.")
    fairness: float = Field(
        0,
        ge=0,
        description="Each further tenth of a demand that is lost costs this share of lost_sale_cost more.",
    )
    consume_days: float = Field(
        0,
        ge=0,
        description="Orders also use up the forecast of this many days after their period, and then before.",
    )
    action_days: float | None = Field(
        None, gt=0, description="How many days ahead the table actions looks. By default, one period."
    )


def sense_of(study: Study) -> Sense:
    """A study with nothing to earn minimises cost."""
    earnings = [study[table][column] for table, column in EARNINGS]
    lines = study.records.get(ORDERS.name)
    if lines is not None and "price" in lines:
        earnings.append(lines["price"][lines["period"].notna()])
    return "max" if any(column.notna().any() for column in earnings) else "min"
