"""Safety stock: what sites aim to have at hand beyond what is expected to go."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from provender.core.results import SAFETY_STOCK
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.stock import SiteProducts, Stock
from provender.models.supply_network.formulation.solution import ResultRows, Solution, find_excess
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    find_keys,
    repeat_positions,
    sum_by_group,
)
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

# Each further third of a buffer that is missing counts for more, so that scarce goods are shared.
SLICE_WEIGHTS = np.array([1.0, 1.25, 1.5])


@dataclass(frozen=True, kw_only=True, eq=False)
class Slices(SiteProducts):
    buffer: Array  # its position in the network's buffers
    depth: Array  # 0 for the slice that goes missing first
    size: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class BufferColumns(Rows):
    """Columns that count towards a buffer, with its position."""

    buffer: Array
    column: Array
    is_spoiled: Array


class Buffers(Rule):
    """Goods count towards a buffer while a buyer would take them, even if they then cannot be kept.

        sum(stock + dump that cannot be kept) + sum(missing) >= target, by site, product and period.
        waiting = sum(delay x sold), by demand that may be late.

    Neither variable has a cost. buffers/keeping.py prices `missing` for one solve, and caps `waiting`.
    """

    @classmethod
    def applies_to(cls, network: Network) -> bool:
        return len(network.buffers) > 0

    def declare(self, formulation: Formulation) -> None:
        buffers = self.network.buffers
        position, depth = repeat_positions(len(SLICE_WEIGHTS) * (buffers.target > 0))
        slices = Slices(
            site=buffers.site[position],
            product=buffers.product[position],
            period=buffers.period[position],
            buffer=position,
            depth=depth,
            size=buffers.target[position] / len(SLICE_WEIGHTS),
        )
        self.missing = formulation.add_variables("missing", slices, Unit.GOODS, upper=slices.size)
        self.counted = self._list_counted(formulation)

        self.sales = formulation[Sales]
        demand = self.network.demand
        may_wait = replace(demand, period=demand.last_period)[demand.last_period > demand.period]
        self.waiting = formulation.add_variables("waiting", may_wait, Unit.GOODS)

    def _list_counted(self, formulation: Formulation) -> BufferColumns:
        stock = formulation[Stock].stock
        dump = formulation[Balance].dump
        nodes, buffer = self.graph.buffer_nodes()
        at = find_keys(np.r_[stock.index.node, dump.index.node], nodes)
        buffer = np.append(buffer, ABSENT)[at]
        is_dump = np.arange(len(at)) >= len(stock)
        is_last_age = dump.index.age == self.network.buffers.max_age[buffer[is_dump]]
        cannot_be_kept = is_last_age | ~self.network.can_hold(dump.index.cell)
        counts = (buffer != ABSENT) & np.r_[np.ones(len(stock), dtype=bool), cannot_be_kept]
        return BufferColumns(buffer=buffer, column=np.r_[stock.column, dump.column], is_spoiled=is_dump)[
            counts
        ]

    def constrain(self, builder: Builder) -> None:
        buffers = self.network.buffers
        has_target = buffers.target > 0
        index = SiteProducts(site=buffers.site, product=buffers.product, period=buffers.period)
        row = np.full(len(buffers), ABSENT)
        row[has_target] = builder.add_constraints(
            "buffer", index[has_target], lower=buffers.target[has_target]
        )
        builder.add_terms(row[self.counted.buffer], self.counted.column)
        builder.add_terms(row[self.missing.index.buffer], self.missing.column)

        rows = builder.add_constraints("waiting", self.waiting.index, lower=0, upper=0)
        builder.add_terms(rows, self.waiting.column)
        late = self.sales.sold_late
        delay = late.index.period - self.network.demand.period[late.index.entry]
        builder.add_terms(rows[find_keys(late.index.entry, self.waiting.index.entry)], late.column, -delay)

    def _add_up(self, values: Array, counted: BufferColumns) -> Array:
        """By scenario and buffer."""
        return sum_by_group(counted.buffer, values[:, counted.column], len(self.network.buffers))

    def split_shortfall(self, short: Array) -> Array:
        """By scenario and column of `missing`, from what each buffer is short by."""
        slices = self.missing.index
        return np.asarray(np.clip(short[:, slices.buffer] - slices.depth * slices.size, 0, slices.size))

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        short = find_excess(self.network.buffers.target, self._add_up(values, self.counted))
        values[:, self.missing.column] = self.split_shortfall(short)

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        buffers = self.network.buffers
        short = find_excess(buffers.target, self._add_up(solution.values, self.counted))
        at_hand = buffers.target - short
        kept = self._add_up(solution.values, self.counted[~self.counted.is_spoiled])
        count = len(solution.scenarios)
        columns = {name: np.tile(figures, count) for name, figures in vars(buffers).items()}
        columns |= {
            "scenario": np.repeat(np.arange(count), len(buffers)),
            "at_hand": at_hand.ravel(),
            "short": short.ravel(),
            "spoiled": find_excess(at_hand, kept).ravel(),
            "basis": np.where(columns.pop("is_for_service"), "service_level", "cost").astype(object),
            "max_age": np.where(np.isinf(columns["max_age"]), np.nan, columns["max_age"]),
        }
        yield ResultRows(SAFETY_STOCK, columns)


RULES = (Buffers,)
