"""A blank period or product means every one, and a more specific row wins."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.limits import check_model_size
from provender.core.row_order import key_order, ranks, starts

BLANKS = "blank_wildcards"


def _spelled_out(
    frame: pd.DataFrame, every: Mapping[str, Iterable[Any]]
) -> tuple[NDArray[np.intp], dict[str, Any], NDArray[np.intp]]:
    """The position of each new row in the frame, the columns that had blanks, and each row's blanks."""
    rows, blanks, filled = np.arange(len(frame)), np.zeros(len(frame), dtype=int), dict[str, Any]()
    for name, values in every.items():
        cells = frame[name].array
        blank = cells.isna()[rows]
        if not blank.any():
            continue
        universe = pd.array(list(values), dtype=frame[name].dtype)
        check_model_size(blank.sum() * len(universe), f"rows, with every {name} spelled out,", "Use fewer.")
        repeated = np.repeat(np.arange(len(rows)), np.where(blank, len(universe), 1))
        rows, blanks = rows[repeated], (blanks + blank)[repeated]
        filled = {other: each.take(repeated) for other, each in filled.items()} | {name: cells.take(rows)}
        filled[name][blank[repeated]] = universe.take(np.tile(np.arange(len(universe)), blank.sum()))
    return rows, filled, blanks


def spread(frame: pd.DataFrame, every: Mapping[str, Iterable[Any]]) -> pd.DataFrame:
    """Repeat rows over what their blanks stand for, with a count of those blanks in the column BLANKS."""
    rows, filled, blanks = _spelled_out(frame, every)
    return frame.take(rows).assign(**filled, **{BLANKS: blanks}).reset_index(drop=True)


def resolve(frame: pd.DataFrame, key: Sequence[str], every: Mapping[str, Iterable[Any]]) -> pd.DataFrame:
    """One row for each key, in key order, with no blank left in the columns of `every`."""
    if not any(frame[name].array.isna().any() for name in every):
        return frame.copy(deep=False)  # input tables are unique and in key order already
    rows, filled, blanks = _spelled_out(frame, every)
    keys = [
        ranks(filled[name], blanks_last=True)
        if name in filled
        else ranks(frame[name].array, blanks_last=True)[rows]
        for name in key
    ]
    order = key_order([*keys, blanks])
    best = order[starts(keys, order)]
    chosen = frame.take(rows[best]).reset_index(drop=True)
    return chosen.assign(**{name: cells.take(best) for name, cells in filled.items()})
