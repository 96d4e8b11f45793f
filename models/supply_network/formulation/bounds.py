"""Big-Ms from the data: the least of what can reach an activity and what can be used beyond it.

What can reach it holds in every plan. What can be used holds in some best plan, since goods beyond that
would be thrown away in every future, and could be thrown away here at no greater cost. Each sweep starts from
no bound at all and only tightens, so it is valid wherever it stops.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.layout import Layout
from provender.models.supply_network.network import Futures
from provender.models.supply_network.network.entries import Array, Entries, summed

MOST_SWEEPS = 25  # in one period; a chain of lanes and recipes that takes no time is seldom longer


@dataclass(frozen=True)
class Bounds:
    """`share`, by scenario and column, adds up to a bound on any sum that takes in all ages of its products.

    Where those are infinite, a column's `ceiling` bounds the sum of all the columns that have one.
    """

    share: Array
    ceiling: Array


def bounds_of(layout: Layout, futures: Futures, to_be_feasible: bool = False) -> Bounds:
    """`to_be_feasible` leaves out the uses that only earn or save money, which may have no bound."""
    network, ship, stock = layout.network, layout.ship, layout.stock
    most = _capacities(layout)
    _reach(layout, most)
    reach = most.copy()
    _use(layout, futures, most, to_be_feasible)

    share = np.tile(most, (len(futures), 1))
    # Where ages are alternatives, their bounds need not be added up.
    wanted = np.full((len(futures), layout.width), np.inf)
    direct = layout.sold[len(layout.sale) :]
    wanted[:, direct.column] = futures.demand[:, direct.entry]
    passes_on = np.zeros(network.cells, dtype=bool)
    for block in (ship, stock, layout.use):
        passes_on[network.cell(block.site, block.product, block.period)] = True
    at_most = np.zeros(network.cells)
    at_most[network.cell(network.demand.site, network.demand.product, network.demand.period)] = (
        futures.demand.max(0)
    )
    arrival = network.cell(ship.destination, ship.product, ship.period + ship.lead)
    for_sale = np.maximum(at_most[arrival], layout.graph.wanted.cargo[ship.entry])
    loads = np.unique(ship.period * len(network.cargo) + ship.entry, return_inverse=True)[1]
    all_direct = np.bincount(loads, ~layout.direct) == 0
    together = np.where(
        all_direct[loads], wanted[:, ship.column], np.where(passes_on[arrival], np.inf, for_sale)
    )
    _share_out(share, ship.column, loads, np.minimum(together, reach[ship.column]))
    _share_out(share, stock.column, np.unique(stock.cell, return_inverse=True)[1], reach[stock.column][None])
    return Bounds(share, np.full(layout.width, np.inf))


def _share_out(share: Array, columns: Array, groups: Array, together: Array) -> None:
    count = np.bincount(groups)
    apart = summed(groups, share[0, columns], len(count))
    share[:, columns] = np.minimum(apart[groups], together) / count[groups]


def _capacities(layout: Layout) -> Array:
    network, ship, stock, run, size = layout.network, layout.ship, layout.stock, layout.run, layout.size
    largest = {}
    for name in ("capacity", "storage"):
        largest[name] = np.where(network.sites.sized, 0.0, np.inf)
        np.maximum.at(largest[name], size.site, getattr(size, name))
    weight, most = network.products.weight, np.full(layout.width, np.inf)
    most[layout.supply.column] = layout.supply.capacity
    most[ship.column] = (
        np.minimum(network.lanes.capacity[ship.lane], largest["capacity"][ship.site]) / ship.weight
    )
    for block, capacity in (
        (stock, network.storage.capacity[stock.entry]),
        (layout.reserve, layout.reserve.capacity),
    ):
        most[block.column] = np.minimum(capacity, largest["storage"][block.site] / weight[block.product])
    room = np.divide(
        network.sites.space[run.site], run.space, out=np.full(len(run), np.inf), where=run.space > 0
    )
    most[run.column] = np.minimum(run.capacity, room)
    most[layout.release.column] = most[layout.reserve.column[layout.release.entry]]
    return most


def _by_period(block: Entries, periods: int, when: Array | None = None) -> list[Entries]:
    when = block.period if when is None else when
    order = np.argsort(when, kind="stable")
    return [block[part] for part in np.split(order, np.searchsorted(when[order], np.arange(1, periods)))]


def _sweeps(most: Array, columns: Array) -> Iterator[None]:
    """Until these bounds stop falling."""
    for _ in range(MOST_SWEEPS):
        before = most[columns]
        yield
        if np.array_equal(before, most[columns]):
            return


def _reach(layout: Layout, most: Array) -> None:
    """Bound each column by all that can be at its site, of any age."""
    network, graph, periods = layout.network, layout.graph, layout.network.periods
    products, width = len(network.products), len(network.sites) * len(network.products)
    opening, arriving, ship = network.opening, graph.arriving, layout.ship
    new: Array = np.zeros(network.cells)  # what comes into being there
    for block, amount in (
        (opening, opening.quantity),
        (arriving, arriving.quantity * graph.ending.runs[arriving.entry]),
        (layout.supply, most[layout.supply.column]),
        (layout.release, most[layout.release.column]),
    ):
        np.add.at(new, network.cell(block.site, block.product, block.period), amount)
    first = np.unique(ship.period * len(network.cargo) + ship.entry, return_index=True)[1]
    loads = ship[first]  # one age stands for all, since they have the same bound
    # A minimum can be met by going round a loop, with goods that nobody supplied.
    np.add.at(new, network.cell(loads.site, loads.product, loads.period), graph.wanted.cargo[loads.entry])
    new = new.reshape(periods, width)
    arrivals = _by_period(loads, periods, loads.period + loads.lead)
    carried, in_all = np.zeros(width), np.zeros((periods, products))
    blocks = (_by_period(each, periods) for each in (ship, layout.stock, layout.inputs, layout.outputs))
    for period, (leaving, stock, inputs, outputs) in enumerate(zip(*blocks, strict=True)):
        coming, runs = arrivals[period], layout.run.column[inputs.run]
        for _ in _sweeps(most, np.r_[leaving.column, runs]):
            made = outputs.quantity * most[layout.run.column[outputs.run]]
            here = new[period] + summed(network.cell(outputs.site, outputs.product), made, width)
            in_all[period] = here.reshape(-1, products).sum(axis=0)
            fresh = period - np.arange(period + 1)[:, None] < network.products.shelf_life
            anywhere = np.where(fresh, in_all[: period + 1], 0.0).sum(axis=0)
            here += carried + summed(
                network.cell(coming.destination, coming.product), most[coming.column], width
            )
            here = np.minimum(here.reshape(-1, products), anywhere)
            most[leaving.column] = np.minimum(most[leaving.column], here[leaving.site, leaving.product])
            np.minimum.at(most, runs, here[inputs.site, inputs.product] / inputs.quantity)
        most[stock.column] = np.minimum(most[stock.column], here[stock.site, stock.product])
        carried = np.zeros(width)
        carried[network.cell(stock.site, stock.product)] = most[stock.column]


def _use(layout: Layout, futures: Futures, most: Array, to_be_feasible: bool) -> None:
    """Bound each column by all that can be of use where it leads, age by age."""
    network, graph, periods, run = layout.network, layout.graph, layout.network.periods, layout.run
    storage, width, products = network.storage, graph.width, len(network.products)
    cells = len(network.sites) * products
    spot_cell = graph.parts(np.arange(width)).cell
    sales = summed(graph.sales.node, futures.demand.max(axis=0)[graph.sales.entry], periods * width).reshape(
        periods, -1
    )
    survival = futures.survival(network, run)
    survival = np.where(survival > 0, survival, 1.0).min(axis=0)
    least_runs = np.maximum(run.min_lot, graph.wanted.production[run.entry])
    least_runs[graph.disposes[run.entry] & (not to_be_feasible)] = np.inf
    # Each unit is of use in some future, but different units may serve the same need in different futures.
    hedges = len(futures) if layout.hedged else 1
    slots = np.arange(graph.slots)
    older = np.minimum(slots + network.products.tracked[graph.slot_product], graph.slots - 1)
    ages_on = ~network.products.tracked[graph.slot_product] | (
        graph.slot_product[older] == graph.slot_product
    ) & (older > slots)

    use, anywhere = np.zeros((periods, width)), np.zeros(graph.slots)
    starts = run.period[layout.outputs.run]
    blocks = [_by_period(each, periods) for each in (layout.ship, layout.stock, layout.inputs)]
    blocks += [
        _by_period(run.having(run=np.arange(len(run))), periods),
        _by_period(layout.outputs, periods, starts),
    ]
    for period, (ship, stock, inputs, runs, outputs) in reversed(list(enumerate(zip(*blocks, strict=True)))):
        ship_spot, stock_spot, rule = ship.node % width, stock.node % width, storage[stock.entry]
        if period + 1 == periods:
            keeps = graph.keeps()[stock.entry] & (not to_be_feasible)
            floor = np.where(keeps, np.inf, np.maximum(rule.minimum, rule.final))
            later = np.zeros(len(stock))
        else:
            floor, later = rule.minimum, use.flat[stock.to]
        asked, beyond = graph.wanted.cargo[ship.entry], np.where(ages_on, anywhere[older], 0.0)
        use[period] = np.inf
        for _ in _sweeps(most, np.r_[ship.column, stock.column, runs.column]):
            taken = summed(inputs.cell % cells, inputs.quantity * most[run.column[inputs.run]], cells)[
                spot_cell
            ]
            exits = sales[period] + taken + summed(ship_spot, most[ship.column], width)
            outflow = summed(spot_cell, exits, cells)[stock.cell % cells]
            need = np.maximum(floor, np.where(rule.cover > 0, outflow, 0.0) * rule.cover)
            need = np.minimum(need, most[stock.column])
            most[stock.column] = np.minimum(most[stock.column], np.maximum(need, later))
            ends = sales[period] + taken + summed(stock_spot, need, width) + summed(ship_spot, asked, width)
            anywhere = ends.reshape(-1, graph.slots).sum(axis=0) + beyond
            here = exits + summed(stock_spot, most[stock.column], width)
            use[period] = np.minimum(here.reshape(-1, graph.slots), hedges * anywhere).ravel()
            most[ship.column] = np.minimum(most[ship.column], np.maximum(asked, use.flat[ship.to]))
            needed = least_runs.copy()
            np.maximum.at(
                needed, outputs.run, use.flat[outputs.node] / outputs.quantity / survival[outputs.run]
            )
            most[runs.column] = np.minimum(most[runs.column], needed[runs.run])

    supply, release, reserve = layout.supply, layout.release, layout.reserve
    needed = np.maximum(np.maximum(supply.minimum, graph.wanted.supply[supply.entry]), use.flat[supply.node])
    most[supply.column] = np.minimum(most[supply.column], needed)
    released = summed(release.entry, use.flat[release.node], len(reserve))
    most[reserve.column] = np.fmax(np.minimum(most[reserve.column], released), reserve.size)
