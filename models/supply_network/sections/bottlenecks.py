"""What holds the plan back, from its marginal values."""

from typing import Any

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import capitalised
from provender.models.common.weighting import weigh_rows
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.results.actions import BATCH_UNIT
from provender.models.supply_network.results.limit_names import (
    NAMES,
    index_limits,
    name_bottleneck,
    name_limit_unit,
)
from provender.models.supply_network.results.presentation import label_products
from provender.models.supply_network.sections.limits import select_misses

MAX_BOTTLENECKS = 10
MIN_GAIN = 1e-9
OF_PRODUCT = ("supply", "supply_minimum", "storage", "reserve")  # the kinds that count in its own unit
KEY = ["kind", "site", "destination", "mode", "product", "recipe", "limit_row"]
LIMIT_KEY = ["kind", "limit_row", "scenario", "period"]


def rank_bottlenecks(study: Study, plan: Plan) -> pd.DataFrame:
    """By what 1% more (of a minimum, less) would gain, since their units differ."""
    rows = plan["marginal_values"]
    rows = rows[rows["kind"].isin(NAMES) & (rows["amount"] > 0)]
    # Easing a limit that is missed anyway would only lower its penalty.
    misses = select_misses(plan)[LIMIT_KEY].drop_duplicates()
    rows = rows[
        (rows[LIMIT_KEY].merge(misses, how="left", indicator=True)["_merge"] == "left_only").to_numpy()
    ]
    is_minimum = rows["kind"].str.endswith("minimum")
    gain = weigh_rows(study, rows, rows["value"].mask(is_minimum, -rows["value"]))
    rows = rows.assign(unit=gain, percent=gain * rows["amount"] / 100)[gain > MIN_GAIN]
    found = rows.groupby(KEY, dropna=False, as_index=False).agg(
        unit=("unit", "sum"), percent=("percent", "sum"), periods=("period", "nunique")
    )
    found = found.nlargest(MAX_BOTTLENECKS, "percent")
    return found.assign(name=[name_bottleneck(study, row) for row in found.to_dict("records")])


def _name_unit(study: Study, row: dict[Any, Any]) -> str:
    """What the bottleneck's own figure counts."""
    if row["kind"].startswith("limit_"):
        limits = index_limits(study)
        is_listed = row["limit_row"] in limits.index
        return name_limit_unit(study, limits.loc[row["limit_row"]].to_dict()) if is_listed else ""
    if row["kind"] in OF_PRODUCT:
        network = load_network(study)
        product = network.product_names.numbered(pd.Series([row["product"]], dtype="str"))
        return str(label_products(study, network, product)["unit"][0])
    return {"production": BATCH_UNIT, "space": "unit of space"}.get(
        row["kind"], study.settings.units.quantity
    )


def describe_bottlenecks(study: Study, plan: Plan) -> Section | None:
    found = rank_bottlenecks(study, plan)
    currency = study.settings.units.currency
    if found.empty:
        return None
    units = pd.Series([_name_unit(study, row) for row in found.to_dict("records")])
    is_share = (units == "share").to_numpy()
    has_period = index_limits(study)["period"].reindex(found["limit_row"].fillna(0)).notna().to_numpy()
    covered = np.where(has_period, 1, len(study.periods))  # by a limit that sums its periods
    table = pd.DataFrame(
        {
            "Bottleneck": list(map(capitalised, found["name"])),
            f"Gain from 1% ({currency})": found["percent"].to_numpy(),
            f"Gain from one unit ({currency})": found["unit"].mask(is_share, found["unit"] / 100).to_numpy(),
            "Unit": units.mask(is_share, "percentage point"),
            "Periods": found["periods"].where(found["periods"] > 0, covered).to_numpy(),
        }
    )
    text = (
        "The gain from easing each a little, in every period in which it binds. Sites, lots, set-ups and"
        " vehicles stay as planned. The gain holds for small changes only: price a large one by a variant."
    )
    return Section("Bottlenecks", text, table=table)
