"""Bound propagation from the last period to the first: no more need go to a node than is of use there.

With a multiple, that is rounded up: a whole lot of which nothing is of use can be left out.
"""

import numpy as np

from provender.models.supply_network.formulation.graph import RunLines
from provender.models.supply_network.formulation.presolve import motives
from provender.models.supply_network.formulation.presolve.activities import (
    Activities,
    split_by_period,
    sweep_until_steady,
)
from provender.models.supply_network.formulation.rules.stock import Holdings
from provender.models.supply_network.formulation.variables import Variable
from provender.models.supply_network.network.arrays import Array, group_by, round_up, sum_by_group
from provender.models.supply_network.network.scenarios import Scenarios


class BackwardBounds:
    """Lowers `most`, by column, age by age. `use`, by period and state, is all that can be of use there."""

    def __init__(
        self, activities: Activities, scenarios: Scenarios, most: Array, feasibility_only: bool
    ) -> None:
        self.activities = activities
        self.graph = graph = activities.graph
        self.network = network = graph.network
        self.most = most
        self.use = np.zeros((network.periods, graph.states))
        self.places = len(network.sites) * len(network.products)  # a place is a product at a site
        self.place_of_state = graph.describe(np.arange(graph.states)).cell
        nodes, entry = graph.sale_nodes()
        highest_demand = scenarios.demand.max(axis=0)[entry]
        self.sales = sum_by_group(nodes, highest_demand, graph.nodes).reshape(network.periods, -1)
        nodes, buffer = graph.buffer_nodes()
        self.sales.flat[nodes] += network.buffers.target[buffer]  # a buffer that spoils goes as a sale does
        setups = activities.setups.index
        cells = network.cell(setups.site, setups.product, setups.period)
        self.for_setups = sum_by_group(cells, setups.quantity, network.cells).reshape(network.periods, -1)
        # Each unit is of use in some scenario, but different units may serve one need in different scenarios.
        self.hedges = len(scenarios) if activities.hedged else 1

        # By production entry: the least share that survives, if any does, and the runs needed for no output.
        survival = scenarios.survival(network, network.production)
        self.survival = np.where(survival > 0, survival, 1.0).min(axis=0)
        self.least_runs = np.maximum(network.production.min_lot, activities.for_minimums.production)
        self.worth_keeping = np.zeros(len(network.storage), dtype=bool)
        if not feasibility_only:
            self.least_runs[motives.find_runs_that_pay(graph)] = np.inf
            self.worth_keeping = motives.find_stock_worth_keeping(network)

    def tighten(self) -> None:
        activities = self.activities
        graph = self.graph
        most = self.most
        periods = self.network.periods
        departures = split_by_period(activities.ship, activities.ship.index.period, periods)
        stocks = split_by_period(activities.stock, activities.stock.index.period, periods)
        inputs = split_by_period(activities.inputs, activities.inputs.index.period, periods)
        runs = split_by_period(activities.run, activities.run.index.period, periods)
        output_start = self.network.production.period[activities.outputs.index.entry]
        outputs = split_by_period(activities.outputs, output_start, periods)

        in_all = np.zeros(graph.slots)  # by slot: what is of use anywhere, in this period or a later one
        for period in reversed(range(periods)):
            ship = departures[period]
            stock = stocks[period]
            run = runs[period]
            for_minimums = activities.for_minimums.cargo[ship.index.entry]
            multiple = self.network.cargo.multiple[ship.index.entry]
            floor, use_later = self._find_stock_needs(stock.index, period)
            in_all_later = self._age_by_one_period(in_all)
            self.use[period] = np.inf
            for _ in sweep_until_steady(most, np.r_[ship.column, stock.column, run.column]):
                consumed = self.sales[period] + self._sum_inputs(inputs[period], period)
                outflow = consumed + self._sum_by_state(ship.index.tail, most[ship.column])
                required = np.maximum(floor, self._find_cover(stock.index, outflow))
                required = np.minimum(required, most[stock.column])
                most[stock.column] = np.minimum(most[stock.column], np.maximum(required, use_later))

                # Goods may go by many ways, or round a loop, but they end only in these.
                ends = consumed + self._sum_by_state(stock.index.node, required)
                ends += self._sum_by_state(ship.index.tail, for_minimums + multiple)
                in_all = ends.reshape(-1, graph.slots).sum(axis=0) + in_all_later
                in_all[activities.circles[graph.slot_product]] = np.inf
                here = outflow + self._sum_by_state(stock.index.node, most[stock.column])
                self.use[period] = np.minimum(here.reshape(-1, graph.slots), self.hedges * in_all).ravel()

                wanted = np.maximum(for_minimums, self.use.flat[ship.index.head])
                wanted = _fill_lots(wanted, ship.index.entry, multiple)
                most[ship.column] = np.minimum(most[ship.column], wanted)
                needed = self._find_runs_needed(outputs[period].index)[run.index.entry]
                most[run.column] = np.minimum(most[run.column], round_up(needed, run.index.multiple))
        self._tighten_sources()

    def _sum_by_state(self, nodes: Array, amounts: Array) -> Array:
        return sum_by_group(nodes % self.graph.states, amounts, self.graph.states)

    def _sum_inputs(self, inputs: Variable[RunLines], period: int) -> Array:
        """By state. An input may be of any age, so each age could be all of it."""
        place = self.network.cell(inputs.index.site, inputs.index.product)
        taken = sum_by_group(place, inputs.index.quantity * self.most[inputs.column], self.places)
        return np.asarray((taken + self.for_setups[period])[self.place_of_state])

    def _find_stock_needs(self, stock: Holdings, period: int) -> tuple[Array, Array]:
        """The floor of each holding, and what is of use where it is carried to."""
        storage = self.network.storage
        buffer = self.network.find_buffer_targets(stock.cell)
        if period + 1 < self.network.periods:
            return np.maximum(storage.minimum[stock.entry], buffer), self.use.flat[stock.head]
        floor = np.where(self.worth_keeping, np.inf, np.maximum(storage.minimum, storage.final))
        return np.maximum(floor[stock.entry], buffer), np.zeros(len(stock))

    def _find_cover(self, stock: Holdings, outflow: Array) -> Array:
        """What each holding's cover could call for, given the most that can leave each state."""
        cover = self.network.storage.cover[stock.entry]
        all_ages = sum_by_group(self.place_of_state, outflow, self.places)[stock.cell % self.places]
        return np.asarray(np.where(cover > 0, all_ages, 0.0) * cover)

    def _age_by_one_period(self, by_slot: Array) -> Array:
        """By slot, the figure of the slot that its goods are in a period later; 0 if there is none."""
        graph = self.graph
        tracked = graph.tracked[graph.slot_product]
        has_older = tracked & (graph.slot_age + 1 < graph.ages[graph.slot_product])
        return np.where(has_older | ~tracked, by_slot[np.arange(graph.slots) + has_older], 0.0)

    def _find_runs_needed(self, outputs: RunLines) -> Array:
        """By production entry: enough for the output that calls for most, in the worst scenario."""
        needed: Array = self.least_runs.copy()
        wanted = self.use[outputs.period, outputs.state]
        np.maximum.at(needed, outputs.entry, wanted / outputs.quantity / self.survival[outputs.entry])
        return needed

    def _tighten_sources(self) -> None:
        most = self.most
        supply = self.activities.supply
        terms = supply.index
        wanted = self.use.flat[self.graph.node(terms.site, terms.product, terms.period)]
        forced = np.maximum(terms.minimum, self.activities.for_minimums.supply[terms.entry])
        forced = np.maximum(forced, motives.find_purchases_for_terms(self.network)[terms.entry])
        wanted = round_up(np.maximum(forced, wanted), terms.multiple)
        most[supply.column] = np.minimum(most[supply.column], wanted)

        reserve = self.activities.reserve
        releases = self.activities.release.index
        released = sum_by_group(releases.entry, self.use.flat[releases.node], len(reserve))
        most[reserve.column] = np.fmax(np.minimum(most[reserve.column], released), reserve.index.size)


def _fill_lots(wanted: Array, cargo: Array, multiple: Array) -> Array:
    """By shipment of one period. A lot is of all ages together, and any of them may fill it."""
    if not multiple.any():
        return wanted
    load = group_by(cargo)[1]
    return np.where(multiple > 0, round_up(np.bincount(load, wanted)[load], multiple), wanted)
