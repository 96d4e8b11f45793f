"""The variables of one store in one scenario, and what they cost."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from provender.models.multilevel_processing.formulation.limits import lead_times
from provender.models.multilevel_processing.network import Network
from provender.models.solvers.template import Data

QUANTITIES = ("order", "outsourced", "stock", "sold", "sent", "delivery")
RULE_QUANTITIES = ("position", "surplus", "order_up_to", "floor")


def add_variables(block: pyo.Block, design: pyo.Block, network: Network, data: Data) -> list["StoreModel"]:
    """An index is the store's number, then the period, then an age or the number of a plant or customer."""
    for name in ("placed", "cut", "ever_orders"):
        block.add_component(name, pyo.Var(pyo.Any, dense=False, domain=pyo.Binary))
    for name in (*QUANTITIES, *RULE_QUANTITIES):
        block.add_component(name, pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals))
    return [StoreModel(block, design, network, data, number) for number in range(len(network.stores))]


class StoreModel:
    def __init__(
        self, block: pyo.Block, design: pyo.Block, network: Network, data: Data, number: int
    ) -> None:
        store = network.stores[number]
        self.network = network
        self.data = data
        self.number = number
        self.product = store.product
        self.periods = periods = range(network.periods)
        self.built = [design.built[number, size] for size in range(len(store.sizes))]
        self.is_open = design.is_open[number]

        plants = np.flatnonzero(np.isfinite(network.landed_cost[number, :, 0])).tolist()
        customers = np.flatnonzero(np.isfinite(network.delivery_cost[number])).tolist()
        cohorts = [(period, age) for period in periods for age in self.ages(period)]
        self.placed = [block.placed[number, period] for period in periods]
        self.order = [{plant: block.order[number, period, plant] for plant in plants} for period in periods]
        self.delivery = [block.delivery[number, period] for period in periods]
        self.outsourced = [block.outsourced[number, period] for period in periods]
        self.stock = {cohort: block.stock[number, *cohort] for cohort in cohorts}
        self.sold = {cohort: block.sold[number, *cohort] for cohort in cohorts}
        self.sent = [{each: block.sent[number, period, each] for each in customers} for period in periods]
        self.waited = [
            {
                each: block.waiting[each, period - 1]
                for each in customers
                if (each, period - 1) in block.waiting
            }
            for period in periods
        ]

        short = np.flatnonzero(network.may_cut[:, number].any(axis=0)).tolist()
        self.cut = {period: block.cut[number, period] for period in short}
        self.ever_orders = block.ever_orders[number, 0] if 0 in self.cut else self.placed[0]
        self.follows_rule = network.options.policy == "per_scenario"
        if self.follows_rule:
            self.position = {period: block.position[number, period] for period in periods[1:]}
            self.surplus = {period: block.surplus[number, period] for period in periods[1:]}
            self.order_up_to = block.order_up_to[number]
            self.floor = block.floor[number]

        # Lead times differ by scenario, so an order has a term wherever it may arrive, and data pick one.
        self.arriving: list[list[Any]] = [[] for _ in periods]
        self.under_way: list[list[Any]] = [[] for _ in periods]
        self.causes: list[dict[int, Any]] = [{} for _ in periods]  # orders that may bring a delivery
        leads = lead_times(network)
        for period in periods:
            for plant, order in self.order[period].items():
                at = (self.product.number, plant, period)
                possible = np.unique(network.lead_time[:, *at]).tolist()
                for lead in (lead for lead in possible if period + lead in periods):
                    self.arriving[period + lead].append(data["arrives"][*at, leads.index(lead)] * order)
                    delivers = data["delivers"][number, period, leads.index(lead)]
                    self.causes[period + lead][period] = delivers * self.placed[period]
                for later in periods[period + 1 : period + possible[-1] + 1]:
                    self.under_way[later].append(data["under_way"][*at, later - period] * order)

    def ages(self, period: int) -> range:
        return range(min(period + 1, len(self.product.prices)))

    def ordered(self, period: int) -> Any:
        return sum(self.order[period].values())

    def excused(self, period: int) -> Any:
        """By how much an order may miss the rule: by anything if it is cut, and otherwise not at all."""
        return self.largest("level", 0) * self.cut[period] if period in self.cut else 0

    def all_sold(self, period: int) -> Any:
        return sum(self.sold[period, age] for age in self.ages(period))

    def surviving(self, period: int) -> Any:
        """Stock at the start of a period."""
        kept = (1 - self.product.losses).tolist()
        return sum(kept[age - 1] * self.stock[period - 1, age - 1] for age in self.ages(period)[1:])

    def at_size(self, by_size: Any) -> Any:
        """The figure that belongs to the size that is built, or zero."""
        return sum(by_size[size] * built for size, built in enumerate(self.built))

    def switched(self, name: str, period: int, switch: Any) -> list[Any]:
        """Limits that together mean: this figure for the size that is built, or zero if `switch` is.

        There is one for each size, so that a small store does not get the big-M of a large one.
        """
        steps = self.data[name][self.number, period]
        sizes = range(len(self.built))
        return [
            steps[size, size] * switch
            + sum(steps[size, larger] * self.built[larger] for larger in sizes[size + 1 :])
            for size in sizes
        ]

    def largest(self, name: str, *period: int) -> Any:
        """A figure for the largest size."""
        figures = self.data[name][self.number, *period]
        last = len(self.built) - 1
        return figures[(last,) * figures.ndim]

    def cost(self) -> Any:
        """Everything that the store pays, less its revenue."""
        product = self.product
        keeping = product.keeping_costs.tolist()
        prices = product.prices.tolist()
        landed = self.network.landed_cost[self.number].tolist()
        delivery = self.network.delivery_cost[self.number].tolist()
        terms = [product.order_cost * placed for placed in self.placed]
        terms += [product.outsourcing_cost * bought for bought in self.outsourced]
        terms += [keeping[age] * stock for (_, age), stock in self.stock.items()]
        terms += [-prices[age] * sold for (_, age), sold in self.sold.items()]
        for period in self.periods:
            terms += [landed[plant][period] * order for plant, order in self.order[period].items()]
            terms += [delivery[customer] * sent for customer, sent in self.sent[period].items()]
        return pyo.quicksum(terms)
