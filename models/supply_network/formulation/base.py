"""A rule, and the formulation that gathers the variables and costs of all the rules."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.scope import Scope
from provender.models.supply_network.formulation.variables import (
    BranchingRank,
    CostTerm,
    Declaration,
    Unit,
    Variable,
)
from provender.models.supply_network.network.arrays import Array, Rows, SomeRows
from provender.models.supply_network.network.scenarios import FIRST_STAGE, Scenarios
from provender.models.supply_network.network.structure import Network

if TYPE_CHECKING:
    from provender.models.supply_network.formulation.builder import Builder
    from provender.models.supply_network.formulation.fixed_design import FixedDesign
    from provender.models.supply_network.formulation.solution import ResultRows, Solution


class Rule:
    """One rule of the model. Its docstring gives its inequalities, and it overrides the steps that it needs.

    `declare` runs once for a network, and `constrain` once for each set of scenarios. So variables and costs
    must not depend on outages or demand.
    """

    def __init__(self, formulation: "Formulation") -> None:
        self.graph = formulation.graph
        self.network = formulation.network
        self.scope = formulation.scope
        self.declare(formulation)

    @classmethod
    def applies_to(cls, network: Network) -> bool:
        """Whether the study uses the rule. One that does not is left without it, and keeps its presolve."""
        return True

    def declare(self, formulation: "Formulation") -> None:
        """Add its variables and costs, and look up the other rules that it needs."""

    def constrain(self, builder: "Builder") -> None:
        """Add its constraints."""

    def pin_from_study(self, pinned: Array) -> None:
        """Fill in, by column, the first-stage decisions that the study takes itself."""

    def pin_from_design(self, design: "FixedDesign", pinned: Array) -> None:
        """Fill in, by column, its first-stage decisions as a finished plan took them."""

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        """Set the columns that only follow from others to what those need. A solver may leave them higher."""

    def tabulate(self, solution: "Solution") -> Iterator["ResultRows"]:
        """Its rows of the result tables."""
        return iter(())


SomeRule = TypeVar("SomeRule", bound=Rule)


class Formulation:
    """The columns of one scenario, which all scenarios share. `formulation[Stock]` gives a rule.

    A plan is an array of `values`, by scenario and column.
    """

    def __init__(self, graph: Graph, scope: Scope, rules: Sequence[type[Rule]], presolved: bool) -> None:
        self.graph = graph
        self.network = graph.network
        self.scope = scope
        self.presolved = presolved
        self.width = 0
        self.declarations: dict[str, Declaration] = {}
        self.costs: list[CostTerm] = []
        self._violations: list[tuple[Array, Array]] = []
        self._rules: dict[type[Rule], Rule] = {}
        self.rules = [self[rule] for rule in rules]

        declared = self.declarations.values()
        sizes = [len(each.variable) for each in declared]
        self.upper = np.concatenate([each.upper for each in declared])
        self.stage = np.concatenate([each.stage for each in declared])
        self.integer = np.repeat([each.integer for each in declared], sizes)
        self.violations = np.concatenate([columns for columns, _ in self._violations])
        self.violation_weights = np.concatenate([weights for _, weights in self._violations])

    def __getitem__(self, rule: type[SomeRule]) -> SomeRule:
        if rule not in self._rules:
            self._rules[rule] = rule(self)
        return cast(SomeRule, self._rules[rule])

    def add_variables(
        self,
        name: str,
        index: SomeRows,
        unit: Unit,
        *,
        upper: Any = np.inf,
        integer: bool = False,
        branching_rank: BranchingRank = BranchingRank.LAST,
        first_stage: Any = False,
        dependent: bool = False,
    ) -> Variable[SomeRows]:
        """A column for each row of the index, from 0 to `upper`, which must hold in every scenario.

        It happens in the index's `period`, or in the first if it has none. It is decided in that period too,
        unless it is `first_stage`: decided before the scenario is known. Its rule must then pin it from a
        finished plan, unless it is `dependent`: fixed by the others' values.
        """
        if name in self.declarations:
            raise ValueError(f"the variable {name} is declared twice")
        if integer and unit is not Unit.COUNT:
            raise ValueError(f"the integer variable {name} must have the unit COUNT, which is never scaled")
        variable = Variable(index, self.width + np.arange(len(index)))
        period, stage = find_timing(name, index.optional("period"), first_stage, len(index))
        upper = np.broadcast_to(np.asarray(upper, dtype=float), len(index))
        refuse_nan(f"the upper bound of {name}", upper)
        self.declarations[name] = Declaration(
            variable, unit, integer, dependent, branching_rank, upper, period, stage
        )
        self.width += len(index)
        return variable

    def add_cost(self, category: str, variable: Variable[Rows], amount: Any) -> None:
        """What a unit of each column costs, in the period of its index. Revenue is negative."""
        amount = np.broadcast_to(np.asarray(amount, dtype=float), len(variable))
        refuse_nan(f"the cost {category}", amount)
        period = variable.index.optional("period")
        period = np.zeros(len(variable), dtype=int) if period is None else period
        self.costs.append(CostTerm(category, variable, amount, period))

    def add_violations(self, variable: Variable[Rows], weight: Any = 1.0) -> None:
        """These columns say by how much a hard rule is missed. They are held at 0, unless no plan exists.

        The nearest plan is then the one with the least sum of them, each times its `weight`.
        """
        self._violations.append((variable.column, np.broadcast_to(weight, len(variable))))

    def build_cost_vector(self) -> Array:
        cost = np.zeros(self.width)
        for term in self.costs:
            if term.amount.any():
                np.add.at(cost, term.variable.column, term.amount)
        return cost

    def pin_from_study(self) -> Array:
        """By column, the decisions that the study takes itself, and NaN for the others."""
        pinned = np.full(self.width, np.nan)
        for rule in self.rules:
            rule.pin_from_study(pinned)
        return pinned

    def pin_from_design(self, design: "FixedDesign") -> Array:
        """By column, the first-stage decisions of a finished plan, and NaN for the others."""
        pinned = np.full(self.width, np.nan)
        for rule in self.rules:
            rule.pin_from_design(design, pinned)
        for name, declared in self.declarations.items():
            is_free = np.isnan(pinned[declared.variable.column]) & (declared.stage == FIRST_STAGE)
            if is_free.any() and not declared.dependent:
                # Each scenario would choose it afresh, and so flatter the design.
                raise ValueError(f"{name} is first_stage, but its rule's pin_from_design leaves it free")
        return pinned

    def with_dependent_values(self, values: Array, scenarios: Scenarios) -> Array:
        values = values.copy()
        for rule in self.rules:
            rule.set_dependent_values(values, scenarios)
        return values


def refuse_nan(what: str, figures: Array) -> None:
    """HiGHS may never return from a program that has one."""
    if np.isnan(figures).any():
        raise ValueError(f"{what} is NaN: give the blanks of its column a number")


def find_timing(name: str, period: Array | None, first_stage: Any, count: int) -> tuple[Array, Array]:
    """When each column or row happens, and the stage to which it belongs."""
    if period is None:
        if not np.all(first_stage):
            raise ValueError(f"{name} needs a period, or else first_stage=True")
        period = np.zeros(count, dtype=int)
    return period, np.where(first_stage, FIRST_STAGE, period + 1).astype(np.int32)
