"""What sites grow or buy, and on what terms."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder, Role
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import BranchingRank, Unit
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    apply_loss,
    find_keys,
    group_by,
    join_keys,
)
from provender.models.supply_network.network.scenarios import Scenarios

BREAK_TOLERANCE = 1e-7  # relative: a purchase that is so little under a price break is the solver's rounding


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
        terms = goods.index
        unit_cost = terms.unit_cost.copy()
        purchase, at = join_keys(terms.entry, self.network.discounts.supply)
        discounts = self.network.discounts[at]
        earned = is_reached(goods.quantity[purchase], discounts.from_quantity)
        np.minimum.at(unit_cost, purchase[earned], discounts.unit_cost[earned])
        order_cost = np.where(terms.order_cost > 0, terms.order_cost, np.nan)
        yield solution.operations("supplied", goods, unit_cost, terms.co2_kg, order_cost)


class Orders(Rule):
    """A period with any purchase pays its `order_cost`, and has a least lot, whatever the loss.

    min_lot x order <= supply <= M x order, by site, product and period.
    """

    def declare(self, formulation: Formulation) -> None:
        every_supply = formulation[Supply].supply
        self.supply = every_supply[(every_supply.index.order_cost > 0) | (every_supply.index.min_lot > 0)]
        self.order = formulation.add_variables(
            "order", self.supply.index, Unit.COUNT, upper=1, integer=True, branching_rank=BranchingRank.SETUP
        )
        formulation.add_cost("order", self.order, self.supply.index.order_cost)

    def constrain(self, builder: Builder) -> None:
        terms = self.order.index
        builder.add_links("order", self.supply.column, self.order.column, terms.entry)
        builder.add_minimums("min_order", terms, self.supply.column, self.order.column, terms.min_lot)

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        values[:, self.order.column] = values[:, self.supply.column] > 0


class Discounts(Rule):
    """Where a purchase reaches a price break, every unit of it is cheaper. At most one break is chosen.

        from_quantity x reached <= discounted <= the next from_quantity x reached, by break; the last has M.
        0 <= supply - sum(discounted) <= the first from_quantity x (1 - sum(reached)), by purchase.

    This is the multiple choice form (Croxton, Gendron and Magnanti, 2003).
    """

    def declare(self, formulation: Formulation) -> None:
        every_supply = formulation[Supply].supply
        breaks = self.network.discounts[self.scope.supply[self.network.discounts.supply]]
        self.supply = every_supply[find_keys(breaks.supply, every_supply.index.entry)]  # by break
        self.reached = formulation.add_variables(
            "reached", breaks, Unit.COUNT, upper=1, integer=True, branching_rank=BranchingRank.SETUP
        )
        self.discounted = formulation.add_variables("discounted", breaks, Unit.GOODS)
        formulation.add_cost("supply", self.discounted, breaks.unit_cost - self.supply.index.unit_cost)
        self.is_last = np.diff(breaks.supply, append=ABSENT) != 0
        self.next_break = np.where(self.is_last, np.inf, np.roll(breaks.from_quantity, -1))

    def constrain(self, builder: Builder) -> None:
        breaks = self.reached.index
        reached = self.reached.column
        discounted = self.discounted.column
        rows = builder.add_constraints("from_break", breaks, lower=0)
        builder.add_terms(rows, discounted)
        builder.add_terms(rows, reached, -breaks.from_quantity)
        last = self.is_last
        rows = builder.add_constraints("to_next_break", breaks[~last], upper=0)
        builder.add_terms(rows, discounted[~last])
        builder.add_terms(rows, reached[~last], -self.next_break[~last])
        builder.add_links(
            "last_break",
            discounted[last],
            reached[last],
            breaks.entry[last],
            parts_of=self.supply.column[last],
        )

        first, purchase = group_by(breaks.supply)
        supply = self.supply[first]
        first_break = breaks.from_quantity[first]
        at_least = builder.add_constraints("full_price", supply.index, lower=0)
        at_most = builder.add_constraints("under_first_break", supply.index, upper=first_break)
        for rows in (at_least, at_most):
            builder.add_terms(rows, supply.column)
            builder.add_terms(rows[purchase], discounted, -1)
        builder.add_terms(at_most[purchase], reached, first_break[purchase])

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        bought = values[:, self.supply.column]
        holds = is_reached(bought, self.reached.index.from_quantity) & ~is_reached(bought, self.next_break)
        values[:, self.reached.column] = holds
        values[:, self.discounted.column] = bought * holds


def is_reached(quantity: Array, from_quantity: Array) -> Array:
    return np.asarray(quantity >= from_quantity * (1 - BREAK_TOLERANCE))


RULES = (Supply, Orders, Discounts)
