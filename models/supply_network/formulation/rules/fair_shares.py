"""A short supply is shared out."""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.stock import SiteProducts
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import ABSENT, Array, find_keys, repeat_positions
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

STEPS = 10  # a shortage costs more by the tenth


@dataclass(frozen=True, kw_only=True, eq=False)
class Tenths(SiteProducts):
    line: Array
    tenth: Array


class FairShares(Rule):
    """The nth tenth of a demand that is never sold pays lost_sale_cost x fairness x (n - 1) on top.

    unfair >= n x shortage - (1 + ... + n) x demand / 10, for n from 1 to 9, by demand that is not optional.
    """

    @classmethod
    def applies_to(cls, network: Network) -> bool:
        return network.fairness > 0

    def declare(self, formulation: Formulation) -> None:
        self.sales = formulation[Sales]
        self.wanted = self.sales.wanted[self.sales.wanted.index.lost_sale_cost > 0]
        self.short = self.sales.short[self.wanted.index.entry]
        self.unfair = formulation.add_variables("unfair", self.short.index, Unit.GOODS)
        formulation.add_cost(
            "unfairness", self.unfair, self.network.fairness * self.short.index.lost_sale_cost
        )

    def constrain(self, builder: Builder) -> None:
        at, step = repeat_positions(np.full(len(self.unfair), STEPS - 1))
        tenth = step + 1
        terms = self.unfair.index[at]
        index = Tenths(
            site=terms.site, product=terms.product, period=terms.period, line=terms.line, tenth=tenth
        )
        rows = builder.add_constraints("unfair", index, lower=0)
        builder.add_terms(rows, self.unfair.column[at])
        builder.add_terms(rows, self.short.column[at], -tenth)
        builder.add_terms(rows, self.wanted.column[at], tenth * (tenth + 1) / (2 * STEPS))
        unfilled = find_keys(terms.entry, self.sales.unfilled.index.entry)
        has_floor = unfilled != ABSENT
        builder.add_terms(rows[has_floor], self.sales.unfilled.column[unfilled[has_floor]], -tenth[has_floor])

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        entry = self.unfair.index.entry
        shortage = self.sales.find_shortage(values)[:, entry]
        demand = scenarios.demand[:, entry]
        deeper = [np.maximum(shortage - demand * tenth / STEPS, 0) for tenth in range(1, STEPS)]
        values[:, self.unfair.column] = np.sum(deeper, axis=0)


RULES = (FairShares,)
