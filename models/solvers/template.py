"""A Pyomo model compiled once with its data as parameters, so that each scenario's program is cheap."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from provender.models.solvers.program import Compiler, Program, Vector
from provender.models.solvers.two_stage.problem import TwoStageProblem, build_design_model

Data = Mapping[str, NDArray[Any]]  # arrays by name, of numbers or of the parameters that stand for them
CONSTANT = -1  # stands in a term where a parameter's position would


@dataclass(frozen=True)
class Template:
    """Coefficients and row bounds, laid end to end, are `fixed` plus `slopes` @ the data laid end to end."""

    shape: Program
    names: tuple[str, ...]
    fixed: Vector
    slopes: sparse.csr_array

    def program(self, data: Data) -> Program:
        parameters = np.concatenate([data[name].ravel() for name in self.names])
        numbers = self.fixed + self.slopes @ parameters
        pattern = self.shape.matrix
        entries, row_lower, row_upper = np.split(numbers, [pattern.nnz, pattern.nnz + pattern.shape[0]])
        matrix = sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape, copy=True)
        matrix.eliminate_zeros()
        return replace(self.shape, matrix=matrix, row_lower=row_lower, row_upper=row_upper)


def declare_parameters(model: pyo.Block, example: Data) -> Data:
    """Parameters in the shape of the example's arrays, to build the model with."""
    sizes = [array.size for array in example.values()]
    model.open_data = pyo.Param(range(sum(sizes)), mutable=True, initialize=0.0)
    every = np.fromiter(model.open_data.values(), dtype=object)
    parts = np.split(every, np.cumsum(sizes)[:-1])
    return {name: part.reshape(example[name].shape) for name, part in zip(example, parts, strict=True)}


def compile_template(model: pyo.Block, cost: Any, data: Data) -> Template:
    """Data may stand only in constraints, and each coefficient or bound must be linear in it."""
    compiler = _ParametricCompiler(model)
    shape = compiler.program(cost)
    entry_count = shape.matrix.nnz
    fixed = np.r_[shape.matrix.data, shape.row_lower, shape.row_upper]
    starts = {"entry": 0, "lower": entry_count, "upper": entry_count + len(shape.rows)}
    terms = []
    for kind, at, expression in compiler.parametric:
        for parameter, factor in _expand_terms(expression, 1.0):
            terms.append((factor, starts[kind] + at, parameter))
    factors, positions, parameters = np.array(terms).reshape(-1, 3).T
    positions = positions.astype(int)
    parameters = parameters.astype(int)
    is_constant = parameters == CONSTANT
    np.add.at(fixed, positions[is_constant], factors[is_constant])
    slopes = sparse.csr_array(
        (factors[~is_constant], (positions[~is_constant], parameters[~is_constant])),
        shape=(len(fixed), len(model.open_data)),
    )
    return Template(shape, tuple(data), fixed, slopes)


def _expand_terms(expression: Any, factor: float) -> Iterator[tuple[int, float]]:
    """The terms that an expression adds up: each a parameter's position, or CONSTANT, with its factor."""
    if isinstance(expression, int | float):
        yield CONSTANT, factor * expression
    elif expression.is_parameter_type():
        yield expression.index(), factor
    elif isinstance(expression, NegationExpression):
        yield from _expand_terms(expression.args[0], -factor)
    elif isinstance(expression, SumExpression):
        for argument in expression.args:
            yield from _expand_terms(argument, factor)
    elif isinstance(expression, ProductExpression) and isinstance(expression.args[0], int | float):
        yield from _expand_terms(expression.args[1], factor * expression.args[0])
    elif isinstance(expression, ProductExpression) and isinstance(expression.args[1], int | float):
        yield from _expand_terms(expression.args[0], factor * expression.args[1])
    else:
        raise ValueError(f"not linear in the data: {expression}")


class _ParametricCompiler(Compiler):
    """Notes each number that depends on the data, and puts zero in its place."""

    def __init__(self, model: pyo.Block) -> None:
        super().__init__(model)
        self.parametric: list[tuple[str, int, Any]] = []
        self.entries = 0
        self.rows = 0

    def row(self, constraint: Any) -> tuple[list[int], list[float], tuple[float, float]]:
        low, body, high = constraint.to_bounded_expression()
        linear = generate_standard_repn(body, compute_values=False, quadratic=False)
        if not linear.is_linear():
            raise ValueError(f"not linear: {body}")
        entries = [
            self.record_number("entry", at, each) for at, each in enumerate(linear.linear_coefs, self.entries)
        ]
        limits = (
            -np.inf if low is None else self.record_number("lower", self.rows, low - linear.constant),
            np.inf if high is None else self.record_number("upper", self.rows, high - linear.constant),
        )
        self.entries += len(entries)
        self.rows += 1
        return [self.position[id(variable)] for variable in linear.linear_vars], entries, limits

    def record_number(self, kind: str, at: int, value: Any) -> float:
        if isinstance(value, int | float):
            return value
        self.parametric.append((kind, at, value))
        return 0.0


class TemplateProblem(TwoStageProblem):
    """A two-stage model whose scenarios differ only in figures, so that Pyomo builds the recourse once."""

    @abstractmethod
    def figures(self, scenario: str) -> Data:
        """What a scenario puts into the recourse."""

    @abstractmethod
    def operations(self, block: pyo.Block, design: pyo.Block, data: Data) -> Any:
        """Like `recourse`, for these figures or the parameters that stand for them."""

    def recourse(self, block: pyo.Block, design: pyo.Block, scenario: str) -> Any:
        return self.operations(block, design, self.figures(scenario))

    def recourses(self) -> list[Program]:
        figures = [self.figures(name) for name in self.probabilities]
        with PauseGC():
            model = build_design_model(self)
            data = declare_parameters(model, figures[0])
            template = compile_template(model, self.operations(model.scenario, model.design, data), data)
        return [template.program(each) for each in figures]
