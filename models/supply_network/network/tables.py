"""The input tables as typed arrays, with an entry for each single site, product and period.

Sites, products, recipes, modes and periods are numbers. Sites that the study closes have no entries, except
for their lanes.
"""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from provender.models.supply_network.network.arrays import Array, Rows

NO_LIMIT = np.inf
NOT_GIVEN = np.nan
ANY_AMOUNT = 0.0  # for a blank multiple


def input_column(blank: float) -> Any:
    """A field that is read from the column of the same name. A whole `blank` gives whole numbers."""
    return field(metadata={"blank": blank})


@dataclass(frozen=True, kw_only=True, eq=False)
class InputRows(Rows):
    TABLE: ClassVar[str]

    entry: Array  # its position in the network's table, which a selection of rows keeps
    row: Array  # the position in the input table of the row that it comes from
    key: Array  # its key columns as one number; a table with a key is sorted by it


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteRows(InputRows):
    TABLE = "sites"

    site: Array
    closed: Array
    must_open: Array
    sized: Array  # it has rows in capacities, and so may be opened or closed
    handling_cost: Array = input_column(0.0)
    closing_cost: Array = input_column(0.0)
    sources: Array = input_column(NO_LIMIT)
    space: Array = input_column(NO_LIMIT)


@dataclass(frozen=True, kw_only=True, eq=False)
class SizeRows(InputRows):
    TABLE = "capacities"

    site: Array
    option: Array  # its name
    capacity: Array = input_column(NO_LIMIT)
    storage: Array = input_column(NO_LIMIT)
    fixed_cost: Array = input_column(0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductRows(InputRows):
    TABLE = "products"

    product: Array
    resource: Array
    oldest: Array  # the highest age that any could reach within the horizon, if it kept for ever
    has_unit: Array  # of its own, and not the study's
    weight: Array = input_column(1.0)
    disposal_cost: Array = input_column(0.0)
    shelf_life: Array = input_column(NO_LIMIT)
    min_age: Array = input_column(0)

    @property
    def weight_in_totals(self) -> Array:
        """What one of each counts for in a total over products: its weight, if it has a unit of its own."""
        return np.where(self.has_unit, self.weight, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class SupplyRows(InputRows):
    TABLE = "supply"

    site: Array
    product: Array
    period: Array
    capacity: Array = input_column(NO_LIMIT)
    minimum: Array = input_column(0.0)
    unit_cost: Array = input_column(0.0)
    co2_kg: Array = input_column(0.0)
    min_lot: Array = input_column(0.0)
    multiple: Array = input_column(ANY_AMOUNT)
    order_cost: Array = input_column(0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class DiscountRows(InputRows):
    """The price breaks of each entry of supply, in order. Each is cheaper than the one before."""

    TABLE = "discounts"

    supply: Array  # its entry
    site: Array
    product: Array
    period: Array
    from_quantity: Array
    unit_cost: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class RecipeRows(InputRows):
    """The lines of recipes that are inputs, those that set-ups use, or those that are outputs."""

    TABLE = "recipes"

    recipe: Array
    product: Array
    quantity: Array  # for one run, or one set-up


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductionRows(InputRows):
    TABLE = "production"

    site: Array
    recipe: Array
    period: Array
    ends_later: Array  # than the horizon
    may_start: Array  # it ends within the horizon, or has a final_value
    capacity: Array = input_column(NO_LIMIT)
    unit_cost: Array = input_column(0.0)
    co2_kg: Array = input_column(0.0)
    lead_time: Array = input_column(0)
    setup_cost: Array = input_column(0.0)
    min_lot: Array = input_column(0.0)
    space: Array = input_column(0.0)
    turnaround: Array = input_column(0)
    multiple: Array = input_column(ANY_AMOUNT)
    final_value: Array = input_column(NOT_GIVEN)


@dataclass(frozen=True, kw_only=True, eq=False)
class UnderWayRows(InputRows):
    TABLE = "under_way"

    site: Array
    recipe: Array
    period: Array  # in which they end
    space: Array
    turnaround: Array
    runs: Array = input_column(0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class LaneRows(InputRows):
    """What belongs to a lane, all products together."""

    TABLE = "lanes"

    origin: Array
    destination: Array
    mode: Array
    capacity: Array
    fixed_cost: Array
    vehicle_capacity: Array
    vehicle_cost: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class CargoRows(InputRows):
    """A product on a lane."""

    TABLE = "lanes"

    lane: Array
    origin: Array
    destination: Array
    mode: Array
    product: Array
    unit_cost: Array = input_column(0.0)
    co2_kg: Array = input_column(0.0)
    lead_time: Array = input_column(0)
    multiple: Array = input_column(ANY_AMOUNT)


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandRows(InputRows):
    """All that a site wants of a product in a period on the same terms. Several entries may share a key."""

    TABLE = "demand"

    site: Array
    product: Array
    period: Array  # in which it falls due
    last_period: Array  # in which it can be sold
    line: Array  # its first order line; ABSENT where its terms are those of the undated row
    quantity: Array
    ordered: Array  # the part of the quantity that is order lines; the rest is forecast
    has_forecast: Array  # a scenario may change that rest
    used_up: Array  # of the forecast, by all the lines that are due at its site, for its product and period
    price_list: Array  # its row in the network's price_lists
    price: Array
    lost_sale_cost: Array
    min_fill: Array
    max_age: Array
    backlog_cost: Array
    is_optional: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderLines(Rows):
    """Those within the horizon, at sites that the study does not close."""

    line: Array  # its number in the table orders
    entry: Array  # of demand
    quantity: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageRows(InputRows):
    TABLE = "storage"

    site: Array
    product: Array
    period: Array
    capacity: Array = input_column(NO_LIMIT)
    holding_cost: Array = input_column(0.0)
    minimum: Array = input_column(0.0)
    cover: Array = input_column(0.0)
    final: Array = input_column(0.0)
    final_value: Array = input_column(0.0)
    shortfall_cost: Array = input_column(np.inf)  # infinite for a hard floor


@dataclass(frozen=True, kw_only=True, eq=False)
class SafetyStockRows(InputRows):
    TABLE = "safety_stock"

    site: Array
    product: Array
    service_level: Array = input_column(NOT_GIVEN)


@dataclass(frozen=True, kw_only=True, eq=False)
class BufferRows(Rows):
    """Safety stock as it has been sized, in the order of Network.cell. See the result table safety_stock."""

    site: Array
    product: Array
    period: Array
    target: Array
    is_for_service: Array
    service_level: Array
    demand: Array
    periods_covered: Array
    std_dev: Array
    max_age: Array  # NO_LIMIT if any goods count
    worth: Array

    @classmethod
    def none(cls) -> "BufferRows":
        return cls(**{each.name: np.zeros(0, dtype=int) for each in fields(cls)})


@dataclass(frozen=True, kw_only=True, eq=False)
class OpeningStockRows(InputRows):
    TABLE = "opening_stock"

    site: Array
    product: Array
    period: Array
    quantity: Array = input_column(0.0)
    age: Array = input_column(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class ReserveRows(InputRows):
    TABLE = "reserves"

    site: Array
    product: Array
    capacity: Array = input_column(NO_LIMIT)
    size: Array = input_column(NOT_GIVEN)
    unit_cost: Array = input_column(0.0)
    release_cost: Array = input_column(0.0)


@dataclass(frozen=True)
class Limit:
    """A row of `limits`, with its filters as masks. A blank bound is infinite, and so is a hard penalty."""

    measure: str
    source_row: int  # in its file; ABSENT if it has none
    sites: Array
    destinations: Array
    products: Array
    modes: Array
    periods: Array
    each_period: bool
    minimum: float
    maximum: float
    penalty: float
    lanes_only: bool  # it names a destination or a mode, which supply and production do not have
    names_product: bool

    @property
    def on_design(self) -> bool:
        return self.measure in ("open", "fixed_cost")
