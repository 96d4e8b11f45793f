"""The business rules of the table `limits`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.production import Production
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.rules.supply import Supply
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution, find_excess
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    group_by,
    join_keys,
    sum_by_group,
)
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import Limit

# Where no plan exists, a limit gives way only if nothing else can, since it is more telling to say what it
# holds back. Missing it by a unit of goods counts as this many units short.
VIOLATION_WEIGHT = 10.0


@dataclass(frozen=True, kw_only=True, eq=False)
class LimitSides(Rows):
    """The minimum or the maximum of a limit, in one period or over the horizon."""

    limit: Array
    limit_row: Array
    limit_name: Array
    side: Array  # Side.UPPER for a maximum
    side_name: Array
    period: Array  # the last that it covers
    each_period: Array
    on_design: Array
    bound: Array
    is_hard: Array
    penalty: Array  # 0 for a hard limit


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured(Rows):
    """Columns that a limit counts, each by its weight."""

    column: Array
    period: Array
    weight: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class SideTerms(Rows):
    side: Array  # its position
    column: Array
    weight: Array


@dataclass(frozen=True)
class Weights:
    """A figure for each entry of supply, production and cargo."""

    supply: Array
    production: Array
    cargo: Array


def weigh_entries(network: Network, limit: Limit) -> Weights:
    """What a unit of each entry adds to a limit's measure, in the periods that it covers."""
    supply = network.supply
    production = network.production
    cargo = network.cargo
    supplied = limit.sites[supply.site] & limit.products[supply.product]
    on_route = limit.sites[cargo.origin] & limit.destinations[cargo.destination] & limit.modes[cargo.mode]
    shipped = on_route & limit.products[cargo.product]
    if limit.measure == "co2":
        made = limit.sites[production.site] & (not limit.lanes_only and not limit.names_product)
        return Weights(
            supply=supply.co2_kg * (supplied & (not limit.lanes_only)),
            production=production.co2_kg * made,
            cargo=cargo.co2_kg * shipped,
        )
    return Weights(
        supply=1.0 * (supplied & (limit.measure == "supplied")),
        production=np.zeros(len(production)),
        cargo=1.0 * (shipped & (limit.measure == "shipped")),
    )


class Limits(Rule):
    """A limit holds in every scenario, or with a `penalty` pays that for each unit beyond it.

    minimum - beyond <= measure <= maximum + beyond, by limit, and by period where it is over each.
    """

    def declare(self, formulation: Formulation) -> None:
        sides = _list_sides(self.network)
        self.beyond = formulation.add_variables(
            "beyond", sides, Unit.OTHER, first_stage=sides.on_design, dependent=True
        )
        for category, among in (("design_penalty", sides.on_design), ("limit_penalty", ~sides.on_design)):
            formulation.add_cost(category, self.beyond[among], sides.penalty[among])

        no_side = np.zeros(0, dtype=int)
        parts = [SideTerms(side=no_side, column=no_side, weight=np.zeros(0))]
        least_weight = np.ones(len(sides))
        for number, limit in enumerate(self.network.limits):
            measured = self._list_measured(formulation, limit)
            own = np.flatnonzero(sides.limit == number)
            by_period = limit.each_period and not limit.on_design
            term, side = join_keys(measured.period * by_period, sides.period[own] * by_period)
            parts.append(
                SideTerms(side=own[side], column=measured.column[term], weight=measured.weight[term])
            )
            if len(measured):
                least_weight[own] = measured.weight.min()
        self.terms = concatenate_rows(parts)
        weight = np.where(sides.on_design, 1.0, VIOLATION_WEIGHT) / least_weight
        formulation.add_violations(self.beyond[sides.is_hard], weight[sides.is_hard])

    def _list_measured(self, formulation: Formulation, limit: Limit) -> Measured:
        if limit.on_design:
            size = formulation[Sites].size
            weight = size.index.fixed_cost if limit.measure == "fixed_cost" else np.ones(len(size))
            measured = Measured(column=size.column, period=np.zeros(len(size), dtype=int), weight=weight)
            return measured[limit.sites[size.index.site] & (weight > 0)]

        def measure(column: Array, entry: Array, period: Array, weight: Array) -> Measured:
            counts = (weight > 0)[entry] & limit.periods[period]
            return Measured(column=column[counts], period=period[counts], weight=weight[entry[counts]])

        weights = weigh_entries(self.network, limit)
        supply = formulation[Supply].supply
        run = formulation[Production].run
        ship = formulation[Lanes].ship
        return concatenate_rows(
            [
                measure(supply.column, supply.index.entry, supply.index.period, weights.supply),
                measure(run.column, run.index.entry, run.index.period, weights.production),
                measure(ship.column, ship.index.entry, ship.index.period, weights.cargo),
            ]
        )

    def constrain(self, builder: Builder) -> None:
        sides = self.beyond.index
        is_maximum = sides.side == Side.UPPER
        rows = builder.add_constraints(
            "limit",
            sides,
            lower=np.where(is_maximum, -np.inf, sides.bound),
            upper=np.where(is_maximum, sides.bound, np.inf),
            first_stage=sides.on_design,
        )
        builder.add_terms(rows[self.terms.side], self.terms.column, self.terms.weight)
        builder.add_terms(rows, self.beyond.column, -sides.side)
        for kind, side in (("limit_maximum", Side.UPPER), ("limit_minimum", Side.LOWER)):
            builder.add_sensitivity(
                Sensitivity(
                    kind=kind,
                    index=sides,
                    row=rows,
                    side=side,
                    amount=sides.bound,
                    rate=sides.side == side,
                    period=np.where(sides.each_period, sides.period, ABSENT),
                )
            )

    def _measure(self, values: Array) -> Array:
        """By scenario and side, what the plan comes to."""
        weighted = values[:, self.terms.column] * self.terms.weight
        return sum_by_group(self.terms.side, weighted, len(self.beyond))

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        sides = self.beyond.index
        values[:, self.beyond.column] = find_excess(
            sides.side * self._measure(values), sides.side * sides.bound
        )

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        """A row for both sides together. A limit on the design has one for all scenarios."""
        sides = self.beyond.index
        first, group = group_by(sides.limit * self.network.periods + sides.period)
        beyond = sum_by_group(group, solution.of(self.beyond), len(first))
        measure = self._measure(solution.values)[:, first]
        is_first_scenario = (np.arange(len(solution.scenarios)) == 0)[:, None]
        scenario, at = np.nonzero(~sides.on_design[first] | is_first_scenario)
        sides = sides[first[at]]
        limits = [self.network.limits[number] for number in sides.limit]
        columns = {
            "scenario": np.where(sides.on_design, ABSENT, scenario),
            "period": np.where(sides.each_period, sides.period, ABSENT),
            "limit_row": sides.limit_row,
            "measure": [limit.measure for limit in limits],
            "value": measure[scenario, at],
            "minimum": [limit.minimum if np.isfinite(limit.minimum) else np.nan for limit in limits],
            "maximum": [limit.maximum if np.isfinite(limit.maximum) else np.nan for limit in limits],
            "beyond": beyond[scenario, at],
            "cost": beyond[scenario, at] * sides.penalty,
        }
        yield ResultRows(outputs.LIMIT_USE, columns)


def _list_sides(network: Network) -> LimitSides:
    listed = []
    for number, limit in enumerate(network.limits):
        covered = [0] if limit.on_design else np.flatnonzero(limit.periods).tolist()
        periods = covered if limit.each_period else covered[-1:]
        for side, bound in ((Side.UPPER, limit.maximum), (Side.LOWER, limit.minimum)):
            if np.isfinite(bound):
                listed += [(number, side, period) for period in periods]
    numbers, sides, last_periods = np.array(listed, dtype=int).reshape(-1, 3).T
    limits = [network.limits[number] for number in numbers]
    penalty = np.array([limit.penalty for limit in limits], dtype=float)
    is_maximum = sides == Side.UPPER
    return LimitSides(
        limit=numbers,
        limit_row=np.array([limit.source_row for limit in limits], dtype=int),
        limit_name=np.array([f"{network.limits[at].measure}_{at + 1}" for at in numbers], dtype=object),
        side=sides,
        side_name=np.where(is_maximum, "maximum", "minimum").astype(object),
        period=last_periods,
        each_period=np.array([limit.each_period and not limit.on_design for limit in limits], dtype=bool),
        on_design=np.array([limit.on_design for limit in limits], dtype=bool),
        bound=np.where(is_maximum, [each.maximum for each in limits], [each.minimum for each in limits]),
        is_hard=np.isinf(penalty),
        penalty=np.where(np.isinf(penalty), 0.0, penalty),
    )


RULES = (Limits,)
