"""A Pyomo model compiled once with its data left open, so that a scenario's program costs a millisecond."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn
from scipy import sparse

from provender.models.solvers.program import Compiler, Program, Vector

Data = Mapping[str, NDArray[Any]]  # arrays by name, of numbers or of the parameters that stand for them


@dataclass(frozen=True)
class Template:
    """Coefficients and row bounds, laid end to end, are `fixed` plus `slopes` @ the data laid end to end."""

    shape: Program
    names: tuple[str, ...]
    fixed: Vector
    slopes: sparse.csr_array

    def program(self, data: Data) -> Program:
        numbers = self.fixed + self.slopes @ np.concatenate([data[name].ravel() for name in self.names])
        pattern = self.shape.matrix
        entries, row_lower, row_upper = np.split(numbers, [pattern.nnz, pattern.nnz + pattern.shape[0]])
        matrix = sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape, copy=True)
        matrix.eliminate_zeros()
        return replace(self.shape, matrix=matrix, row_lower=row_lower, row_upper=row_upper)


def open_data(model: pyo.Block, example: Data) -> Data:
    """Parameters in the shape of the example's arrays, to build the model with."""
    sizes = [array.size for array in example.values()]
    model.open_data = pyo.Param(range(sum(sizes)), mutable=True, initialize=0.0)
    every = np.fromiter(model.open_data.values(), dtype=object)
    parts = np.split(every, np.cumsum(sizes)[:-1])
    return {name: part.reshape(example[name].shape) for name, part in zip(example, parts, strict=True)}


def compile_template(model: pyo.Block, cost: Any, data: Data) -> Template:
    """Data may stand only in constraints, and each coefficient or bound may use one figure, linearly."""
    compiler = _OpenCompiler(model)
    shape = compiler.program(cost)
    count = shape.matrix.nnz
    fixed = np.r_[shape.matrix.data, shape.row_lower, shape.row_upper]
    starts = {"entry": 0, "lower": count, "upper": count + len(shape.rows)}
    places = np.array([starts[kind] + at for kind, at, _ in compiler.open], dtype=int)
    parameters = list(model.open_data.values())

    def probe(values: Vector) -> Vector:
        for parameter, value in zip(parameters, values.tolist(), strict=True):
            parameter.value = value
        return np.array([expression() for _, _, expression in compiler.open], dtype=float)

    # Two probes give each number's constant and slope, a third the figure that it uses, a fourth a check.
    numbers = np.arange(len(parameters), dtype=float)
    fixed[places] = constant = probe(0 * numbers)
    slope = probe(0 * numbers + 1) - constant
    used = np.rint((probe(numbers) - constant) / np.where(slope == 0, 1, slope)).astype(int)
    if not np.allclose(probe(np.sin(numbers)), constant + slope * np.sin(used)):
        raise ValueError("a coefficient uses several figures of the data, or is not linear in one")
    slopes = sparse.csr_array((slope, (places, used)), shape=(len(fixed), len(parameters)))
    return Template(shape, tuple(data), fixed, slopes)


class _OpenCompiler(Compiler):
    """Notes each number that depends on the data, and puts a stand-in in its place."""

    def __init__(self, model: pyo.Block) -> None:
        super().__init__(model)
        self.open: list[tuple[str, int, Any]] = []
        self.entries = self.rows = 0

    def row(self, constraint: Any) -> tuple[list[int], list[float], tuple[float, float]]:
        low, body, high = constraint.to_bounded_expression()
        linear = generate_standard_repn(body, compute_values=False, quadratic=False)
        if not linear.is_linear():
            raise ValueError(f"not linear: {body}")
        entries = [
            self.number("entry", at, each) for at, each in enumerate(linear.linear_coefs, self.entries)
        ]
        limits = (
            -np.inf if low is None else self.number("lower", self.rows, low - linear.constant),
            np.inf if high is None else self.number("upper", self.rows, high - linear.constant),
        )
        self.entries += len(entries)
        self.rows += 1
        return [self.position[id(variable)] for variable in linear.linear_vars], entries, limits

    def number(self, kind: str, at: int, value: Any) -> float:
        if isinstance(value, int | float):
            return value
        self.open.append((kind, at, value))
        return 1.0
