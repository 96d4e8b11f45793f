"""Run a fixed design. Its rules are compiled once, with only the sites and lanes that it uses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC

from provender.models.perishable_network.formulation.limits import stated_limits
from provender.models.perishable_network.formulation.rules import Operations
from provender.models.perishable_network.network import Network, ScenarioConditions
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import ZERO, Compiler, Program, Vector
from provender.models.solvers.template import Template, compile_template, declare_parameters
from provender.models.solvers.two_stage.extensive import make_no_plan_error


class OperatedScenario(NamedTuple):
    """One scenario's solution: the columns that are not zero, and its cost lines."""

    columns: NDArray[np.intp]
    quantities: Vector
    costs: Vector


@dataclass(frozen=True)
class Operator:
    network: Network
    template: Template
    categories: list[str]
    unit_costs: Vector  # by category and column
    # What each column stands for. `other` is a shipment's destination, and `age` is -1 if it has none.
    variable: NDArray[np.str_]
    site: NDArray[np.intp]
    other: NDArray[np.intp]
    age: NDArray[np.intp]
    period: NDArray[np.intp]

    @classmethod
    def of(cls, network: Network) -> "Operator":
        """`network` holds only what is built."""
        with PauseGC():
            model = pyo.ConcreteModel()
            data = declare_parameters(model, stated_limits(network, undisrupted(network)))
            costs = Operations(model, network, data, None).costs
            template = compile_template(model, sum(costs.values()), data)
            compiler = Compiler(model)
            unit_costs = np.array([compiler.dense(line)[0] for line in costs.values()])
        columns = template.shape.columns
        keys = [(*key[:2], key[2] if len(key) == 4 else -1, key[-1]) for _, key in columns]
        variable = np.array([name for name, _ in columns])
        return cls(network, template, list(costs), unit_costs, variable, *np.array(keys).reshape(-1, 4).T)

    def program(self, conditions: ScenarioConditions) -> Program:
        return self.template.program(stated_limits(self.network, conditions))

    def misses_floor(self, operated: OperatedScenario) -> bool:
        return bool((operated.quantities[self.variable[operated.columns] == "below_floor"] > 1e-7).any())

    def operated(self, solution: Vector) -> OperatedScenario:
        columns = np.flatnonzero(solution > ZERO)
        return OperatedScenario(columns, solution[columns], self.unit_costs[:, columns] @ solution[columns])


def undisrupted(network: Network) -> ScenarioConditions:
    return ScenarioConditions(np.zeros_like(network.demand), network.demand)


def best_operations(program: Program, control: Control) -> Vector | None:
    """The optimum, or None if there is no feasible point. Raises NoPlanError if time runs out."""
    outcome = solve_program(program, control.within(), options={"presolve": "off"})
    if outcome.status not in ("optimal", "infeasible"):
        raise make_no_plan_error(outcome, control)
    return outcome.solution


def operate_scenario(
    conditions: ScenarioConditions, operator: Operator, control: Control
) -> OperatedScenario | None:
    solution = best_operations(operator.program(conditions), control)
    return None if solution is None else operator.operated(solution)
