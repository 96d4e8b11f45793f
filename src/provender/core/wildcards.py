"""A blank period or product means every one, and a more specific row wins."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from provender.core.limits import check_model_size

BLANKS = "blank_wildcards"


def spread(frame: pd.DataFrame, every: Mapping[str, Iterable[Any]]) -> pd.DataFrame:
    """Repeat rows over what their blanks stand for, with a count of those blanks in the column BLANKS."""
    result = frame.assign(**{BLANKS: frame[list(every)].isna().sum(axis=1)})
    for name, values in every.items():
        blank = result[name].isna()
        if blank.any():
            universe = pd.DataFrame({name: pd.array(list(values), dtype=result[name].dtype)})
            check_model_size(
                blank.sum() * len(universe), f"rows, with every {name} spelled out,", "Use fewer."
            )
            repeated = result[blank].drop(columns=name).merge(universe, how="cross")
            result = pd.concat([result[~blank], repeated], ignore_index=True)
    return result


def resolve(frame: pd.DataFrame, key: Sequence[str], every: Mapping[str, Iterable[Any]]) -> pd.DataFrame:
    """One row for each key, with no blank left in the columns of `every`."""
    rows = spread(frame, every).sort_values([*key, BLANKS], kind="stable")
    return rows.drop_duplicates(list(key)).drop(columns=BLANKS).reset_index(drop=True)
