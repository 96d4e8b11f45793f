"""Constraints are written once, for all scenarios side by side, and then laid over the scenario tree."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, find_timing, refuse_nan
from provender.models.supply_network.formulation.sensitivity import Sensitivity
from provender.models.supply_network.network.arrays import Array, Rows, group_by, sum_by_group
from provender.models.supply_network.network.scenarios import FIRST_STAGE, Scenarios


class Role(Enum):
    REQUIRED = auto()
    LAZY = auto()  # required, but a relaxation need hold it only where it is violated
    VALID_INEQUALITY = auto()  # it only tightens the relaxation, so the plain form has none


@dataclass(frozen=True)
class Constraints:
    """Rows of one scenario. `lower` and `upper` are by scenario and row."""

    index: Rows
    row: Array
    stage: Array
    lower: Array
    upper: Array
    role: Role


@dataclass(frozen=True)
class Terms:
    """There is a coefficient for each term, or one for each scenario and term."""

    row: Array
    column: Array
    coefficient: Array


@dataclass(frozen=True)
class BigMs:
    """Bounds that some best plan keeps, from which linking constraints take their big-M.

    `share`, by scenario and column, adds up to a bound on any sum that takes in all ages of its products.
    Where it is infinite, a column's `ceiling` is the most that it can be if all others that have one are 0,
    and they trade off linearly.
    """

    share: Array
    ceiling: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Links(Rows):
    first_column: Array  # of those that it switches off, after which it is named


class Builder:
    """What a rule's `constrain` writes to. A figure may be one number, one for each row, or by scenario too.

    `pinned`, by scenario and column, holds the decisions already taken, and NaN for the others. A choice
    that is pinned needs no big-M. A row whose big-M is infinite is left out, and its columns are marked in
    `unbounded` for the search to deal with.
    """

    def __init__(
        self,
        formulation: Formulation,
        scenarios: Scenarios,
        pinned: Array,
        column_scale: Array,
        find_big_ms: Callable[[], BigMs],
    ) -> None:
        self.formulation = formulation
        self.scenarios = scenarios
        self.pinned = pinned
        self.column_scale = column_scale
        self._find_big_ms = find_big_ms
        self.lower = np.zeros(pinned.shape)
        self.upper = np.tile(formulation.upper, (len(scenarios), 1))
        self.forbidden = np.zeros(pinned.shape, dtype=bool)
        self.unbounded = np.zeros(formulation.width, dtype=bool)
        self.constraints: dict[str, Constraints] = {}
        self.terms: list[Terms] = []
        self.sensitivities: list[Sensitivity] = []
        self.height = 0

    @cached_property
    def big_ms(self) -> BigMs:
        return self._find_big_ms()

    def is_undecided(self, columns: Array) -> Array:
        return np.asarray(np.isnan(self.pinned[0, columns]))

    def is_pinned_on(self, columns: Array) -> Array:
        return np.asarray(self.pinned[0, columns] == 1)

    def set_at_most(self, columns: Array, amount: Any) -> None:
        self.upper[:, columns] = np.minimum(self.upper[:, columns], amount)

    def set_at_least(self, columns: Array, amount: Any) -> None:
        self.lower[:, columns] = np.maximum(self.lower[:, columns], amount)

    def forbid(self, columns: Array, where: Array) -> None:
        """Hold columns at zero where marked, by scenario and column."""
        if where.any():
            self.set_at_most(columns, np.where(where, 0.0, np.inf))
            self.forbidden[:, columns] |= where

    def add_constraints(
        self,
        name: str,
        index: Rows,
        *,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        period: Array | None = None,
        first_stage: Any = False,
        role: Role = Role.REQUIRED,
    ) -> Array:
        """lower <= (the terms that are added later) <= upper, for each row of the index. Returns the rows.

        A row belongs to its `period`, by default the index's. It may look back, but never ahead.
        """
        if name in self.constraints:
            raise ValueError(f"the constraint {name} is declared twice")
        period = index.optional("period") if period is None else period
        stage = find_timing(name, period, first_stage, len(index))[1]
        refuse_nan(f"a bound of {name}", np.add(np.abs(lower), np.abs(upper)))
        rows = self.height + np.arange(len(index))
        shape = (len(self.scenarios), len(index))
        self.constraints[name] = Constraints(
            index, rows, stage, np.broadcast_to(lower, shape), np.broadcast_to(upper, shape), role
        )
        self.height += len(index)
        return rows

    def add_terms(self, rows: Array, columns: Array, coefficient: Any = 1.0) -> None:
        """Add coefficient x column to each row. Rows and columns go in pairs, and may repeat."""
        if len(rows) != len(columns):
            raise ValueError("each term needs one row and one column")
        if len(rows):
            coefficient = np.asarray(coefficient, dtype=float)
            coefficient = coefficient if coefficient.ndim else np.full(len(rows), coefficient)
            refuse_nan("a coefficient", coefficient)
            self.terms.append(Terms(rows, columns, coefficient))

    def add_sensitivity(self, sensitivity: Sensitivity) -> None:
        """Have the marginal value of a figure of the study reported."""
        self.sensitivities.append(sensitivity)

    def switch_off(self, columns: Array, switches: Array) -> Array:
        """Hold columns at zero where their switch is pinned off. Returns where it is still undecided."""
        self.forbid(columns, self.pinned[:, switches] == 0)
        return self.is_undecided(switches)

    def add_minimums(self, name: str, index: Rows, columns: Array, switches: Array, minimums: Array) -> None:
        """column >= minimum x switch, for each entry of `index` that has a minimum."""
        applies = minimums > 0
        rows = self.add_constraints(name, index[applies], lower=0)
        self.add_terms(rows, columns[applies])
        self.add_terms(rows, switches[applies], -minimums[applies])

    def add_links(
        self,
        name: str,
        columns: Array,
        switches: Array,
        groups: Array,
        role: Role = Role.REQUIRED,
        parts_of: Array | None = None,
    ) -> None:
        """sum(columns) <= M x switch, for each switch and group: columns are zero unless their switch is on.

        Each column comes with its binary switch and a number for its group. Columns that share both share a
        row, and so must not be parted by age. With `index.period` as groups, a switch has a row a period.
        A column that is a part of another, in `parts_of`, takes that one's big-M.
        """
        undecided = self.switch_off(columns, switches)
        if not undecided.any() or (role is Role.VALID_INEQUALITY and not self.formulation.presolved):
            return
        bounded = (columns if parts_of is None else parts_of)[undecided]
        columns = columns[undecided]
        switches = switches[undecided]
        first, group = group_by(groups[undecided] * self.formulation.width + switches)
        stage = np.full(len(first), FIRST_STAGE)
        np.maximum.at(stage, group, self.formulation.stage[columns])
        index = Links(first_column=columns[first])
        rows = self.add_constraints(
            name, index, upper=0.0, period=stage - 1, first_stage=stage == FIRST_STAGE, role=role
        )
        # Each counts in its own scale, or tonnes would slip through the tolerance on a sum with grams.
        weights = self.column_scale[columns[first]][group] / self.column_scale[columns]
        self.add_terms(rows[group], columns, weights)
        self.add_terms(rows, switches[first], -self.find_big_m(group, bounded, weights, len(first)))
        if role is not Role.VALID_INEQUALITY:
            self.mark_if_unbounded(bounded)

    def find_big_m(self, groups: Array, columns: Array, weights: Array, count: int) -> Array:
        """By scenario, the most that each group's weighted sum need be. A group takes in all ages."""
        share = self.big_ms.share[:, columns]
        is_known = np.isfinite(share)
        known = sum_by_group(groups, np.where(is_known, share, 0.0) * weights, count)
        others = np.zeros(count)
        ceiling = np.where(is_known.all(axis=0), 0.0, weights * self.big_ms.ceiling[columns])
        np.maximum.at(others, groups, ceiling)
        return np.asarray(known + others)

    def mark_if_unbounded(self, columns: Array) -> None:
        self.unbounded[columns] |= np.isinf(self.big_ms.share[:, columns]).any(axis=0)
