"""The business rules of the table `limits`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.measures import Measured, list_measured, list_whole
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
    covered_period: Array  # the last that it covers
    period: Array  # in which it is known whether it holds
    is_share: Array
    each_period: Array
    on_design: Array
    bound: Array
    is_hard: Array
    penalty: Array  # 0 for a hard limit


@dataclass(frozen=True, kw_only=True, eq=False)
class SideTerms(Rows):
    side: Array  # its position
    column: Array
    weight: Array


class Limits(Rule):
    """A limit holds in every scenario, or with a `penalty` pays that for each unit beyond it.

    minimum - beyond <= measure <= maximum + beyond, by limit, and by period where it is over each.
    minimum x demand - beyond <= demand - short, likewise, for a fill.
    """

    def declare(self, formulation: Formulation) -> None:
        sides = _list_sides(self.network)
        self.terms = self._list_terms(formulation, sides, list_measured)
        self.wholes = self._list_terms(formulation, sides, list_whole)
        # A late sale counts for the period in which it fell due, so that period's fill is known only later.
        declared = formulation.declarations.values()
        happens_in = np.concatenate([each.period for each in declared])
        known_in = sides.period.copy()
        np.maximum.at(known_in, self.terms.side, happens_in[self.terms.column])
        sides = replace(sides, period=known_in)

        self.beyond = formulation.add_variables(
            "beyond", sides, Unit.OTHER, first_stage=sides.on_design, dependent=True
        )
        for category, among in (("design_penalty", sides.on_design), ("limit_penalty", ~sides.on_design)):
            formulation.add_cost(category, self.beyond[among], sides.penalty[among])
        least_weight = np.full(len(self.network.limits), np.inf)
        np.minimum.at(least_weight, sides.limit[self.terms.side], np.abs(self.terms.weight))
        least_weight = np.where(np.isinf(least_weight), 1.0, least_weight)[sides.limit]
        weight = np.where(sides.on_design, 1.0, VIOLATION_WEIGHT) / least_weight
        formulation.add_violations(self.beyond[sides.is_hard], weight[sides.is_hard])

    def _list_terms(
        self,
        formulation: Formulation,
        sides: LimitSides,
        list_columns: Callable[[Formulation, Limit], Measured],
    ) -> SideTerms:
        no_side = np.zeros(0, dtype=int)
        parts = [SideTerms(side=no_side, column=no_side, weight=np.zeros(0))]
        for number, limit in enumerate(self.network.limits):
            measured = list_columns(formulation, limit)
            own = np.flatnonzero(sides.limit == number)
            by_period = limit.each_period and not limit.on_design
            term, side = join_keys(measured.period * by_period, sides.covered_period[own] * by_period)
            parts.append(
                SideTerms(side=own[side], column=measured.column[term], weight=measured.weight[term])
            )
        return concatenate_rows(parts)

    def constrain(self, builder: Builder) -> None:
        sides = self.beyond.index
        is_maximum = sides.side == Side.UPPER
        bound = np.where(sides.is_share, 0.0, sides.bound)
        rows = builder.add_constraints(
            "limit",
            sides,
            lower=np.where(is_maximum, -np.inf, bound),
            upper=np.where(is_maximum, bound, np.inf),
            first_stage=sides.on_design,
        )
        builder.add_terms(rows[self.terms.side], self.terms.column, self.terms.weight)
        wholes = self.wholes
        builder.add_terms(rows[wholes.side], wholes.column, -wholes.weight * sides.bound[wholes.side])
        builder.add_terms(rows, self.beyond.column, -sides.side)
        whole = self._find_wholes(builder.lower)  # the columns of demand are fixed
        for kind, side in (("limit_maximum", Side.UPPER), ("limit_minimum", Side.LOWER)):
            builder.add_sensitivity(
                Sensitivity(
                    kind=kind,
                    index=sides,
                    row=rows,
                    side=side,
                    amount=sides.bound,
                    rate=(sides.side == side) * whole,
                    period=np.where(sides.each_period, sides.covered_period, ABSENT),
                )
            )

    def _add_up(self, values: Array, terms: SideTerms) -> Array:
        """By scenario and side."""
        return sum_by_group(terms.side, values[:, terms.column] * terms.weight, len(self.beyond))

    def _find_wholes(self, values: Array) -> Array:
        """By scenario and side, what its bound is multiplied by: the demand for a share, and otherwise 1."""
        return np.where(self.beyond.index.is_share, self._add_up(values, self.wholes), 1.0)

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        sides = self.beyond.index
        measure = self._add_up(values, self.terms)
        bound = sides.bound * self._find_wholes(values)
        values[:, self.beyond.column] = find_excess(sides.side * measure, sides.side * bound)

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        """A row for both sides together. A limit on the design has one for all scenarios."""
        sides = self.beyond.index
        first, group = group_by(sides.limit * self.network.periods + sides.covered_period)
        beyond = sum_by_group(group, solution.of(self.beyond), len(first))
        measure = self._add_up(solution.values, self.terms)[:, first]
        whole = self._find_wholes(solution.values)[:, first]
        measure = np.divide(measure, whole, out=np.ones(whole.shape), where=whole > 0)
        is_first_scenario = (np.arange(len(solution.scenarios)) == 0)[:, None]
        scenario, at = np.nonzero(~sides.on_design[first] | is_first_scenario)
        sides = sides[first[at]]
        limits = [self.network.limits[number] for number in sides.limit]
        columns = {
            "scenario": np.where(sides.on_design, ABSENT, scenario),
            "period": np.where(sides.each_period, sides.covered_period, ABSENT),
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
        covered_period=last_periods,
        period=last_periods,
        is_share=np.array([limit.measure == "fill" for limit in limits], dtype=bool),
        each_period=np.array([limit.each_period and not limit.on_design for limit in limits], dtype=bool),
        on_design=np.array([limit.on_design for limit in limits], dtype=bool),
        bound=np.where(is_maximum, [each.maximum for each in limits], [each.minimum for each in limits]),
        is_hard=np.isinf(penalty),
        penalty=np.where(np.isinf(penalty), 0.0, penalty),
    )


RULES = (Limits,)
