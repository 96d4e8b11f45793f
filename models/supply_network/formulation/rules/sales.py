"""What is sold, and what is short."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.core import results
from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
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
    period: Array
    age: Array


class Sales(Rule):
    """Demand is sold, at the price of the goods' age, or it is short. A closed site sells nothing.

        sum(sold over ages up to max_age) + short + unfilled = demand, by site, product and period.
        short <= (1 - min_fill) x demand, likewise.
        sum(sold) <= demand x open, likewise.

    `unfilled` is what min_fill is missed by. `sold` is the variable `sale`, and the shipments that are sales.
    """

    def declare(self, formulation: Formulation) -> None:
        demand = self.network.demand
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        nodes, entry = self.graph.sale_nodes()
        from_balance = self.scope.reachable[nodes] & self.scope.balanced[nodes]
        sales = self.graph.describe_entries(nodes[from_balance], entry[from_balance])
        self.sale = formulation.add_variables("sale", sales, Unit.GOODS)
        self.short = formulation.add_variables("short", demand, Unit.GOODS)
        self.unfilled = formulation.add_variables("unfilled", demand[demand.min_fill > 0], Unit.GOODS)
        formulation.add_violations(self.unfilled)

        lanes = formulation[Lanes]
        demand_at = np.zeros(self.graph.nodes, dtype=np.int32)
        demand_at[nodes] = entry
        arrivals = lanes.ship.index.head[lanes.is_sale]
        entry = np.r_[sales.entry, demand_at[arrivals]]
        deliveries = Deliveries(
            entry=entry,
            site=demand.site[entry],
            product=demand.product[entry],
            period=demand.period[entry],
            age=np.r_[sales.age, self.graph.slot_age[arrivals % self.graph.slots]],
        )
        self.sold = Variable(deliveries, np.r_[self.sale.column, lanes.ship.column[lanes.is_sale]])
        formulation.add_cost("revenue", self.sold, -self.network.price(entry, deliveries.age))
        formulation.add_cost("lost_sales", self.short, demand.lost_sale_cost)
        formulation.add_cost("lost_sales", self.unfilled, self.unfilled.index.lost_sale_cost)

    def constrain(self, builder: Builder) -> None:
        terms = self.network.demand
        demand = builder.scenarios.demand
        self.balance.add_outflows(builder, self.sale.index.node, self.sale.column)
        rows = builder.add_constraints("demand", terms, lower=demand, upper=demand)
        builder.add_terms(rows[self.sold.index.entry], self.sold.column)
        builder.add_terms(rows, self.short.column)
        floored = self.unfilled.index.entry
        builder.add_terms(rows[floored], self.unfilled.column)
        builder.set_at_most(self.short.column[floored], (1 - terms.min_fill[floored]) * demand[:, floored])
        # More demand may also be short by more, which matters where that is all that is allowed.
        builder.add_sensitivity(
            Sensitivity(
                kind="demand",
                index=terms,
                row=rows,
                side=Side.BOTH,
                amount=demand,
                also_column=self.short.column,
                also_rate=1 - terms.min_fill,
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

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        yield self._tabulate_sales(solution)
        yield self._tabulate_service(solution)

    def _tabulate_sales(self, solution: Solution) -> ResultRows:
        goods = solution.positive(self.sold)
        sold = goods.index
        demand_key = goods.scenario * len(self.network.demand) + sold.entry
        first, group = group_by(demand_key * self.graph.ages.max() + sold.age)
        columns = {name: figures[first] for name, figures in solution.goods_columns(goods).items()}
        columns["site"] = sold.site[first]
        columns["quantity"] = sum_by_group(group, goods.quantity, len(first))
        columns["revenue"] = columns["quantity"] * self.network.price(sold.entry[first], sold.age[first])
        return ResultRows(outputs.SALES, columns)

    def _tabulate_service(self, solution: Solution) -> ResultRows:
        terms = self.network.demand
        demand = solution.scenarios.demand
        count = len(solution.scenarios)
        shortage = solution.of(self.short)
        shortage[:, self.unfilled.index.entry] += solution.of(self.unfilled)
        columns = {
            "scenario": np.repeat(np.arange(count), len(terms)),
            "period": np.tile(terms.period, count),
            "site": np.tile(terms.site, count),
            "product": np.tile(terms.product, count),
            "demand": demand.ravel(),
            "delivered": (demand - shortage).ravel(),
            "shortage": shortage.ravel(),
        }
        return ResultRows(results.SERVICE, columns)


RULES = (Sales,)
