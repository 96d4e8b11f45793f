"""Bound propagation from the first period to the last: no more can leave a site than can be there."""

import numpy as np

from provender.models.supply_network.formulation.graph import Nodes, RunLines
from provender.models.supply_network.formulation.presolve.activities import (
    Activities,
    split_by_period,
    sweep_until_steady,
)
from provender.models.supply_network.formulation.rules.transport import Shipments
from provender.models.supply_network.network.arrays import Array, find_keys, group_by, sum_by_group
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import OpeningStockRows, SupplyRows


def tighten_forward(activities: Activities, most: Array) -> None:
    """Lower `most`, by column, to all that can be at its site, of any age."""
    network = activities.graph.network
    periods = network.periods
    products = len(network.products)
    places = len(network.sites) * products  # a place is a product at a site
    ship = activities.ship
    # One age stands for all, since they have the same bound.
    loads = ship[group_by(ship.index.period * len(network.cargo) + ship.index.entry)[0]]
    new_goods = _sum_new_goods(activities, loads.index, most).reshape(periods, places)
    arrivals = split_by_period(loads, loads.index.arrival_period, periods)
    departures = split_by_period(ship, ship.index.period, periods)
    stocks = split_by_period(activities.stock, activities.stock.index.period, periods)
    inputs = split_by_period(activities.inputs, activities.inputs.index.period, periods)
    outputs = split_by_period(activities.outputs, activities.outputs.index.period, periods)

    def sum_by_place(site: Array, product: Array, amount: Array) -> Array:
        return sum_by_group(network.cell(site, product), amount, places)

    carried = np.zeros(places)
    created = np.zeros((periods, products))  # anywhere in the network
    for period in range(periods):
        leaving = departures[period]
        coming = arrivals[period]
        taken = inputs[period]
        for_setup = _find_setup_inputs(network, taken.index)
        given = outputs[period]
        still_fresh = period - np.arange(period + 1)[:, None] < network.products.shelf_life
        for _ in sweep_until_steady(most, np.r_[leaving.column, taken.column]):
            made = given.index.quantity * most[given.column]
            new = new_goods[period] + sum_by_place(given.index.site, given.index.product, made)
            arriving = sum_by_place(coming.index.destination, coming.index.product, most[coming.column])
            # Goods may come by many ways, or go round a loop, but there are no more than were created.
            created[period] = new.reshape(-1, products).sum(axis=0)
            in_existence = np.where(still_fresh, created[: period + 1], 0.0).sum(axis=0)
            in_existence[activities.circles] = np.inf
            here = np.minimum((new + carried + arriving).reshape(-1, products), in_existence)
            at_origin = here[leaving.index.origin, leaving.index.product]
            most[leaving.column] = np.minimum(most[leaving.column], at_origin)
            for_runs = here[taken.index.site, taken.index.product] - for_setup
            np.minimum.at(most, taken.column, np.maximum(for_runs, 0) / taken.index.quantity)

        held = stocks[period]
        most[held.column] = np.minimum(most[held.column], here[held.index.site, held.index.product])
        carried = np.zeros(places)
        carried[network.cell(held.index.site, held.index.product)] = most[held.column]


def _find_setup_inputs(network: Network, inputs: RunLines) -> Array:
    """By input, how much of the same product its recipe's set-up takes first."""
    at = find_keys(inputs.recipe * len(network.products) + inputs.product, network.setups.key)
    return np.asarray(np.append(network.setups.quantity, 0.0)[at])


def _sum_new_goods(activities: Activities, loads: Shipments, most: Array) -> Array:
    """By cell, the most that can come into being there, other than from new runs."""
    network = activities.graph.network
    ending = activities.graph.outputs_under_way
    new = np.zeros(network.cells)

    def add(goods: OpeningStockRows | RunLines | SupplyRows | Nodes, amount: Array) -> None:
        np.add.at(new, network.cell(goods.site, goods.product, goods.period), amount)

    add(network.opening, network.opening.quantity)
    add(ending, ending.quantity * network.under_way.runs[ending.entry])
    add(activities.supply.index, most[activities.supply.column])
    add(activities.release.index, most[activities.release.column])
    # A minimum can be met by going round a loop, with goods that nobody supplied.
    origins = network.cell(loads.origin, loads.product, loads.period)
    np.add.at(new, origins, activities.for_minimums.cargo[loads.entry])
    return new
