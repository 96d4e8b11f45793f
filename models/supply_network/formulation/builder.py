"""Rows are written once, for all scenarios side by side, and then laid over the scenario tree."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from provender.models.supply_network.formulation.bounds import Bounds, bounds_of
from provender.models.supply_network.formulation.layout import Layout
from provender.models.supply_network.network import Futures
from provender.models.supply_network.network.entries import Array, Entries, summed


@dataclass(frozen=True)
class Terms:
    """A `value` is one for each term, or one for each scenario and term."""

    row: Array
    column: Array
    value: Array


@dataclass
class Builder:
    """`pinned`, by scenario and column, holds the decisions already taken, and NaN for the others.

    A choice that is pinned needs no big-M. A row whose big-M is infinite is left out, and its columns are
    noted in `unbounded`.
    """

    layout: Layout
    futures: Futures
    pinned: Array
    given_bounds: Bounds | None = None
    rows: dict[str, Entries] = field(default_factory=dict)  # by rule: `row`, `period` and what each is about
    row_lower: list[Array] = field(default_factory=list)
    row_upper: list[Array] = field(default_factory=list)
    terms: list[Terms] = field(default_factory=list)
    height: int = 0

    def __post_init__(self) -> None:
        self.network = self.layout.network
        self.lower = np.zeros(self.pinned.shape)
        self.upper = np.full(self.pinned.shape, np.inf)
        self.unbounded = np.zeros(self.layout.width, dtype=bool)
        self.spare: list[str] = []  # rules that only tighten the relaxation

    @cached_property
    def bounds(self) -> Bounds:
        return self.given_bounds or bounds_of(self.layout, self.futures)

    def undecided(self, columns: Array) -> Array:
        return np.asarray(np.isnan(self.pinned[0, columns]))

    def at_most(self, columns: Array, amount: Any) -> None:
        self.upper[:, columns] = np.minimum(self.upper[:, columns], amount)

    def add_rows(self, name: str, about: Entries, lower: Any = -np.inf, upper: Any = np.inf) -> Array:
        """A row for each of `about`, which has their `period`. A row may look back, but never ahead."""
        numbers = self.height + np.arange(len(about))
        self.rows[name] = about.having(row=numbers)
        self.row_lower.append(np.broadcast_to(lower, (len(self.futures), len(about))))
        self.row_upper.append(np.broadcast_to(upper, (len(self.futures), len(about))))
        self.height += len(about)
        return numbers

    def add_terms(self, rows: Array, columns: Array, values: Any = 1.0) -> None:
        if len(rows):
            values = np.asarray(values, dtype=float)
            self.terms.append(Terms(rows, columns, values if values.ndim else np.full(len(rows), values)))

    def big_m(self, groups: Array, columns: Array, weights: Any, count: int) -> Array:
        """By scenario, the most that each group's weighted sum need be. A group takes in all ages."""
        share = self.bounds.share[:, columns]
        known, rest = np.isfinite(share), np.zeros(count)
        np.maximum.at(rest, groups, np.where(known.all(axis=0), 0.0, weights * self.bounds.ceiling[columns]))
        return np.asarray(summed(groups, np.where(known, share, 0.0) * weights, count) + rest)

    def lacks_bound(self, columns: Array) -> None:
        self.unbounded[columns] |= np.isinf(self.bounds.share[:, columns]).any(axis=0)

    def switch_off(self, columns: Array, switches: Array) -> Array:
        """Hold columns at zero where their switch is pinned off. Returns where it is still undecided."""
        self.at_most(columns, np.where(self.pinned[:, switches] == 0, 0.0, np.inf))
        return self.undecided(switches)

    def tie(self, name: str, columns: Array, switches: Array, within: Array, spare: bool = False) -> None:
        """Columns are zero unless their switch is on: a row for each switch and each value of `within`."""
        free = self.switch_off(columns, switches)
        if not free.any():
            return
        columns, switches, within = columns[free], switches[free], within[free]
        _, first, group = np.unique(
            within * self.layout.width + switches, return_index=True, return_inverse=True
        )
        period = np.full(len(first), -1)
        np.maximum.at(period, group, self.layout.period[columns])
        rows = self.add_rows(name, Entries(period=period, of=columns[first]), upper=0.0)
        self.add_terms(rows[group], columns)
        self.add_terms(rows, switches[first], -self.big_m(group, columns, 1.0, len(first)))
        if spare:
            self.spare.append(name)
        else:
            self.lacks_bound(columns)
