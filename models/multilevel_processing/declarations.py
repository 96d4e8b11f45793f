"""The model's input tables, options and result tables."""

from typing import Literal

from pydantic import Field

from provender.core import results, vocabulary
from provender.core.declarations import Column, Table, cost
from provender.core.study import ModelOptions
from provender.core.vocabulary import site_column
from provender.models.scenarios.ripple import DISRUPTION_LEVELS


class MultilevelOptions(ModelOptions):
    policy: Literal["per_scenario", "free", "shared"] = Field(
        "per_scenario",
        description="How depots order: by an (s, S) rule for each scenario, as they like, or by one rule "
        "for all scenarios.",
    )
    cut_orders: bool = Field(
        False,
        description="Under `per_scenario`, whether an order is cut to what the plants have left while "
        "one of them has an outage. Otherwise s and S must avoid such an order. `stress` always cuts.",
    )
    backlog_cost: float | None = Field(
        None, ge=0, description="The cost of a unit of demand that waits a period. If absent, none may wait."
    )


def _lead_time(name: str, description: str) -> Column:
    return Column(name, "integer", description, "periods", "if_present", default=0, minimum=0)


PRODUCTS = vocabulary.PRODUCTS.with_columns(
    vocabulary.SHELF_LIFE,
    Column(
        "price",
        "number",
        "What a unit earns at age 0. At age a it earns price x (1 - a / shelf_life).",
        "{currency} per {quantity}",
        "always",
        minimum=0,
    ),
    cost("purchase_cost", "The cost of a unit ordered from a plant."),
    cost("order_cost", "The cost of placing an order, whatever its size.", unit="{currency} per order"),
    cost("outsourcing_cost", "The cost of a unit that a depot buys elsewhere, and gets at once."),
    cost("holding_cost", "The cost of closing stock.", unit="{currency} per {quantity} and period"),
    cost("spoilage_cost", "The cost of a unit that decays or expires."),
    Column(
        "decay_rate",
        "number",
        "How fast new stock decays.",
        "per period",
        "if_present",
        default=0.0,
        minimum=0,
    ),
    Column(
        "decay_scale",
        "number",
        "The rate of decay grows by a factor of e over this many periods. If blank, it does not grow.",
        "periods",
        minimum=0,
        above_minimum=True,
    ),
)

TABLES = (
    vocabulary.sites("plant", "depot", "customer"),
    PRODUCTS,
    vocabulary.CAPACITIES.with_columns(
        site_column("site", "The depot.", "depot"),
        vocabulary.PRODUCT,
        vocabulary.CAPACITIES["capacity"].but(
            description="The most closing stock of the product, and the most sent out in a period."
        ),
        key=("site", "product", "option"),
        wildcards=("product",),
    ),
    vocabulary.SUPPLY.with_columns(
        site_column("site", "The plant.", "plant"),
        vocabulary.PRODUCT,
        cost("unit_cost", "What a unit from this plant costs on top of the product's purchase_cost."),
        _lead_time("lead_time", "An order placed in this period arrives so many periods later."),
        key=("site", "product", "period"),
        wildcards=("product", "period"),
    ),
    vocabulary.LANES.with_columns(
        vocabulary.PRODUCT,
        vocabulary.LANE_UNIT_COST,
        key=("origin", "destination", "product"),
        wildcards=("product",),
    ),
    vocabulary.DEMAND.only_at("customer"),
    DISRUPTION_LEVELS,
    vocabulary.SCENARIOS,
    vocabulary.OUTAGES.with_columns(
        site_column("site", "The plant or depot. A depot loses throughput, not storage.", "plant", "depot"),
        _lead_time("extra_lead_time", "What a plant's lead time grows by.").but(need="never"),
    ),
    vocabulary.SCENARIO_DEMAND.only_at("customer"),
)

POLICIES = Table(
    "policies",
    "How a depot reorders a product: up to order_up_to, whenever its position is at most reorder_point.",
    (
        results.SCENARIO,
        results.SITE,
        results.PRODUCT,
        results.quantity("reorder_point", "The s of the (s, S) rule; -1 means that it never orders."),
        results.quantity("order_up_to", "The S of the (s, S) rule."),
    ),
    large=True,
)
FLOWS = results.FLOWS.with_columns(
    Column("arrival_period", "integer", "When an order arrives, which may be past the horizon.")
)
SERVICE = results.SERVICE.with_columns(
    results.quantity(
        "backlog", "Demand that waits at the period's end. It counts as delivered when it arises."
    )
)
RESULTS = (POLICIES, FLOWS, SERVICE)
