"""Order lines that fall due before the goods for them arrive, within one period.

A plan knows no days within a period, so it would serve such a line on time. Goods are pooled over all
sites, and what the plan could buy or make is left out, since it would rather use what is already paid for.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from provender.core.calendar import Calendar
from provender.core.dated import DEMAND, STOCK, UNDER_WAY
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue
from provender.core.groups import Axis, expand_groups, keep_most_specific
from provender.core.product_units import ProductUnits
from provender.core.study import Study, show
from provender.core.wording import counted
from provender.tasks.dates.members import expand_members

_LOT_COLUMNS = ["site", "product", "quantity", "period", "date", "age", SOURCE_FILE, SOURCE_ROW]
_UNNAMED = ""  # the product of a study that names none
_TOLERANCE = 1e-9


def check_arrivals(
    study: Study, dated: Mapping[str, pd.DataFrame], orders: pd.DataFrame, calendar: Calendar
) -> list[Issue]:
    """One warning for all such lines. `dated` has the tables' rows with both their dates and periods."""
    if not any(dated[name]["date"].notna().any() for name in (STOCK, UNDER_WAY) if name in dated):
        return []
    lots = _list_lots(study, dated, calendar)
    lines = orders[["product", "period", "date", "quantity"]].dropna(subset=["period", "quantity"])
    lines = lines.fillna({"product": _UNNAMED}).astype({"period": int})
    lines["date"] = lines["date"].clip(lower=pd.Timestamp(calendar.start))
    last_arrival = lots.groupby(["product", "period"])["date"].max().rename("last_arrival")
    lines = lines.join(last_arrival, on=["product", "period"])
    lines = lines[lines["date"] < lines["last_arrival"]].sort_values("date", kind="stable")
    if lines.empty:
        return []
    demand = _sum_demand(study, dated[DEMAND], int(lines["period"].max()))
    of_product = lots.groupby("product").indices
    early = [
        label
        for product, own in lines.groupby("product")
        for label in _find_uncovered(own, lots.take(of_product[product]), demand.get(product, {}))
    ]
    if not early:
        return []
    first = lines[lines.index.isin(early)].head(1)
    line = first.iloc[0]
    is_later = (lots["product"] == line["product"]) & (lots["date"] > line["date"])
    return _warn(study, orders.loc[first.index], lots.loc[lots.loc[is_later, "date"].idxmin()], len(early))


def _list_lots(study: Study, dated: Mapping[str, pd.DataFrame], calendar: Calendar) -> pd.DataFrame:
    """Stock, and the outputs of batches under way, with the last period of each; first expired first."""
    parts = []
    for name in (name for name in (STOCK, UNDER_WAY) if name in dated):
        rows = expand_members(study, name, dated[name])
        if name == UNDER_WAY:
            recipes = study["recipes"]
            rows = rows.merge(recipes.loc[recipes["output"] > 0, ["recipe", "product", "output"]])
            rows["quantity"] = rows["runs"] * rows["output"]
        parts.append(rows.reindex(columns=_LOT_COLUMNS).astype({"product": object, "age": float}))
    lots = pd.concat(parts, ignore_index=True).fillna({"product": _UNNAMED, "period": 1, "age": 0})
    lots = lots[(lots["quantity"] > 0) & lots["period"].between(1, calendar.periods)].astype({"period": int})
    # A lot with no date is there when its period begins.
    lots["date"] = lots["date"].fillna(pd.Timestamp(calendar.start))
    products = study.tables.get("products", pd.DataFrame()).reindex(columns=["product", "shelf_life"])
    lives = dict(zip(products["product"], products["shelf_life"].astype(float), strict=True))
    life = lots["product"].map(lives).astype(float).fillna(np.inf)
    return lots.assign(last_period=lots["period"] + life - lots["age"] - 1).sort_values("last_period")


def _sum_demand(study: Study, rows: pd.DataFrame, before: int) -> dict[Any, dict[int, float]]:
    """Orders and forecasts that are not optional, by product and each period before this one."""
    axes = {name: study.read_axis(DEMAND, name) for name in ("site", "product") if name in rows}
    if "product" in axes and not axes["product"].names:
        del axes["product"]
    cells, _ = keep_most_specific(expand_groups(DEMAND, rows, axes | {"period": Axis(range(1, before))}))
    quantity = rows["quantity"].fillna(0.0)
    if "optional" in rows:
        quantity = quantity.mask(rows["optional"].fillna(False).astype(bool), 0.0)
    products = axes["product"].labels(cells["product"]) if "product" in axes else _UNNAMED
    wanted = pd.DataFrame(
        {"product": products, "period": cells["period"] + 1, "quantity": quantity.to_numpy()[cells.row]}
    )
    return {
        product: own.groupby("period")["quantity"].sum().to_dict()
        for product, own in wanted.fillna({"product": _UNNAMED}).groupby("product")
    }


def _find_uncovered(lines: pd.DataFrame, lots: pd.DataFrame, demand: Mapping[int, float]) -> Iterator[Any]:
    """Of one product's lines, in order of date, those that what has come by their day does not cover."""
    left = lots["quantity"].to_numpy(float, copy=True)
    first_period, last_period, arrival = (lots[name].to_numpy() for name in ("period", "last_period", "date"))
    periods, days, quantities = (lines[name].to_numpy() for name in ("period", "date", "quantity"))
    for period in range(1, periods.max() + 1):
        usable = left * ((first_period <= period) & (period <= last_period))
        is_due = periods == period
        at_hand = (arrival <= days[is_due, None]) @ usable
        yield from lines.index[is_due][quantities[is_due].cumsum() > at_hand * (1 + _TOLERANCE)]
        left -= np.clip(demand.get(period, 0.0) - (usable.cumsum() - usable), 0, usable)


def _warn(study: Study, first: pd.DataFrame, lot: pd.Series, count: int) -> list[Issue]:
    order = show(first["order"].iloc[0])
    amount = ProductUnits.of(study).describe(lot["quantity"], lot["product"])
    goods = " of ".join(filter(None, [amount, lot["product"]]))
    place = f" ({lot[SOURCE_FILE]}, row {show(lot[SOURCE_ROW])})" if pd.notna(lot[SOURCE_ROW]) else ""
    problem = (
        f"{f'order {order}' if order else 'this order line'} is due before the {goods} that"
        f" {show(lot['site'])} gets on {show(lot['date'])}{place}, and too little is at hand until then."
        " Both days lie in one period, so the plan may serve it from goods that have not yet come"
    )
    if count > 1:
        problem += f". The same holds for {counted(count - 1, 'more order line')}"
    mend = "Use shorter periods, or give the goods a date in the next period."
    return study.flag(DEMAND, first, "date", problem, mend, "warning")
