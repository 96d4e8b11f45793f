"""Rows by their key. On a small table, sort_values and groupby spend most of their time on setting out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def ranks(cells: Any, blanks_last: bool = False) -> NDArray[np.intp]:
    """Numbers that compare as the cells of an array do."""
    wrapped = isinstance(cells, pd.arrays.NumpyExtensionArray)  # which pandas cannot sort
    found, distinct = pd.factorize(cells.to_numpy() if wrapped else cells, sort=True)
    return np.where(found < 0, len(distinct) + 1 if blanks_last else 0, found + 1)


def key_order(keys: Sequence[NDArray[np.intp]]) -> NDArray[np.intp]:
    """The rows' positions, sorted by these ranks in turn. Equal rows stay in their order."""
    # Short integers get a radix sort.
    return np.lexsort([key.astype(np.min_scalar_type(key.max(initial=0))) for key in reversed(keys)])


def starts(keys: Sequence[NDArray[np.intp]], order: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which rows, taken in this order, have another key than the one before."""
    found: NDArray[np.bool_] = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    return found
