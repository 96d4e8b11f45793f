"""The stock balance: its exceptions, and then any product at any site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import STOCK_BALANCE
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import capitalised, counted
from provender.models.supply_network.results.worksheets import read_worksheet
from provender.models.supply_network.sections.wording import (
    explain_dumping,
    name_products,
    name_scenario,
    name_when,
)

MAX_LISTED = 15  # of each exception
ONLY_IF_ANY = ("dumped", "late")


@dataclass(frozen=True)
class Kind:
    """A kind of exception. It is a share of the column `whole`."""

    column: str
    title: str
    verb: str
    whole: str


EXCEPTIONS = (
    Kind("short", "What runs out", "will be short", "demand"),
    Kind("expired", "What will expire", "will expire", "received"),
    Kind("late", "What is late", "will be delivered late", "demand"),
    Kind("dumped", "What is thrown away early", "will be thrown away while still in date", "received"),
)


def describe_stock_outlook(study: Study, plan: Plan) -> list[Section]:
    """A single period with no dates and no stock is a question of design, which this does not help."""
    if len(study.periods) == 1 and not (
        study.settings.start or len(study["opening_stock"]) or len(plan["inventory"])
    ):
        return []
    rows = read_worksheet(study, plan, STOCK_BALANCE.name)
    if rows.empty:
        return []
    kinds = [kind for kind in EXCEPTIONS if rows[kind.column].any()]
    exceptions = [_describe_exception(study, plan, rows, kind) for kind in kinds]
    return [*exceptions, _describe_balance(study, plan, rows, bool(kinds))]


def _describe_exception(study: Study, plan: Plan, rows: pd.DataFrame, kind: Kind) -> Section:
    """The soonest first, and then the largest."""
    units = ProductUnits.of(study)
    periods = len(study.periods)
    figures = rows[kind.column].to_numpy().reshape(-1, periods)
    received = rows["incoming"] + rows["opening"].where(rows["period"] == 1, 0.0)
    whole = rows.assign(received=received)[kind.whole].to_numpy().reshape(-1, periods).sum(axis=1)
    found = rows.iloc[::periods].assign(
        period=(figures > 0).argmax(axis=1) + 1,
        count=(figures > 0).sum(axis=1),
        total=figures.sum(axis=1),
        whole=whole,
    )
    found = found[found["total"] > 0]
    found = found.assign(weight=units.weigh(found, "total")["total"])
    shown = found.sort_values(["period", "weight"], ascending=[True, False], kind="stable").head(MAX_LISTED)
    table = pd.DataFrame(
        {
            "Site": shown["site"],
            "Product": name_products(shown),
            "From": name_when(study, shown["period"]),
            "Periods": shown["count"],
            capitalised(kind.column): shown["total"],
            "Out of": shown["whole"],
            "Unit": shown["unit"],
        }
    )
    text = f"Over the horizon, {units.describe_total(found, 'total')} {kind.verb}"
    text += f", at {counted(found['site'].nunique(), 'site')}." + name_scenario(
        plan, rows["scenario"].iloc[0]
    )
    if len(shown) < len(found):
        text += f" These are the soonest {len(shown)} of {len(found):,}."
    if kind.column == "dumped":
        text += f" {explain_dumping(plan)}"
    return Section(kind.title, text, table=table.dropna(axis=1, how="all"), opens=True)


def _lead_with_stock(rows: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The lookup opens on its first part. Let that hold stock, if it can of the first exception's product.

    Those with no exception and no stock come last, since the page may not have room for all.
    """
    has_stock = (rows["opening"] + rows["closing"] > 0).to_numpy().reshape(-1, periods).any(axis=1)
    is_same_product = rows["product"].iloc[::periods].isin(rows["product"].iloc[:1]).to_numpy()
    first = np.argmax(has_stock * (1 + is_same_product))
    is_amiss = rows[[kind.column for kind in EXCEPTIONS]].gt(0).any(axis=1).to_numpy()
    matters = has_stock | is_amiss.reshape(-1, periods).any(axis=1)
    order = np.lexsort((~matters, np.arange(len(matters)) != first))
    return rows.iloc[(order[:, None] * periods + np.arange(periods)).ravel()]


def _describe_balance(study: Study, plan: Plan, rows: pd.DataFrame, has_exceptions: bool) -> Section:
    cover = "days_of_cover" if study.settings.period_days else "periods_of_cover"
    figures = [
        "opening",
        "incoming",
        "demand",
        "outgoing",
        "expired",
        "dumped",
        "short",
        "late",
        "closing",
        cover,
    ]
    figures = [name for name in figures if name not in ONLY_IF_ANY or rows[name].any()]
    rows = _lead_with_stock(rows, len(study.periods))
    table = rows[["site", "period", *figures]].assign(product=name_products(rows), unit=rows["unit"])
    text = "Opening stock and what comes in, less what goes out or is thrown away, is closing stock."
    text += " What goes out is sold, shipped or used. Cover is how long the closing stock would last."
    text += (
        " Those with an exception are near the top."
        if has_exceptions
        else " Nothing runs out, expires or is late."
    )
    text += name_scenario(plan, rows["scenario"].iloc[0])
    return Section(
        "Stock by site and product",
        text,
        table=table,
        opens=True,
        lookup_by=("site", "product", "unit"),
        result_table=STOCK_BALANCE.name,
    )
