"""What sites hold from one period to the next, and the room that they have for it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.core import results
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.graph import EntryNodes
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.reserves import Reserves
from provender.models.supply_network.formulation.rules.sites import Loads, SitePeriods, Sites
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import (
    Array,
    concatenate_rows,
    group_by,
    repeat_positions,
    sum_by_group,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Holdings(EntryNodes):
    """Closing stock, by its entry of storage."""

    is_carried: Array  # the last closing stock goes nowhere
    head: Array  # the node that it is carried to


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteProducts(SitePeriods):
    product: Array


class Stock(Rule):
    """Closing stock is carried into the next period, one period older. The last earns its `final_value`.

    sum(stock over ages) <= capacity, by site, product and period for which `storage` has a row.
    """

    def declare(self, formulation: Formulation) -> None:
        storage = self.network.storage
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        period, arc = np.nonzero(self.scope.stock)
        arcs = self.graph.stock_arcs[arc]
        holdings = Holdings(
            **vars(self.graph.describe(self.graph.in_period(arcs.tail, period))),
            entry=self.graph.storage_entries[period, arc],
            is_carried=period + 1 < self.network.periods,
            head=self.graph.in_period(arcs.head, period + 1),
        )
        self.stock = formulation.add_variables("stock", holdings, Unit.GOODS)
        formulation.add_cost("holding", self.stock, storage.holding_cost[holdings.entry])
        last = self.stock[~holdings.is_carried]
        formulation.add_cost("final_value", last, -storage.final_value[last.index.entry])

    def constrain(self, builder: Builder) -> None:
        holdings = self.stock.index
        stock = self.stock.column
        self.balance.add_outflows(builder, holdings.node, stock)
        self.balance.add_inflows(builder, holdings.head[holdings.is_carried], stock[holdings.is_carried])
        builder.switch_off(stock, self.sites.is_open(holdings.site, holdings.period))

        limited = self.stock[np.isfinite(self.network.storage.capacity)[holdings.entry]]
        first, group = group_by(limited.index.cell)
        cells = limited.index[first]
        index = SiteProducts(site=cells.site, product=cells.product, period=cells.period)
        capacity = self.network.storage.capacity[cells.entry]
        rows = builder.add_constraints("storage", index, upper=capacity)
        builder.add_terms(rows[group], limited.column)
        builder.add_sensitivity(
            Sensitivity(kind="storage", index=index, row=rows, side=Side.UPPER, amount=capacity)
        )

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        goods = solution.positive(self.stock)
        yield ResultRows(results.INVENTORY, {**solution.goods_columns(goods), "site": goods.index.site})


class SiteStorage(Rule):
    """A reserve takes up room at its full size in every period. A closed site holds nothing.

    sum(weight x stock) + sum(weight x reserve) <= sum(storage x size), by site and period.
    """

    def declare(self, formulation: Formulation) -> None:
        network = self.network
        weight = network.products.weight
        self.sites = formulation[Sites]
        stock = formulation[Stock].stock
        held = Loads(
            site=stock.index.site,
            period=stock.index.period,
            column=stock.column,
            weight=weight[stock.index.product],
        )
        has_limit = (
            sum_by_group(network.sizes.site, np.isfinite(network.sizes.storage), len(network.sites)) > 0
        )
        reserve = formulation[Reserves].reserve
        position, period = repeat_positions(network.periods * has_limit[reserve.index.site])
        reserved = Loads(
            site=reserve.index.site[position],
            period=period,
            column=reserve.column[position],
            weight=weight[reserve.index.product[position]],
        )
        self.loads = concatenate_rows([held, reserved])

    def constrain(self, builder: Builder) -> None:
        no_loss = np.zeros_like(builder.scenarios.site_loss)  # stock is kept through an outage
        self.sites.keep_within_size(builder, "site_storage", self.loads, self.network.sizes.storage, no_loss)


RULES = (Stock, SiteStorage)
