"""Warnings that only the plan can show."""

from collections.abc import Iterator

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import amount, percent
from provender.models.common.weighting import weighted

LARGE = 0.05  # of all that there is of a product
MENDS = {
    "expired": "Check its shelf_life and demand, and any supply minimum, stock floor or lot that forces it.",
    "dumped": "A minimum may be met by buying and throwing away: check minimums, lots and disposal_cost, and"
    " whether it can be stored or sold.",
}


def review(study: Study, plan: Plan) -> Iterator[Issue]:
    rows = plan["operations"]
    rows = rows.assign(quantity=weighted(study, rows), product=rows["product"].fillna("the product"))
    come = rows[rows["activity"].isin(["opening", "supplied", "made", "released"])]
    whole = come.groupby("product")["quantity"].sum()
    for (activity, product), own in rows[rows["activity"].isin(MENDS)].groupby(["activity", "product"]):
        by_site = own.groupby("site")["quantity"].sum()
        if (share := by_site.sum() / whole[product]) >= LARGE:
            problem = (
                f"{percent(share)} of {product} is {activity}"
                f" ({amount(by_site.sum(), study.settings.units.quantity)}), above all at {by_site.idxmax()}"
            )
            yield Issue(problem, MENDS[str(activity)], severity="warning")
