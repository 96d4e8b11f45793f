"""Each order line's outcome is its part of what the plan sells to its demand."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.results import ORDERS
from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import DEMAND_NUMBER, GOODS, NONE
from provender.models.supply_network.audit.labels import (
    check_product_labels,
    find_differences,
    has_list,
    list_last_days,
)
from provender.models.supply_network.audit.ledger import AT_LEAST, AT_MOST, EXACTLY, Ledger

TABLE = "order_service"
COPIED = ("line", "order", "site", "product", "date", "period", "quantity")


def check_order_service(ledger: Ledger) -> Iterator[str]:
    if not has_list(ledger, TABLE):
        return
    stated = ledger.plan[TABLE]
    orders = ledger.study.records.get(ORDERS.name, ORDERS.frame()).reset_index(drop=True)
    orders = orders.assign(line=orders["line"].fillna(pd.Series(orders.index + 1))).dropna(subset="period")
    if len(stated) != len(orders) or any(
        find_differences(stated[name], orders[name]).any() for name in COPIED
    ):
        yield f"{TABLE} does not list the order lines that fall due within the horizon"
        return
    if stated.empty:
        return
    rows = ledger.encode_columns(stated, [*GOODS, "line"])
    if rows["scenario"].nunique() > 1 or (rows["scenario"] == NONE).any():
        yield f"{TABLE} is not for one of the study's scenarios"
        return
    demand = ledger.demand_of_line.reindex(rows["line"], fill_value=NONE).to_numpy()
    yield from _check_lines(ledger, rows)
    yield from ledger.require("deliveries to a closed site", rows[demand == NONE], "delivered", EXACTLY, 0)
    rows = rows.assign(**{DEMAND_NUMBER: demand})[demand != NONE]
    yield from _check_split(ledger, rows.sort_values(["date", "line"]))


def _check_lines(ledger: Ledger, rows: Rows) -> Iterator[str]:
    yield from ledger.require(
        "on_time + late", rows, rows["on_time"] + rows["late"], EXACTLY, rows["delivered"]
    )
    yield from ledger.require(
        "delivered + short", rows, rows["delivered"] + rows["short"], EXACTLY, rows["quantity"]
    )
    is_missed = (rows["on_time"] < rows["quantity"]).to_numpy()
    yield from ledger.forbid("a reason is wrongly blank or given", rows, is_missed != rows["why"].notna())
    is_served = rows["delivered"] > 0
    yield from ledger.forbid(
        "a last period is wrongly blank or given", rows, is_served != rows["last_period"].notna()
    )
    is_wrong = find_differences(rows["delivered_by"], list_last_days(ledger, rows["last_period"]))
    yield from ledger.forbid("the date of a line's last delivery", rows, is_wrong)
    is_overdue = rows["date"] < pd.Timestamp(str(ledger.study.settings.start))
    yield from ledger.forbid("whether a line is overdue", rows, find_differences(rows["overdue"], is_overdue))
    yield from check_product_labels(ledger, TABLE, rows)


def _check_split(ledger: Ledger, rows: Rows) -> Iterator[str]:
    """Each line and those due before it get together what their place in the queue gives them."""
    number = rows[DEMAND_NUMBER].to_numpy()
    at = rows["scenario"].to_numpy() * len(ledger.demands) + number
    wanted, min_fill = (read_floats(ledger.demand[name])[at] for name in ("quantity", "min_fill"))
    is_wrong = find_differences(rows["optional"], ledger.demand["is_optional"].to_numpy()[at])
    yield from ledger.forbid("whether a line is optional", rows, is_wrong)
    sold = ledger.sold[at]
    is_fair = ledger.options.fairness > 0

    def sum_so_far(column: str) -> Array:
        return read_floats(rows[column].groupby(number).cumsum())

    ordered = sum_so_far("quantity")
    pro_rata = sold * ordered / np.where(wanted > 0, wanted, 1)
    in_turn = np.maximum(np.minimum(ordered, sold - min_fill * (wanted - ordered)), pro_rata)
    delivered = sum_so_far("delivered")
    yield from ledger.require(
        "deliveries to a line and those before it", rows, delivered, EXACTLY, pro_rata if is_fair else in_turn
    )

    sales = ledger.sales
    delay = read_floats(rows["last_period"] - rows["period"], NONE)
    share = delivered / np.where(sold > 0, sold, 1) if is_fair else np.ones(len(rows))
    for late in sorted({0, *delay[delay > 0]}):
        by_then, sooner = (
            ledger.sum_by_demand(sales[sales["period"] - sales["due_period"] <= each])[at] * share
            for each in (late, late - 1)
        )
        if not late:
            yield from ledger.require(
                "what is on time, to a line and those before it",
                rows,
                sum_so_far("on_time"),
                EXACTLY,
                np.minimum(by_then, delivered),
            )
        ends = delay == late
        yield from ledger.require(
            "sales by a line's last period", rows[ends], by_then[ends], AT_LEAST, delivered[ends]
        )
        yield from ledger.require(
            "sales before a line's last period", rows[ends], sooner[ends], AT_MOST, delivered[ends]
        )
        yield from ledger.forbid("a line's last period has no sale", rows, ends & (by_then <= sooner))
