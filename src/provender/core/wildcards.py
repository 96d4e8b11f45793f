"""A blank period or product means every one, and a more specific row wins."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from provender.core.limits import check_model_size

BLANKS = "blank_wildcards"


def spread(frame: pd.DataFrame, every: Mapping[str, Iterable[Any]]) -> pd.DataFrame:
    """Repeat rows over what their blanks stand for, with a count of those blanks in the column BLANKS."""
    blanks = np.zeros(len(frame), dtype=int)
    for name, values in every.items():
        blank = frame[name].isna().to_numpy()
        if not blank.any():
            continue
        universe = pd.array(list(values), dtype=frame[name].dtype)
        check_model_size(blank.sum() * len(universe), f"rows, with every {name} spelled out,", "Use fewer.")
        rows = np.repeat(np.arange(len(frame)), np.where(blank, len(universe), 1))
        filled = frame[name].array.take(rows)
        filled[blank[rows]] = universe.take(np.tile(np.arange(len(universe)), blank.sum()))
        frame, blanks = frame.take(rows).assign(**{name: filled}), (blanks + blank)[rows]
    return frame.assign(**{BLANKS: blanks}).reset_index(drop=True)


def resolve(frame: pd.DataFrame, key: Sequence[str], every: Mapping[str, Iterable[Any]]) -> pd.DataFrame:
    """One row for each key, in key order, with no blank left in the columns of `every`."""
    if not any(frame[name].hasnans for name in every):
        return frame.copy(deep=False)  # input tables are unique and in key order already
    rows = spread(frame, every).sort_values([*key, BLANKS], kind="stable")
    return rows.drop_duplicates(list(key), ignore_index=True).drop(columns=BLANKS)
