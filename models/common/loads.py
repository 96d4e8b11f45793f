"""How much of its capacity each site uses, in the study's one unit of quantity."""

import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.weighting import weighted

_PARTS = ["product", "mode"]


def sent(plan: Plan) -> pd.DataFrame:
    return plan["flows"].assign(site=plan["flows"]["origin"])


def received(plan: Plan) -> pd.DataFrame:
    return plan["flows"].assign(site=plan["flows"]["destination"])


def loads(study: Study, sizes: pd.DataFrame, rows: pd.DataFrame, measure: str = "sent") -> pd.DataFrame:
    """A row of `loads` for each size and period, used or not.

    `sizes` has `site` and `capacity`, and a `product` or `mode` where the capacity is for that alone.
    `rows` has the `quantity` that counts against it, by `scenario`, `period` and `site`.
    """
    sizes = results.LOADS.frame(sizes[sizes.columns.intersection(["site", *_PARTS, "capacity"])])
    sizes = sizes.drop(columns=["period", "used"]).reset_index(names="size")
    rows = rows.reindex(columns=["site", *_PARTS]).assign(
        period=rows["period"].fillna(1), used=weighted(study, rows)
    )
    rows = rows.groupby(["site", *_PARTS, "period"], dropna=False, as_index=False)["used"].sum()
    pairs = sizes.merge(rows, on="site", suffixes=("", "_used"))
    for part in _PARTS:
        pairs = pairs[pairs[part].isna() | (pairs[part] == pairs[f"{part}_used"].astype("str"))]
    used = pairs.groupby(["size", "period"], as_index=False)["used"].sum()
    every = sizes.merge(pd.DataFrame({"period": study.periods}), how="cross").merge(used, how="left")
    return results.LOADS.frame(every.drop(columns="size").fillna({"used": 0.0}).assign(measure=measure))
