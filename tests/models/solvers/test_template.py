import numpy as np
import pyomo.environ as pyo
import pytest

from provender.models.solvers.template import compile_template, declare_parameters


def template(rule):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    data = declare_parameters(model, {"figures": np.zeros(2)})
    model.rule = pyo.Constraint(expr=rule(model, *data["figures"]))
    return compile_template(model, model.x, data)


def test_data_reaches_coefficients_and_bounds():
    compiled = template(lambda model, a, b: (a, (1 - 2 * b) * model.x + 3 * model.y + b, 20))
    program = compiled.program({"figures": np.array([4.0, 5.0])})
    assert program.matrix.toarray().tolist() == [[-9, 3]]
    assert (program.row_lower[0], program.row_upper[0]) == (-1, 15)


def test_a_product_of_two_figures_is_refused():
    with pytest.raises(ValueError, match="not linear in the data"):
        template(lambda model, a, b: a * b * model.x <= 1)
