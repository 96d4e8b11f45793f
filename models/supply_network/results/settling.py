"""Columns that only follow from others, set to what those need. A solver may leave them higher."""

import numpy as np

from provender.models.supply_network.formulation.layout import Layout
from provender.models.supply_network.network import Futures
from provender.models.supply_network.network.entries import Array, located, summed

ROUNDING = 1e-9


def settled(layout: Layout, futures: Futures, paths: Array) -> Array:
    network, paths = layout.network, paths.copy()
    setup, vehicles, ship, under = layout.setup, layout.vehicles, layout.ship, layout.under
    paths[:, setup.column] = paths[:, layout.run.column[setup.run]] > 0

    at = located(ship.period * len(network.lanes) + ship.lane, vehicles.key)
    weight = summed(at[at >= 0], paths[:, ship.column[at >= 0]] * ship.weight[at >= 0], len(vehicles))
    paths[:, vehicles.column] = vehicles_for(weight, network.lanes.vehicle_capacity[vehicles.lane])

    sold = summed(layout.sold.entry, paths[:, layout.sold.column], len(network.demand))
    unmet = _excess(futures.demand, sold)
    unfilled = _excess(network.demand.min_fill * futures.demand, sold)
    paths[:, layout.short.column] = unmet - unfilled
    paths[:, layout.unfilled.column] = unfilled[:, layout.unfilled.entry]

    def by_floor(columns: Array, cells: Array) -> Array:
        at = located(cells, under.cell)
        return summed(at[at >= 0], paths[:, columns[at >= 0]], len(under))

    floor = under.floor * paths[:, layout.open.column[under.site]]
    if under.cover.any():
        outflows = layout.outflows()
        floor = np.maximum(floor, under.cover * by_floor(outflows.column, outflows.cell))
    paths[:, under.column] = _excess(floor, by_floor(layout.stock.column, layout.stock.cell))

    beyond = layout.beyond
    paths[:, beyond.column] = _excess(beyond.sign * limit_values(layout, paths), beyond.sign * beyond.bound)
    return paths


def _excess(amount: Array, limit: Array) -> Array:
    return np.where(amount - limit > ROUNDING * (1 + np.abs(limit)), amount - limit, 0.0)


def vehicles_for(weight: Array, capacity: Array) -> Array:
    return np.asarray(np.ceil(weight / capacity - 1e-6) + 0.0)


def limit_values(layout: Layout, paths: Array) -> Array:
    """By scenario, what each side of each limit comes to."""
    beyond, values = layout.beyond, np.zeros((len(paths), len(layout.beyond)))
    for at, limit in enumerate(layout.network.limits):
        terms, own = layout.limit_terms(at), beyond.limit == at
        totals = summed(terms.period + 1, paths[:, terms.column] * terms.weight, layout.network.periods + 1)
        values[:, own] = (
            totals[:, beyond.period[own] + 1] if limit.each_period else totals.sum(axis=1)[:, None]
        )
    return values
