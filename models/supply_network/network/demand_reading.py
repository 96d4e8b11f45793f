"""Demand and its prices. Each order line is a demand on its own terms, and like ones share an entry."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.groups import NO_NAME, Axis, Cells
from provender.core.results import ORDERS
from provender.core.study import Study
from provender.models.supply_network.declarations.inputs import DEMAND_TERMS
from provender.models.supply_network.network import tables
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    find_keys,
    sum_by_group,
)
from provender.models.supply_network.network.table_reader import (
    GIVE_SHELF_LIFE,
    NO_AGE,
    TableReader,
    read_column,
)
from provender.models.supply_network.network.tables import NO_LIMIT

ROUNDING = 1e-9  # relative
Given = dict[str, Array]  # by name of a term, its figures as they were written, with NaN for a blank


@dataclass(frozen=True)
class Demand:
    entries: tables.DemandRows
    lines: tables.OrderLines
    price_lists: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class _Terms(Rows):
    """With every blank settled, so that equal terms have equal figures."""

    cell: Array  # its position among the cells that have demand
    price: Array
    lost_sale_cost: Array
    min_fill: Array
    max_age: Array
    backlog_cost: Array
    max_late: Array
    is_optional: Array


def list_order_lines(study: Study) -> pd.DataFrame:
    return study.records[ORDERS.name] if ORDERS.name in study.records else ORDERS.frame()


def find_rest_of_forecast(forecast: Array, ordered: Array) -> Array:
    rest = forecast - ordered
    return np.where(rest > ROUNDING * forecast, rest, 0.0)


class DemandReader:
    def __init__(self, reader: TableReader, closed: Array, products: tables.ProductRows) -> None:
        self.reader = reader
        self.study = reader.study
        self.products = products
        cells = reader.resolve("demand", site=reader.sites, product=reader.goods, period=reader.periods)
        cells = reader.refuse_resources("demand", cells, "sold")
        self.cells = cells.take(~closed[cells["site"]])
        markets, self.price_list = np.unique(self.cells.key("site", "product"), return_inverse=True)
        self.price_lists, has_prices = self._read_prices(markets)
        self.has_prices = has_prices[self.price_list]

        self.orders = list_order_lines(self.study)
        cell = self._find_cells()
        self.position = np.flatnonzero(cell != ABSENT)  # in `orders`, of each line that is planned
        self.line_cell = cell[self.position]

    def read(self) -> Demand:
        count = len(self.cells)
        terms, demand_of_line = self._list_terms()
        number = self._read_lines("line", np.nan)
        number = np.where(np.isnan(number), self.position + 1, number).astype(int)
        line = np.full(len(terms), np.iinfo(int).max)
        np.minimum.at(line, demand_of_line, number)
        line[:count] = ABSENT
        quantity = self._read_lines("quantity", 0.0)
        is_overdue = (self.orders["date"] < pd.Timestamp(self.study.settings.start)).to_numpy()[self.position]
        total = self.reader.column("demand", "quantity", 0.0, self.cells.row)
        rest = np.zeros(len(terms))
        rest[:count] = find_rest_of_forecast(total, sum_by_group(self.line_cell, quantity, count))
        has_forecast = line == ABSENT
        has_forecast[self.line_cell] = self._read_lines("has_undated_row", 1.0) > 0

        is_needed = has_forecast | (rest > 0) | (np.bincount(demand_of_line, minlength=len(terms)) > 0)
        order = np.lexsort((line, terms.cell))
        order = order[is_needed[order]]
        entry = np.zeros(len(terms), dtype=int)
        entry[order] = np.arange(len(order))
        lines = tables.OrderLines(line=number, entry=entry[demand_of_line], quantity=quantity)
        terms = terms[order]
        cells = self.cells.take(terms.cell)
        ordered = sum_by_group(lines.entry, quantity, len(terms))
        last_period = np.minimum(cells["period"] + terms.max_late, self.study.settings.periods - 1)
        entries = self.reader.typed(
            tables.DemandRows,
            cells,
            **{name: values for name, values in vars(terms).items() if name not in ("cell", "max_late")},
            last_period=last_period.astype(int),
            price_list=self.price_list[terms.cell],
            line=line[order],
            quantity=ordered + rest[order],
            ordered=ordered,
            used_up=sum_by_group(self.line_cell, quantity * ~is_overdue, count)[terms.cell],
            has_forecast=has_forecast[order],
        )
        return Demand(entries, lines, self.price_lists)

    def _list_terms(self) -> tuple[_Terms, Array]:
        """Each cell's own terms, then the others that its lines have; and each line's place among them."""
        of_cells = {
            term.name: self.reader.column("demand", term.name, rows=self.cells.row) for term in DEMAND_TERMS
        }
        self._check_cells(of_cells)
        usual = self._settle(of_cells, np.arange(len(self.cells)))
        self._check_optional_lines(usual)
        lines, terms = self._settle_lines(of_cells)

        differs = np.zeros(len(terms), dtype=bool)
        keys = [terms.cell]  # and only the terms that tell any lines apart, since there may be a million
        for name, figures in vars(terms).items():
            is_own = figures != vars(usual)[name][terms.cell]
            differs |= is_own
            if is_own.any():
                keys.append(figures)
        order = np.lexsort(keys)
        order = order[differs[order]]
        starts = np.arange(len(order)) == 0
        for key in keys:
            starts[1:] |= key[order[1:]] != key[order[:-1]]
        demand_of_line = self.line_cell.copy()
        demand_of_line[lines[order]] = len(usual) + np.cumsum(starts) - 1
        terms = terms[order[starts]]
        return concatenate_rows([usual, terms]), demand_of_line

    def _find_cells(self) -> Array:
        """By order line. One that is beyond the horizon, or at a closed site, has none."""
        orders = self.orders
        numbers = {
            "site": self.reader.sites.numbered(orders["site"]),
            "product": self.reader.products.numbered(orders["product"]),
            "period": read_column(orders, "period", 0) - 1,
        }
        rows = np.arange(len(orders))
        keys = Cells(self.cells.axes, numbers, rows, rows).key()
        is_known = np.all([each != NO_NAME for each in numbers.values()], axis=0)
        return np.where(is_known, find_keys(keys, self.cells.key()), ABSENT)

    def _read_lines(self, column: str, blank: float) -> Array:
        if column not in self.orders:
            return np.full(len(self.position), blank)
        return read_column(self.orders, column, blank, self.position)

    def _settle_lines(self, of_cells: Given) -> tuple[Array, _Terms]:
        """The lines that give any term themselves, and all their terms."""
        own = {name: self._read_lines(name, np.nan) for name in of_cells if name in self.orders}
        has_own = np.zeros(len(self.position), dtype=bool)
        for figures in own.values():
            has_own |= ~np.isnan(figures)
        lines = np.flatnonzero(has_own)
        cell = self.line_cell[lines]
        own = {name: figures[lines] for name, figures in own.items()}
        given = {name: figures[cell] for name, figures in of_cells.items()}
        given |= {name: np.where(np.isnan(figures), given[name], figures) for name, figures in own.items()}
        self._check_lines(lines, own, given)
        return lines, self._settle(given, cell)

    def _settle(self, given: Given, cell: Array) -> _Terms:
        is_optional = given["optional"] > 0
        is_priced = ~np.isnan(given["price"]) | ~np.isnan(given["lost_sale_cost"]) | self.has_prices[cell]
        max_late = np.nan_to_num(given["max_late"], nan=NO_LIMIT)
        max_age = np.fmin(given["max_age"], self._find_age_for_min_life(given, cell))
        return _Terms(
            cell=cell,
            price=np.nan_to_num(given["price"]),
            lost_sale_cost=np.nan_to_num(given["lost_sale_cost"]),
            min_fill=np.where(np.isnan(given["min_fill"]), ~(is_priced | is_optional), given["min_fill"]),
            max_age=np.where(np.isnan(max_age), NO_LIMIT, max_age),
            backlog_cost=np.nan_to_num(given["backlog_cost"]),
            max_late=np.where(np.isnan(given["backlog_cost"]), 0, max_late),
            is_optional=is_optional,
        )

    def _find_age_for_min_life(self, given: Given, cell: Array) -> Array:
        """A sale may fall on a period's last day, so its own period counts as used."""
        periods_left = np.ceil(given["min_life"] / (self.study.settings.period_days or np.nan) - ROUNDING)
        return np.asarray(self.products.shelf_life[self.cells["product"][cell]] - 1 - periods_left)

    def _list_faults(self, given: Given, cell: Array) -> list[tuple[str, Array, str, str]]:
        """For each: its column, where it is, the problem and what to do."""
        keeps = np.isinf(self.products.shelf_life[self.cells["product"][cell]])
        has_min_life = ~np.isnan(given["min_life"])
        return [
            ("max_age", ~np.isnan(given["max_age"]) & keeps, NO_AGE, GIVE_SHELF_LIFE),
            ("min_life", has_min_life & keeps, "{product} has no shelf_life to count from", GIVE_SHELF_LIFE),
            (
                "min_life",
                has_min_life & (self.study.settings.period_days is None),
                "these are days, but a period has no length",
                "Give period_days in study.yaml, or use max_age, which is in periods.",
            ),
            (
                "min_life",
                self._find_age_for_min_life(given, cell) < 0,
                "even new {product} has less life than this left at the end of its period",
                "Lower it, or correct the shelf_life. Shorter periods lose less to rounding.",
            ),
            (
                "max_late",
                ~np.isnan(given["max_late"]) & np.isnan(given["backlog_cost"]),
                "there is no backlog_cost, without which nothing may be late",
                "Give a backlog_cost, even of 0, or remove this.",
            ),
        ]

    def _check_cells(self, given: Given) -> None:
        has_lines = np.bincount(self.line_cell, minlength=len(self.cells)) > 0
        for column, is_wrong, problem, mend in self._list_faults(given, np.arange(len(self.cells))):
            # A cell with lines goes by its first line's row, though its terms are an undated row's.
            is_named = is_wrong & ~has_lines if (is_wrong & ~has_lines).any() else is_wrong
            self.reader.flag_by_product("demand", self.cells.take(is_named), column, problem, mend)

    def _check_lines(self, lines: Array, own: Given, given: Given) -> None:
        cell = self.line_cell[lines]
        product = self.cells["product"][cell]

        def select(among: Array) -> pd.DataFrame:
            return self.orders.iloc[self.position[lines[among]]]

        for column, is_wrong, problem, mend in self._list_faults(given, cell):
            is_own_fault = is_wrong & ~np.isnan(own.get(column, np.nan))
            for each in np.unique(product[is_own_fault]):
                rows = select(is_own_fault & (product == each))
                self.reader.flag_rows("demand", rows, column, self.reader.name_product(problem, each), mend)
        is_overruled = ~np.isnan(own.get("price", np.nan)) & self.has_prices[cell]
        problem = f"where {self.study.file_of('prices')} has a price for the age sold, it beats this line's"
        mend = "If the line's price is to hold, remove that site and product's rows there."
        self.reader.flag_rows("demand", select(is_overruled).head(1), "price", problem, mend, "warning")

    def _check_optional_lines(self, usual: _Terms) -> None:
        inherits = usual.is_optional[self.line_cell] & np.isnan(self._read_lines("optional", np.nan))
        named = self.orders.iloc[self.position[inherits]].dropna(subset="order")
        problem = "this order is optional, as its undated row is, so going short of it counts in no fill rate"
        mend = "If it is firm, write false under optional. If not, write true."
        self.reader.flag_rows("demand", named.head(1), "order", problem, mend, "warning")

    def _read_prices(self, markets: Array) -> tuple[Array, Array]:
        """For these keys of a site and a product: the prices by age, and whether there are any."""
        reader = self.reader
        listed = sorted({0, *self.study["prices"]["age"].dropna()})
        ages = Axis([*listed, "any other age"])
        cells = reader.resolve("prices", site=reader.sites, product=reader.goods, age=ages)
        cells = reader.refuse_resources("prices", cells, "sold")
        market = find_keys(cells.key("site", "product"), markets)
        cells = cells.take(market != ABSENT)
        reader.require_shelf_life(
            "prices", cells.take(reader.column("prices", "age", rows=cells.row) > 0), "age"
        )

        prices = np.full((len(markets), len(ages.names)), np.nan)
        prices[market[market != ABSENT], cells["age"]] = reader.column("prices", "price", rows=cells.row)
        perishable = self.products[np.isfinite(self.products.shelf_life)]
        most_ages = int(np.minimum(perishable.shelf_life, perishable.oldest + 1).max(initial=1))
        by_age = prices[:, [ages.numbers.get(age, len(listed)) for age in range(most_ages)]]
        return by_age, ~np.isnan(prices).all(axis=1)
