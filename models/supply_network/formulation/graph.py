"""The time-expanded network, in which goods move from node to node."""

from dataclasses import dataclass

import numpy as np

from provender.core.limits import check_model_size
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    group_by,
    join_keys,
    repeat_positions,
)
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import ProductionRows, RecipeRows, UnderWayRows

TOO_LARGE = "Use fewer lanes (derive.nearest), periods or scenarios (scenarios.reduce_to)."
TOO_MANY_AGES = (
    "Goods have an age for each period of their shelf life, so plan in longer periods (period_days)."
    " With every site decided, a study of many products is solved by product, which needs far fewer ages."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Nodes(Rows):
    node: Array
    period: Array
    site: Array
    product: Array
    age: Array
    cell: Array  # the same without the age: see Network.cell


@dataclass(frozen=True, kw_only=True, eq=False)
class EntryNodes(Nodes):
    """Nodes that each belong to an entry of one of the network's tables."""

    entry: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Arcs(Rows):
    """Ways from one state to another that every period has: along a lane, or in stock."""

    entry: Array  # of cargo; or for stock, the number of its site and product among those that storage has
    product: Array
    age: Array  # at the start
    lead_time: Array
    tail: Array  # the state that it leaves
    head: Array  # and the one that it reaches


@dataclass(frozen=True, kw_only=True, eq=False)
class RunLines(Rows):
    """The inputs of runs, those of their set-ups, or their outputs."""

    entry: Array  # of production, or of under_way
    site: Array
    recipe: Array
    product: Array
    period: Array  # in which the goods go in, or come out
    quantity: Array  # for one run, or one set-up
    state: Array  # of the goods at age 0


class Graph:
    """A slot is a product of one age. A state is a slot at a site, and a node is a state in a period.

    Only the products marked in `tracked` have a slot for each age. Any other has one, called age 0.
    For those marked in `pooled`, ages matter all the same, and a solve by product must see to them.
    """

    def __init__(self, network: Network, tracked: Array, pooled: Array | None = None) -> None:
        self.network = network
        self.tracked = tracked
        self.pooled = np.zeros_like(tracked) if pooled is None else pooled
        self.has_ages = tracked | self.pooled  # in a plan's tables
        products = network.products
        self.ages = np.where(tracked, np.minimum(products.shelf_life, products.oldest + 1), 1).astype(int)
        self.first_slot = np.cumsum(self.ages) - self.ages
        self.slot_product, self.slot_age = repeat_positions(self.ages)
        self.slots = len(self.slot_product)
        self.states = len(network.sites) * self.slots
        self.nodes = self.states * network.periods
        mend = TOO_MANY_AGES if self.slots > 2 * len(products) else TOO_LARGE
        check_model_size(self.nodes, "sites x products x ages x periods", mend)

        self.lane_arcs = self._list_lane_arcs()
        check_model_size(len(self.lane_arcs) * network.periods, "lanes x products x ages x periods", mend)
        self.stock_arcs, self.storage_entries = self._list_stock_arcs()
        production = network.production
        self.inputs = self._list_lines(production, network.inputs, production.period)
        self.setups = self._list_lines(production, network.setups, production.period)
        self.consumed = concatenate_rows([self.inputs, self.setups])
        in_time = production[~production.ends_later]
        self.outputs = self._list_lines(in_time, network.outputs, in_time.period + in_time.lead_time)
        ending = network.under_way[network.under_way.period < network.periods]
        self.outputs_under_way = self._list_lines(ending, network.outputs, ending.period)

    def state(self, site: Array, product: Array, age: Array | int = 0) -> Array:
        return np.asarray(site * self.slots + self.first_slot[product] + age)

    def node(self, site: Array, product: Array, period: Array | int, age: Array | int = 0) -> Array:
        return self.in_period(self.state(site, product, age), period)

    def in_period(self, state: Array, period: Array | int) -> Array:
        return np.asarray(period * self.states + state)

    def describe(self, nodes: Array) -> Nodes:
        period, state = np.divmod(nodes, self.states)
        site, slot = np.divmod(state, self.slots)
        product = self.slot_product[slot]
        cell = self.network.cell(site, product, period)
        return Nodes(
            node=nodes, period=period, site=site, product=product, age=self.slot_age[slot], cell=cell
        )

    def describe_entries(self, nodes: Array, entry: Array) -> EntryNodes:
        return EntryNodes(**vars(self.describe(nodes)), entry=entry)

    def expand_ages(self, product: Array) -> tuple[Array, Array]:
        """Each position once for every age of its product, and those ages."""
        return repeat_positions(self.ages[product])

    def expand_usable_ages(self, product: Array) -> tuple[Array, Array]:
        """The same for the ages at which it may be sold or used."""
        min_age = self.network.products.min_age[product]
        position, older = repeat_positions(np.maximum(self.ages[product] - min_age, 0))
        return position, min_age[position] + older

    def opening_nodes(self) -> Array:
        """Where each entry of opening stock comes to hand."""
        stock = self.network.opening
        return self.node(stock.site, stock.product, stock.period, stock.age * self.tracked[stock.product])

    def sale_nodes(self) -> tuple[Array, Array]:
        """Each pair of a node and an entry of demand that its goods can meet, on time or late."""
        demand = self.network.demand
        entry, delay = repeat_positions(demand.last_period - demand.period + 1)
        product = demand.product[entry]
        youngest = self.node(demand.site[entry], product, demand.period[entry] + delay)
        at, age = self.expand_usable_ages(product)
        young = age <= demand.max_age[entry][at]
        return (youngest[at] + age)[young], entry[at[young]]

    def buffer_nodes(self) -> tuple[Array, Array]:
        """Each pair of a node and a buffer that its goods count towards."""
        buffers = self.network.buffers
        position, age = self.expand_usable_ages(buffers.product)
        counts = (buffers.target[position] > 0) & (age <= buffers.max_age[position])
        youngest = self.node(buffers.site, buffers.product, buffers.period)
        return (youngest[position] + age)[counts], position[counts]

    def input_nodes(self, inputs: RunLines) -> Array:
        """The nodes from which these inputs may be taken, each once."""
        line, age = self.expand_usable_ages(inputs.product)
        return np.unique(self.in_period(inputs.state, inputs.period)[line] + age)

    def _list_lane_arcs(self) -> Arcs:
        """Nothing is shipped to reach its shelf life."""
        network = self.network
        closed = network.sites.closed
        cargo = network.cargo
        usable = ~closed[cargo.origin] & ~closed[cargo.destination] & (network.lanes.capacity[cargo.lane] > 0)
        entry, age = repeat_positions(self.ages[cargo.product] * usable)
        product = cargo.product[entry]
        lead_time = cargo.lead_time[entry]
        age_on_arrival = age + lead_time * self.tracked[product]
        arcs = Arcs(
            entry=entry,
            product=product,
            age=age,
            lead_time=lead_time,
            tail=self.state(cargo.origin[entry], product, age),
            head=self.state(cargo.destination[entry], product, age_on_arrival),
        )
        return arcs[age_on_arrival < self.ages[product]]

    def _list_stock_arcs(self) -> tuple[Arcs, Array]:
        """The arcs and, by period and arc, the entry of storage. Where that is ABSENT, nothing may be held.

        Nothing is held to reach its shelf life. The oldest goods of all exist only in the last period.
        """
        periods = self.network.periods
        first, place = group_by(self.network.storage.key // periods)
        entries = np.full((periods, len(first)), ABSENT)
        entries[self.network.storage.period, place] = self.network.storage.entry
        storage = self.network.storage[first]
        entry, age = self.expand_ages(storage.product)
        product = storage.product[entry]
        tail = self.state(storage.site[entry], product, age)
        has_older = self.tracked[product] & (age + 1 < self.ages[product])
        arcs = Arcs(
            entry=entry,
            product=product,
            age=age,
            lead_time=np.ones_like(age),
            tail=tail,
            head=tail + has_older,
        )
        arcs = arcs[~self.tracked[product] | (age + 1 < self.network.products.shelf_life[product])]
        return arcs, entries[:, arcs.entry]

    def _list_lines(
        self, runs: ProductionRows | UnderWayRows, recipes: RecipeRows, period: Array
    ) -> RunLines:
        run, line = join_keys(runs.recipe, recipes.recipe)
        product = recipes.product[line]
        return RunLines(
            entry=runs.entry[run],
            site=runs.site[run],
            recipe=runs.recipe[run],
            product=product,
            period=period[run],
            quantity=recipes.quantity[line],
            state=self.state(runs.site[run], product),
        )
