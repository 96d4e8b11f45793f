"""The buffers: how large they are and why, what they lack, and what spoils of them."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import SAFETY_STOCK
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import counted, percent
from provender.models.common.weighting import average_table
from provender.models.supply_network.sections.wording import name_when

MAX_LISTED = 25
PLACE = ["site", "product"]
AMOUNTS = ["target", "at_hand", "short", "spoiled", "demand"]
NOTABLE_SHORTFALL = 0.01  # of a target
BASES = {"service_level": "service level", "cost": "what pays"}


def describe_safety_stock(study: Study, plan: Plan) -> Section | None:
    """Those that lack most come first, and then the largest."""
    stated = plan.tables.get(SAFETY_STOCK.name)
    if stated is None or not stated["target"].any():
        return None
    units = ProductUnits.of(study)
    rows = average_table(plan, SAFETY_STOCK.name, [*PLACE, "period"], AMOUNTS)
    rows["lacking_in"] = rows["period"].where(rows["short"] > NOTABLE_SHORTFALL * rows["target"])
    by_place = rows.groupby(PLACE, dropna=False)
    places = by_place[AMOUNTS].mean().assign(first_short=by_place["lacking_in"].min())
    terms = stated.groupby(PLACE, dropna=False).agg(
        basis=("basis", "first"), level=("service_level", "mean"), covered=("periods_covered", "max")
    )
    places = places.join(terms).reset_index()
    places = places[places["target"] > 0]
    order = units.weigh(places, "short", "target").sort_values(["short", "target"], ascending=False).index
    shown = places.loc[order[:MAX_LISTED]]
    table = pd.DataFrame(
        {
            "Site": shown["site"],
            "Product": shown["product"],
            "Sized for": shown["basis"].map(BASES),
            "Periods with no shortage": shown["level"].map(percent),
            "Demand served": shown["demand"],
            "Periods covered": shown["covered"],
            "Buffer": shown["target"],
            "At hand": shown["at_hand"],
            "Spoils": shown["spoiled"] if rows["spoiled"].any() else None,
            "First short": name_when(study, shown["first_short"].dropna()),
            "Unit": units.list_units(shown["product"]),
        },
        index=shown.index,
    )
    text = _summarise(study, rows, len(places))
    if len(shown) < len(places):
        text += f" Here are the first {len(shown)}; the table safety_stock has them all."
    return Section("Safety stock", text, table=table.dropna(axis=1, how="all"), opens=True)


def _summarise(study: Study, rows: pd.DataFrame, places: int) -> str:
    units = ProductUnits.of(study)
    usual = rows.assign(target=rows["target"] / len(study.periods))
    text = f"The plan keeps {counted(places, 'buffer')} against the forecast's error"
    text += f", of {units.describe_total(usual, 'target')} in all in a mean period."
    totals = units.weigh(rows, *AMOUNTS)[AMOUNTS].sum()
    if rows["lacking_in"].notna().any():
        text += f" It has {percent(totals['at_hand'] / totals['target'])} of that at hand."
        text += " The rest cannot arrive in time, has no room, or would take goods from real demand."
    if totals["spoiled"] > 0:
        text += f" If demand is just as forecast, {units.describe_total(rows, 'spoiled')} of them will spoil"
        text += " over the horizon. The plan's costs count that, but not the sales that a buffer saves."
        text += (
            " Among the actions it stands as dispose, which is only for what is left when the period ends."
        )
    return text + " Figures are means for a period."
