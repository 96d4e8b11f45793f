"""What is the same in every scenario."""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.network.entries import Array, Entries
from provender.models.supply_network.network.spelling import Axis


@dataclass(frozen=True)
class Limit:
    """A row of `limits`, with its filters as masks. A blank bound is infinite, and so is a hard penalty."""

    measure: str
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


@dataclass(frozen=True)
class Network:
    """Sites, products, recipes, modes and periods are numbers. `row` is a position in the input table.

    A blank capacity is infinite and a blank cost zero. Sites that the study closes have no entries, except
    for their lanes.
    """

    periods: int
    site_names: Axis
    product_names: Axis
    recipe_names: Axis
    mode_names: Axis
    carbon_price: float
    sites: Entries  # closed, must_open, sized, handling_cost, closing_cost, sources, space
    sizes: Entries  # site, option, capacity, storage, fixed_cost
    # weight, disposal_cost, resource, shelf_life; whether ages are `tracked`, and how many `ages` there are
    products: Entries
    supply: Entries  # site, product, period, capacity, minimum, unit_cost, co2_kg
    inputs: Entries  # recipe, product, quantity
    outputs: Entries  # recipe, product, quantity
    # site, recipe, period, capacity, unit_cost, co2_kg, lead_time, setup_cost, min_lot, space, turnaround
    production: Entries
    under_way: Entries  # site, recipe, runs, period (their last), space, turnaround
    lanes: Entries  # origin, destination, mode, capacity, fixed_cost, vehicle_capacity, vehicle_cost
    # a product on a lane: lane, origin, destination, mode, product, unit_cost, co2_kg, lead_time
    cargo: Entries
    demand: Entries  # site, product, period, quantity, price, lost_sale_cost, min_fill, max_age, price_list
    price_lists: Array  # by a demand entry's price_list and by age; NaN where its own price holds
    # site, product, capacity, holding_cost, minimum, cover, final, final_value, shortfall_cost (or infinite)
    storage: Entries
    opening: Entries  # site, product, period, age, quantity
    reserves: Entries  # site, product, capacity, size (NaN unless pinned), unit_cost, release_cost
    limits: tuple[Limit, ...]

    def cell(self, site: Array, product: Array, period: Array | int = 0) -> Array:
        """A number for a product at a site in a period."""
        return np.asarray((period * len(self.sites) + site) * len(self.products) + product)

    @property
    def cells(self) -> int:
        return self.periods * len(self.sites) * len(self.products)

    @property
    def axes(self) -> dict[str, Axis]:
        """The names that the numbers of each column stand for."""
        places = dict.fromkeys(("site", "origin", "destination"), self.site_names)
        return places | {"mode": self.mode_names, "product": self.product_names, "recipe": self.recipe_names}

    def price(self, demand: Array, age: Array) -> Array:
        listed = self.price_lists[self.demand.price_list[demand], age]
        return np.where(np.isnan(listed), self.demand.price[demand], listed)

    def counted(self, limit: Limit) -> tuple[Array, Array, Array]:
        """What a unit of each supply, production and cargo entry adds to a limit, in its periods."""
        supply, production, cargo = self.supply, self.production, self.cargo
        supplied = limit.sites[supply.site] & limit.products[supply.product]
        shipped = (
            limit.sites[cargo.origin]
            & limit.destinations[cargo.destination]
            & limit.products[cargo.product]
            & limit.modes[cargo.mode]
        )
        if limit.measure != "co2":
            return (
                1.0 * (supplied & (limit.measure == "supplied")),
                np.zeros(len(production)),
                1.0 * (shipped & (limit.measure == "shipped")),
            )
        made = limit.sites[production.site] & (not limit.lanes_only and not limit.names_product)
        return (
            supply.co2_kg * (supplied & (not limit.lanes_only)),
            production.co2_kg * made,
            cargo.co2_kg * shipped,
        )
