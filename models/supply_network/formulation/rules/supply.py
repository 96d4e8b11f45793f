"""What sites grow or buy."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder, Role
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import apply_loss


class Supply(Rule):
    """Supply has age 0, and its minimum is take-or-pay.

    (1 - loss) x minimum x open <= supply <= (1 - loss) x capacity x open, by site, product and period.
    """

    def declare(self, formulation: Formulation) -> None:
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        terms = self.network.supply[self.scope.supply]
        self.supply = formulation.add_variables("supply", terms, Unit.GOODS, upper=terms.capacity)
        formulation.add_cost("supply", self.supply, terms.unit_cost)
        formulation.add_cost("carbon", self.supply, self.network.carbon_price * terms.co2_kg)

    def constrain(self, builder: Builder) -> None:
        terms = self.supply.index
        supply = self.supply.column
        self.balance.add_inflows(builder, self.graph.node(terms.site, terms.product, terms.period), supply)
        loss = builder.scenarios.supply_loss[:, terms.entry]
        builder.set_at_most(supply, apply_loss(terms.capacity, loss))

        is_open = self.sites.is_open(terms.site, terms.period)
        surely_open = builder.is_pinned_on(is_open)
        least = terms.minimum * (1 - loss)
        builder.set_at_least(supply, least * surely_open)
        may_lapse = builder.switch_off(supply, is_open) & (terms.minimum > 0)
        rows = builder.add_constraints("supply_minimum", terms[may_lapse], lower=0)
        builder.add_terms(rows, supply[may_lapse])
        builder.add_terms(rows, is_open[may_lapse], -least[:, may_lapse])

        barred = self.scope.barred_supply[terms.entry]
        builder.add_links("closed_supply", supply[barred], is_open[barred], terms.entry[barred])
        limited = np.isfinite(terms.capacity)
        builder.add_links(
            "supply_if_open", supply[limited], is_open[limited], terms.entry[limited], Role.VALID_INEQUALITY
        )

        for kind, side, amount, given in (
            ("supply", Side.UPPER, terms.capacity, limited),
            ("supply_minimum", Side.LOWER, terms.minimum, terms.minimum > 0),
        ):
            rate = (1 - loss) * (given & surely_open)
            builder.add_sensitivity(
                Sensitivity(kind=kind, index=terms, column=supply, side=side, amount=amount, rate=rate)
            )

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        goods = solution.positive(self.supply)
        yield solution.operations("supplied", goods, goods.index.unit_cost, goods.index.co2_kg)


RULES = (Supply,)
