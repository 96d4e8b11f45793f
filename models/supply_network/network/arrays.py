"""Rows held as arrays of one length, which cost far less to filter and join than a DataFrame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
ABSENT = -1
LOT_ROUNDING = 1e-9  # a share of a lot


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows:
    """A dataclass whose fields are all arrays of one length. Indexing picks rows."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    def optional(self, name: str) -> Array | None:
        """A field that only some kinds of row have, for code that serves all kinds."""
        values: Array | None = vars(self).get(name)
        return values


SomeRows = TypeVar("SomeRows", bound=Rows)


def concatenate_rows(parts: Iterable[SomeRows]) -> SomeRows:
    """The rows of all the parts, of which there is at least one."""
    listed = list(parts)
    fields = {name: np.concatenate([vars(part)[name] for part in listed]) for name in vars(listed[0])}
    return type(listed[0])(**fields)


def repeat_positions(counts: Array) -> tuple[Array, Array]:
    """Each position as many times as its count, and the number of each copy: [2, 1] gives 0 0 1 and 0 1 0."""
    positions = np.repeat(np.arange(len(counts)), counts)
    first_copy = np.repeat(np.cumsum(counts) - counts, counts)
    return positions, np.arange(len(positions)) - first_copy


def join_keys(left: Array, right: Array) -> tuple[Array, Array]:
    """An inner join: the positions, on the left and on the right, of all pairs whose keys are equal."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left, "left")
    last = np.searchsorted(right[order], left, "right")
    positions, copy = repeat_positions(last - first)
    return positions, order[first[positions] + copy]


def find_keys(keys: Array, among: Array) -> Array:
    """Where each key first stands among sorted ones, or ABSENT."""
    if not len(among):
        return np.full(np.shape(keys), ABSENT)
    at = np.minimum(np.searchsorted(among, keys), len(among) - 1)
    return np.where(among[at] == keys, at, ABSENT)


def group_by(keys: Array) -> tuple[Array, Array]:
    """The position of the first row of each distinct key, in key order, and each row's group."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first, group


def sum_by_group(groups: Array, values: Array, count: int) -> Array:
    """Values added up into `count` groups, along the last axis."""
    if values.ndim == 1:
        return np.bincount(groups, values, count).astype(float)
    return np.array([sum_by_group(groups, row, count) for row in values]).reshape(len(values), count)


def find_depths(tails: Array, heads: Array, count: int) -> Array:
    """By node, the most of these arcs that lead to it in a row. A loop stops the count."""
    depth = np.zeros(count, dtype=int)
    waiting = np.ones(len(tails), dtype=bool)
    while waiting.any():
        is_awaited = np.zeros(count, dtype=bool)
        is_awaited[heads[waiting]] = True
        ready = waiting & ~is_awaited[tails]
        if not ready.any():
            ready = waiting & (tails == tails[waiting][0])
        np.maximum.at(depth, heads[ready], depth[tails[ready]] + 1)
        waiting &= ~ready
    return depth


def round_up(amount: Array, multiple: Array) -> Array:
    """To a whole number of the multiple, where that is above 0."""
    has_multiple = multiple > 0
    lots = np.ceil(amount / np.where(has_multiple, multiple, 1.0) - LOT_ROUNDING)
    return np.where(has_multiple, lots * np.where(has_multiple, multiple, 1.0), amount)


def apply_loss(amount: Array, loss: Array) -> Array:
    """(1 - loss) x amount. A loss of 1 stops even what has no limit."""
    is_total = loss >= 1
    return np.where(is_total, 0.0, amount * np.where(is_total, 1.0, 1 - loss))
