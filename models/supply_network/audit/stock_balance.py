"""The stock balance adds up, and has the figures of the plan's likeliest scenario."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import GOODS, NONE
from provender.models.supply_network.audit.labels import check_product_labels, has_list
from provender.models.supply_network.audit.ledger import AT_LEAST, AT_MOST, EXACTLY, Ledger

TABLE = "stock_balance"
COVER_NOISE = 1e-6  # relative: the figures that cover is checked by are rounded


def check_stock_balance(ledger: Ledger) -> Iterator[str]:
    if not has_list(ledger, TABLE):
        return
    rows = ledger.encode_columns(ledger.plan[TABLE], GOODS)
    periods = np.resize(np.arange(1, ledger.last_period + 1), len(rows))
    if (
        len(rows) % ledger.last_period
        or (rows["period"] != periods).any()
        or (rows[GOODS] == NONE).any(axis=None)
    ):
        yield f"{TABLE} does not have each period in turn, or names what the study does not"
        return
    if rows["scenario"].nunique() > 1 or pd.Index(ledger.make_key(rows, GOODS)).has_duplicates:
        yield f"{TABLE} is for several scenarios, or has a row twice"
        return
    if rows.empty:
        is_busy = [ledger["flows"]["scenario"], ledger["sales"]["scenario"], ledger["inventory"]["scenario"]]
        if pd.concat(is_busy).nunique() == len(ledger.scenarios):
            yield f"{TABLE} is empty, but the plan moves goods"
        return
    yield from _check_figures(ledger, rows)
    yield from _check_sums(ledger, rows)
    yield from _check_cover(ledger, rows)
    yield from check_product_labels(ledger, TABLE, rows)


def _select_goods(ledger: Ledger, rows: Rows, scenario: int) -> Rows:
    return rows[(rows["scenario"] == scenario) & ~ledger.is_resource[rows["product"]]]


def _check_figures(ledger: Ledger, rows: Rows) -> Iterator[str]:
    """What comes in is not looked up: the sums leave only one figure for it."""
    scenario = rows["scenario"].iloc[0]
    opening = ledger.select_operations("opening")
    sources = {
        "opening": (opening[opening["period"] == 1], "quantity"),
        "demand": (ledger["service"], "demand"),
        "short": (ledger["service"], "shortage"),
        "late": (ledger["service"], "late"),
        "sold": (ledger["sales"], "quantity"),
        "shipped": (ledger.flows, "quantity"),
        "closing": (ledger["inventory"], "quantity"),
        **{name: (ledger.select_operations(name), "quantity") for name in ("used", "expired", "dumped")},
    }
    keys = pd.Index(ledger.make_key(rows, GOODS))
    for column, (source, figure) in sources.items():
        source = _select_goods(ledger, source[[*GOODS, figure]], scenario)
        quantity = read_floats(source[figure], 0)
        at = keys.get_indexer(pd.Index(ledger.make_key(source, GOODS)))
        yield from ledger.forbid(f"{TABLE} lacks a row for {column}", source, (at < 0) & (quantity > 0))
        wanted = np.bincount(at[at >= 0], quantity[at >= 0], len(rows)).astype(float)
        if column == "opening":
            wanted = np.where(rows["period"] == 1, wanted, rows["closing"].shift())
        yield from ledger.require(f"{column} in {TABLE}", rows, column, EXACTLY, wanted)


def _check_sums(ledger: Ledger, rows: Rows) -> Iterator[str]:
    parts = rows["sold"] + rows["shipped"] + rows["used"]
    yield from ledger.require(f"outgoing in {TABLE}", rows, "outgoing", EXACTLY, parts)
    at_hand = rows["opening"] + rows["incoming"]
    accounted_for = rows["outgoing"] + rows["expired"] + rows["dumped"] + rows["closing"]
    yield from ledger.require(f"opening + incoming in {TABLE}", rows, at_hand, EXACTLY, accounted_for)


def _check_cover(ledger: Ledger, rows: Rows) -> Iterator[str]:
    """What is needed within the cover is the closing stock not owed, unless shelf life ends it first."""
    days = rows["periods_of_cover"] * (ledger.study.settings.period_days or np.nan)
    yield from ledger.require("days of cover", rows, "days_of_cover", EXACTLY, days)
    is_held = (rows["closing"] > 0).to_numpy()
    yield from ledger.require("the cover of no stock", rows[~is_held], "periods_of_cover", AT_MOST, 0)

    service = ledger["service"]
    service = service[read_floats(service["optional_delivered"], 0) > 0]
    optional = ledger.sum_for(rows, service, GOODS, "optional_delivered")
    need = read_floats(rows["demand"] + rows["shipped"] + rows["used"]) + optional
    unmet, owed = _find_unmet(ledger, rows)
    need = np.where(need + unmet > COVER_NOISE * need, need + unmet, 0.0)
    held = rows.assign(closing=np.maximum(rows["closing"] - owed, 0))[is_held]
    inventory = ledger["inventory"]
    youngest = inventory["age"].clip(lower=0).groupby(ledger.make_key(inventory, GOODS)).min()
    life_left = ledger.shelf_life[held["product"]] - 1 - ledger.look_up(youngest, held, GOODS)
    cover = read_floats(held["periods_of_cover"], np.inf)
    yield from ledger.require("cover within shelf life", held, cover, AT_MOST, life_left)

    need = need.reshape(-1, ledger.last_period)[np.flatnonzero(is_held) // ledger.last_period]
    start = held["period"].to_numpy()
    least, most = (
        _sum_need(need, start, cover * (1 + sign * COVER_NOISE) + sign * COVER_NOISE) for sign in (-1, 1)
    )
    yield from ledger.require("the stock that cover takes", held, "closing", AT_LEAST, least)
    most = np.where(cover >= life_left, np.inf, most)
    yield from ledger.require("the stock that cover takes", held, "closing", AT_MOST, most)


def _find_unmet(ledger: Ledger, rows: Rows) -> tuple[Array, Array]:
    """By row: what a site's customers want beyond its shipments, and the backlog that it and they have."""
    scenario = rows["scenario"].iloc[0]
    sales = _select_goods(ledger, ledger.sales[ledger.sales["due_period"] < ledger.sales["period"]], scenario)
    delayed = ledger.sum_for(rows, sales.assign(period=sales["due_period"]), GOODS)
    delayed = delayed - ledger.sum_for(rows, sales, GOODS)
    backlog = delayed.reshape(-1, ledger.last_period).cumsum(axis=1).ravel()
    wants = rows[GOODS].assign(unmet=rows["short"] + delayed, owed=backlog)
    wants = wants[(wants["unmet"] != 0) | (wants["owed"] != 0)].rename(columns={"site": "destination"})

    flows = _select_goods(ledger, ledger.flows, scenario)
    flows = flows[flows["destination"].isin(wants["destination"]) & (flows["quantity"] > 0)]
    flows = flows.assign(lead_time=flows["arrival_period"] - flows["period"])
    customer = ["destination", "product"]
    routes = flows.groupby([*customer, "site", "lead_time"], as_index=False)[["quantity"]].sum()
    routes["share"] = routes["quantity"] / routes.groupby(customer)["quantity"].transform("sum")
    passed = routes.merge(wants, on=customer)
    passed = passed.assign(period=(passed["period"] - passed["lead_time"]).astype(int)).query("period >= 1")
    unmet, owed = (
        ledger.sum_for(rows, passed, GOODS, passed["share"] * passed[name]) for name in ("unmet", "owed")
    )
    return unmet, backlog + owed


def _sum_need(need: Array, start: Array, length: Array) -> Array:
    """By row, what is needed in so many periods after period `start`. Beyond the horizon, it is the mean."""
    end = start + length
    period = np.arange(need.shape[1])
    share = np.clip(end[:, None] - period, 0, 1) * (period >= start[:, None])
    mean = need.mean(axis=1)
    beyond = np.where(mean > 0, np.maximum(end - need.shape[1], 0), 0)
    return np.asarray((need * share).sum(axis=1) + mean * beyond)
