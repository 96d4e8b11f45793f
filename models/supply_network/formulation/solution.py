"""A plan's values, as a rule's `tabulate` reads them."""

from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
from scipy import sparse

from provender.core.declarations import Table
from provender.core.study import Study
from provender.models.supply_network.declarations.outputs import OPERATIONS
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.variables import Index, Variable
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, SomeRows
from provender.models.supply_network.network.scenarios import Scenarios

ON = 0.5  # a binary above this is on
ROUNDING = 1e-9  # a share of a limit


@dataclass(frozen=True)
class ResultRows:
    """Rows of a result table. Names, scenarios and periods are numbers from 0, and ABSENT is a blank."""

    table: Table
    columns: dict[str, Any]


@dataclass(frozen=True)
class Amounts(Generic[Index]):
    """Rows of an index, once for each scenario in which their `quantity` is above zero."""

    index: Index
    position: Array  # in the index that they were taken from
    scenario: Array
    quantity: Array

    def __len__(self) -> int:
        return len(self.quantity)

    def __getitem__(self, rows: Any) -> "Amounts[Index]":
        return Amounts(self.index[rows], self.position[rows], self.scenario[rows], self.quantity[rows])


def list_positive(index: SomeRows, quantities: Array) -> Amounts[SomeRows]:
    """`quantities` is by scenario and row of the index."""
    scenario, position = np.nonzero(quantities > 0)
    return Amounts(index[position], position, scenario, quantities[scenario, position])


def find_excess(amount: Array, limit: Array) -> Array:
    """By how much each amount is above its limit; 0 where that is only rounding."""
    return np.where(amount - limit > ROUNDING * (1 + np.abs(limit)), amount - limit, 0.0)


@dataclass(frozen=True)
class CohortShares:
    """The ages of the goods that a formulation pools."""

    copies: Array  # by scenario and column: its row of `shares`
    shares: sparse.csr_array  # by that and cohort; a row is empty, or adds up to 1
    first_cohort: int  # the one that is new in the first period

    def split(self, goods: Amounts[Index], columns: Array) -> Amounts[Index]:
        """Each amount once for each of its ages. `columns` are those of the variable that it is from."""
        shares = self.shares[self.copies[goods.scenario, columns[goods.position]]]
        count = np.diff(shares.indptr)
        at = np.repeat(np.arange(len(goods)), np.maximum(count, 1))
        is_split = (count > 0)[at]
        index: Any = goods.index[at]
        age = index.age.copy()
        age[is_split] = index.period[is_split] - (shares.indices - self.first_cohort)
        quantity = goods.quantity[at]
        quantity[is_split] *= shares.data
        return Amounts(replace(index, age=age), goods.position[at], goods.scenario[at], quantity)


@dataclass(frozen=True)
class Solution:
    study: Study
    formulation: Formulation
    scenarios: Scenarios
    values: Array
    ages: CohortShares | None = None

    def of(self, variable: Variable[Rows]) -> Array:
        """By scenario and column."""
        return np.asarray(self.values[:, variable.column])

    def is_chosen(self, variable: Variable[Rows]) -> Array:
        """Which columns of a first-stage binary are on."""
        return np.asarray(self.values[0, variable.column] > ON)

    def positive(self, variable: Variable[Index]) -> Amounts[Index]:
        goods = list_positive(variable.index, self.of(variable))
        if self.ages is None or variable.index.optional("age") is None:
            return goods
        return self.ages.split(goods, variable.column)

    def goods_columns(self, goods: Amounts[Rows]) -> dict[str, Array]:
        """The scenario, period, product, age and quantity. Goods with no `age` are new."""
        keys = vars(goods.index)
        age = np.where(self.formulation.graph.has_ages[keys["product"]], keys.get("age", 0), ABSENT)
        return {
            "scenario": goods.scenario,
            "period": keys["period"],
            "product": keys["product"],
            "age": age,
            "quantity": goods.quantity,
        }

    def operations(
        self,
        activity: str,
        goods: Amounts[Rows],
        unit_cost: Any = np.nan,
        co2_kg: Any = np.nan,
        order_cost: Any = np.nan,
    ) -> ResultRows:
        """Rows of `operations`, for one of ACTIVITIES. The cost and the emissions are those of a unit."""
        keys = vars(goods.index)
        columns = {
            **self.goods_columns(goods),
            "site": keys["site"],
            "activity": np.full(len(goods), activity, dtype=object),
            "recipe": keys.get("recipe", np.full(len(goods), ABSENT)),
            "cost": goods.quantity * unit_cost,
            "co2_kg": goods.quantity * co2_kg,
            "order_cost": np.broadcast_to(order_cost, len(goods)),
        }
        return ResultRows(OPERATIONS, columns)
