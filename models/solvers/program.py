"""A Pyomo model compiled to matrices, once, so that methods can hand it to HiGHS many times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn
from scipy import sparse

Vector = NDArray[np.float64]
Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]
Label = tuple[str, Any]  # a Pyomo component's name and one of its indices
Values = dict[str, dict[Any, float]]  # by variable name and index; zeros are left out

ZERO = 1e-9  # a smaller value in a solution is the solver's noise
FEASIBILITY_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset, with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: Vector
    offset: float
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    columns: Sequence[Label]
    rows: Sequence[Label]

    def mask(self, *names: str) -> Mask:
        """Which columns belong to the variables with these names."""
        return np.array([name in names for name, _ in self.columns], dtype=bool)

    def relaxed(self, *names: str) -> "Program":
        """With these variables, or all if none is named, allowed to be fractional."""
        if not names:
            return replace(self, integer=np.zeros_like(self.integer))
        return replace(self, integer=self.integer & ~self.mask(*names))

    def fixed(self, positions: Any, values: Any) -> "Program":
        """With the columns at these positions fixed at these values."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[positions] = upper[positions] = values
        return replace(self, lower=lower, upper=upper)

    def without_limits(self, rows: Any) -> "Program":
        """With these rows still in their places, but free."""
        row_lower = self.row_lower.copy()
        row_upper = self.row_upper.copy()
        row_lower[rows] = -np.inf
        row_upper[rows] = np.inf
        return replace(self, row_lower=row_lower, row_upper=row_upper)

    def with_rows(self, name: str, matrix: Any, lower: Any = -np.inf, upper: Any = np.inf) -> "Program":
        """With further rows, as the rule of this name."""
        added = sparse.csr_array(matrix)
        count = added.shape[0]
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, added], format="csr"),
            row_lower=np.r_[self.row_lower, np.broadcast_to(lower, count)],
            row_upper=np.r_[self.row_upper, np.broadcast_to(upper, count)],
            rows=_extend_labels(self.rows, len(self.row_lower), name, count),
        )

    def with_columns(
        self, name: str, cost: Vector, lower: Any = 0.0, upper: Any = np.inf, matrix: Any = None
    ) -> "Program":
        """With further continuous columns. `matrix` has their entries, if any, in the rows that are there."""
        count = len(cost)
        added = sparse.csr_array((len(self.row_lower), count)) if matrix is None else matrix
        return replace(
            self,
            cost=np.r_[self.cost, cost],
            matrix=sparse.hstack([self.matrix, added], format="csr"),
            lower=np.r_[self.lower, np.broadcast_to(lower, count)],
            upper=np.r_[self.upper, np.broadcast_to(upper, count)],
            integer=np.r_[self.integer, np.zeros(count, dtype=bool)],
            columns=_extend_labels(self.columns, len(self.cost), name, count),
        )

    def with_only(self, rows: Positions | None = None, columns: Positions | None = None) -> "Program":
        """With only these rows, or columns, or both. A program that has dropped its labels stays without."""
        program = self
        if rows is not None:
            program = replace(
                program,
                matrix=program.matrix[rows],
                row_lower=self.row_lower[rows],
                row_upper=self.row_upper[rows],
                rows=_select_labels(self.rows, rows),
            )
        if columns is not None:
            program = replace(
                program,
                matrix=program.matrix[:, columns],
                cost=self.cost[columns],
                lower=self.lower[columns],
                upper=self.upper[columns],
                integer=self.integer[columns],
                columns=_select_labels(self.columns, columns),
            )
        return program

    def rows_of(self, *names: str) -> Mask:
        """Which rows belong to the rules with these names."""
        return np.array([name in names for name, _ in self.rows], dtype=bool)

    def without_rules(self, *names: str) -> "Program":
        return self.with_only(np.flatnonzero(~self.rows_of(*names)))

    def allows(self, solution: Vector) -> bool:
        """Whether a point is feasible for the linear relaxation."""
        found = np.r_[solution, self.matrix @ solution]
        lower = np.r_[self.lower, self.row_lower]
        upper = np.r_[self.upper, self.row_upper]
        return bool(
            np.all((found >= lower - FEASIBILITY_TOLERANCE) & (found <= upper + FEASIBILITY_TOLERANCE))
        )

    def values(self, solution: Vector) -> Values:
        """A solution by variable name and index. Every variable has an entry, which may be empty."""
        rounded = np.where(self.integer, np.round(solution), solution)
        result: Values = {name: {} for name, _ in self.columns}
        for position in np.flatnonzero(np.abs(rounded) > ZERO).tolist():
            name, index = self.columns[position]
            result[name][index] = float(rounded[position])
        return result

    def vector(self, values: Values) -> Vector:
        """The inverse of `values`."""
        return np.array([values.get(name, {}).get(index, 0.0) for name, index in self.columns], dtype=float)


def find_room(slack: Vector) -> Vector:
    """How far a row may move. Noise would hide from HiGHS's presolve that it is an equation."""
    return np.where(slack > FEASIBILITY_TOLERANCE, slack, 0.0)


def _extend_labels(labels: Sequence[Label], size: int, name: str, count: int) -> Sequence[Label]:
    """A program that has dropped its labels, to be small, stays without."""
    if len(labels) != size:
        return ()
    added = [(name, at) for at in range(count)]
    return [*labels, *added]


def _select_labels(labels: Sequence[Label], kept: Positions) -> Sequence[Label]:
    return [labels[at] for at in kept.tolist()] if labels else labels


class Compiler:
    """Turns linear expressions over one model's variables into rows.

    Pyomo's own standard-form compiler drops fixed and unused variables. Decomposition needs every variable
    to keep its place, in order of declaration, so the matrix is assembled here.
    """

    def __init__(self, model: pyo.Block) -> None:
        self.model = model
        self.variables: list[Any] = []
        self.columns: list[Label] = []
        for component in model.component_objects(pyo.Var):
            name = component.local_name
            for index, variable in component.items():
                self.variables.append(variable)
                self.columns.append((name, index))
        self.position = {id(variable): at for at, variable in enumerate(self.variables)}

    def terms(self, expression: Any) -> tuple[list[int], Iterable[float], float]:
        """A linear expression's columns, their coefficients, and its constant."""
        linear = generate_standard_repn(expression, quadratic=False)
        if not linear.is_linear():
            raise ValueError(f"not linear: {expression}")
        positions = [self.position[id(variable)] for variable in linear.linear_vars]
        return positions, linear.linear_coefs, float(linear.constant)

    def dense(self, expression: Any) -> tuple[Vector, float]:
        """An expression's coefficient on every column, and its constant."""
        positions, coefficients, constant = self.terms(expression)
        vector = np.zeros(len(self.columns))
        vector[positions] = list(coefficients)
        return vector, constant

    def row(self, constraint: Any) -> tuple[list[int], Iterable[float], tuple[float, float]]:
        """A constraint's columns, their coefficients, and its bounds."""
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        positions, coefficients, constant = self.terms(body)
        return positions, coefficients, _make_interval(low, high, constant)

    def program(self, cost: Any) -> Program:
        """The model's active constraints, with `cost` to minimise."""
        starts = [0]
        indices: list[int] = []
        entries: list[float] = []
        limits: list[tuple[float, float]] = []
        rows: list[Label] = []
        for component in self.model.component_objects(pyo.Constraint, active=True):
            name = component.local_name
            for index, constraint in component.items():
                if not constraint.active:
                    continue
                positions, coefficients, interval = self.row(constraint)
                indices += positions
                entries += coefficients
                starts.append(len(indices))
                limits.append(interval)
                rows.append((name, index))
        matrix = sparse.csr_array(
            (np.array(entries, dtype=float), np.array(indices, dtype=np.int32), np.array(starts, np.int32)),
            shape=(len(rows), len(self.columns)),
        )
        row_lower, row_upper = np.array(limits, dtype=float).reshape(-1, 2).T.copy()
        bounds = [_read_bounds(variable) for variable in self.variables]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T.copy()
        integer = np.array([variable.is_integer() for variable in self.variables], dtype=bool)
        costs, offset = self.dense(cost)
        return Program(costs, offset, matrix, row_lower, row_upper, lower, upper, integer, self.columns, rows)


def _read_bounds(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    return _make_interval(*variable.bounds)


def _make_interval(low: float | None, high: float | None, shift: float = 0.0) -> tuple[float, float]:
    return (-np.inf if low is None else low - shift, np.inf if high is None else high - shift)


def compile_model(model: pyo.Block, cost: Any) -> Program:
    return Compiler(model).program(cost)
