"""Which orders will be short."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.results import ORDERS
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import amount, counted, listed
from provender.models.supply_network.results.likeliest import find_likeliest_scenario
from provender.models.supply_network.sections.shortage_causes import ShortageCauses

TITLE = "Orders that will be short"
CELL = ["site", "product", "period"]
MAX_EXPLAINED = 100  # the report shows no more rows
MAX_NAMED = 4
TOLERANCE = 1e-6  # relative, and absolute


def find_short_orders(study: Study, plan: Plan) -> pd.DataFrame:
    """In the likeliest scenario. A forecast goes short before an order, and the latest order first.

    Demand in period 1 that has no order lines counts as one order.
    """
    service = plan["service"]
    service = service[service["scenario"] == find_likeliest_scenario(study, len(study.periods))]
    service = service[service["shortage"] > TOLERANCE * (1 + service["demand"])]
    lines = study.records.get(ORDERS.name, ORDERS.frame())
    rows = service.merge(lines[["order", *CELL, "date", "quantity"]], how="left")
    rows = rows[rows["quantity"].notna() | (rows["period"] == 1)].sort_values(["period", "date", "order"])
    rows["quantity"] = rows["quantity"].fillna(rows["demand"])
    needed = rows.groupby(CELL, dropna=False)["quantity"].cumsum()
    rows["short"] = np.minimum(rows["quantity"], needed - rows["delivered"])
    return rows[rows["short"] > TOLERANCE * (1 + rows["quantity"])]


def summarise_short_orders(study: Study, plan: Plan, rows: pd.DataFrame) -> str:
    named = rows["order"].dropna().unique()
    total = amount(rows["short"].sum(), study.settings.units.quantity)
    lines = counted(len(rows), "order line" if rows["date"].notna().all() else "demand line")
    text = f"{lines} will be short, by {total} in all"
    text += f": {listed(named, MAX_NAMED)}." if len(named) else "."
    if len(plan["scenarios"]) > 1:
        text += " That is in the likeliest scenario."
    return text


def describe_short_orders(study: Study, plan: Plan) -> Section | None:
    rows = find_short_orders(study, plan)
    if rows.empty:
        has_orders = len(study.records.get(ORDERS.name, ())) > 0
        text = "Every order within the horizon is met"
        text += " in the likeliest scenario." if len(plan["scenarios"]) > 1 else "."
        return Section(TITLE, text, opens=True) if has_orders else None
    unit = study.settings.units.quantity
    reasons = ShortageCauses(study, plan, rows["scenario"].iloc[0]).explain(rows.head(MAX_EXPLAINED))
    table = pd.DataFrame(
        {
            "Order": rows["order"],
            "Site": rows["site"],
            "Product": rows["product"],
            "Due": rows["date"].dt.strftime("%Y-%m-%d").fillna("period " + rows["period"].astype("str")),
            f"Wanted ({unit})": rows["quantity"],
            f"Short ({unit})": rows["short"],
            "Why": reasons + [""] * (len(rows) - len(reasons)),
        }
    )
    text = summarise_short_orders(study, plan, rows)
    return Section(TITLE, text, table=table.dropna(axis=1, how="all"), opens=True)
