"""Emergency stock."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import Array


class Reserves(Rule):
    """A reserve is sized before the scenario is known. It is rotated, so what is released has age 0.

    reserve <= capacity, by site and product, and 0 at a closed site.
    sum(release over the horizon) <= reserve, by site and product.
    release = 0 until the scenario has had an outage or changed demand, anywhere.
    """

    def declare(self, formulation: Formulation) -> None:
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        terms = self.network.reserves
        self.reserve = formulation.add_variables(
            "reserve", terms, Unit.GOODS, upper=terms.capacity, first_stage=True
        )
        period, entry = np.nonzero(self.scope.releases)
        nodes = self.graph.node(terms.site[entry], terms.product[entry], period)
        self.release = formulation.add_variables(
            "release", self.graph.describe_entries(nodes, entry), Unit.GOODS
        )
        formulation.add_cost("reserve", self.reserve, terms.unit_cost)
        formulation.add_cost("release", self.release, terms.release_cost[entry])

    def constrain(self, builder: Builder) -> None:
        terms = self.reserve.index
        releases = self.release.index
        self.balance.add_inflows(builder, releases.node, self.release.column)
        builder.forbid(self.release.column, ~builder.scenarios.troubled[:, releases.period])
        last_period = np.full(len(terms), self.network.periods - 1)
        rows = builder.add_constraints("releases", terms, upper=0, period=last_period)
        builder.add_terms(rows[releases.entry], self.release.column)
        builder.add_terms(rows, self.reserve.column, -1)

        is_open = self.sites.is_always_open(terms.site)
        builder.switch_off(self.reserve.column, is_open)
        builder.switch_off(self.release.column, is_open[releases.entry])
        # Presolve knows that a closed site could only throw away what it released.
        if not builder.formulation.presolved:
            builder.add_links("closed_reserve", self.reserve.column, is_open, terms.entry)

        is_pinned_lower = builder.pinned[0, self.reserve.column] < terms.capacity
        builder.add_sensitivity(
            Sensitivity(
                kind="reserve",
                index=terms,
                column=self.reserve.column,
                side=Side.UPPER,
                amount=terms.capacity,
                rate=builder.is_pinned_on(is_open) & np.isfinite(terms.capacity) & ~is_pinned_lower,
            )
        )

    def pin_from_study(self, pinned: Array) -> None:
        pinned[self.reserve.column] = self.reserve.index.size

    def pin_from_design(self, design: FixedDesign, pinned: Array) -> None:
        rows = design.tables["reserves"]
        kept = np.zeros((len(self.network.sites), len(self.network.products)))
        kept[design.number(rows, "site"), design.number(rows, "product")] = rows["quantity"]
        pinned[self.reserve.column] = kept[self.reserve.index.site, self.reserve.index.product]

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        size = solution.of(self.reserve)[0]
        kept = self.reserve.index[size > 0]
        size = size[size > 0]
        columns = {
            "site": kept.site,
            "product": kept.product,
            "quantity": size,
            "cost": size * kept.unit_cost,
        }
        yield ResultRows(outputs.RESERVES, columns)
        goods = solution.positive(self.release)
        yield solution.operations("released", goods, self.reserve.index.release_cost[goods.index.entry])


RULES = (Reserves,)
