"""A supply network under its scenarios, as one program with each node of the scenario tree once."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from provender.core.limits import check_model_size
from provender.core.settings import Risk
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation import scaling
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.builder import BigMs, Builder, Role, Terms
from provender.models.supply_network.formulation.graph import TOO_LARGE
from provender.models.supply_network.formulation.presolve.big_m import derive_big_ms
from provender.models.supply_network.formulation.presolve.coverage import check_constraints_covered
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import Array, sum_by_group
from provender.models.supply_network.network.scenarios import FIRST_STAGE, Scenarios

ZERO = 1e-9  # in the program's units: a lower value is the solver's noise


@dataclass(frozen=True)
class Problem:
    """What is to be decided."""

    formulation: Formulation
    scenarios: Scenarios
    pinned: Array  # by column, and by scenario if need be: decisions already taken, and NaN elsewhere
    foresight: bool = False
    risk: Risk = field(default_factory=Risk)
    start: int = 0  # earlier periods are history: their columns are pinned, and their rows not checked again
    allowed: Array | float = 0.0  # how far each of the formulation's violations may go
    ceiling: Array | None = None  # by scenario and column: upper bounds beside those of the rules
    cost: Array | None = None  # by column, in place of the study's own costs
    big_ms: BigMs | None = None  # in place of those of `find_big_ms`

    @property
    def has_idle_scenarios(self) -> bool:
        """Whether some have no weight in the objective, so that equally good plans may differ in them."""
        probability = self.scenarios.probability
        return len(probability) > 1 and (self.risk.weight == 1 or not probability.all())

    @property
    def has_integers(self) -> bool:
        """Whether any is still to be decided."""
        return bool((self.formulation.integer & np.isnan(self.pinned)).any())

    def with_integers_of(self, values: Array) -> "Problem":
        """With every integer as in this plan, which leaves a linear program with no big-M."""
        return replace(self, pinned=np.where(self.formulation.integer, np.round(values), self.pinned))

    def find_big_ms(self, feasibility_only: bool = False) -> BigMs:
        """The plain form knows only each variable's own upper bound.

        With `feasibility_only`, they keep some plan, though perhaps not the best.
        """
        if self.formulation.presolved:
            return derive_big_ms(self.formulation, self.scenarios, feasibility_only)
        share = np.tile(self.formulation.upper, (len(self.scenarios), 1))
        return BigMs(share, np.full(self.formulation.width, np.inf))


@dataclass(frozen=True)
class Copies:
    """The formulation's columns, or rows, laid over the tree. Scenarios with the same past share a copy."""

    number: Array  # by scenario and original: the copy that the scenario uses
    is_own: Array  # likewise: whether it is the first scenario to use it
    scenario: Array  # by copy: that first scenario
    original: Array  # by copy

    @classmethod
    def over_tree(cls, leaders: Array, stage: Array) -> "Copies":
        if len(leaders) == 1:
            every = np.arange(len(stage))
            return cls(
                every[None], np.ones((1, len(stage)), dtype=bool), np.broadcast_to(0, len(stage)), every
            )
        leader = leaders[:, stage]
        is_own = leader == np.arange(len(leader))[:, None]
        own_number = np.cumsum(is_own).reshape(is_own.shape) - 1
        scenario, original = np.nonzero(is_own)
        return cls(own_number[leader, np.arange(len(stage))], is_own, scenario, original)

    def __len__(self) -> int:
        return len(self.original)


@dataclass(frozen=True)
class OpenLinks:
    """Rows that are left out for want of a big-M, by their infinite terms. A row holds if all those are 0."""

    row: Array
    switch: Array
    upper: Array  # of the row, in the program's units


class ExtensiveForm:
    """`program` is scaled: a column is in its `column_scale`, a row in its `row_scale`, cost in `money`."""

    def __init__(self, problem: Problem, scaled: bool = True) -> None:
        self.problem = problem
        self.formulation = formulation = problem.formulation
        check_model_size(len(problem.scenarios) * formulation.width, "decisions x scenarios", TOO_LARGE)
        self.builder = builder = self._apply_rules(scaled)
        self.cost = formulation.build_cost_vector() if problem.cost is None else problem.cost

        constraints = builder.constraints.values()
        row_stage = np.concatenate([each.stage for each in constraints])
        self.leaders = problem.scenarios.build_tree(problem.foresight)
        self.columns = Copies.over_tree(self.leaders, formulation.stage)
        self.rows = Copies.over_tree(self.leaders, row_stage)
        self.column_stage = formulation.stage[self.columns.original]
        self.row_stage = row_stage[self.rows.original]
        self.probability = self._find_probabilities()

        matrix, open_rows, open_switches = self._build_matrix(row_stage)
        self.column_scale, self.row_scale = self._choose_scales(matrix, scaled)
        entry_row_scale = np.repeat(self.row_scale, np.diff(matrix.indptr))
        matrix.data *= self.column_scale[matrix.indices] / entry_row_scale
        integer = formulation.integer[self.columns.original]
        unit_cost = self.cost[self.columns.original] * self.column_scale
        self.money = scaling.scale_money(unit_cost[~integer]) if scaled else 1.0
        self.unit_cost = unit_cost / self.money

        row_lower = np.hstack([each.lower for each in constraints])[self.rows.is_own] / self.row_scale
        row_upper = np.hstack([each.upper for each in constraints])[self.rows.is_own] / self.row_scale
        self.left_out = self.row_stage <= problem.start if problem.start else np.zeros(len(self.rows), bool)
        live = ~self.left_out[open_rows]
        self.open_links = OpenLinks(open_rows[live], open_switches[live], row_upper[open_rows[live]])
        self.left_out[open_rows] = True
        row_lower[self.left_out] = -np.inf
        row_upper[self.left_out] = np.inf

        lower = self._scale_bounds(builder.lower)
        upper = self._scale_bounds(builder.upper)
        self.risk_neutral = Program(
            cost=self.unit_cost * self.probability,
            offset=0.0,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer & (lower < upper),
            columns=(),
            rows=(),
        )

    def _apply_rules(self, scaled: bool) -> Builder:
        problem = self.problem
        formulation = self.formulation
        column_scale = np.ones(formulation.width)
        if scaled:
            scales = scaling.choose_scales(formulation.network, problem.scenarios.demand.max(axis=0))
            column_scale = scaling.scale_columns(formulation, scales)
        pinned = np.broadcast_to(problem.pinned, (len(problem.scenarios), formulation.width))
        builder = Builder(formulation, problem.scenarios, pinned, column_scale, partial(_big_ms_of, problem))
        for rule in formulation.rules:
            rule.constrain(builder)
        builder.set_at_most(formulation.violations, problem.allowed)
        if problem.ceiling is not None:
            builder.set_at_most(np.arange(formulation.width), problem.ceiling)
        if formulation.presolved:
            check_constraints_covered(builder.constraints)
        return builder

    def _find_probabilities(self) -> Array:
        """Of reaching each column. The first stage is paid for once, whatever the scenarios' add up to."""
        by_scenario = np.broadcast_to(self.problem.scenarios.probability[:, None], self.columns.number.shape)
        probability = sum_by_group(self.columns.number.ravel(), by_scenario.ravel(), len(self.columns))
        probability[self.column_stage == FIRST_STAGE] = 1.0
        return probability

    def _build_matrix(self, row_stage: Array) -> tuple[sparse.csr_array, Array, Array]:
        """The matrix without its infinite coefficients, and the rows and columns of those."""
        rows = [np.zeros(0, dtype=np.int32)]
        columns = [np.zeros(0, dtype=np.int32)]
        coefficients = [np.zeros(0)]
        for terms in self.builder.terms:
            if (self.formulation.stage[terms.column] > row_stage[terms.row]).any():
                raise ValueError(
                    "a constraint holds a variable that is decided after the constraint's period"
                )
            copies = self._copy_terms(terms)
            rows.append(copies.row.astype(np.int32))
            columns.append(copies.column.astype(np.int32))
            coefficients.append(copies.coefficient)
        row = np.concatenate(rows)
        column = np.concatenate(columns)
        coefficient = np.concatenate(coefficients)
        infinite = np.isinf(coefficient)
        coefficient[infinite] = 0.0
        matrix = sparse.csr_array((coefficient, (row, column)), shape=(len(self.rows), len(self.columns)))
        matrix.eliminate_zeros()
        return matrix, row[infinite], column[infinite]

    def _copy_terms(self, terms: Terms) -> Terms:
        """The terms in each copy of their rows."""
        if len(self.problem.scenarios) == 1:  # each is its own only copy, and these are the largest programs
            return replace(terms, coefficient=terms.coefficient.ravel())
        scenario, term = np.nonzero(self.rows.is_own[:, terms.row])
        by_scenario = terms.coefficient.ndim > 1
        return Terms(
            row=self.rows.number[scenario, terms.row[term]],
            column=self.columns.number[scenario, terms.column[term]],
            coefficient=terms.coefficient[scenario, term] if by_scenario else terms.coefficient[term],
        )

    def _choose_scales(self, matrix: sparse.csr_array, scaled: bool) -> tuple[Array, Array]:
        column_scale = self.builder.column_scale[self.columns.original]
        if not scaled:
            return column_scale, np.ones(len(self.rows))
        row_scale = scaling.scale_rows(matrix, column_scale, self._has_unit(Unit.GOODS, Unit.RUNS))
        others = np.flatnonzero(self._has_unit(Unit.OTHER))
        if len(others):
            column_scale[others] = scaling.scale_from_rows(matrix, row_scale, others)
        return column_scale, row_scale

    def _has_unit(self, *units: Unit) -> Array:
        return self._by_column([each.unit in units for each in self.formulation.declarations.values()])

    def _by_column(self, by_variable: list[bool] | list[int]) -> Array:
        sizes = [len(each.variable) for each in self.formulation.declarations.values()]
        return np.asarray(np.repeat(by_variable, sizes)[self.columns.original])

    def _scale_bounds(self, bounds: Array) -> Array:
        pinned = self.builder.pinned
        return np.asarray(np.where(np.isnan(pinned), bounds, pinned)[self.columns.is_own] / self.column_scale)

    @property
    def branching_rank(self) -> Array:
        return self._by_column([int(each.branching_rank) for each in self.formulation.declarations.values()])

    def has_role(self, role: Role) -> Array:
        """By row of the risk-neutral program, unless it is left out."""
        constraints = self.builder.constraints.values()
        sizes = [len(each.row) for each in constraints]
        by_original = np.repeat([each.role is role for each in constraints], sizes)
        return np.asarray(by_original[self.rows.original] & ~self.left_out)

    @cached_property
    def program(self) -> Program:
        """With a risk weight, columns and rows for CVaR follow the others (Rockafellar and Uryasev, 2000).

        cost(s) <= threshold + excess(s), by scenario s. CVaR = threshold + mean(excess) / (1 - level).
        """
        program = self.risk_neutral
        risk = self.problem.risk
        probability = self.problem.scenarios.probability
        count = len(probability)
        if not risk.weight or count == 1:
            return program
        costly = np.flatnonzero((self.cost != 0) & (self.formulation.stage != FIRST_STAGE))
        columns = self.columns.number[:, costly].ravel()
        scenario = np.repeat(np.arange(count), len(costly))
        shape = (count, len(self.columns))
        scenario_costs = sparse.csr_array((self.unit_cost[columns], (scenario, columns)), shape=shape)
        threshold_and_excess = sparse.csr_array(-np.hstack([np.ones((count, 1)), np.eye(count)]))
        # Rounded probabilities may not quite fill a tail that is everything.
        shares = probability / min(1 - risk.level, probability.sum())

        mean_weight = np.where(self.column_stage == FIRST_STAGE, 1.0, 1 - risk.weight)
        program = replace(program, cost=program.cost * mean_weight)
        lower = np.r_[-np.inf, np.zeros(count)]
        program = program.with_columns("risk", risk.weight * np.r_[1.0, shares], lower)
        return program.with_rows(
            "risk_tail", sparse.hstack([scenario_costs, threshold_and_excess]), upper=0.0
        )

    def to_values(self, solution: Array) -> Array:
        """A solution of the program as a plan: by scenario and column, in the study's own units."""
        solution = solution[: len(self.columns)]
        continuous = np.where(solution < ZERO, 0.0, solution)
        solution = np.where(self.risk_neutral.integer, np.round(solution), continuous)
        return np.asarray((solution * self.column_scale)[self.columns.number])

    def to_solution(self, values: Array) -> Array:
        """The inverse of `to_values`, without the columns of CVaR."""
        return np.asarray(values[self.columns.scenario, self.columns.original] / self.column_scale)


def _big_ms_of(problem: Problem) -> BigMs:
    return problem.big_ms or problem.find_big_ms()
