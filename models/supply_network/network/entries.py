"""Rows held as arrays of one length, which cost far less to filter and join than a DataFrame."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Entries:
    """Each keyword is a field, read as an attribute. Indexing picks rows."""

    def __init__(self, **fields: Array) -> None:
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> Array:
        raise AttributeError(name)  # only reached for a missing field; it tells mypy that fields are arrays

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> "Entries":
        return Entries(**{name: values[rows] for name, values in vars(self).items()})

    def only(self, *names: str) -> "Entries":
        return Entries(**{name: getattr(self, name) for name in names})

    def having(self, **fields: Array) -> "Entries":
        return Entries(**(vars(self) | fields))


def stacked(parts: Iterable[Entries]) -> Entries:
    """The rows of all the parts, with the fields of the first."""
    fields = [vars(part) for part in parts]
    return Entries(**{name: np.concatenate([each[name] for each in fields]) for name in fields[0]})


def repeated(counts: Array) -> tuple[Array, Array]:
    """Each position, as many times as its count, and the number of each repetition from 0."""
    positions = np.repeat(np.arange(len(counts)), counts)
    return positions, np.arange(len(positions)) - np.repeat(np.cumsum(counts) - counts, counts)


def matched(left: Array, right: Array) -> tuple[Array, Array]:
    """The positions of all pairs whose keys are equal."""
    order = np.argsort(right, kind="stable")
    first, last = np.searchsorted(right[order], left, "left"), np.searchsorted(right[order], left, "right")
    positions, offsets = repeated(last - first)
    return positions, order[first[positions] + offsets]


def located(keys: Array, among: Array) -> Array:
    """Where each key stands among sorted, distinct ones; -1 where it is absent."""
    if not len(among):
        return np.full(np.shape(keys), -1)
    at = np.minimum(np.searchsorted(among, keys), len(among) - 1)
    return np.where(among[at] == keys, at, -1)


def summed(groups: Array, values: Array, count: int) -> Array:
    """Values added up by group, along the last axis."""
    if values.ndim == 1:
        return np.bincount(groups, values, count).astype(float)
    return np.array([summed(groups, row, count) for row in values]).reshape(len(values), count)


def left_after(amount: Array, loss: Array) -> Array:
    """What a loss leaves. A loss of 1 stops even what has no limit."""
    return np.where(loss >= 1, 0.0, amount * np.where(loss >= 1, 1.0, 1 - loss))
