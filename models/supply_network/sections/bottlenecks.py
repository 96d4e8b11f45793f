"""What holds the plan back, from its marginal values."""

from typing import Any

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import capitalised
from provender.models.common.weighting import weigh_rows
from provender.models.supply_network.sections.limits import name_limit

MAX_BOTTLENECKS = 10
MIN_GAIN = 1e-9
KEY = ["kind", "site", "destination", "mode", "product", "recipe", "limit_row"]
# By kind of marginal value.
NAMES = {
    "supply": "the supply{of_product} at {site}",
    "supply_minimum": "the least{product} to be taken at {site}",
    "production": "the capacity to {recipe} at {site}",
    "space": "the space at {site}",
    "lane": "the lane from {site} to {destination}{by_mode}",
    "site_capacity": "what {site} can ship",
    "site_storage": "what {site} can hold",
    "storage": "the storage{of_product} at {site}",
    "reserve": "the largest reserve{of_product} at {site}",
    "limit_maximum": "the maximum{rule} in row {limit_row} of limits",
    "limit_minimum": "the minimum{rule} in row {limit_row} of limits",
}


def rank_bottlenecks(study: Study, plan: Plan) -> pd.DataFrame:
    """By what 1% more (of a minimum, less) would gain, since their units differ."""
    rows = plan["marginal_values"]
    rows = rows[rows["kind"].isin(NAMES) & (rows["amount"] > 0)]
    is_minimum = rows["kind"].str.endswith("minimum")
    gain = weigh_rows(study, rows, rows["value"].mask(is_minimum, -rows["value"]))
    rows = rows.assign(unit=gain, percent=gain * rows["amount"] / 100)[gain > MIN_GAIN]
    found = rows.groupby(KEY, dropna=False, as_index=False).agg(
        unit=("unit", "sum"), percent=("percent", "sum"), periods=("period", "nunique")
    )
    found = found.nlargest(MAX_BOTTLENECKS, "percent")
    return found.assign(name=[name_bottleneck(study, row) for row in found.to_dict("records")])


def name_bottleneck(study: Study, row: dict[Any, Any]) -> str:
    has_product = pd.notna(row["product"])
    parts = {
        "product": f" {row['product']}" if has_product else "",
        "of_product": f" of {row['product']}" if has_product else "",
        "by_mode": f" by {row['mode']}" if pd.notna(row["mode"]) else "",
        "rule": name_limit(study, row["limit_row"]) if row["kind"].startswith("limit_") else "",
    }
    return NAMES[row["kind"]].format_map(row | parts)


def describe_bottlenecks(study: Study, plan: Plan) -> Section | None:
    found = rank_bottlenecks(study, plan)
    currency = study.settings.units.currency
    if found.empty:
        return None
    table = pd.DataFrame(
        {
            "Bottleneck": list(map(capitalised, found["name"])),
            f"Gain from 1% ({currency})": found["percent"].to_numpy(),
            f"Gain from one unit ({currency})": found["unit"].to_numpy(),
            "Periods": found["periods"].where(found["periods"] > 0, len(study.periods)).to_numpy(),
        }
    )
    text = (
        "The gain from easing each a little, in every period in which it binds. Sites, set-ups and"
        " vehicles stay as planned. The gain holds for small changes only: price a large one by a variant."
    )
    return Section("Bottlenecks", text, table=table)
