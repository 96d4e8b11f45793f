"""By which ways more goods could come to each site, in each period and at each age, and what is in the way.

Each answer is a forward pass over the time-expanded network: a shortest-path problem in a hypergraph, with
its own way of extending a path (Gallo, Longo, Pallottino and Nguyen, 1993). So lead times, shelf lives and
storage decide what can reach a node in time, and one pass serves every demand.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from provender.models.supply_network.formulation.graph import Graph, RunLines
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, concatenate_rows, group_by
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.results.obstacles import NO_OBSTACLE, TOLERANCE, Budget, Obstacles
from provender.models.supply_network.results.pooled_ages import DISPOSALS

# How freely more can be had.
FREE = 0.0
IN_LOTS = 1.0
BLOCKED = 2.0
IMPOSSIBLE = np.inf
MAX_ROUNDS = 100  # in a period: recipes that feed each other may get cheaper for ever
ARCS_AT_ONCE = 1_500_000  # about 100 MB


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps(Rows):
    """Ways in which goods come to a node: from another, from the run that is `tail`, or from outside."""

    tail: Array
    head: Array
    cost: Array  # of a unit, at least
    obstacle: Array
    is_lumpy: Array
    activity: Array  # its position among the entries of supply, then the outputs, then the shipments

    @classmethod
    def of(
        cls,
        head: Array,
        tail: Any = ABSENT,
        cost: Any = 0.0,
        obstacle: Any = NO_OBSTACLE,
        is_lumpy: Any = False,
        activity: Any = ABSENT,
    ) -> "Steps":
        head, tail, cost, obstacle, is_lumpy, activity = np.broadcast_arrays(
            head, tail, cost, obstacle, is_lumpy, activity
        )
        return cls(tail=tail, head=head, cost=cost, obstacle=obstacle, is_lumpy=is_lumpy, activity=activity)

    @property
    def freedom(self) -> Array:
        return np.where(self.obstacle < NO_OBSTACLE, BLOCKED, np.where(self.is_lumpy, IN_LOTS, FREE))


Extension = Callable[[Steps, Array], Array]  # from the figures at the steps' tails to those at their heads


def split_products(network: Network, has_ages: Array, products: Array) -> list[Array]:
    """These products in groups, each with few enough arcs to be traced at once."""
    ages = np.where(has_ages, np.minimum(network.products.shelf_life, network.products.oldest + 1), 1)
    places = np.bincount(network.cargo.product, minlength=len(ages)) + len(network.sites)
    arcs = (ages * places * network.periods)[products]
    group = (arcs.cumsum() - arcs) // ARCS_AT_ONCE
    return [products[group == each] for each in np.unique(group)]


def mark_with_ingredients(network: Network, products: Array) -> Array:
    """By product: whether it is one of these, or goes into one at any remove."""
    is_marked = np.zeros(len(network.products), dtype=bool)
    while not is_marked[products].all():
        is_marked[products] = True
        recipes = network.outputs.recipe[is_marked[network.outputs.product]]
        products = np.concatenate(
            [lines.product[np.isin(lines.recipe, recipes)] for lines in (network.inputs, network.setups)]
        )
    return is_marked


class SupplyPaths:
    """`freedom` and what the methods return go by node. Only the sites marked in `is_open` do anything.

    The figures hold only for the products marked in `is_traced`, which must include their ingredients.
    """

    def __init__(self, graph: Graph, obstacles: Obstacles, is_open: Array, is_traced: Array) -> None:
        self.graph = graph
        self.network = graph.network
        self.obstacles = obstacles
        self.is_open = is_open
        self.is_traced = is_traced
        self.lane_arcs = graph.lane_arcs[is_traced[graph.lane_arcs.product]]
        self.sources = self._keep_open(self._list_sources())
        self.outputs, self._output_shares = self._list_outputs()
        self.arcs = [self._keep_open(self._list_arcs(period)) for period in range(self.network.periods)]
        self.freedom = self._spread(
            self.sources.freedom, lambda steps, tail: np.maximum(tail, steps.freedom), np.maximum
        )

    def find_least_costs(self) -> Array:
        """Of one more unit, if there were no limits. Goods that run out cannot give one more."""
        sources = self.sources
        runs_out = (sources.obstacle >= self.obstacles.first_of_goods) & (sources.obstacle < NO_OBSTACLE)
        return self._spread(
            np.where(runs_out, np.inf, sources.cost), lambda steps, tail: tail + steps.cost, np.add
        )

    def find_budget_shares(self, budget: Budget) -> Array:
        """The least share of what the budget has left that one more unit would take, by a way that is open.

        A purchase and its carriage add up. Other steps may fall in other periods, so only the largest counts.
        """
        of_outputs = budget.runs[self.outputs.tail] * self._output_shares
        shares = np.r_[budget.supply, of_outputs, budget.shipments.ravel(), 0.0]  # the last is for ABSENT

        def measure(steps: Steps) -> Array:
            return np.where(steps.obstacle < NO_OBSTACLE, np.inf, shares[steps.activity])

        at_sources = measure(self.sources)
        bought = np.full(self.graph.nodes, np.inf)
        np.minimum.at(bought, self.sources.head, at_sources)
        return self._spread(
            at_sources,
            lambda steps, tail: np.maximum(
                tail, measure(steps) + np.where(tail == bought[steps.tail], tail, 0.0)
            ),
            np.add,
            lambda steps, tail: np.maximum(tail, measure(steps)),
        )

    def find_obstacles(self, only_blocking: bool) -> Array:
        """The most telling obstacle on any way to each node.

        With `only_blocking`, those are passed over that lie before a node to which goods can come otherwise.
        """
        is_possible = self.freedom < IMPOSSIBLE
        counts = self.freedom == BLOCKED if only_blocking else is_possible
        can_run = np.ones(len(self.network.production), dtype=bool)
        can_run[
            self.graph.consumed.entry[self._read_inputs(self.freedom, self.graph.consumed) == IMPOSSIBLE]
        ] = False

        def extend(steps: Steps, tail: Array, can_leave: Array) -> Array:
            return np.where(
                can_leave[steps.tail] & counts[steps.head], np.minimum(tail, steps.obstacle), NO_OBSTACLE
            )

        return self._spread(
            np.where(counts[self.sources.head], self.sources.obstacle, NO_OBSTACLE),
            lambda steps, tail: extend(steps, tail, is_possible),
            np.minimum,
            lambda steps, tail: extend(steps, tail, can_run),
            self.freedom < BLOCKED if only_blocking else None,
        )

    def _read_inputs(self, figures: Array, inputs: RunLines) -> Array:
        """For each line, the least figure among the ages that may be used."""
        line, age = self.graph.expand_usable_ages(inputs.product)
        least = np.full(len(inputs), np.inf)
        np.minimum.at(least, line, figures[self.graph.in_period(inputs.state, inputs.period)[line] + age])
        return least

    def _spread(
        self,
        at_sources: Array,
        extend: Extension,
        join_inputs: np.ufunc,
        extend_run: Extension | None = None,
        is_clear: Array | None = None,
    ) -> Array:
        """The least figure at each node. An input that is clear at any age adds nothing to its run's."""
        graph = self.graph
        production = self.network.production
        figures = np.full(graph.nodes, np.inf)
        np.minimum.at(figures, self.sources.head, at_sources)
        is_cost = join_inputs is np.add
        for period, arcs in enumerate(self.arcs):
            inputs = graph.inputs if is_cost else graph.consumed
            inputs = inputs[inputs.period == period]
            if is_clear is not None:
                line, age = graph.expand_usable_ages(inputs.product)
                nodes = graph.in_period(inputs.state, period)[line] + age
                inputs = inputs[np.bincount(line, is_clear[nodes], len(inputs)) == 0]
            outputs = self.outputs[production.period[self.outputs.tail] == period]
            share = self._output_shares[production.period[self.outputs.tail] == period]
            now = slice(period * graph.states, (period + 1) * graph.states)
            for _ in range(MAX_ROUNDS):
                before = figures[now].copy()
                of_run = np.full(len(production), np.inf if join_inputs is np.minimum else 0.0)
                taken = self._read_inputs(figures, inputs)
                join_inputs.at(of_run, inputs.entry, taken * inputs.quantity if is_cost else taken)
                of_output = of_run[outputs.tail]
                if is_cost:
                    np.multiply(of_output, share, out=of_output, where=np.isfinite(of_output))
                np.minimum.at(figures, outputs.head, (extend_run or extend)(outputs, of_output))
                np.minimum.at(figures, arcs.head, extend(arcs, figures[arcs.tail]))
                if np.array_equal(before, figures[now]):
                    break
        return figures

    def _keep_open(self, steps: Steps) -> Steps:
        return steps[self.is_open[steps.head % self.graph.states // self.graph.slots]]

    def _list_outputs(self) -> tuple[Steps, Array]:
        """With the share of its run's cost that a unit bears. One that comes with others may bear none."""
        outputs = self.graph.outputs[self.is_open[self.graph.outputs.site]]
        runs = self.obstacles.runs
        group = group_by(outputs.entry)[1]
        shares = (np.bincount(group)[group] == 1) / outputs.quantity
        steps = Steps.of(
            head=self.graph.in_period(outputs.state, outputs.period),
            tail=outputs.entry,
            cost=self.network.production.unit_cost[outputs.entry] * shares,
            obstacle=runs.obstacle[outputs.entry],
            is_lumpy=(runs.is_lumpy | self.obstacles.needs_setup)[outputs.entry],
            activity=len(self.network.supply) + np.arange(len(outputs)),
        )
        return steps, shares

    def _list_sources(self) -> Steps:
        graph = self.graph
        network = self.network
        obstacles = self.obstacles
        supply = network.supply
        cost = supply.unit_cost.copy()
        np.minimum.at(cost, network.discounts.supply, network.discounts.unit_cost)
        nodes = graph.node(supply.site, supply.product, supply.period)
        bought = Steps.of(
            nodes,
            cost=cost,
            obstacle=obstacles.supply.obstacle,
            is_lumpy=obstacles.supply.is_lumpy,
            activity=np.arange(len(supply)),
        )
        period, entry = np.nonzero(obstacles.scenario.troubled[0][:, None] & (obstacles.reserved > 0))
        reserves = network.reserves[entry]
        ending = graph.outputs_under_way
        ending = ending[network.under_way.runs[ending.entry] > 0]
        operations = obstacles.select("operations")
        thrown_away = operations[
            operations["activity"].isin(DISPOSALS) & (operations["quantity"] > TOLERANCE)
        ]
        site, product = (network.axes[name].numbered(thrown_away[name]) for name in ("site", "product"))
        age = thrown_away["age"].to_numpy(int, na_value=0) * graph.tracked[product]
        parts = [
            bought[supply.capacity > 0],
            Steps.of(
                graph.node(reserves.site, reserves.product, period),
                cost=reserves.release_cost,
                obstacle=obstacles.reserves[entry],
            ),
            Steps.of(
                graph.in_period(ending.state, ending.period), obstacle=obstacles.under_way[ending.entry]
            ),
            Steps.of(graph.opening_nodes(), obstacle=obstacles.opening)[network.opening.quantity > 0],
            Steps.of(graph.node(site, product, thrown_away["period"].to_numpy(int) - 1, age)),
        ]
        return concatenate_rows(parts)

    def _list_arcs(self, period: int) -> Steps:
        """The shipments that leave in this period, and what is held at its end."""
        graph = self.graph
        network = self.network
        shipments = self.obstacles.shipments
        lanes = self.lane_arcs[period + self.lane_arcs.lead_time < network.periods]
        cargo = network.cargo
        handling = network.sites.handling_cost[cargo.origin] * network.products.weight[cargo.product]
        shipped = Steps.of(
            head=graph.in_period(lanes.head, period + lanes.lead_time),
            tail=graph.in_period(lanes.tail, period),
            cost=(cargo.unit_cost + handling)[lanes.entry],
            obstacle=shipments.obstacle[period, lanes.entry],
            is_lumpy=(shipments.step[period] + shipments.fixed_cost[period] > 0)[lanes.entry],
            activity=len(network.supply) + len(self.outputs) + period * len(cargo) + lanes.entry,
        )
        entry = graph.storage_entries[period]
        can_hold = (
            (entry != ABSENT) & (period + 1 < network.periods) & self.is_traced[graph.stock_arcs.product]
        )
        holds = graph.stock_arcs[can_hold]
        held = Steps.of(
            head=graph.in_period(holds.head, period + 1),
            tail=graph.in_period(holds.tail, period),
            cost=network.storage.holding_cost[entry[can_hold]],
            obstacle=self.obstacles.storage[entry[can_hold]],
        )
        return concatenate_rows([shipped, held[network.storage.capacity[entry[can_hold]] > 0]])
