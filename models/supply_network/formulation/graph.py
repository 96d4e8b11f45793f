"""What can reach each site, and what is of use beyond it. Only activities with both get a column."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from provender.core.limits import check_model_size
from provender.models.supply_network.network import Network
from provender.models.supply_network.network.entries import Array, Entries, matched, repeated, summed

TOO_LARGE = "Use fewer lanes (derive.nearest), periods or scenarios (scenarios.reduce_to)."


@dataclass(frozen=True)
class Wanted:
    """How much of each supply, production and cargo entry the minimums of limits could call for."""

    supply: Array
    production: Array
    cargo: Array


def wanted_by_limits(network: Network) -> Wanted:
    amounts = [np.zeros(len(each)) for each in (network.supply, network.production, network.cargo)]
    for limit in network.limits:
        if limit.minimum > 0 and not limit.on_design:
            for amount, weight in zip(amounts, network.counted(limit), strict=True):
                amount[weight > 0] = np.maximum(amount[weight > 0], limit.minimum / weight[weight > 0])
    return Wanted(*amounts)


class Graph:
    """A node is a product of one age at a site in a period. Its `spot` is the same without the period."""

    def __init__(self, network: Network) -> None:
        self.network = network
        products, periods = network.products, network.periods
        self.first_slot = np.cumsum(products.ages) - products.ages
        self.slot_product, self.slot_age = repeated(products.ages)
        self.slots = len(self.slot_product)
        self.width = len(network.sites) * self.slots
        check_model_size(self.width * periods, "sites x products x ages x periods", TOO_LARGE)
        self.wanted = wanted_by_limits(network)

        cargo, production = network.cargo, network.production
        closed = network.sites.closed
        usable = ~closed[cargo.origin] & ~closed[cargo.destination] & (network.lanes.capacity[cargo.lane] > 0)
        arcs = self.by_age(cargo, usable)
        lead, ageing = cargo.lead_time[arcs.entry], products.tracked[arcs.product]
        self.arcs = arcs.having(
            lead=lead,
            spot=self.spot(cargo.origin[arcs.entry], arcs.product, arcs.age),
            to=self.spot(cargo.destination[arcs.entry], arcs.product, arcs.age + lead * ageing),
            wanted=self.wanted.cargo[arcs.entry] > 0,
        )[~ageing | (arcs.age + lead < products.ages[arcs.product])]
        check_model_size(len(self.arcs) * periods, "lanes x products x ages x periods", TOO_LARGE)

        holds = self.by_age(network.storage)
        ageing = products.tracked[holds.product]
        spot = self.spot(network.storage.site[holds.entry], holds.product, holds.age)
        self.holds = holds.having(spot=spot, to=spot + ageing)[
            ~ageing | (holds.age + 1 < products.shelf_life[holds.product])
        ]

        self.finishes = production.period + production.lead_time < periods
        self.inputs, self.outputs = (
            self.lines(production, network.inputs),
            self.lines(production, network.outputs),
        )
        # Runs that pay by using up what would cost more to throw away.
        disposal = [
            summed(lines.entry, lines.quantity * products.disposal_cost[lines.product], len(production))
            for lines in (self.inputs, self.outputs)
        ]
        cost = production.unit_cost + network.carbon_price * production.co2_kg
        self.disposes = disposal[0] > cost + disposal[1] * (production.lead_time == 0)

        sales = self.by_age(network.demand)
        sales = sales[sales.age <= network.demand.max_age[sales.entry]]
        demand = network.demand
        self.sales = sales.having(
            node=self.node(demand.site, demand.product, demand.period)[sales.entry] + sales.age
        )
        ending = network.under_way[network.under_way.period < periods]
        self.ending, self.arriving = ending, self.lines(ending, network.outputs)

    def spot(self, site: Array, product: Array, age: Array | int = 0) -> Array:
        return np.asarray(site * self.slots + self.first_slot[product] + age)

    def node(self, site: Array, product: Array, period: Array | int, age: Array | int = 0) -> Array:
        return np.asarray(period * self.width + self.spot(site, product, age))

    def parts(self, nodes: Array) -> Entries:
        period, spot = np.divmod(nodes, self.width)
        site, slot = np.divmod(spot, self.slots)
        product = self.slot_product[slot]
        cell = self.network.cell(site, product, period)
        return Entries(
            node=nodes, period=period, site=site, product=product, age=self.slot_age[slot], cell=cell
        )

    def by_age(self, entries: Entries, among: Array | bool = True) -> Entries:
        entry, age = repeated(self.network.products.ages[entries.product] * among)
        return Entries(entry=entry, product=entries.product[entry], age=age)

    def lines(self, runs: Entries, lines: Entries) -> Entries:
        """The recipe lines of these runs."""
        entry, line = matched(runs.recipe, lines.recipe)
        product = lines.product[line]
        return Entries(
            entry=entry,
            site=runs.site[entry],
            product=product,
            period=runs.period[entry],
            quantity=lines.quantity[line],
            spot=self.spot(runs.site[entry], product),
        )

    def stocked(self) -> Array:
        """The nodes at which opening stock and runs under way put goods."""
        opening, arriving = self.network.opening, self.arriving
        at_hand = self.node(opening.site, opening.product, opening.period, opening.age)
        return np.concatenate([at_hand, arriving.period * self.width + arriving.spot])

    def reached(self) -> tuple[Array, Array]:
        """The nodes that goods can get to, by period and spot, and the production entries that can run."""
        network, arcs, holds = self.network, self.arcs, self.holds
        supply, production, reserves = network.supply, network.production, network.reserves
        reach = np.zeros((network.periods, self.width), dtype=bool)
        reach.flat[np.r_[self.stocked(), self.node(supply.site, supply.product, supply.period)]] = True
        reach[:, self.spot(reserves.site, reserves.product)] = True
        instant, slow = arcs[arcs.lead == 0], arcs[arcs.lead > 0]
        # The balance lets goods go round a loop that takes no time, and a minimum may ask for that.
        reach[:, instant.to[instant.wanted & (instant.age == 0) & self._in_loop(instant)]] = True
        runs = self.finishes.copy()
        for period in range(network.periods):
            inputs, outputs = (lines[lines.period == period] for lines in (self.inputs, self.outputs))
            lead = production.lead_time[outputs.entry]
            while (
                True
            ):  # a recipe may feed itself, so all are taken to run until one is found to lack something
                here = reach[period].copy()
                here[outputs.spot[runs[outputs.entry] & (lead == 0)]] = True
                _spread(here, instant.spot, instant.to)
                at_site = np.logical_or.reduceat(here.reshape(-1, self.slots), self.first_slot, axis=1)
                lacking = inputs.entry[runs[inputs.entry] & ~at_site[inputs.site, inputs.product]]
                if not len(lacking):
                    break
                runs[lacking] = False
            reach[period] = here
            reach[period + lead[runs[outputs.entry]], outputs.spot[runs[outputs.entry]]] = True
            leaving = slow[here[slow.spot] & (period + slow.lead < network.periods)]
            reach[period + leaving.lead, leaving.to] = True
            if period + 1 < network.periods:
                reach[period + 1, holds.to[here[holds.spot]]] = True
        return reach, runs

    def _in_loop(self, arcs: Entries) -> Array:
        if not arcs.wanted.any():
            return arcs.wanted
        links = csr_array((np.ones(len(arcs)), (arcs.spot, arcs.to)), shape=(self.width, self.width))
        loop = connected_components(links, connection="strong")[1]
        return np.asarray(loop[arcs.spot] == loop[arcs.to])

    def keeps(self) -> Array:
        """By storage entry: whether the last closing stock is better than throwing it away."""
        storage = self.network.storage
        saved = storage.final_value + self.network.products.disposal_cost[storage.product]
        return np.asarray(saved > storage.holding_cost)

    def activities(self) -> tuple[Array, Array, Array, Array, Array]:
        """What is both possible and of use: nodes, runs, and arcs and holds by period. Last, the reach."""
        network, arcs, holds, storage = self.network, self.arcs, self.holds, self.network.storage
        reach, possible = self.reached()
        useful = np.zeros_like(reach)
        useful.flat[self.sales.node] = True
        runs = possible & (self.disposes | (self.wanted.production > 0))
        shipping = np.zeros((network.periods, len(arcs)), dtype=bool)
        holding = np.zeros((network.periods, len(holds)), dtype=bool)
        floored = ((storage.minimum > 0) | (storage.cover > 0))[holds.entry]
        instant = arcs[arcs.lead == 0]
        for period in reversed(range(network.periods)):
            here, last = useful[period], period + 1 == network.periods
            later = (self.keeps() | (storage.final > 0))[holds.entry]
            if not last:
                later = useful[period + 1, np.minimum(holds.to, self.width - 1)]
            holding[period] = reach[period, holds.spot] & (floored | later)
            here[holds.spot[holding[period]]] = True
            arrival = np.minimum(period + arcs.lead, network.periods - 1)
            leaves = reach[period, arcs.spot] & (period + arcs.lead < network.periods)
            here[arcs.spot[leaves & (arcs.wanted | useful[arrival, arcs.to])]] = True
            inputs, outputs = (
                lines[(lines.period == period) & possible[lines.entry]]
                for lines in (self.inputs, self.outputs)
            )
            ends, any_age = period + network.production.lead_time[outputs.entry], self.by_age(inputs)
            while True:
                _spread(here, instant.to, instant.spot)
                runs[outputs.entry[useful[ends, outputs.spot]]] = True
                needed = (inputs.spot[any_age.entry] + any_age.age)[runs[inputs.entry[any_age.entry]]]
                if here[needed].all():
                    break
                here[needed] = True
            shipping[period] = leaves & (arcs.wanted | useful[arrival, arcs.to])
        return useful & reach, runs, shipping, holding, reach


def _spread(marked: Array, tails: Array, heads: Array) -> None:
    """Mark all that can be got to from what is marked."""
    while len(fresh := heads[marked[tails] & ~marked[heads]]):
        marked[fresh] = True
