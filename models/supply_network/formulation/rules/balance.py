"""What comes in goes out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.solution import ResultRows, Solution, list_positive
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import Array, group_by, sum_by_group


class Balance(Rule):
    """Anything may be disposed of anywhere. Opening stock is abandoned, free, if its site is closed.

        opening_stock x open + inflows - outflows - dump = 0, by site, product, age and period.

    Each rule that moves goods adds its own inflows and outflows.
    """

    def declare(self, formulation: Formulation) -> None:
        self.sites = formulation[Sites]
        self.nodes = self.graph.describe(np.flatnonzero(self.scope.balanced))
        self._position = np.cumsum(self.scope.balanced) - 1
        places = self.graph.describe(np.flatnonzero(self.scope.disposal))
        self.dump = formulation.add_variables("dump", places, Unit.GOODS)
        formulation.add_cost("disposal", self.dump, self.network.products.disposal_cost[places.product])

    def constrain(self, builder: Builder) -> None:
        builder.add_constraints("balance", self.nodes, lower=0, upper=0)
        opening = self.network.opening
        is_open = self.sites.is_open(opening.site, opening.period)
        self.add_inflows(builder, self.graph.opening_nodes(), is_open, opening.quantity)
        self.add_outflows(builder, self.dump.index.node, self.dump.column)

    def add_inflows(self, builder: Builder, nodes: Array, columns: Array, quantity: Any = 1.0) -> None:
        """A unit of each column brings `quantity` to its node."""
        if not self.scope.balanced[nodes].all():
            raise ValueError("goods are moved at a node that presolve has left without a balance")
        builder.add_terms(builder.constraints["balance"].row[self._position[nodes]], columns, quantity)

    def add_outflows(self, builder: Builder, nodes: Array, columns: Array, quantity: Any = 1.0) -> None:
        """A unit of each column takes `quantity` from its node."""
        self.add_inflows(builder, nodes, columns, -quantity)

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        opening = self.network.opening
        nodes = self.graph.opening_nodes()
        age = opening.age * self.graph.has_ages[opening.product]
        first, group = group_by(nodes * (age.max(initial=0) + 1) + age)
        is_open = solution.values[:, self.sites.is_open(opening.site, opening.period)]
        at_hand = sum_by_group(group, opening.quantity * is_open, len(first))
        lots = replace(self.graph.describe(nodes[first]), age=age[first])
        yield solution.operations("opening", list_positive(lots, at_hand))

        products = self.network.products
        disposed = solution.positive(self.dump[~products.resource[self.dump.index.product]])
        product = disposed.index.product
        at_last_age = self.graph.has_ages[product] & (disposed.index.age + 1 == products.shelf_life[product])
        for activity, among in (("expired", at_last_age), ("dumped", ~at_last_age)):
            goods = disposed[among]
            yield solution.operations(activity, goods, products.disposal_cost[goods.index.product])


RULES = (Balance,)
