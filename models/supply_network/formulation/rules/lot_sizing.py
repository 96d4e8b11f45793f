"""(l, S) inequalities (Barany, Van Roy and Wolsey, 1984), on each product's stock at all sites together."""

from dataclasses import dataclass, replace

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder, Role
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.floors import Floors
from provender.models.supply_network.formulation.rules.production import Production, SetUps
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.stock import Stock
from provender.models.supply_network.formulation.rules.supply import Orders
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    find_keys,
    group_by,
    join_keys,
    repeat_positions,
    sum_by_group,
)

WINDOWS = np.array([1, 2, 3, 4, 6, 9])  # their lengths, in periods


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductPeriods(Rows):
    product: Array
    period: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows(ProductPeriods):
    """`period` is the last. The lots are those of one `site`, or of all if that is ABSENT."""

    site: Array
    first_period: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Lots(ProductPeriods):
    """Goods that come in a period only if a set-up or an order was paid for."""

    site: Array
    column: Array
    switch: Array
    quantity: Array  # for a unit of the column
    run: Array  # its position among the runs, or ABSENT for a purchase


class LotSizingCuts(Rule):
    """What comes in a window of periods is sold in it, unless it is left over or wasted.

        sum(lot) <= sum(need x switch) + spare in the last period + sum(slack), by product and window,
            for the lots of each site and for those of all.
        spare <= stock + goods on their way + under - cover x sold, by product and period.
        slack <= dump + the period before's (under + cover x short), likewise.

    `need` is the demand from the lot's period to the window's end, plus the most cover that this calls for
    then, less the least that was called for before the lot. Take the first lot that is switched on: from then
    on, the balance of all sites together gives the inequality. Other sources only lessen what lots can bring.

    It only tightens the relaxation, and serves only a solve by product. There, one product's big-Ms are those
    of a whole plant, and would let a sliver of a set-up make a week's goods.
    """

    def declare(self, formulation: Formulation) -> None:
        network = self.network
        self.lots = lots = self._list_lots(formulation)
        self.has_lots = np.bincount(lots.product, minlength=len(network.products)) > 0
        self.position = np.cumsum(self.has_lots) - 1
        product, period = repeat_positions(network.periods * self.has_lots)
        self.cells = ProductPeriods(product=product, period=period)
        self.spare = formulation.add_variables("spare", self.cells, Unit.GOODS)
        self.slack = formulation.add_variables("slack", self.cells, Unit.GOODS)

    def _list_lots(self, formulation: Formulation) -> Lots:
        """Of products that no recipe uses, whose need is then their demand."""
        production = formulation[Production]
        setup = formulation[SetUps].setup
        orders = formulation[Orders]
        outputs = production.outputs[np.isin(production.outputs.entry, setup.index.entry)]
        run = production.find_runs(outputs.entry)
        lots = Lots(
            site=np.r_[outputs.site, orders.order.index.site],
            product=np.r_[outputs.product, orders.order.index.product],
            period=np.r_[outputs.period, orders.order.index.period],
            column=np.r_[production.run.column[run], orders.supply.column],
            switch=np.r_[setup.column[find_keys(outputs.entry, setup.index.entry)], orders.order.column],
            quantity=np.r_[outputs.quantity, np.ones(len(orders.order))],
            run=np.r_[run, np.full(len(orders.order), ABSENT)],
        )
        return lots[self.scope.is_by_product & ~np.isin(lots.product, production.consumed.product)]

    def _find_cells(self, product: Array, period: Array) -> Array:
        return np.asarray(self.position[product] * self.network.periods + period)

    def constrain(self, builder: Builder) -> None:
        if not builder.is_undecided(self.lots.switch).any():
            return
        cover, least_cover, most_cover = self._find_cover(builder.formulation)
        self._bound_spare(builder, cover)
        self._bound_slack(builder, least_cover)

        windows, window, lots = self._list_windows()
        rows = builder.add_constraints("lot_sizing", windows, upper=0, role=Role.VALID_INEQUALITY)
        last = self._find_cells(windows.product, windows.period)
        builder.add_terms(rows, self.spare.column[last], -1)
        at, before = repeat_positions(windows.period - windows.first_period + 1)
        builder.add_terms(rows[at], self.slack.column[last[at] - before], -1)

        survival = builder.scenarios.survival(self.network, builder.formulation[Production].run.index)
        survival = np.pad(survival, ((0, 0), (0, 1)), constant_values=1.0)[:, lots.run]
        builder.add_terms(rows[window], lots.column, lots.quantity * survival)
        need = self._find_needs(
            builder, self._find_cells(lots.product, lots.period), last[window], least_cover, most_cover
        )
        builder.add_terms(rows[window], lots.switch, -need)

    def _list_windows(self) -> tuple[Windows, Array, Lots]:
        """The windows that start with a lot, and each pair of one's position and a lot in it."""
        periods = self.network.periods
        sites = len(self.network.sites)
        product = np.unique(self.lots.product * sites + self.lots.site) // sites
        has_several_sites = (np.bincount(product, minlength=len(self.has_lots)) > 1)[self.lots.product]
        together = replace(self.lots, site=np.full(len(self.lots), ABSENT))[has_several_sites]
        lots = concatenate_rows([self.lots, together])
        key = (lots.product * (sites + 1) + lots.site + 1) * periods + lots.period
        first = np.repeat(group_by(key)[0], len(WINDOWS))
        length = np.resize(WINDOWS, len(first))
        fits = lots.period[first] + length <= periods
        first, length = first[fits], length[fits]
        starts = lots[first]
        windows = Windows(
            site=starts.site,
            product=starts.product,
            first_period=starts.period,
            period=starts.period + length - 1,
        )
        window, later = repeat_positions(length)
        at, lot = join_keys(key[first][window] + later, key)
        return windows, window[at], lots[lot]

    def _find_cover(self, formulation: Formulation) -> tuple[Array, Array, Array]:
        """What a unit sold calls for where it is taken from: by delivery, and by demand at least and at most.

        A delivery that takes time, or may be late, is not counted.
        """
        network = self.network
        demand = network.demand
        sales = formulation[Sales]
        lanes = formulation[Lanes]
        shipments = lanes.ship.index[lanes.is_sale]
        sold = sales.sold.index
        site = np.r_[sales.sale.index.site, shipments.origin]
        is_prompt = np.r_[sales.sale.index.period, shipments.period] == demand.last_period[sold.entry]
        is_prompt &= (demand.period == demand.last_period)[sold.entry]
        floors = formulation[Floors].under.index
        floor = find_keys(
            network.cell(site, sold.product, sold.period),
            network.cell(floors.site, floors.product, floors.period),
        )
        cover = np.append(floors.cover, 0.0)[floor] * is_prompt
        most = np.zeros(len(demand))
        np.maximum.at(most, sold.entry, cover)
        least = most.copy()
        np.minimum.at(least, sold.entry, cover)
        return cover, least, most

    def _add_terms(
        self, builder: Builder, rows: Array, goods: ProductPeriods, columns: Array, weight: Array
    ) -> None:
        counts = self.has_lots[goods.product] & (goods.period < self.network.periods) & (weight != 0)
        goods = goods[counts]
        builder.add_terms(
            rows[self._find_cells(goods.product, goods.period)], columns[counts], weight[counts]
        )

    def _bound_spare(self, builder: Builder, cover: Array) -> None:
        formulation = builder.formulation
        rows = builder.add_constraints("spare", self.cells, lower=0, role=Role.VALID_INEQUALITY)
        builder.add_terms(rows, self.spare.column, -1)
        stock = formulation[Stock].stock
        under = formulation[Floors].under
        sold = formulation[Sales].sold
        for variable, weight in ((stock, np.ones(len(stock))), (under, np.ones(len(under))), (sold, -cover)):
            goods = ProductPeriods(product=variable.index.product, period=variable.index.period)
            self._add_terms(builder, rows, goods, variable.column, weight)
        ship = formulation[Lanes].ship
        at, later = repeat_positions(ship.index.arrival_period - ship.index.period)
        on_the_way = ProductPeriods(product=ship.index.product[at], period=ship.index.period[at] + later)
        self._add_terms(builder, rows, on_the_way, ship.column[at], np.ones(len(at)))

    def _bound_slack(self, builder: Builder, least_cover: Array) -> None:
        formulation = builder.formulation
        rows = builder.add_constraints("slack", self.cells, lower=0, role=Role.VALID_INEQUALITY)
        builder.add_terms(rows, self.slack.column, -1)
        dump = formulation[Balance].dump
        under = formulation[Floors].under
        sales = formulation[Sales]
        for variable, delay, weight in (
            (dump, 0, np.ones(len(dump))),
            (under, 1, np.ones(len(under))),
            (sales.short, 1, least_cover),
            (sales.unfilled, 1, least_cover[sales.unfilled.index.entry]),
        ):
            goods = ProductPeriods(product=variable.index.product, period=variable.index.period + delay)
            self._add_terms(builder, rows, goods, variable.column, weight)

    def _find_needs(
        self, builder: Builder, first: Array, last: Array, least_cover: Array, most_cover: Array
    ) -> Array:
        """By scenario, for these pairs of cells."""
        periods = self.network.periods
        counts = self.has_lots[self.network.demand.product]
        demand = self.network.demand[counts]
        quantity = builder.scenarios.demand[:, counts]

        def sum_by_cell(period: Array, weight: Array | float = 1.0) -> Array:
            return sum_by_group(self._find_cells(demand.product, period), quantity * weight, len(self.cells))

        def accumulate(by_cell: Array) -> Array:
            return np.cumsum(by_cell.reshape(len(by_cell), -1, periods), axis=2).reshape(by_cell.shape)

        due = accumulate(sum_by_cell(demand.period))
        gone = accumulate(sum_by_cell(demand.last_period)) + sum_by_cell(demand.period, least_cover[counts])
        before = np.where(self.cells.period[first] > 0, gone[:, first - 1], 0.0)
        return np.asarray(
            np.maximum(due[:, last] + sum_by_cell(demand.period, most_cover[counts])[:, last] - before, 0)
        )


RULES = (LotSizingCuts,)
