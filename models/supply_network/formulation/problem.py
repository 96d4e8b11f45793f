"""A supply network under its scenarios, as one program in which each shared period stands once."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from provender.core.limits import check_model_size
from provender.core.settings import Risk
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.bounds import Bounds
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.costs import cost_vector
from provender.models.supply_network.formulation.graph import TOO_LARGE
from provender.models.supply_network.formulation.layout import DESIGN, Layout
from provender.models.supply_network.formulation.rules import RULES
from provender.models.supply_network.network import Futures
from provender.models.supply_network.network.entries import Array, summed


@dataclass(frozen=True)
class Problem:
    """What is to be decided. A plan is `paths`: the value of every column of the layout, by scenario.

    `pinned` holds decisions already taken, and NaN elsewhere. Periods before `start` are history: all of
    their columns are pinned, and their rules are not checked again. `allowed` is how far each of the
    layout's `misses` may go. `cost` replaces the study's own costs.
    """

    layout: Layout
    futures: Futures
    pinned: Array
    foresight: bool = False
    risk: Risk = field(default_factory=Risk)
    start: int = 0
    allowed: Array | float = 0.0
    cost: Array | None = None
    bounds: Bounds | None = None

    def with_choices(self, paths: Array) -> "Problem":
        """With every whole choice as in this plan, which leaves a linear program with no big-M."""
        return replace(self, pinned=np.where(self.layout.whole, np.round(paths), self.pinned))


def pinned_by_study(layout: Layout) -> Array:
    """The choices that the study makes itself."""
    sites, size = layout.network.sites, layout.size
    pinned = np.full(layout.width, np.nan)
    pinned[layout.open.column] = np.where(
        sites.closed, 0, np.where(sites.sized & ~sites.must_open, np.nan, 1)
    )
    only = sites.must_open[size.site] & (np.bincount(size.site)[size.site] == 1)
    pinned[size.column[only]] = 1
    pinned[layout.reserve.column] = layout.reserve.size
    return pinned


class Formulated:
    """`program` is scaled: a column is in its `unit`, a row in its `row_unit`, and cost in `money`."""

    def __init__(self, problem: Problem, scaled: bool = True) -> None:
        self.problem = problem
        layout, futures = problem.layout, problem.futures
        check_model_size(len(futures) * layout.width, "decisions x scenarios", TOO_LARGE)
        pinned = np.broadcast_to(problem.pinned, (len(futures), layout.width))
        self.model = model = Builder(layout, futures, pinned, problem.bounds)
        for rule in RULES:
            rule(model)
        model.at_most(layout.misses, problem.allowed)
        self.cost = cost_vector(layout) if problem.cost is None else problem.cost
        self.leaders = futures.tree(problem.foresight)
        self.row_period = np.concatenate([rows.period for rows in model.rows.values()])
        owns_column, self.column_at = self._numbered(layout.period)
        self.owns_row, self.row_at = self._numbered(self.row_period)
        self.scenario_of, self.column_of = np.nonzero(owns_column)
        # The probability of reaching each column. The design is paid for once, whatever they add up to.
        chances = np.broadcast_to(futures.probability[:, None], pinned.shape).ravel()
        self.chance = summed(self.column_at.ravel(), chances, len(self.column_of))
        self.chance[layout.period[self.column_of] == DESIGN] = 1.0

        lower, upper = (
            np.where(np.isnan(pinned), side, pinned)[owns_column] for side in (model.lower, model.upper)
        )
        row_lower, row_upper = (np.hstack(side)[self.owns_row] for side in (model.row_lower, model.row_upper))
        self.row_of = np.nonzero(self.owns_row)[1]
        matrix, left_out = self._matrix()
        if problem.start:
            left_out |= self.row_period[self.row_of] < problem.start
        row_lower[left_out], row_upper[left_out] = -np.inf, np.inf
        spare = np.zeros(model.height, dtype=bool)
        for name in model.spare:
            spare[model.rows[name].row] = True
        self.spare, self.left_out = spare[self.row_of] & ~left_out, left_out

        whole = layout.whole[self.column_of]
        counts = whole | np.isin(self.column_of, layout.closed.column)
        quantity = _unit_for(futures.demand, 0.25, 1024) if scaled else 1.0
        on_design, is_miss = (
            layout.period[self.column_of] == DESIGN,
            np.isin(self.column_of, layout.beyond.column),
        )
        self.unit = np.where(counts | on_design & is_miss, 1.0, quantity)
        self.row_unit = np.where(self.row_period[self.row_of] == DESIGN, 1.0, quantity)
        self.money = _unit_for(np.abs(self.cost[~layout.whole]) * quantity, 1, 8192) if scaled else 1.0
        if quantity != 1:
            matrix.data *= self.unit[matrix.indices] / np.repeat(self.row_unit, np.diff(matrix.indptr))
        self.unit_cost = self.cost[self.column_of] * self.unit / self.money
        self.neutral = Program(
            self.unit_cost * self.chance,
            0.0,
            matrix,
            row_lower / self.row_unit,
            row_upper / self.row_unit,
            lower / self.unit,
            upper / self.unit,
            whole & (lower < upper),
            (),
            (),
        )

    def _numbered(self, period: Array) -> tuple[Array, Array]:
        """Which scenarios have their own copy of each column or row, and where each finds the one it uses."""
        leader = self.leaders[:, period + 1]
        owns = leader == np.arange(len(leader))[:, None]
        return owns, (np.cumsum(owns).reshape(owns.shape) - 1)[leader, np.arange(len(period))]

    def _matrix(self) -> tuple[sparse.csr_array, Array]:
        """The matrix, and which of its rows have an infinite big-M."""
        rows, columns, values = [], [], []
        for terms in self.model.terms:
            scenario, term = np.nonzero(self.owns_row[:, terms.row])
            rows.append(self.row_at[scenario, terms.row[term]].astype(np.int32))
            columns.append(self.column_at[scenario, terms.column[term]].astype(np.int32))
            values.append(terms.value[term] if terms.value.ndim == 1 else terms.value[scenario, term])
        row, column, value = (
            np.concatenate([np.zeros(0, dtype=np.int32), *part]) for part in (rows, columns, values)
        )
        left_out = np.zeros(len(self.row_of), dtype=bool)
        left_out[row[np.isinf(value)]] = True
        value = np.where(left_out[row], 0.0, value)
        matrix = sparse.csr_array((value, (row, column)), shape=(len(self.row_of), len(self.column_of)))
        matrix.eliminate_zeros()
        return matrix, left_out

    @cached_property
    def program(self) -> Program:
        """With a risk weight, columns and rows for CVaR follow the others."""
        program, risk, futures = self.neutral, self.problem.risk, self.problem.futures
        if not risk.weight or len(futures) == 1:
            return program
        count, once = len(futures), self.problem.layout.period[self.column_of] == DESIGN
        costly = np.flatnonzero((self.cost != 0) & (self.problem.layout.period != DESIGN))
        columns = self.column_at[:, costly].ravel()
        outcomes = sparse.csr_array(
            (self.unit_cost[columns], (np.repeat(np.arange(count), len(costly)), columns)),
            shape=(count, len(once)),
        )
        # A scenario's cost is at most a threshold plus its own excess over that.
        tail = sparse.csr_array(-np.hstack([np.ones((count, 1)), np.eye(count)]))
        # Rounded probabilities may not quite fill a tail that is everything.
        shares = futures.probability / min(1 - risk.level, futures.probability.sum())
        program = replace(program, cost=program.cost * np.where(once, 1.0, 1 - risk.weight))
        program = program.with_columns(
            "risk", risk.weight * np.r_[1.0, shares], np.r_[-np.inf, np.zeros(count)]
        )
        return program.with_rows("risk_tail", sparse.hstack([outcomes, tail]), upper=0.0)

    def paths(self, solution: Array) -> Array:
        values = solution[: len(self.unit)]
        values = np.where(self.neutral.integer, np.round(values), np.where(values < 1e-9, 0.0, values))
        return np.asarray((values * self.unit)[self.column_at])

    def solution(self, paths: Array) -> Array:
        """The inverse of `paths`, without the columns of CVaR."""
        return np.asarray(paths[self.scenario_of, self.column_of] / self.unit)


def _unit_for(amounts: Array, least: float, most: float) -> float:
    """A power of two that brings the usual amount into this range, where the solver's tolerances suit it."""
    positive = amounts[amounts > 0]
    if not len(positive):
        return 1.0
    usual = float(np.median(positive[:: 1 + len(positive) // 10_000]))
    return float(2.0 ** np.round(np.log2(usual / np.clip(usual, least, most))))
