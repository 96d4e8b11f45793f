"""A study's tables as arrays, for the formulation and the simulation. Periods count from 0 here."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.study import Study
from provender.models.common.inputs import list_allowed_sizes, pivot_to_array, read_demand
from provender.models.multilevel_processing.declarations import MultilevelOptions

Array = NDArray[np.float64]
Design = Mapping[int, int]  # the size of each store that is built, both by number


@dataclass(frozen=True)
class Product:
    """`prices` and `losses` go by age, as far as the oldest that stock can reach."""

    name: str
    number: int
    prices: Array
    losses: Array
    purchase_cost: float
    order_cost: float
    outsourcing_cost: float
    holding_cost: float
    spoilage_cost: float

    @property
    def keeping_costs(self) -> Array:
        """What a unit of closing stock pays, by age."""
        return self.holding_cost + self.spoilage_cost * self.losses


@dataclass(frozen=True)
class Size:
    option: str
    capacity: float
    fixed_cost: float


@dataclass(frozen=True)
class DepotStore:
    """A depot's space for one product. Its sizes run from the smallest to the largest."""

    depot: str
    product: Product
    sizes: list[Size]


@dataclass(frozen=True)
class Network:
    """Costs are infinite where there is no lane. A lead time is at most the length of the horizon."""

    periods: int
    options: MultilevelOptions
    products: list[Product]
    plants: list[str]
    customers: list[str]
    stores: list[DepotStore]
    required: list[str]  # depots that must be open
    landed_cost: Array  # by store, plant and period: the purchase and the lane
    delivery_cost: Array  # by store and customer
    scenarios: list[str]
    probabilities: Array
    demand: Array  # by scenario, customer and period
    working: Array  # the share of throughput that is left, by scenario, store and period
    supply: Array  # by scenario, product, plant and period
    lead_time: NDArray[np.intp]  # likewise
    stricken: NDArray[np.bool_]  # by scenario, plant and period

    @cached_property
    def may_cut(self) -> NDArray[np.bool_]:
        """Where an (s, S) order may fall short for want of supply, by scenario, store and period.

        That is until a store can first be supplied and, with `cut_orders`, while a plant of its is stricken.
        """
        reached = np.isfinite(self.landed_cost)
        offered: Any = (self.supply[:, [store.product.number for store in self.stores]] * reached).any(axis=2)
        short = (offered.cumsum(axis=2) == 0) & offered.any(axis=2, keepdims=True)
        if self.options.cut_orders:
            short |= (self.stricken[:, None] & reached).any(axis=2)
        return np.asarray(short & (self.options.policy == "per_scenario"))


def read_network(study: Study, built: pd.DataFrame | None = None) -> Network:
    """The whole network or, given a design table, only what that builds."""
    periods = study.periods
    status = study["sites"].set_index("site")["status"]
    products = [_product(row, at, len(periods)) for at, row in enumerate(study["products"].itertuples())]
    names = [product.name for product in products]
    plants, customers = (
        [s for s in study.sites(role) if status[s] != "closed"] for role in ("plant", "customer")
    )
    depots = study.sites("depot")
    scenarios = list(study["scenarios"]["scenario"])
    sizes = list_allowed_sizes(study) if built is None else built
    stores = [
        DepotStore(
            depot,
            products[names.index(name)],
            [Size(*row) for row in rows[list(Size.__annotations__)].to_numpy()],
        )
        for (depot, name), rows in sizes.sort_values(["capacity", "option"]).groupby(["site", "product"])
    ]
    depot_of = np.array([depots.index(store.depot) for store in stores], dtype=int)
    product_of = np.array([store.product.number for store in stores], dtype=int)

    lanes, supply, outages = (study.resolved(table) for table in ("lanes", "supply", "outages"))
    inbound = pivot_to_array(lanes, "unit_cost", np.inf, destination=depots, product=names, origin=plants)
    outbound = pivot_to_array(lanes, "unit_cost", np.inf, origin=depots, product=names, destination=customers)
    capacity, making, lead_time = (
        pivot_to_array(supply, column, 0.0, product=names, site=plants, period=periods)
        for column in ("capacity", "unit_cost", "lead_time")
    )
    buying = making + np.array([product.purchase_cost for product in products])[:, None, None]
    plant_loss, depot_loss, delay = (
        pivot_to_array(outages, column, 0.0, scenario=scenarios, site=sites, period=periods)
        for column, sites in (("loss", plants), ("loss", depots), ("extra_lead_time", plants))
    )
    return Network(
        periods=len(periods),
        options=MultilevelOptions.of(study),
        products=products,
        plants=plants,
        customers=customers,
        stores=stores,
        required=[depot for depot in depots if status[depot] == "open" and built is None],
        landed_cost=inbound[depot_of, product_of, :, None] + buying[product_of],
        delivery_cost=outbound[depot_of, product_of],
        scenarios=scenarios,
        probabilities=study["scenarios"]["probability"].to_numpy(float),
        demand=read_demand(study, customers),
        working=1 - depot_loss[:, depot_of],
        supply=capacity * (1 - plant_loss[:, None]),
        lead_time=np.minimum(lead_time + delay[:, None], len(periods)).astype(np.intp),
        stricken=plant_loss > 0,
    )


def _product(row: Any, number: int, periods: int) -> Product:
    ages = np.arange(min(row.shelf_life, periods))
    losses = np.full(len(ages), row.decay_rate)
    if row.decay_rate and pd.notna(row.decay_scale):
        with np.errstate(over="ignore"):
            losses *= row.decay_scale * np.expm1(1 / row.decay_scale) * np.exp(ages / row.decay_scale)
    losses = np.where(ages == row.shelf_life - 1, 1.0, np.minimum(losses, 1.0))
    reached = 1 + int(np.sum(losses[:-1] < 1))
    prices = row.price * (1 - ages[:reached] / row.shelf_life)
    costs = row.purchase_cost, row.order_cost, row.outsourcing_cost, row.holding_cost, row.spoilage_cost
    return Product(row.product, number, prices, losses[:reached], *costs)
