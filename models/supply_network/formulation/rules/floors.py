"""The least that sites must hold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.production import Production
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.rules.stock import SiteProducts, Stock
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.solution import ResultRows, Solution, find_excess
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, find_keys, sum_by_group
from provender.models.supply_network.network.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True, eq=False)
class FloorTerms(SiteProducts):
    entry: Array  # of storage
    floor: Array
    cover: Array
    is_hard: Array
    shortfall_cost: Array  # 0 for a hard floor


@dataclass(frozen=True, kw_only=True, eq=False)
class FloorColumns(Rows):
    """Columns that count towards a floor, with its position."""

    floor: Array
    column: Array


class Floors(Rule):
    """Stock under its floor pays `shortfall_cost`. Without one, the floor is hard.

        sum(stock over ages) + under >= floor x open, by site, product and period.
        sum(stock over ages) + under >= cover x (ship + use + sold), likewise.

    `floor` is the `minimum` or, in the last period, `final` if that is more.
    """

    def declare(self, formulation: Formulation) -> None:
        network = self.network
        self.sites = formulation[Sites]
        terms = self._list_floors()
        self.under = formulation.add_variables("under", terms, Unit.GOODS)
        formulation.add_cost("stock_shortfall", self.under, terms.shortfall_cost)
        formulation.add_violations(self.under[terms.is_hard])

        stock = formulation[Stock].stock
        self.held = self._match(stock.index.cell, stock.column)
        self.outflows = self.held[:0]
        if terms.cover.any():
            ship = formulation[Lanes].ship
            use = formulation[Production].use
            sold = formulation[Sales].sold
            cells = np.r_[
                network.cell(ship.index.origin, ship.index.product, ship.index.period),
                use.index.cell,
                network.cell(sold.index.site, sold.index.product, sold.index.period),
            ]
            self.outflows = self._match(cells, np.r_[ship.column, use.column, sold.column])

    def _list_floors(self) -> FloorTerms:
        storage = self.network.storage
        floor = np.maximum(storage.minimum, storage.final * (storage.period == self.network.periods - 1))
        entry = np.flatnonzero((floor > 0) | (storage.cover > 0))
        entry = entry[np.argsort(storage.period[entry], kind="stable")]  # into the order of their cells
        is_hard = np.isinf(storage.shortfall_cost[entry])
        return FloorTerms(
            site=storage.site[entry],
            product=storage.product[entry],
            period=storage.period[entry],
            entry=entry,
            floor=floor[entry],
            cover=storage.cover[entry],
            is_hard=is_hard,
            shortfall_cost=np.where(is_hard, 0.0, storage.shortfall_cost[entry]),
        )

    def _match(self, cells: Array, columns: Array) -> FloorColumns:
        terms = self.under.index
        floor = find_keys(cells, self.network.cell(terms.site, terms.product, terms.period))
        return FloorColumns(floor=floor, column=columns)[floor != ABSENT]

    def constrain(self, builder: Builder) -> None:
        terms = self.under.index
        has_floor = terms.floor > 0
        row = self._add_stock_rows(builder, "floor", has_floor)
        is_open = self.sites.is_open(terms.site, terms.period)
        builder.add_terms(row[has_floor], is_open[has_floor], -terms.floor[has_floor])

        has_cover = terms.cover > 0
        row = self._add_stock_rows(builder, "cover", has_cover)
        outflows = self.outflows[has_cover[self.outflows.floor]]
        builder.add_terms(row[outflows.floor], outflows.column, -terms.cover[outflows.floor])

    def _add_stock_rows(self, builder: Builder, name: str, among: Array) -> Array:
        """stock + under + (terms to come) >= 0, for the floors that are marked. Returns each floor's row."""
        row = np.full(len(self.under), ABSENT)
        row[among] = builder.add_constraints(name, self.under.index[among], lower=0)
        builder.add_terms(row[among], self.under.column[among])
        held = self.held[among[self.held.floor]]
        builder.add_terms(row[held.floor], held.column)
        return row

    def sum_by_floor(self, values: Array, columns: FloorColumns) -> Array:
        return sum_by_group(columns.floor, values[..., columns.column], len(self.under))

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        terms = self.under.index
        floor = terms.floor * values[:, self.sites.is_open(terms.site, terms.period)]
        floor = np.maximum(floor, terms.cover * self.sum_by_floor(values, self.outflows))
        values[:, self.under.column] = find_excess(floor, self.sum_by_floor(values, self.held))

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        goods = solution.positive(self.under)
        rows = solution.operations("under_floor", goods, goods.index.shortfall_cost)
        yield ResultRows(rows.table, {**rows.columns, "age": np.full(len(goods), ABSENT)})


RULES = (Floors,)
