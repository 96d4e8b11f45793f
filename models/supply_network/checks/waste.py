"""Warnings that only the plan can show."""

from collections.abc import Iterator

import pandas as pd

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import SAFETY_STOCK
from provender.core.study import Study
from provender.core.wording import percent
from provender.models.common.weighting import weigh_rows
from provender.models.supply_network.checks.remainders import find_remainders, warn_of_remainders

LARGE_SHARE = 0.05  # of all that there is of a product
DISPOSALS = ("expired", "dumped")
EXPIRED_ADVICE = "Check its shelf_life and demand, and any supply minimum, stock floor or lot that forces it."
BOUGHT_ADVICE = (
    "A minimum may be met by buying and throwing away: check minimums, lots and disposal_cost, and"
    " whether it can be stored or sold."
)
# The advice for goods that are dumped, by where most of them come from.
DUMPED_ADVICE = {
    "supplied": BOUGHT_ADVICE,
    "released": BOUGHT_ADVICE,
    "made": "It may be a by-product, or be forced by a minimum, a lot or batches under way: check those, its"
    " disposal_cost, and whether it can be stored or sold.",
    "opening": "More is on hand than the plan can use while it keeps: check that it has a row in storage,"
    " opening_stock and its ages or best-before dates, any supply minimum, and whether it can be sold.",
}


def review_waste(study: Study, plan: Plan) -> Iterator[Issue]:
    units = ProductUnits.of(study)
    remainders = find_remainders(study, plan)
    yield from warn_of_remainders(study, remainders)
    rows = plan["operations"].drop(index=remainders.index)
    rows = rows.assign(quantity=weigh_rows(study, rows), product=rows["product"].fillna("the product"))
    inflows = rows[rows["activity"].isin(DUMPED_ADVICE)].groupby(["product", "activity"])["quantity"].sum()
    spoiled = _sum_spoiled_buffers(study, plan)
    for (activity, product), own in rows[rows["activity"].isin(DISPOSALS)].groupby(["activity", "product"]):
        by_site = own.groupby("site")["quantity"].sum()
        sources = inflows.loc[str(product)]
        # What spoils of a buffer was asked for, and the report's section on safety stock counts it.
        unasked = by_site.sum() - spoiled.get(product, 0.0)
        if unasked > 0 and unasked / sources.sum() >= LARGE_SHARE:
            share = by_site.sum() / sources.sum()
            problem = (
                f"{percent(share)} of {product} is {activity}"
                f" ({units.describe(by_site.sum(), product)}), above all at {by_site.idxmax()}"
            )
            source = "opening" if _is_mostly_opening_stock(rows, own) else sources.idxmax()
            mend = EXPIRED_ADVICE if activity == "expired" else DUMPED_ADVICE[source]
            yield Issue(problem, mend, severity="warning")


def _sum_spoiled_buffers(study: Study, plan: Plan) -> pd.Series:
    """By product."""
    rows = plan.tables.get(SAFETY_STOCK.name, SAFETY_STOCK.frame())
    return weigh_rows(study, rows, "spoiled").groupby(rows["product"].fillna("the product")).sum()


def _is_mostly_opening_stock(operations: pd.DataFrame, disposed: pd.DataFrame) -> bool:
    """Whether most of it goes where and when opening stock comes to hand."""
    key = ["scenario", "period", "site", "product"]
    opening = operations[operations["activity"] == "opening"].groupby(key)["quantity"].sum()
    amounts = disposed.groupby(key)["quantity"].sum()
    at_once = amounts.clip(upper=opening.reindex(amounts.index, fill_value=0.0))
    return bool(2 * at_once.sum() > amounts.sum())
