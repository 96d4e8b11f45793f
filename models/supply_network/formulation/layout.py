"""The columns of one scenario. They do not depend on its outages or demand, so all scenarios share them."""

import numpy as np

from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.network import Network
from provender.models.supply_network.network.entries import Array, Entries, located, stacked, summed

DESIGN = -1  # the period of what is decided before the scenario is known


class Layout:
    """Each block of columns is Entries with `column` and `period`; `entry` points into the network.

    `hedged` says that decisions may have to serve several futures, so that goods sent ahead can turn out
    to be unwanted. Every hard rule that can be missed has a column for the miss, which is held at zero.
    """

    def __init__(self, network: Network, hedged: bool) -> None:
        self.network, self.hedged = network, hedged
        self.graph = Graph(network)
        self.blocks: dict[str, Entries] = {}
        self.width = 0
        useful, runs, shipping, holding, self.reach = self.graph.activities()
        self._sources_of_goods(useful.ravel(), runs)
        self._moves(shipping, holding)
        self._ends_of_goods()
        self._design()
        self._misses()
        self.period = np.concatenate([block.period for block in self.blocks.values()])
        self.whole = np.zeros(self.width, dtype=bool)
        for block in (self.open, self.size, self.paid, self.source, self.setup, self.vehicles):
            self.whole[block.column] = True

    def _add(self, name: str, entries: Entries) -> Entries:
        count = len(entries)
        period = getattr(entries, "period", np.full(count, DESIGN))
        self.blocks[name] = entries.having(column=self.width + np.arange(count), period=period)
        self.width += count
        return self.blocks[name]

    def _sources_of_goods(self, useful: Array, runs: Array) -> None:
        network, graph = self.network, self.graph
        supply = _numbered(network.supply)
        supply = supply.having(
            node=graph.node(supply.site, supply.product, supply.period),
            forced=(supply.minimum > 0) | (graph.wanted.supply > 0),
        )
        self.supply = self._add("supply", supply[useful[supply.node] | supply.forced])

        reserves = network.reserves
        period, entry = np.nonzero(
            useful.reshape(network.periods, -1)[:, graph.spot(reserves.site, reserves.product)]
        )
        node = graph.node(reserves.site[entry], reserves.product[entry], period)
        self.release = self._add("release", graph.parts(node).having(entry=entry))

        self.run = run = self._add("run", _numbered(network.production)[runs])
        self.setup = self._add(
            "setup", run.having(run=np.arange(len(run)))[(run.setup_cost > 0) | (run.min_lot > 0)]
        )
        inputs, outputs = (
            lines.having(run=located(lines.entry, run.entry))[runs[lines.entry]]
            for lines in (graph.inputs, graph.outputs)
        )
        self.inputs = inputs.having(cell=network.cell(inputs.site, inputs.product, inputs.period))
        ends = outputs.period + run.lead_time[outputs.run]
        self.outputs = outputs.having(period=ends, node=ends * graph.width + outputs.spot)
        any_age = graph.by_age(inputs)
        node = np.unique((inputs.period * graph.width + inputs.spot)[any_age.entry] + any_age.age)
        self.use = self._add("use", graph.parts(node[self.reach.flat[node]]))

    def _moves(self, shipping: Array, holding: Array) -> None:
        network, graph = self.network, self.graph
        period, arc = np.nonzero(shipping)
        arcs, cargo = graph.arcs[arc], network.cargo
        self.ship = ship = self._add(
            "ship",
            arcs.only("entry", "product", "age", "lead", "wanted").having(
                period=period,
                lane=cargo.lane[arcs.entry],
                site=cargo.origin[arcs.entry],
                destination=cargo.destination[arcs.entry],
                weight=network.products.weight[arcs.product],
                node=period * graph.width + arcs.spot,
                to=(period + arcs.lead) * graph.width + arcs.to,
            ),
        )
        lanes = network.lanes
        counted = (np.isfinite(lanes.vehicle_capacity) & (lanes.vehicle_cost > 0))[ship.lane]
        key = np.unique((ship.period * len(lanes) + ship.lane)[counted])
        period, lane = np.divmod(key, max(1, len(lanes)))
        self.vehicles = self._add("vehicles", Entries(key=key, period=period, lane=lane))

        period, hold = np.nonzero(holding)
        holds = graph.holds[hold]
        stock = graph.parts(period * graph.width + holds.spot)
        # The last closing stock goes nowhere.
        to = np.where(period + 1 < network.periods, (period + 1) * graph.width + holds.to, -1)
        self.stock = self._add("stock", stock.having(entry=holds.entry, to=to))

    def _ends_of_goods(self) -> None:
        network, graph, ship = self.network, self.graph, self.ship

        def marked(*nodes: Array) -> Array:
            found = np.zeros(self.reach.size, dtype=bool)
            found[np.concatenate(nodes)] = True
            return found

        # Elsewhere, goods that would be thrown away are better not bought or not sent.
        surplus = marked(
            graph.stocked(),
            self.outputs.node,
            self.supply.node[self.supply.forced],
            self.stock.to[self.stock.to >= 0],
            ship.to[ship.wanted | (self.hedged & (ship.lead > 0))],
        )
        self.dump = self._add("dump", graph.parts(np.flatnonzero(surplus)))

        # Where all that arrives is sold at once, the shipment is the sale, which saves most rows.
        self.balanced = surplus | marked(
            self.supply.node, self.release.node, ship.node, self.stock.node, self.use.node
        )
        sales = graph.sales[self.reach.flat[graph.sales.node]]
        sale = sales[self.balanced[sales.node]]
        self.sale = self._add("sale", graph.parts(sale.node).having(entry=sale.entry))
        self.direct = ~self.balanced[ship.to]
        demand_at = np.zeros(self.reach.size, dtype=np.int32)
        demand_at[sales.node] = sales.entry
        entry = np.r_[sale.entry, demand_at[ship.to[self.direct]]]
        age = np.r_[sale.age, graph.slot_age[ship.to[self.direct] % graph.slots]]
        column = np.r_[self.sale.column, ship.column[self.direct]]
        self.sold = Entries(column=column, entry=entry, age=age, price=network.price(entry, age))
        demand = network.demand
        self.short = self._add("short", Entries(entry=np.arange(len(demand)), period=demand.period))

    def _design(self) -> None:
        network, lanes = self.network, self.network.lanes
        sites = Entries(site=np.arange(len(network.sites)))
        self.open = self._add("open", sites)
        self.closed = self._add("closed", sites[network.sites.sized | network.sites.closed])
        self.size = self._add("size", _numbered(network.sizes))
        used = np.bincount(self.ship.lane, minlength=len(lanes)) > 0
        self.paid = self._add("paid", _numbered(lanes)[lanes.fixed_cost > 0])
        key = np.unique((lanes.destination * len(sites) + lanes.origin)[used])
        destination, origin = np.divmod(key, len(sites))
        self.pairs = Entries(key=key, origin=origin, destination=destination)
        choosy = summed(destination, np.ones(len(key)), len(sites)) > network.sites.sources
        self.source = self._add("source", self.pairs[choosy[destination]])
        self.reserve = self._add("reserve", _numbered(network.reserves))

    def _misses(self) -> None:
        network, storage = self.network, self.network.storage
        self.unfilled = self._add("unfilled", self.short[network.demand.min_fill > 0])

        floor = np.tile(storage.minimum, (network.periods, 1))
        floor[-1] = np.maximum(floor[-1], storage.final)
        period, entry = np.nonzero((floor > 0) | (storage.cover > 0))
        under = storage[entry].having(entry=entry, period=period, floor=floor[period, entry])
        self.under = self._add("under", under.having(cell=network.cell(under.site, under.product, period)))

        # A side of a limit, in one period or over the horizon. `sign` is 1 for a maximum.
        sides = [
            (at, period, sign, bound, limit.penalty)
            for at, limit in enumerate(network.limits)
            for sign, bound in ((1, limit.maximum), (-1, limit.minimum))
            if np.isfinite(bound)
            for period in (
                [DESIGN]
                if limit.on_design
                else np.flatnonzero(limit.periods)[0 if limit.each_period else -1 :]
            )
        ]
        limit, period, sign, bound, penalty = np.array(sides, dtype=float).reshape(-1, 5).T
        self.beyond = self._add(
            "beyond",
            Entries(
                limit=limit.astype(int), period=period.astype(int), sign=sign, bound=bound, penalty=penalty
            ),
        )
        hard = (self.under.column[np.isinf(under.shortfall_cost)], self.beyond.column[np.isinf(penalty)])
        self.misses = np.concatenate([self.unfilled.column, *hard])

    def limit_terms(self, at: int) -> Entries:
        """The columns that a limit counts, with their `weight` and `period`."""
        limit, size = self.network.limits[at], self.size
        if limit.on_design:
            weight = size.fixed_cost if limit.measure == "fixed_cost" else np.ones(len(size))
            return Entries(column=size.column, period=size.period, weight=weight)[limit.sites[size.site]]
        parts = []
        for block, weight in zip(
            (self.supply, self.run, self.ship), self.network.counted(limit), strict=True
        ):
            counts = (weight > 0)[block.entry] & limit.periods[block.period]
            parts.append(block.only("column", "period")[counts].having(weight=weight[block.entry[counts]]))
        return stacked(parts)

    def outflows(self) -> Entries:
        """The columns that ship, use or sell a product at a site, with its `cell`."""
        network, ship, demand = self.network, self.ship, self.network.demand
        sold = network.cell(demand.site, demand.product, demand.period)[self.sold.entry]
        return Entries(
            column=np.r_[ship.column, self.use.column, self.sold.column],
            cell=np.r_[network.cell(ship.site, ship.product, ship.period), self.use.cell, sold],
        )


def _numbered(entries: Entries) -> Entries:
    return entries.having(entry=np.arange(len(entries)))
