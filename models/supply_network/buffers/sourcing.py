"""How each site gets each product: from where, how soon, how old and at what cost.

A place is a product at a site, numbered as Network.cell numbers it in the first period.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from provender.models.base import Tables
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    find_keys,
    group_by,
    join_keys,
    sum_by_group,
)
from provender.models.supply_network.network.structure import Network

MAX_TIERS = 25  # of lanes and recipes, which may form a loop
MIN_USUAL_SHARE = 0.1  # a route that brings less does not shorten the wait


@dataclass(frozen=True, kw_only=True, eq=False)
class Routes(Rows):
    """Ways to get goods to a place: buying them, a lane, or a recipe."""

    place: Array
    unit_cost: Array  # without what goes into it
    lead_time: Array
    is_lane: Array
    is_open: Array  # by route and period: whether it can start then
    used: Array  # how much the plan gets by it


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws(Rows):
    """What a route takes from a place for each unit that it brings."""

    route: Array
    place: Array
    quantity: Array


class Sourcing:
    """A place is supplied as in the plan, or by its cheapest route if the plan brings it nothing."""

    def __init__(self, network: Network, plan: Tables) -> None:
        self.network = network
        self.places = len(network.sites) * len(network.products)
        design = FixedDesign(network, plan)
        self.is_open = design.is_open
        purchases = _list_purchases(network, design)
        lanes, loads = _list_lanes(network, design, len(purchases))
        recipes, inputs = _list_recipes(network, design, len(purchases) + len(lanes))
        self.routes = concatenate_rows([purchases, lanes, recipes])
        self.draws = concatenate_rows([loads, inputs])
        self.share = self._find_shares()
        self.draws = self.draws[self.share[self.draws.route] > 0]

    def _find_shares(self) -> Array:
        """By route, its share of what its place gets."""
        routes = self.routes
        cheapest = np.full(self.places, np.inf)
        cost = np.full(len(routes), np.inf)
        best = np.full(self.places, ABSENT)
        for _ in range(MAX_TIERS):
            drawn = sum_by_group(
                self.draws.route, self.draws.quantity * cheapest[self.draws.place], len(routes)
            )
            cost = np.where(routes.is_open.any(axis=1), routes.unit_cost + drawn, np.inf)
            # Only a gain changes a choice, so free lanes in both directions make no loop.
            better = np.flatnonzero(cost < cheapest[routes.place])
            if not len(better):
                break
            better = better[np.lexsort((routes.lead_time[better], cost[better]))]
            better = better[group_by(routes.place[better])[0]]
            best[routes.place[better]] = better
            cheapest[routes.place[better]] = cost[better]
        total = sum_by_group(routes.place, routes.used, self.places)[routes.place]
        is_best = best[routes.place] == np.arange(len(routes))
        return np.asarray(np.divide(routes.used, total, out=is_best.astype(float), where=total > 0))

    def _link_places(self, by_draw: Array) -> sparse.csr_array:
        """By place that is drawn on and place that draws."""
        route = self.draws.route
        ends = (self.draws.place, self.routes.place[route])
        return sparse.csr_array((by_draw * self.share[route], ends), shape=(self.places, self.places))

    def _sum_upstream(self, by_route: Array, by_draw: Array) -> Array:
        own = sum_by_group(self.routes.place, self.share * by_route, self.places)
        links = self._link_places(by_draw).T
        total = own
        for _ in range(MAX_TIERS):
            total = own + links @ total
        return np.asarray(total)

    def find_landed_costs(self) -> Array:
        """By place, what a unit has cost by the time that it is there."""
        return self._sum_upstream(self.routes.unit_cost, self.draws.quantity)

    def find_arrival_ages(self) -> Array:
        """By place, the time on lanes since the goods were bought or made."""
        routes = self.routes
        return np.round(
            self._sum_upstream(routes.lead_time * routes.is_lane, routes.is_lane[self.draws.route])
        )

    def find_served(self, places: Array, in_own_units: bool) -> sparse.csr_array:
        """By each of `places` and place of sale: the share of its sales that passes through.

        With `in_own_units`, it is how much of its own product each of those sales takes, through any recipes.
        """
        links = self._link_places(self.draws.quantity if in_own_units else np.ones(len(self.draws)))
        step = sparse.csr_array(sparse.eye_array(self.places, format="csr")[places])
        served = step
        for _ in range(MAX_TIERS):
            step = step @ links
            if not step.nnz:
                break
            served = served + step
        return sparse.csr_array(served)

    def find_waits(self, has_buffer: Array) -> Array:
        """By place and period: how long ago the last order that could have arrived by then was decided.

        A buffer upstream answers at once. Without one, the wait for that place's own supply comes on top.
        Nothing that happened before the first period is uncertain.
        """
        routes = self.routes
        usual = np.flatnonzero(self.share >= MIN_USUAL_SHARE)
        draws = self.draws[~has_buffer[self.draws.place]]
        is_supplied = np.bincount(routes.place[usual], minlength=self.places) > 0
        draws = draws[is_supplied[draws.place]]  # any other ships from what it has
        waits = np.zeros((self.places, self.network.periods), dtype=int)
        for period in range(1, self.network.periods):
            waits[:, period] = waits[:, period - 1] + 1
            start = period - routes.lead_time
            possible = usual[(start[usual] >= 0) & routes.is_open[usual, np.maximum(start[usual], 0)]]
            for _ in range(MAX_TIERS):
                upstream = np.zeros(len(routes), dtype=int)
                np.maximum.at(upstream, draws.route, waits[draws.place, np.maximum(start[draws.route], 0)])
                wait = (routes.lead_time + upstream)[possible]
                if not (wait < waits[routes.place[possible], period]).any():
                    break
                np.minimum.at(waits[:, period], routes.place[possible], wait)
        return waits


def _sum_used(rows: pd.DataFrame, keys: Array, among: Array, column: str = "quantity") -> Array:
    """For each of the sorted keys `among`, the total of the rows that have it."""
    position = find_keys(keys, among)
    is_known = position != ABSENT
    return sum_by_group(position[is_known], rows[column].to_numpy(float)[is_known], len(among))


def _mark_open(group: Array, period: Array, is_open: Array, shape: tuple[int, int]) -> Array:
    marks = np.zeros(shape, dtype=bool)
    marks[group, period] = is_open
    return marks


def _average(group: Array, values: Array, is_open: Array, count: int) -> Array:
    return np.asarray(
        sum_by_group(group, values * is_open, count) / np.maximum(sum_by_group(group, is_open, count), 1)
    )


def _list_purchases(network: Network, design: FixedDesign) -> Routes:
    supply = network.supply
    places, group = np.unique(network.cell(supply.site, supply.product), return_inverse=True)
    is_open = (supply.capacity > 0) & design.is_open[supply.site]
    bought = design.tables["operations"]
    bought = bought[bought["activity"] == "supplied"]
    keys = network.cell(design.number(bought, "site"), design.number(bought, "product"))
    unit_cost = supply.unit_cost + network.carbon_price * supply.co2_kg
    return Routes(
        place=places,
        unit_cost=_average(group, unit_cost, is_open, len(places)),
        lead_time=np.zeros(len(places), dtype=int),
        is_lane=np.zeros(len(places), dtype=bool),
        is_open=_mark_open(group, supply.period, is_open, (len(places), network.periods)),
        used=_sum_used(bought, keys, places),
    )


def _list_lanes(network: Network, design: FixedDesign, first_route: int) -> tuple[Routes, Draws]:
    cargo = network.cargo
    cargo = cargo[(design.is_usable() & (network.lanes.capacity > 0))[cargo.lane]]
    flows = design.tables["flows"]
    routes = Routes(
        place=network.cell(cargo.destination, cargo.product),
        unit_cost=network.find_freight(cargo),
        lead_time=cargo.lead_time,
        is_lane=np.ones(len(cargo), dtype=bool),
        is_open=np.ones((len(cargo), network.periods), dtype=bool),
        used=_sum_used(flows, network.make_cargo_keys(flows), cargo.key),
    )
    origin = network.cell(cargo.origin, cargo.product)
    return routes, Draws(
        route=first_route + np.arange(len(cargo)), place=origin, quantity=np.ones(len(cargo))
    )


def _list_recipes(network: Network, design: FixedDesign, first_route: int) -> tuple[Routes, Draws]:
    """A route for each output. A recipe's outputs share its cost and inputs by weight."""
    production = network.production
    recipes = len(network.recipe_names.names)
    keys = production.site * recipes + production.recipe
    first, group = group_by(keys)
    is_open = (production.capacity > 0) & design.is_open[production.site]
    unit_cost = production.unit_cost + network.carbon_price * production.co2_kg
    started = design.tables["production"]
    started_keys = design.number(started, "site") * recipes + design.number(started, "recipe")

    processes = production[first]
    process, line = join_keys(processes.recipe, network.outputs.recipe)
    outputs = network.outputs[line]
    weight = network.products.weight[outputs.product]
    runs_per_unit = weight / sum_by_group(process, weight * outputs.quantity, len(first))[process]
    routes = Routes(
        place=network.cell(processes.site[process], outputs.product),
        unit_cost=_average(group, unit_cost, is_open, len(first))[process] * runs_per_unit,
        lead_time=processes.lead_time[process],
        is_lane=np.zeros(len(process), dtype=bool),
        is_open=_mark_open(group, production.period, is_open, (len(first), network.periods))[process],
        used=_sum_used(started, started_keys, keys[first], "runs")[process] * outputs.quantity,
    )
    route, line = join_keys(outputs.recipe, network.inputs.recipe)
    draws = Draws(
        route=first_route + route,
        place=network.cell(processes.site[process[route]], network.inputs.product[line]),
        quantity=network.inputs.quantity[line] * runs_per_unit[route],
    )
    return routes, draws
