"""A function for each rule. `RULES` lists them."""

from collections.abc import Callable

import numpy as np

from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.network.entries import (
    Array,
    Entries,
    left_after,
    located,
    matched,
    repeated,
    stacked,
    summed,
)


def open_sites(model: Builder) -> None:
    """A site with sizes is opened at one of them, or closed. A closed site does nothing at all."""
    layout, is_open = model.layout, model.layout.open.column
    for block in (layout.open, layout.closed, layout.size):
        model.at_most(block.column, 1.0)
    rows = model.add_rows("open_or_closed", layout.closed, 1.0, 1.0)
    model.add_terms(rows, layout.closed.column)
    model.add_terms(rows, is_open[layout.closed.site])
    sized = layout.open[model.network.sites.sized]
    rows = model.add_rows("one_size", sized, 0.0, 0.0)
    model.add_terms(rows, sized.column, -1.0)
    model.add_terms(rows[located(layout.size.site, sized.site)], layout.size.column)

    for block in (layout.supply, layout.release, layout.reserve, layout.ship, layout.stock):
        model.switch_off(block.column, is_open[block.site])
    model.switch_off(layout.ship.column, is_open[layout.ship.destination])
    # Shipments, stock and sales are barred by their own rules. Then goods that a closed site got could only
    # be thrown away, which nobody would choose unless a minimum counted them.
    run, ship = layout.run, layout.ship[layout.ship.wanted]
    supply = layout.supply[layout.graph.wanted.supply[layout.supply.entry] > 0]
    model.tie("closed_runs", run.column, is_open[run.site], run.entry)
    model.tie("closed_supply", supply.column, is_open[supply.site], supply.entry)
    model.tie("closed_receipts", ship.column, is_open[ship.destination], ship.period)


def paid_lanes(model: Builder) -> None:
    """A lane with a fixed cost carries nothing unless that is paid."""
    paid, ship = model.layout.paid, model.layout.ship
    model.at_most(paid.column, 1.0)
    at = located(ship.lane, paid.entry)
    _carry_if(model, "paid_lane", ship[at >= 0], paid.column[at[at >= 0]])
    _needs_open_origin(model, "paid_lane_origin", paid)


def sources(model: Builder) -> None:
    """A site receives from at most `sources` origins, the same in all periods and scenarios."""
    source, ship, sites = model.layout.source, model.layout.ship, model.network.sites
    if not len(source):
        return
    model.at_most(source.column, 1.0)
    site, group = np.unique(source.destination, return_inverse=True)
    rows = model.add_rows(
        "sources", Entries(site=site, period=np.full(len(site), DESIGN)), upper=sites.sources[site]
    )
    model.add_terms(rows[group], source.column)
    at = located(ship.destination * len(sites) + ship.site, source.key)
    _carry_if(model, "source", ship[at >= 0], source.column[at[at >= 0]])
    _needs_open_origin(model, "source_origin", source)


def _carry_if(model: Builder, name: str, ship: Entries, switches: Array) -> None:
    model.tie(name, ship.column, switches, ship.period)
    by_product = ship.period * len(model.network.products) + ship.product
    model.tie(f"{name}_by_product", ship.column, switches, by_product, spare=True)


def _needs_open_origin(model: Builder, name: str, choices: Entries) -> None:
    is_open = model.layout.open.column[choices.origin]
    free = model.undecided(choices.column)
    free[free] = model.switch_off(choices.column[free], is_open[free])
    rows = model.add_rows(name, choices[free], upper=0.0)
    model.add_terms(rows, choices.column[free])
    model.add_terms(rows, is_open[free], -1.0)


def reserves(model: Builder) -> None:
    """A reserve is released only once trouble has begun, and in all at most its size."""
    reserve, release = model.layout.reserve, model.layout.release
    model.at_most(reserve.column, reserve.capacity)
    model.at_most(release.column, np.where(model.futures.troubled[:, release.period], np.inf, 0.0))
    last = np.full(len(reserve), model.network.periods - 1)
    rows = model.add_rows("releases", reserve.having(period=last), upper=0.0)
    model.add_terms(rows[release.entry], release.column)
    model.add_terms(rows, reserve.column, -1.0)


def balance(model: Builder) -> None:
    """By site, product and age, what comes in goes out."""
    layout, network, futures, graph = model.layout, model.network, model.futures, model.layout.graph
    nodes = np.flatnonzero(layout.balanced)
    row = np.zeros(len(layout.balanced), dtype=np.int64)
    row[nodes] = model.add_rows("balance", graph.parts(nodes), 0.0, 0.0)
    for block in (layout.supply, layout.release):
        model.add_terms(row[block.node], block.column)
    for block in (layout.ship, layout.stock, layout.use, layout.sale, layout.dump):
        model.add_terms(row[block.node], block.column, -1.0)
    for block, arrives in ((layout.ship, ~layout.direct), (layout.stock, layout.stock.to >= 0)):
        model.add_terms(row[block.to[arrives]], block.column[arrives])

    run, outputs = layout.run, layout.outputs
    survival = futures.survival(network, run)
    model.add_terms(row[outputs.node], run.column[outputs.run], outputs.quantity * survival[:, outputs.run])
    # Opening stock and runs under way are abandoned if their site is closed.
    opening, ending, arriving = network.opening, graph.ending, graph.arriving
    finished = ending.runs * futures.survival(network, ending, under_way=True)
    amounts = np.hstack(
        [np.tile(opening.quantity, (len(futures), 1)), arriving.quantity * finished[:, arriving.entry]]
    )
    model.add_terms(row[graph.stocked()], layout.open.column[np.r_[opening.site, arriving.site]], amounts)


def supply(model: Builder) -> None:
    """Supply lies between its minimum and its capacity, both less the loss."""
    block = model.layout.supply
    loss, is_open = model.futures.supply_loss[:, block.entry], model.layout.open.column[block.site]
    model.at_most(block.column, left_after(block.capacity, loss))
    least = block.minimum * (1 - loss)
    model.lower[:, block.column] = least * (model.pinned[0, is_open] == 1)
    lapses = model.undecided(is_open) & (block.minimum > 0)
    rows = model.add_rows("supply_minimum", block[lapses], lower=0.0)
    model.add_terms(rows, block.column[lapses])
    model.add_terms(rows, is_open[lapses], -least[:, lapses])
    lapses = np.isfinite(block.capacity)
    model.tie("supply_if_open", block.column[lapses], is_open[lapses], block.entry[lapses], spare=True)


def production(model: Builder) -> None:
    """Runs are at most their capacity less the loss, and take their inputs, of any age, when they start."""
    run, inputs, use = model.layout.run, model.layout.inputs, model.layout.use
    model.at_most(run.column, left_after(run.capacity, model.futures.run_loss(model.network, run)))
    cells, first, group = np.unique(inputs.cell, return_index=True, return_inverse=True)
    rows = model.add_rows("inputs", inputs[first], 0.0, 0.0)
    model.add_terms(rows[group], run.column[inputs.run], inputs.quantity)
    model.add_terms(rows[located(use.cell, cells)], use.column, -1.0)


def setups(model: Builder) -> None:
    """A period with any run of a recipe pays its set-up, and has at least `min_lot` runs."""
    setup = model.layout.setup
    runs = model.layout.run.column[setup.run]
    model.at_most(setup.column, 1.0)
    model.tie("setup", runs, setup.column, setup.entry)
    lots = setup.min_lot > 0
    rows = model.add_rows("min_lot", setup[lots], lower=0.0)
    model.add_terms(rows, runs[lots])
    model.add_terms(rows, setup.column[lots], -setup.min_lot[lots])


def space(model: Builder) -> None:
    """Runs take space for their lead time and turnaround. Those already under way come first."""
    network, periods = model.network, model.network.periods
    room, run, begun = network.sites.space, model.layout.run, network.under_way
    run = run[(run.space > 0) & np.isfinite(room[run.site])]
    at, offset = repeated(np.clip(run.lead_time + run.turnaround, 1, periods - run.period))
    keys, group = np.unique(run.site[at] * periods + run.period[at] + offset, return_inverse=True)
    old, when = repeated(np.minimum(begun.period + begun.turnaround, periods))
    taken = summed(begun.site[old] * periods + when, (begun.runs * begun.space)[old], len(room) * periods)
    site, period = np.divmod(keys, periods)
    free = room[site] - taken[keys]
    rows = model.add_rows("space", Entries(site=site, period=period, free=free), upper=np.maximum(free, 0.0))
    model.add_terms(rows[group], run.column[at], run.space[at])


def lanes(model: Builder) -> None:
    """The weight that leaves on a lane is at most its capacity less the loss."""
    ship, table, loss = model.layout.ship, model.network.lanes, model.futures.lane_loss
    if loss.any():
        model.at_most(ship.column, np.where(loss[:, ship.lane, ship.period] >= 1, 0.0, np.inf))
    ship = ship[np.isfinite(table.capacity)[ship.lane]]
    keys, group = np.unique(ship.lane * model.network.periods + ship.period, return_inverse=True)
    lane, period = np.divmod(keys, model.network.periods)
    most = table.capacity[lane] * (1 - loss[:, lane, period])
    rows = model.add_rows("lane", Entries(lane=lane, period=period), upper=most)
    model.add_terms(rows[group], ship.column, ship.weight)

    paid = model.layout.paid[model.undecided(model.layout.paid.column)]
    at = located(lane, paid.entry)
    if (at >= 0).any():
        most = np.minimum(most, model.big_m(group, ship.column, ship.weight, len(keys)))[:, at >= 0]
        rows = np.full(len(keys), -1)
        rows[at >= 0] = model.add_rows("lane_if_paid", Entries(lane=lane, period=period)[at >= 0], upper=0.0)
        model.add_terms(rows[at >= 0], paid.column[at[at >= 0]], -most)
        ship, rows = ship[rows[group] >= 0], rows[group][rows[group] >= 0]
        model.add_terms(rows, ship.column, ship.weight)


def vehicles(model: Builder) -> None:
    """The weight on a lane goes in a whole number of vehicles."""
    block, ship, table = model.layout.vehicles, model.layout.ship, model.network.lanes
    if not len(block):
        return
    at = located(ship.period * len(table) + ship.lane, block.key)
    rows = model.add_rows("vehicles", block, upper=0.0)
    model.add_terms(rows[at[at >= 0]], ship.column[at >= 0], ship.weight[at >= 0])
    model.add_terms(rows, block.column, -table.vehicle_capacity[block.lane])


def site_capacity(model: Builder) -> None:
    """The weight that a site ships out is at most its size's capacity less the loss."""
    ship, loss = model.layout.ship, model.futures.site_loss
    if loss.any():
        model.at_most(ship.column, np.where(loss[:, ship.site, ship.period] >= 1, 0.0, np.inf))
    _within_size(
        model,
        "site_capacity",
        ship.only("site", "period", "column", "weight"),
        model.layout.size.capacity,
        loss,
    )
    # Without these, a sliver of a depot could serve a whole customer.
    is_open = model.layout.open.column[ship.site]
    if model.undecided(model.layout.open.column).any():
        load = ship.period * len(model.network.cargo) + ship.entry
        model.tie("load_if_open", ship.column, is_open, load, spare=True)


def site_storage(model: Builder) -> None:
    """The weight of closing stock and of reserves is at most the size's storage."""
    layout, periods = model.layout, model.network.periods
    limited = summed(layout.size.site, np.isfinite(layout.size.storage), len(layout.open)) > 0
    reserve = layout.reserve[limited[layout.reserve.site]]
    at, period = repeated(np.full(len(reserve), periods))
    goods = stacked(
        [layout.stock.only("site", "period", "column", "product"), reserve[at].having(period=period)]
    )
    goods = goods.having(weight=model.network.products.weight[goods.product])
    _within_size(model, "site_storage", goods, layout.size.storage, np.zeros_like(model.futures.site_loss))


def _within_size(model: Builder, name: str, goods: Entries, room: Array, loss: Array) -> None:
    size, periods = model.layout.size.having(room=room), model.network.periods
    size = size[model.pinned[0, size.column] != 0]
    free = model.undecided(size.column)
    matters = summed(size.site, np.isfinite(size.room), len(model.layout.open)) > 0
    matters |= model.undecided(model.layout.open.column)
    goods, size = goods[matters[goods.site]], size.having(free=free)
    keys, group = np.unique(goods.site * periods + goods.period, return_inverse=True)
    site, period = np.divmod(keys, periods)
    rows = model.add_rows(name, Entries(site=site, period=period), upper=0.0)
    model.add_terms(rows[group], goods.column, goods.weight)
    at, option = matched(site, size.site)
    most, free = left_after(size.room[option], loss[:, site[at], period[at]]), size.free[option]
    if free.any():
        needed = model.big_m(group, goods.column, goods.weight, len(keys))[:, at]
        most = np.where(free, np.minimum(most, needed), most)
        model.lacks_bound(goods.column[np.isin(group, at[np.isinf(most).any(axis=0)])])
    model.add_terms(rows[at], size.column[option], -most)


def stock(model: Builder) -> None:
    """Closing stock is at most its capacity, and at least its floor unless that has a shortfall cost."""
    layout, storage, under = model.layout, model.network.storage, model.layout.under
    held = layout.stock[np.isfinite(storage.capacity)[layout.stock.entry]]
    _, first, group = np.unique(held.cell, return_index=True, return_inverse=True)
    rows = model.add_rows("storage", held[first], upper=storage.capacity[held.entry[first]])
    model.add_terms(rows[group], held.column)

    for name, floors in (("floor", under[under.floor > 0]), ("cover", under[under.cover > 0])):
        if not len(floors):
            continue
        rows = model.add_rows(name, floors, lower=0.0)
        model.add_terms(rows, floors.column)
        at = located(layout.stock.cell, floors.cell)
        model.add_terms(rows[at[at >= 0]], layout.stock.column[at >= 0])
        if name == "floor":
            model.add_terms(rows, layout.open.column[floors.site], -floors.floor)
        else:
            outflows = layout.outflows()
            at = located(outflows.cell, floors.cell)
            model.add_terms(rows[at[at >= 0]], outflows.column[at >= 0], -floors.cover[at[at >= 0]])


def sales(model: Builder) -> None:
    """Demand is sold or short, and at most 1 - `min_fill` of it is short."""
    layout, demand, wanted = model.layout, model.network.demand, model.futures.demand
    rows = model.add_rows("demand", layout.short, wanted, wanted)
    for block in (layout.sold, layout.short, layout.unfilled):
        model.add_terms(rows[block.entry], block.column)
    filled = layout.unfilled.entry
    model.at_most(layout.short.column[filled], (1 - demand.min_fill[filled]) * wanted[:, filled])

    is_open = layout.open.column[demand.site]
    model.switch_off(layout.sale.column, is_open[layout.sale.entry])
    free = np.flatnonzero(model.undecided(is_open))
    rows = model.add_rows("closed_sales", layout.short[free], upper=0.0)
    at = located(layout.sold.entry, free)
    model.add_terms(rows[at[at >= 0]], layout.sold.column[at >= 0])
    model.add_terms(rows, is_open[free], -wanted[:, free])


def limits(model: Builder) -> None:
    """Each limit holds in every scenario, unless it has a penalty."""
    beyond = model.layout.beyond
    upper, lower = (np.where(beyond.sign == sign, beyond.bound, sign * np.inf) for sign in (1, -1))
    rows = model.add_rows("limit", beyond, lower, upper)
    model.add_terms(rows, beyond.column, -beyond.sign)
    for at, limit in enumerate(model.network.limits):
        terms, own = model.layout.limit_terms(at), np.flatnonzero(beyond.limit == at)
        term, side = matched(terms.period * limit.each_period, beyond.period[own] * limit.each_period)
        model.add_terms(rows[own[side]], terms.column[term], terms.weight[term])


RULES: tuple[Callable[[Builder], None], ...] = (
    open_sites,
    paid_lanes,
    sources,
    reserves,
    balance,
    supply,
    production,
    setups,
    space,
    lanes,
    vehicles,
    site_capacity,
    site_storage,
    stock,
    sales,
    limits,
)
