"""Two runs' rows of an input table, made alike so that only a change in what holds is a difference."""

from collections.abc import Sequence
from itertools import compress

import pandas as pd

from provender.core.declarations import Table
from provender.core.groups import BLANK, GROUP, LISTINGS, NAME, OTHER_RANK
from provender.core.study import Study


def with_inherited_rows(
    study: Study, table: Table, rows: pd.DataFrame, other: pd.DataFrame, key: Sequence[str]
) -> pd.DataFrame:
    """The rows, and for each key that only `other` has, the row with a group or a blank that holds there.

    `key` names the table's key as these rows have it, with a date in place of the period.
    """
    key = list(key)
    if rows.empty or other.empty:
        return rows
    keys = other[key].merge(rows[key].drop_duplicates(), how="left", indicator=True)
    lacking = keys.loc[keys["_merge"] == "left_only", key].reset_index(drop=True)
    if lacking.empty:
        return rows
    fits = lacking.assign(cell=lacking.index, rank=0)
    for declared, column in zip(table.key, key, strict=True):
        is_listing = declared in LISTINGS and LISTINGS[declared].table == table.name
        if declared in table.wildcards or (declared in LISTINGS and not is_listing):
            covers = _list_covers(study, table, declared, lacking[column])
            fits = fits.merge(covers[covers["cover"].isin(rows[column].unique())], on=column)
            fits[column] = fits.pop("cover")
            fits["rank"] += fits.pop("adds")
    fits = fits.merge(rows, on=key).sort_values("rank", ascending=False).drop_duplicates("cell")
    inherited = lacking.join(fits.set_index("cell").drop(columns=[*key, "rank"]), how="inner")
    return pd.concat([rows, inherited], ignore_index=True)


def _list_covers(study: Study, table: Table, column: str, cells: pd.Series) -> pd.DataFrame:
    """Each word with those that stand for it (itself, its groups and a blank), and how specific they are."""
    axis = study.read_axis(table.name, column) if column in LISTINGS else None
    groups = {word: set(members) for word, members in axis.groups.items()} if axis else {}
    left_out = set(compress(axis.names, ~axis.mask(None))) if axis else set()
    covers = [(None, None, BLANK)]
    for word in cells.dropna().unique():
        number = axis.numbers.get(word) if axis else None
        covers.append((word, word, NAME))
        covers += [(word, group, GROUP) for group, members in groups.items() if number in members]
        if word not in left_out:
            covers.append((word, None, BLANK))
    words, covering, specificity = zip(*covers, strict=True)
    return pd.DataFrame(
        {
            cells.name: pd.array(words, dtype=cells.dtype),
            "cover": pd.array(covering, dtype=cells.dtype),
            "adds": pd.Series(specificity) * (axis.rank if axis else OTHER_RANK),
        }
    )


def sum_lots(rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """Stock of all ages together, with its mean age."""
    weighted = rows.assign(age=rows["age"].astype(float) * rows["quantity"])
    sums = weighted.groupby(list(key), dropna=False, as_index=False)[["quantity", "age"]].sum()
    return sums.assign(age=sums["age"] / sums["quantity"])
