"""Input tables read as several models read them: as arrays, and without what closed sites rule out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from provender.core.study import Study


def pivot_to_array(
    rows: pd.DataFrame, column: str, absent: ArrayLike, **axes: Sequence[Any]
) -> NDArray[np.float64]:
    """A column as an array over these axes. Rows that lie off them are left out."""
    cells = np.full([len(values) for values in axes.values()], absent, dtype=float)
    positions = np.array([pd.Index(values).get_indexer(rows[name]) for name, values in axes.items()])
    inside = (positions >= 0).all(axis=0)
    cells[tuple(positions[:, inside])] = rows[column].to_numpy(float)[inside]
    return cells


def read_demand(study: Study, sites: list[str]) -> NDArray[np.float64]:
    """Demand by scenario, site and period."""
    axes: dict[str, Any] = {"site": sites, "period": study.periods}
    base = pivot_to_array(study.resolved("demand"), "quantity", 0.0, **axes)
    scenarios = list(study["scenarios"]["scenario"])
    return pivot_to_array(study.resolved("scenario_demand"), "quantity", base, scenario=scenarios, **axes)


def list_allowed_sizes(study: Study) -> pd.DataFrame:
    """The rows of `capacities` that each site's status and option leave open to it."""
    rows = study.resolved("capacities")
    sites = study["sites"].set_index("site")
    pinned = rows["site"].map(sites["option"])
    is_closed = rows["site"].map(sites["status"]) == "closed"
    fits_pin = pinned.isna() | (pinned == rows["option"])
    return rows[~is_closed & fits_pin]


def drop_closed(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that name no closed site, as their own or as a lane's end. No plan reads the others."""
    sites = study["sites"]
    closed = sites.loc[sites["status"] == "closed", "site"].tolist()
    return rows[~rows.filter(["site", "origin", "destination"]).isin(closed).any(axis=1)]
