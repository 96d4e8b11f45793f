"""Columns and sentences that several sections share."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.results.presentation import find_first_days


def explain_dumping(plan: Plan) -> str:
    """Any gap leaves room for a plan that makes use of the goods, even where the status is optimal."""
    if plan.gap == 0:
        return (
            "Goods are thrown away in date where no demand in the plan can take them at a gain, and keeping"
            " them would cost money or room. If there is room, that can wait for a new order. A final_value"
            " in storage would keep those that outlast the horizon."
        )
    return (
        "This plan throws goods away in date. It is not proven to be the very best, so a better plan may"
        " sell them, or not buy or make them. If there is room, throwing them away can wait for a new order."
    )


def name_products(rows: pd.DataFrame) -> pd.Series:
    """Each row's product, with its description if that says more than the name."""
    names = rows["product"]
    descriptions = rows["description"]
    is_new = descriptions.astype("str").str.lower() != names.astype("str").str.lower()
    return (names + " (" + descriptions + ")").where(is_new).fillna(names)


def name_when(study: Study, periods: pd.Series) -> pd.Series:
    """Each period's first day or, with no calendar, its number."""
    days = pd.Series(find_first_days(study, periods), periods.index)
    return days.dt.strftime("%Y-%m-%d").fillna("period " + periods.astype("str"))


def name_scenario(plan: Plan, scenario: str) -> str:
    """A sentence to end a text with, where there are several."""
    return f" That is in the likeliest scenario, {scenario}." if len(plan["scenarios"]) > 1 else ""
