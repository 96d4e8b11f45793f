"""The Census Bureau's own tables: a header of two rows, and a dot before each part of a larger place."""

import re
from dataclasses import replace

import pandas as pd

from provender.models.parameters.geography import us_state
from provender.tasks.readers.grids import Grid
from provender.tasks.readers.names import fold

AREA = "Geographic Area"
_REGIONS = ("northeast", "midwest", "south", "west")
_COUNTY = r"(?i).* (?:County|Parish|Census Area|Planning Region|Municipio|City and Borough)"


def with_one_header(grid: Grid) -> Grid | None:
    """The grid with its two header rows as one; None if it is no such table."""
    top = grid.cells.head(20)
    rows = list(top.index[top.iloc[:, 0].map(fold) == fold(AREA)]) if top.shape[1] else []
    if not rows or rows[0] + 1 not in top.index:
        return None
    upper = top.loc[rows[0]]
    lower = top.loc[rows[0] + 1]
    if fold(lower.iloc[0]) not in ("", fold(AREA)):
        return grid
    cells = grid.cells.copy()
    cells.loc[rows[0] + 1] = lower.mask(lower == "", upper)
    cells.loc[rows[0]] = ""
    return replace(grid, cells=cells)


def without_dots(names: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The names, and which of them are set in less than others, as totals are."""
    plain = names.str.replace(r"^\.+ ?(?=[^\W\d])", "", regex=True)
    dots = names.str.len() - plain.str.len()
    return plain, dots < dots.max()


def places(names: pd.Series) -> pd.DataFrame:
    """Each row's level, name and state. A county with no state of its own lies in the one above it."""
    rows = []
    state = ""
    for text in names:
        name, _, inside = re.sub(r"^\.+ ?|(?<=[a-z])\d$", "", text).rpartition(", ")
        if name and us_state(inside):
            part = text.startswith(".") or re.fullmatch(_COUNTY, name)
            rows.append(("county" if part else "place", name, inside))
        elif name := ", ".join(filter(None, [name, inside])):
            if fold(name) == "unitedstates" or fold(name).removesuffix("region") in _REGIONS:
                rows.append(("nation" if fold(name) == "unitedstates" else "region", name, ""))
            elif us_state(name):
                state = name
                rows.append(("state", name, state))
            else:
                rows.append(("county", name, state))
        else:
            rows.append(("", "", ""))
    return pd.DataFrame(rows, names.index, ["level", "name", "state"], dtype="str")
