"""What a variable is declared with."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Any, Generic, TypeVar

import numpy as np

from provender.models.supply_network.network.arrays import ABSENT, Array, Rows

Index = TypeVar("Index", bound=Rows, covariant=True)


class Unit(Enum):
    """What a variable counts, which decides how it is scaled."""

    GOODS = auto()  # of its index's `product`
    RUNS = auto()  # of its index's `recipe`
    COUNT = auto()  # things such as sites or vehicles, which are never scaled
    OTHER = auto()  # it takes its scale from the constraints that it stands in


class BranchingRank(IntEnum):
    """Lower ranks are branched on first, since the others follow from them."""

    SITE = auto()
    SIZE = auto()
    LANE = auto()
    SOURCE = auto()
    SETUP = auto()
    LOTS = auto()
    VEHICLES = auto()
    LAST = auto()


@dataclass(frozen=True)
class Variable(Generic[Index]):
    """Columns of one scenario, and what each is about. Indexing picks some of them.

    These fields of the index are understood everywhere, in labels, scales and cost to serve: `period`,
    `site` (or `origin`), `destination`, `mode`, `product`, `recipe` and `age`.
    """

    index: Index
    column: Array

    def __len__(self) -> int:
        return len(self.column)

    def __getitem__(self, rows: Any) -> "Variable[Index]":
        return Variable(self.index[rows], self.column[rows])


@dataclass(frozen=True)
class Declaration:
    """The arrays have a figure for each column."""

    variable: Variable[Rows]
    unit: Unit
    integer: bool
    dependent: bool
    branching_rank: BranchingRank
    upper: Array
    period: Array  # when it happens
    stage: Array  # when it is decided


@dataclass(frozen=True)
class CostTerm:
    """A unit of each column costs its `amount`, in its `period`. Revenue is negative."""

    category: str
    variable: Variable[Rows]
    amount: Array
    period: Array


def pick_keys(index: Rows, names: Iterable[str], positions: Array) -> dict[str, Array]:
    """These fields of some rows of any index, or else ABSENT. A lane's site is its origin."""
    fields = vars(index)
    if "origin" in fields:
        fields = {"site": fields["origin"], **fields}
    absent = np.full(len(positions), ABSENT)
    return {name: fields[name][positions] if name in fields else absent for name in names}
