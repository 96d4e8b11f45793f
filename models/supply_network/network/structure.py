"""What is the same in every scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from provender.core.groups import Axis, Cells
from provender.models.supply_network.network import tables
from provender.models.supply_network.network.arrays import Array, find_keys
from provender.models.supply_network.network.table_reader import read_column


@dataclass(frozen=True)
class Network:
    """One is shared by all the steps of a run, so its arrays are never changed in place."""

    periods: int
    site_names: Axis
    product_names: Axis
    recipe_names: Axis
    mode_names: Axis
    carbon_price: float
    fairness: float
    sites: tables.SiteRows
    sizes: tables.SizeRows
    products: tables.ProductRows
    supply: tables.SupplyRows
    discounts: tables.DiscountRows
    inputs: tables.RecipeRows
    setups: tables.RecipeRows
    outputs: tables.RecipeRows
    production: tables.ProductionRows
    under_way: tables.UnderWayRows
    lanes: tables.LaneRows
    cargo: tables.CargoRows
    demand: tables.DemandRows
    lines: tables.OrderLines
    price_lists: Array  # by a demand entry's price_list and by age; NaN where its own price holds
    storage: tables.StorageRows
    safety_stock: tables.SafetyStockRows
    buffers: tables.BufferRows  # none, until a first plan has shown who supplies whom
    opening: tables.OpeningStockRows
    reserves: tables.ReserveRows
    limits: tuple[tables.Limit, ...]
    # What it was read from:
    input_tables: Mapping[str, pd.DataFrame]
    input_lines: pd.DataFrame
    calendar: tuple[date | None, float | None]  # the start, and a period's days

    def column(self, rows: tables.InputRows, name: str, blank: float) -> Array:
        """For each of these entries, a column of its input table that has no field: one that a rule adds."""
        if name not in self.input_tables[rows.TABLE]:
            raise ValueError(
                f"the table {rows.TABLE} has no column {name}: declare it in declarations/inputs.py"
            )
        return read_column(self.input_tables[rows.TABLE], name, float(blank), rows.row)

    def cell(self, site: Array, product: Array, period: Array | int = 0) -> Array:
        """A number for a product at a site in a period."""
        return np.asarray((period * len(self.sites) + site) * len(self.products) + product)

    def find_buffer_targets(self, cells: Array) -> Array:
        """0 where there is none."""
        buffers = self.buffers
        position = find_keys(cells, self.cell(buffers.site, buffers.product, buffers.period))
        return np.asarray(np.append(buffers.target, 0.0)[position])

    def can_hold(self, cells: Array) -> Array:
        """Whether goods may be carried from each of these cells into the next period."""
        storage = self.storage[self.storage.capacity > 0]
        return np.isin(cells, self.cell(storage.site, storage.product, storage.period))

    @property
    def cells(self) -> int:
        return self.periods * len(self.sites) * len(self.products)

    @property
    def axes(self) -> dict[str, Axis]:
        """The names that the numbers of each column stand for."""
        places = dict.fromkeys(("site", "origin", "destination"), self.site_names)
        return places | {"mode": self.mode_names, "product": self.product_names, "recipe": self.recipe_names}

    def find_freight(self, cargo: tables.CargoRows) -> Array:
        """What it costs to ship a unit, with handling and carbon but without vehicles."""
        handling = self.products.weight[cargo.product] * self.sites.handling_cost[cargo.origin]
        return np.asarray(cargo.unit_cost + handling + self.carbon_price * cargo.co2_kg)

    def make_cargo_keys(self, flows: pd.DataFrame) -> Array:
        """For rows that name a lane and a product, the `key` of that entry of cargo."""
        axes = {name: self.axes[name] for name in ("origin", "destination", "mode", "product")}
        numbers = {name: axis.numbered(flows[name]) for name, axis in axes.items()}
        rows = np.arange(len(flows))
        return Cells(axes, numbers, rows, rows).key()

    def price(self, demand: Array, age: Array) -> Array:
        """What a unit earns, for these demand entries at these ages."""
        listed = self.price_lists[self.demand.price_list[demand], age]
        return np.where(np.isnan(listed), self.demand.price[demand], listed)
