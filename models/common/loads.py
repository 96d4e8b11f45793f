"""How much of its capacity each site uses, in the study's one unit of quantity."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.weighting import weigh_rows

_PARTS = ["product", "mode"]


def place_at_origin(plan: Plan) -> pd.DataFrame:
    return plan["flows"].assign(site=plan["flows"]["origin"])


def place_at_destination(plan: Plan) -> pd.DataFrame:
    return plan["flows"].assign(site=plan["flows"]["destination"])


def build_load_table(
    study: Study, sizes: pd.DataFrame, rows: pd.DataFrame, measure: str = "sent"
) -> pd.DataFrame:
    """A row of `loads` for each size and period, used or not.

    `sizes` has `site` and `capacity`, and a `product` or `mode` where the capacity is for that alone.
    `rows` has the `quantity` that counts against it, by `scenario`, `period` and `site`.
    """
    sizes = results.LOADS.frame(sizes[sizes.columns.intersection(["site", *_PARTS, "capacity"])])
    rows = rows.reindex(columns=["site", *_PARTS]).assign(
        period=rows["period"].fillna(1), used=weigh_rows(study, rows)
    )

    @cache
    def sum_used_by(*parts: str) -> dict[Any, float]:
        return dict(rows.groupby(["site", *parts, "period"], sort=False)["used"].sum().items())

    periods = list(study.periods)
    used = []
    for size in sizes[["site", *_PARTS]].to_dict("records"):
        parts = [part for part in _PARTS if pd.notna(size[part])]
        key = [size[name] for name in ("site", *parts)]
        used_by_key = sum_used_by(*parts)
        used += [used_by_key.get((*key, period), 0.0) for period in periods]
    every = sizes.take(sizes.index.repeat(len(periods)))
    period = np.tile(periods, len(sizes))
    return results.LOADS.frame(every.assign(period=period, measure=measure, used=np.array(used)))
