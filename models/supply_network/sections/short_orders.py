"""Which orders will be short or late."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.sections import MAX_TABLE_ROWS, Section
from provender.core.study import Study
from provender.core.wording import counted, listed
from provender.models.supply_network.declarations.outputs import ORDER_SERVICE
from provender.models.supply_network.network.demand_reading import list_order_lines
from provender.models.supply_network.results.order_service import tabulate_first_forecasts
from provender.models.supply_network.results.worksheets import read_worksheet
from provender.models.supply_network.sections.wording import name_products, name_scenario, name_when

MAX_NAMED = 4
OVERDUE = "It was overdue at the start."


def _list_missed(study: Study, plan: Plan) -> pd.DataFrame:
    """The order lines that are short, then those that are only late or overdue. Optional ones come last."""
    rows = read_worksheet(study, plan, ORDER_SERVICE.name)
    rows = rows[(rows["on_time"] < rows["quantity"]) | (rows["overdue"] & (rows["quantity"] > 0))]
    return rows.iloc[
        np.lexsort((rows["line"], rows["date"], rows["short"] == 0, rows["optional"].astype(bool)))
    ]


def _name_orders(units: ProductUnits, lines: pd.DataFrame, column: str) -> str:
    """The end of a sentence, with the largest first."""
    sizes = units.weigh(lines, column).groupby("order", sort=False)[column].sum()
    named = list(sizes.sort_values(ascending=False, kind="stable").index)
    if named and (unnamed := int(lines["order"].isna().sum())):
        named.append(f"{unnamed:,} with no id")
    return f": {listed(named, MAX_NAMED)}." if named else "."


def _summarise(study: Study, plan: Plan, rows: pd.DataFrame) -> str:
    units = ProductUnits.of(study)
    is_optional = rows["optional"].astype(bool)
    is_line = rows["line"].notna()
    sentences = []
    for among, column, noun, verb in (
        (is_line & ~is_optional, "short", "order line", "short, by"),
        (is_line & ~is_optional, "late", "order line", "late, with"),
        (is_optional, "short", "optional order line", "short, by"),
        (is_optional, "late", "optional order line", "late, with"),
        (~is_line, "short", "forecast", "short in period 1, by"),
    ):
        missed = rows[among & (rows[column] > 0)]
        if len(missed):
            text = (
                f"{counted(len(missed), noun)} will be {verb} {units.describe_total(missed, column)} in all"
            )
            sentences.append(text + _name_orders(units, missed, column))
    if len(overdue := rows[rows["overdue"].astype(bool)]):
        verb = "is" if len(overdue) == 1 else "are"
        text = f"{counted(len(overdue), 'order line')} {verb} already overdue at the start"
        sentences.append(text + _name_orders(units, overdue, "quantity"))
    return " ".join(sentences) + name_scenario(plan, rows["scenario"].iloc[0]) if sentences else ""


def summarise_orders(study: Study, plan: Plan) -> str:
    """Nothing, if all are met on time."""
    return _summarise(study, plan, _list_missed(study, plan))


def describe_short_orders(study: Study, plan: Plan) -> Section | None:
    """Forecast demand in period 1 is listed too, since it is as near as an order."""
    missed = _list_missed(study, plan)
    forecasts = tabulate_first_forecasts(study, plan)
    is_cut = len(missed) + len(forecasts) > MAX_TABLE_ROWS > len(missed)
    if is_cut:
        short = ProductUnits.of(study).weigh(forecasts, "short")["short"]
        forecasts = forecasts.iloc[np.argsort(-short.to_numpy(), kind="stable")]
    rows = pd.concat([missed, forecasts], ignore_index=True)
    periods = list_order_lines(study)["period"]
    sentences = [_summarise(study, plan, rows)] if len(rows) else []
    if missed.empty and periods.notna().any():
        scenario = " in the likeliest scenario" if len(plan["scenarios"]) > 1 and rows.empty else ""
        sentences.insert(0, f"Every order within the horizon is met on time{scenario}.")
    if later := int(periods.isna().sum()):
        sentences.append(f"The plan leaves out {counted(later, 'order line')} due after the horizon.")
    if not sentences:
        return None
    if periods.notna().any():
        sentences.append("On time means within the period in which a line is due: the plan knows no days.")
    is_overdue = rows["overdue"].astype(bool)
    if is_overdue.any():
        sentences.append("An overdue line counts as late here only if it comes after period 1.")
    if rows["why"].notna().any():
        sentences.append("A reason names one obstacle, and easing it may only reveal the next.")
    if is_cut:
        sentences.append("The forecasts that lack most come first, and the table service has every shortage.")
    if len(missed):
        sentences.append("The table order_service has every line.")
    is_late = rows["late"] > 0
    title = "Orders that will be short" + (" or late" if (is_late | is_overdue).any() else "")
    if rows.empty:
        return Section(title, " ".join(sentences), opens=True)
    table = pd.DataFrame(
        {
            "Order": rows["order"].mask(rows["line"].isna(), "forecast"),
            "Site": rows["site"],
            "Product": name_products(rows),
            "Due": rows["date"].dt.strftime("%Y-%m-%d").fillna(name_when(study, rows["period"])),
            "Unit": rows["unit"],
            "Wanted": rows["quantity"],
            "Short": rows["short"].where(rows["short"] > 0),
            "Late": rows["late"].where(is_late),
            "Delivered by": rows["delivered_by"].where(is_late | is_overdue).dt.strftime("%Y-%m-%d"),
            "Why": rows["why"].mask(is_overdue, (OVERDUE + " " + rows["why"]).fillna(OVERDUE)),
        }
    )
    return Section(title, " ".join(sentences), table=table.dropna(axis=1, how="all"), opens=True)
