"""The size of each buffer, from the error in the demand that it serves until it can next be supplied."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from provender.core.study import Study
from provender.models.base import Tables
from provender.models.supply_network.buffers.curves import classify_stock_points, simulate_stock_point
from provender.models.supply_network.buffers.sourcing import Sourcing
from provender.models.supply_network.network.arrays import ABSENT, Array, find_keys, group_by, sum_by_group
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.table_reader import read_column
from provender.models.supply_network.network.tables import NO_LIMIT, BufferRows

USUAL_SERVICE_LEVEL = 0.95  # where demand must be met, and nothing says what a lost sale costs
MIN_SIZE = 1e-3  # in standard deviations: a smaller buffer is none
# What the plan pays for a unit of a buffer that is to pay: what it should cost, with some room, and a share
# of what a lost sale does. So it tops a buffer up by the usual routes, and not at any price.
COST_ROOM = 1.05
SHARE_OF_LOSS = 0.15
SERVICE_PRIORITY = 100.0  # a service level is worth this many times the dearest figure of its product


@dataclass(frozen=True)
class Markets:
    """By place and period, the forecast of its own sales and their terms. Optional demand is left out."""

    mean: Array
    std_dev: Array
    period_correlation: Array
    site_correlation: Array
    loss: Array  # from a unit short, less what that unit would have cost
    is_required: Array
    waits: Array
    max_age: Array


@dataclass(frozen=True)
class Served:
    """By buffered place and period, all the sales that pass through it, in its own product."""

    mean: Array
    std_dev: Array
    period_correlation: Array
    loss: Array
    is_required: Array
    waits: Array


def size_buffers(study: Study, network: Network, plan: Tables) -> BufferRows:
    """`plan` has no buffers. It shows which sites are open, and who supplies whom."""
    sourcing = Sourcing(network, plan)
    rows = network.safety_stock[sourcing.is_open[network.safety_stock.site]]
    places = network.cell(rows.site, rows.product)
    landed_cost = sourcing.find_landed_costs()
    markets = read_markets(study, network, landed_cost)
    shares = sourcing.find_served(places, in_own_units=False)
    served = _pool_markets(network, markets, sourcing.find_served(places, in_own_units=True), shares)
    wait = sourcing.find_waits(np.isin(np.arange(sourcing.places), places))[places]
    oldest = _find_oldest_ages(network, markets, shares, rows.product)

    period, at = np.nonzero((served.mean + served.std_dev).T > 0)
    rows = rows[at]
    cells = network.cell(rows.site, rows.product, period)
    fresh_age = np.maximum(sourcing.find_arrival_ages()[places[at]], network.products.min_age[rows.product])
    life = np.where(network.can_hold(cells), np.maximum(oldest[at] + 1 - fresh_age, 1), 1)
    # What has spoiled takes its share of the error with it.
    covered = np.minimum(wait[at, period] + 1, life).astype(int)
    mean, std_dev = _sum_over_periods(served, at, period, covered)
    per_period = std_dev / np.sqrt(covered)

    loss = served.loss[at, period]
    is_required = served.is_required[at, period]
    level = np.where(
        np.isnan(rows.service_level) & is_required & (loss <= 0), USUAL_SERVICE_LEVEL, rows.service_level
    )
    holding_cost = _find_holding_costs(network, cells)
    spoiling_cost = landed_cost[places[at]] + network.products.disposal_cost[rows.product]
    variation = np.divide(per_period * covered, mean, out=np.full(len(mean), np.inf), where=mean > 0)
    kinds = classify_stock_points(variation, wait[at, period], life, served.waits[at, period])
    size, reached = _choose_sizes(kinds, level, np.column_stack([loss, holding_cost, spoiling_cost]))
    is_wanted = (size >= MIN_SIZE) & (is_required | (loss >= 0))

    is_for_service = ~np.isnan(level)
    cost = holding_cost + np.where(np.isinf(life), landed_cost[places[at]], spoiling_cost)
    usual_worth = COST_ROOM * cost + SHARE_OF_LOSS * np.maximum(loss, 0)
    service_worth = _price_service(network, plan, rows.product, cost + np.maximum(loss, 0))
    return BufferRows(
        site=rows.site,
        product=rows.product,
        period=period,
        target=size * per_period * is_wanted,
        is_for_service=is_for_service,
        service_level=np.where(is_for_service, level, np.where(std_dev > 0, reached, np.nan)),
        demand=served.mean[at, period],
        periods_covered=covered,
        std_dev=std_dev,
        max_age=oldest[at],
        worth=np.where(is_for_service, service_worth, usual_worth),
    )


def read_buffers(network: Network, table: pd.DataFrame | None) -> BufferRows:
    """Those of a plan, from its table safety_stock. What the network no longer has is left out."""
    if table is None or table.empty:
        return BufferRows.none()
    site = network.site_names.numbered(table["site"])
    product = network.product_names.numbered(table["product"])
    period = read_column(table, "period", 0) - 1
    figures = ("target", "service_level", "demand", "periods_covered", "std_dev", "worth")
    buffers = BufferRows(
        site=site,
        product=product,
        period=period,
        is_for_service=(table["basis"] == "service_level").to_numpy(),
        max_age=read_column(table, "max_age", NO_LIMIT),
        **{name: read_column(table, name, np.nan) for name in figures},
    )
    buffers = buffers[(site >= 0) & (product >= 0) & (period < network.periods)]
    return buffers[group_by(network.cell(buffers.site, buffers.product, buffers.period))[0]]


def read_markets(study: Study, network: Network, landed_cost: Array) -> Markets:
    shape = (len(landed_cost), network.periods)
    demand = network.demand[network.demand.line == ABSENT]
    demand = demand[~demand.is_optional]
    place = network.cell(demand.site, demand.product)

    def spread_terms(values: Array) -> Array:
        grid = np.zeros(shape, dtype=values.dtype)
        grid[place, demand.period] = values
        return grid

    forecast = study["forecast"]
    site = network.site_names.numbered(forecast["site"])
    cells = network.cell(site, network.product_names.numbered(forecast["product"]))
    periods = read_column(forecast, "period", 1) - 1
    counts = spread_terms(np.ones(len(demand), dtype=bool))

    def spread_forecast(column: str) -> Array:
        grid = np.zeros(shape)
        grid[cells[site >= 0], periods[site >= 0]] = read_column(forecast, column, 0.0)[site >= 0]
        return np.asarray(grid * counts)

    waits = np.isin(place, place[demand.last_period > demand.period])
    freshest = np.minimum(network.products.min_age[demand.product], network.price_lists.shape[1] - 1)
    loss = network.price(demand.entry, freshest) + demand.lost_sale_cost - landed_cost[place]
    wait_is_cheaper = waits & ((demand.backlog_cost < loss) | (demand.min_fill > 0))
    return Markets(
        mean=spread_forecast("quantity"),
        std_dev=spread_forecast("std_dev"),
        period_correlation=spread_forecast("period_correlation"),
        site_correlation=spread_forecast("site_correlation"),
        loss=spread_terms(np.where(wait_is_cheaper, demand.backlog_cost, loss)),
        is_required=spread_terms(demand.min_fill > 0),
        waits=spread_terms(waits),
        max_age=spread_terms(demand.max_age),
    )


def _pool_markets(
    network: Network, markets: Markets, needs: sparse.csr_array, shares: sparse.csr_array
) -> Served:
    """The errors of one product's sites go together in part. Those of different products are independent."""
    mean = needs @ markets.mean
    own_variance = needs.power(2) @ ((1 - markets.site_correlation) * markets.std_dev**2)
    entries = needs.tocoo()
    first, group = group_by(
        entries.row.astype(int) * len(network.products) + entries.col % len(network.products)
    )
    by_product = sparse.csr_array((entries.data, (group, entries.col)), shape=(len(first), needs.shape[1]))
    common = by_product @ (np.sqrt(markets.site_correlation) * markets.std_dev)
    common_variance = sum_by_group(entries.row[first], common.T**2, needs.shape[0]).T

    # A site that is forecast to sell nothing may still sell some.
    weight = np.where(markets.mean > 0, markets.mean, markets.std_dev)
    total = needs @ weight

    def average(figures: Array, links: sparse.csr_array = needs) -> Array:
        return np.asarray(
            np.divide(links @ (weight * figures), total, out=np.zeros(total.shape), where=total > 0)
        )

    return Served(
        mean=mean,
        std_dev=np.sqrt(own_variance + common_variance),
        period_correlation=average(markets.period_correlation),
        loss=average(markets.loss, shares),
        is_required=average(markets.is_required) > 0,
        waits=average(markets.waits) > 0.5,
    )


def _find_oldest_ages(network: Network, markets: Markets, shares: sparse.csr_array, product: Array) -> Array:
    """By buffered place, the last age at which one of those that it serves would take its goods."""
    entries = shares.tocoo()
    has_sales = (markets.mean + markets.std_dev).sum(axis=1)[entries.col] > 0
    is_same_product = entries.col % len(network.products) == product[entries.row]
    accepted = np.where(is_same_product, markets.max_age.max(axis=1)[entries.col], NO_LIMIT)
    oldest = np.zeros(len(product))
    np.maximum.at(oldest, entries.row[has_sales], accepted[has_sales])
    return np.asarray(np.minimum(oldest, network.products.shelf_life[product] - 1))


def _sum_over_periods(served: Served, at: Array, period: Array, count: Array) -> tuple[Array, Array]:
    """The mean of demand, and the standard deviation of its error, over `count` periods up to each."""

    def add_up(figures: Array) -> Array:
        running = np.pad(np.cumsum(figures, axis=1), ((0, 0), (1, 0)))
        return np.asarray(np.maximum(running[at, period + 1] - running[at, period + 1 - count], 0))

    correlation = served.period_correlation[at, period]
    variance = (1 - correlation) * add_up(served.std_dev**2) + correlation * add_up(served.std_dev) ** 2
    return add_up(served.mean), np.sqrt(variance)


def _find_holding_costs(network: Network, cells: Array) -> Array:
    storage = network.storage
    keys = network.cell(storage.site, storage.product, storage.period)
    order = np.argsort(keys)
    return np.asarray(np.append(storage.holding_cost[order], 0.0)[find_keys(cells, keys[order])])


def _choose_sizes(kinds: Array, service_level: Array, costs: Array) -> tuple[Array, Array]:
    """In standard deviations of one period's error; and the service level that each gives."""
    size = np.zeros(len(kinds))
    reached = np.zeros(len(kinds))
    for kind, members in pd.DataFrame(kinds).groupby(list(range(kinds.shape[1]))).indices.items():
        curves = simulate_stock_point(*map(int, np.array(kind)))
        asked = service_level[members]
        paying = curves.find_size_that_pays(*costs[members].T)
        size[members] = np.where(np.isnan(asked), paying, curves.find_size_for_service(np.nan_to_num(asked)))
        reached[members] = np.interp(size[members], curves.size, curves.service)
    return size, reached


def _price_service(network: Network, plan: Tables, product: Array, unit_figures: Array) -> Array:
    """The same for all of a product's buffers, so that they share what is scarce.

    What the plan pays in all for each unit of demand stands for set-ups, orders and vehicles.
    """
    costs = plan["costs"]
    paid = costs.loc[costs["scenario"].notna(), "amount"].clip(lower=0).sum() / len(plan["scenarios"])
    weight = network.products.weight
    demanded = network.demand.quantity @ weight[network.demand.product]
    dearest = weight * (paid / demanded if demanded else 0.0)
    np.maximum.at(dearest, product, unit_figures)
    return np.asarray(SERVICE_PRIORITY * np.where(dearest > 0, dearest, 1.0)[product])
