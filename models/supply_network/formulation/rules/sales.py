"""What is sold, and what is short."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.graph import EntryNodes
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution, find_excess
from provender.models.supply_network.formulation.variables import Unit, Variable
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    find_keys,
    group_by,
    sum_by_group,
)
from provender.models.supply_network.network.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True, eq=False)
class Deliveries(Rows):
    """Goods of one age that meet a demand."""

    entry: Array  # of demand
    site: Array
    product: Array
    period: Array  # of the sale
    age: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class SaleNodes(EntryNodes):
    line: Array
    late: Array  # by so many periods; ABSENT if it is on time


class Sales(Rule):
    """Each demand is sold, at the price of the goods' age, or it is short. A closed site sells nothing.

        sum(sold over ages from min_age to max_age, and delays up to max_late) + short + unfilled = demand.
        short <= (1 - min_fill) x demand.
        sum(sold) <= demand x open.

    These hold by site, product, period and terms. `unfilled` is what min_fill is missed by. `sold` is the
    variable `sale`, and the shipments that are sales. A late sale pays `backlog_cost` for each period of
    delay. What is short is lost in the last period in which it could have been sold.
    """

    def declare(self, formulation: Formulation) -> None:
        demand = self.network.demand
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        nodes, entry = self.graph.sale_nodes()
        from_balance = self.scope.reachable[nodes] & self.scope.balanced[nodes]
        sales = self.graph.describe_entries(nodes[from_balance], entry[from_balance])
        late = sales.period - demand.period[sales.entry]
        sales = SaleNodes(**vars(sales), line=demand.line[sales.entry], late=np.where(late > 0, late, ABSENT))
        self.sale = formulation.add_variables("sale", sales, Unit.GOODS)
        at_last = replace(demand, period=demand.last_period)
        self.short = formulation.add_variables("short", at_last, Unit.GOODS)
        self.unfilled = formulation.add_variables("unfilled", at_last[demand.min_fill > 0], Unit.GOODS)
        formulation.add_violations(self.unfilled)
        # Rules that are about a share of demand read it from a fixed column, whose dual is then its value.
        has_shares = self.network.fairness > 0 or any(each.measure == "fill" for each in self.network.limits)
        self.wanted = formulation.add_variables(
            "wanted", demand[~demand.is_optional & has_shares], Unit.GOODS
        )

        lanes = formulation[Lanes]
        demand_at = np.zeros(self.graph.nodes, dtype=np.int32)
        demand_at[nodes] = entry
        arrivals = lanes.ship.index.head[lanes.is_sale]
        entry = np.r_[sales.entry, demand_at[arrivals]]
        deliveries = Deliveries(
            entry=entry,
            site=demand.site[entry],
            product=demand.product[entry],
            period=np.r_[sales.period, lanes.ship.index.arrival_period[lanes.is_sale]],
            age=np.r_[sales.age, self.graph.slot_age[arrivals % self.graph.slots]],
        )
        self.sold = Variable(deliveries, np.r_[self.sale.column, lanes.ship.column[lanes.is_sale]])
        formulation.add_cost("revenue", self.sold, -self.network.price(entry, deliveries.age))
        formulation.add_cost("lost_sales", self.short, demand.lost_sale_cost)
        formulation.add_cost("lost_sales", self.unfilled, self.unfilled.index.lost_sale_cost)
        self.sold_late = self.sold[deliveries.period > demand.period[entry]]
        entry = self.sold_late.index.entry
        delay = self.sold_late.index.period - demand.period[entry]
        formulation.add_cost("backlog", self.sold_late, demand.backlog_cost[entry] * delay)

    def constrain(self, builder: Builder) -> None:
        terms = self.short.index
        demand = builder.scenarios.demand
        self.balance.add_outflows(builder, self.sale.index.node, self.sale.column)
        rows = builder.add_constraints("demand", terms, lower=demand, upper=demand)
        builder.add_terms(rows[self.sold.index.entry], self.sold.column)
        builder.add_terms(rows, self.short.column)
        floored = self.unfilled.index.entry
        builder.add_terms(rows[floored], self.unfilled.column)
        builder.set_at_most(self.short.column[floored], (1 - terms.min_fill[floored]) * demand[:, floored])
        builder.set_at_least(self.wanted.column, demand[:, self.wanted.index.entry])
        builder.set_at_most(self.wanted.column, demand[:, self.wanted.index.entry])
        wanted = np.full(len(terms), ABSENT)
        wanted[self.wanted.index.entry] = self.wanted.column
        # More demand may also be short by more, which matters where that is all that is allowed.
        builder.add_sensitivity(
            Sensitivity(
                kind="demand",
                index=self.network.demand,
                row=rows,
                side=Side.BOTH,
                amount=demand,
                also_column=self.short.column,
                also_rate=1 - terms.min_fill,
                same_column=wanted,
            )
        )

        is_open = self.sites.is_open(terms.site, terms.period)
        builder.switch_off(self.sale.column, is_open[self.sale.index.entry])
        undecided = np.flatnonzero(builder.is_undecided(is_open))
        rows = builder.add_constraints("closed_sales", terms[undecided], upper=0)
        at = find_keys(self.sold.index.entry, undecided)
        builder.add_terms(rows[at[at != ABSENT]], self.sold.column[at != ABSENT])
        builder.add_terms(rows, is_open[undecided], -demand[:, undecided])

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        terms = self.network.demand
        sold = sum_by_group(self.sold.index.entry, values[:, self.sold.column], len(terms))
        unfilled = find_excess(terms.min_fill * scenarios.demand, sold)
        values[:, self.short.column] = find_excess(scenarios.demand, sold) - unfilled
        values[:, self.unfilled.column] = unfilled[:, self.unfilled.index.entry]
        values[:, self.wanted.column] = scenarios.demand[:, self.wanted.index.entry]

    def find_shortage(self, values: Array) -> Array:
        """By scenario and entry of demand, all that is never sold."""
        shortage = values[:, self.short.column]
        shortage[:, self.unfilled.index.entry] += values[:, self.unfilled.column]
        return np.asarray(shortage)

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        yield self._tabulate_sales(solution)
        yield self._tabulate_service(solution)

    def _tabulate_sales(self, solution: Solution) -> ResultRows:
        demand = self.network.demand
        goods = solution.positive(self.sold)
        sold = goods.index
        key = (goods.scenario * len(demand) + sold.entry) * self.network.periods + sold.period
        first, group = group_by(key * (sold.age.max(initial=0) + 1) + sold.age)
        sold = sold[first]
        columns = {name: figures[first] for name, figures in solution.goods_columns(goods).items()}
        columns["site"] = sold.site
        columns["quantity"] = sum_by_group(group, goods.quantity, len(first))
        columns["revenue"] = columns["quantity"] * self.network.price(sold.entry, sold.age)
        columns["due_period"] = demand.period[sold.entry]
        columns["line"] = demand.line[sold.entry]
        return ResultRows(outputs.SALES, columns)

    def _tabulate_service(self, solution: Solution) -> ResultRows:
        """All terms together, by the period in which demand falls due."""
        terms = self.network.demand
        demand = solution.scenarios.demand
        count = len(solution.scenarios)
        shortage = self.find_shortage(solution.values)
        late = sum_by_group(self.sold_late.index.entry, solution.of(self.sold_late), len(terms))
        first, cell = group_by(terms.key)

        def sum_by_cell(amounts: Array, among: Array) -> Array:
            return sum_by_group(cell, amounts * among, len(first)).ravel()

        columns = {
            "scenario": np.repeat(np.arange(count), len(first)),
            "period": np.tile(terms.period[first], count),
            "site": np.tile(terms.site[first], count),
            "product": np.tile(terms.product[first], count),
            "demand": sum_by_cell(demand, ~terms.is_optional),
            "delivered": sum_by_cell(demand - shortage, ~terms.is_optional),
            "shortage": sum_by_cell(shortage, ~terms.is_optional),
            "late": sum_by_cell(late, ~terms.is_optional),
            "optional_demand": sum_by_cell(demand, terms.is_optional),
            "optional_delivered": sum_by_cell(demand - shortage, terms.is_optional),
        }
        return ResultRows(outputs.SERVICE, columns)


RULES = (Sales,)
