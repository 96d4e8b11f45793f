"""The tables and options of a perishable network."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from provender.core import vocabulary
from provender.core.declarations import Column, Reference, Table, cost
from provender.core.study import ModelOptions

Strategy = Literal["backup", "fortification", "expansion"]


class PerishableOptions(ModelOptions):
    sources: Annotated[int, Field(ge=1)] | Literal["any"] = Field(
        1,
        description="Each customer is assigned to exactly this many open depots; `any` needs no assignment.",
    )
    strategies: list[Strategy] = Field([], description="The protection that may be bought in a scenario.")
    expansion_limit: float = Field(0.2, ge=0, description="The share of its capacity that a site can add.")
    resilience_budget: float | None = Field(
        None, ge=0, description="The most that the strategies may cost together in each scenario."
    )
    min_fill: float = Field(
        0, ge=0, le=1, description="The share of each customer's demand that must be met in each period."
    )
    min_fill_penalty: float | None = Field(
        None, ge=0, description="The further cost of each unit under min_fill. Without it the floor is hard."
    )

    @field_validator("sources", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, parse: Any) -> Any:
        try:
            return parse(None if isinstance(value, bool) else value)
        except ValueError:
            raise ValueError("it should be a whole number from 1, or any") from None

    @property
    def hard_floor(self) -> bool:
        return self.min_fill > 0 and self.min_fill_penalty is None


_EACH_PERIOD = "{currency} per {quantity} and period"


def _site_cost(name: str, description: str, unit: str = "{currency} per {quantity}") -> Column:
    """Which rows need such a cost depends on the options, so the model's own check looks for blanks."""
    note = " Zero if the column is absent; blank only where it cannot arise."
    return cost(name, description + note, unit=unit).but(need="never", default=None)


SITES = vocabulary.sites("plant", "depot", "customer").with_columns(
    _site_cost("holding_cost", "The cost of a unit of closing stock, each period.", _EACH_PERIOD),
    _site_cost("expiry_cost", "The further cost of a unit of closing stock at the last age."),
    _site_cost("fortification_cost", "The cost of protecting a unit for a period.", _EACH_PERIOD),
    _site_cost("expansion_cost", "The cost of a unit of added capacity for a period.", _EACH_PERIOD),
    _site_cost("backup_cost", "What a depot pays for a unit from the backup supplier."),
    Column(
        "storage_capacity",
        "number",
        "The stock that a customer can hold.",
        "{quantity}",
        default=0.0,
        minimum=0,
    ),
    cost("lost_sale_cost", "The cost of a unit of demand that is not met.", "customer"),
)

PRICES = Table(
    "prices",
    "What a unit earns when it is sold at an age.",
    (
        Column(
            "site",
            "text",
            "The customer. Blank means every customer.",
            refers_to=Reference("sites", "site", ("customer",)),
        ),
        Column("age", "integer", "Periods since it was made.", "periods", "always", minimum=0),
        Column("price", "number", "The price.", "{currency} per {quantity}", "always", minimum=0),
    ),
    key=("site", "age"),
    wildcards=("site",),
    required=True,
)

TABLES = (
    SITES,
    vocabulary.CAPACITIES.with_columns(
        vocabulary.site_column("site", "The plant or depot.", "plant", "depot")
    ),
    vocabulary.SUPPLY.with_columns(vocabulary.site_column("site", "The plant.", "plant")),
    vocabulary.LANES.with_columns(vocabulary.LANE_UNIT_COST),
    vocabulary.DEMAND.only_at("customer"),
    vocabulary.PRODUCTS.with_columns(vocabulary.SHELF_LIFE),
    PRICES,
    vocabulary.SCENARIOS,
    vocabulary.OUTAGES,
    vocabulary.SCENARIO_DEMAND.only_at("customer"),
    vocabulary.REGIONS,
    vocabulary.OUTBREAK_HISTORY,
)

# The paper's six designs: no protection, without and with the risk in view, then one strategy at a time.
_UNPROTECTED = {"options.strategies": [], "options.sources": 1, "options.resilience_budget": None}
RISK_DESIGNS = {
    "ignore_risk": _UNPROTECTED,
    "avoid_risk": _UNPROTECTED,
    **{
        name: {"options.strategies": [name], "options.sources": 1}
        for name in ("backup", "fortification", "expansion")
    },
    "multiple_sourcing": _UNPROTECTED | {"options.sources": 2},
}
