"""The list of actions is the plan's first periods, in one of its scenarios."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pandas as pd

from provender.models.common.auditing import ABSOLUTE_TOLERANCE
from provender.models.supply_network.audit.inputs import Rows, read_floats
from provender.models.supply_network.audit.keys import GOODS, NONE, TIME
from provender.models.supply_network.audit.labels import (
    check_dates,
    check_product_labels,
    find_differences,
    has_list,
    list_last_days,
)
from provender.models.supply_network.audit.ledger import AT_LEAST, AT_MOST, EXACTLY, Ledger

ACTION_OF_ACTIVITY = {"supplied": "buy", "released": "release", "expired": "dispose", "dumped": "dispose"}
DEPARTURE = [*TIME, "site", "destination", "mode"]
NAMES = [*DEPARTURE, "product", "recipe"]
KEYS = {
    "buy": GOODS,
    "release": GOODS,
    "make": [*TIME, "site", "recipe"],
    "ship": [*DEPARTURE, "product"],
    "dispose": GOODS,
}
FIXED_COSTS = ["order_cost", "setup_cost"]
MAX_LIFE_DAYS = 36_500  # goods with more life left than this have no sell_by


def check_actions(ledger: Ledger) -> Iterator[str]:
    if not has_list(ledger, "actions"):
        return
    stated = ledger.encode_columns(ledger.plan["actions"], [*NAMES, "age"])
    planned = _list_planned(ledger)
    if stated.empty:
        if planned.loc[planned["quantity"] > ABSOLUTE_TOLERANCE, "scenario"].nunique() == len(
            ledger.scenarios
        ):
            yield "actions is empty, but the plan has some"
        return
    if stated["scenario"].nunique() > 1 or (stated[["scenario", "period", "site"]] == NONE).any(axis=None):
        yield "actions is not for one of the study's scenarios, or names an unknown period or site"
        return
    planned = planned[planned["scenario"] == stated["scenario"].iloc[0]]
    yield from ledger.forbid("an unknown action", stated, ~stated["action"].isin(KEYS))
    for action in sorted({*stated["action"].unique(), *planned["action"].unique()} & KEYS.keys()):
        own = stated[stated["action"] == action]
        yield from _compare(ledger, action, KEYS[action], own, planned[planned["action"] == action])
    yield from _check_vehicles(ledger, stated, planned[planned["action"] == "ship"])
    yield from _check_deliveries(ledger, stated)
    yield from _check_outputs(ledger, stated)
    yield from _check_labels(ledger, stated)


def _find_last_period(ledger: Ledger) -> int:
    """The last that begins within action_days."""
    settings = ledger.study.settings
    days = ledger.options.action_days
    if days is None or settings.period_days is None:
        return 1
    if calendar := settings.calendar:
        days = min(days, (calendar.end - calendar.start).days + 1)
        last_day = calendar.start + timedelta(days=int(np.ceil(days)) - 1)
        return int(calendar.periods_of(pd.Series([pd.Timestamp(last_day)])).iloc[0])
    return int(min(np.ceil(days / settings.period_days), ledger.last_period))


def _list_planned(ledger: Ledger) -> Rows:
    """Those of every scenario. A resource that costs nothing is not bought."""
    last = _find_last_period(ledger)
    operations, runs, flows = (
        rows[rows["period"] <= last] for rows in (ledger["operations"], ledger["production"], ledger.flows)
    )
    is_paid_for = read_floats(operations["cost"], 0) + read_floats(operations["order_cost"], 0) > 0
    operations = operations[is_paid_for | ~ledger.is_resource[operations["product"]]]
    operations = operations.assign(action=operations["activity"].map(ACTION_OF_ACTIVITY))
    operations = operations.assign(
        amount=operations["cost"],
        due_period=operations["period"],
        age=operations["age"].where(operations["action"] == "dispose", NONE),
    )
    parts = [
        operations.dropna(subset="action"),
        runs.assign(action="make", quantity=runs["runs"], amount=runs["cost"], due_period=runs["end_period"]),
        flows.assign(
            action="ship", amount=flows["quantity"] * flows["unit_cost"], due_period=flows["arrival_period"]
        ),
    ]
    rows = pd.concat(parts, ignore_index=True)
    return rows.fillna(dict.fromkeys([*NAMES, "age"], NONE)).astype(dict.fromkeys([*NAMES, "age"], int))


def _compare(ledger: Ledger, action: str, key: list[str], stated: Rows, planned: Rows) -> Iterator[str]:
    """Where the plan gives no age, the list may give one that the goods could have."""
    for column in ("quantity", "amount", *FIXED_COSTS):
        found, wanted = (ledger.sum_by(rows, key, read_floats(rows[column], 0)) for rows in (stated, planned))
        yield from ledger.require_totals(f"the {column} to {action}", key, found, EXACTLY, wanted)
    terms = planned[~pd.Index(ledger.make_key(planned, key)).duplicated()]
    terms = ledger.join(stated, terms, key, due_period=np.nan, age=NONE)
    due = np.where(stated["deliver_to"].isna(), terms["due_period"], read_floats(stated["due_period"]))
    yield from ledger.require(f"when to {action} is due", stated, "due_period", EXACTLY, due)

    is_counted = (terms["age"] != NONE).to_numpy()
    by_age = [*key, "age"]
    found = ledger.sum_by(stated[is_counted], by_age)
    wanted = ledger.sum_by(planned[planned["age"] != NONE], by_age)
    yield from ledger.require_totals(f"the age of goods to {action}", by_age, found, EXACTLY, wanted)
    pooled = stated[~is_counted]
    has_age = np.isfinite(ledger.shelf_life[pooled["product"]]) & (action in ("ship", "dispose"))
    yield from ledger.forbid(
        f"an age to {action} is wrongly blank or given", pooled, has_age == (pooled["age"] == NONE)
    )
    oldest = ledger.find_oldest_age(pooled.assign(age=NONE))
    yield from ledger.require(f"the age of goods to {action}", pooled, "age", AT_MOST, oldest)


def _check_vehicles(ledger: Ledger, stated: Rows, shipments: Rows) -> Iterator[str]:
    """Each lane says once how many, and what they cost."""
    booked = stated[stated["vehicles"].notna()]
    yield from ledger.forbid("vehicles are booked twice", booked, booked.duplicated(DEPARTURE))
    vehicles = read_floats(shipments["vehicles"], 0)
    hire = vehicles * read_floats(ledger.lanes["vehicle_cost"], 0)[shipments["lane"].to_numpy(int)]
    for column, figures in (("vehicles", vehicles), ("vehicle_cost", hire)):
        found = ledger.sum_by(stated, DEPARTURE, read_floats(stated[column], 0))
        wanted = ledger.sum_by(shipments, DEPARTURE, figures)
        yield from ledger.require_totals(f"an action's {column}", DEPARTURE, found, EXACTLY, wanted)


def _check_deliveries(ledger: Ledger, stated: Rows) -> Iterator[str]:
    """A purchase that is to be delivered somewhere is shipped there or thrown away, and is due on arrival."""
    sent_on = stated[stated["deliver_to"].notna()]
    sent_on = sent_on.assign(destination=ledger.encode("site", sent_on["deliver_to"]))
    shipments = stated[stated["action"] == "ship"]
    key = [*GOODS, "destination"]
    shipments = shipments[shipments["age"] <= 0]
    quantity = ledger.sum_for(sent_on, shipments, key)
    thrown_away = ledger.sum_for(
        sent_on, stated[(stated["action"] == "dispose") & (stated["age"] <= 0)], GOODS
    )
    yield from ledger.require("a purchase that is sent on", sent_on, "quantity", AT_LEAST, quantity)
    yield from ledger.require(
        "a purchase that is sent on", sent_on, "quantity", AT_MOST, quantity + thrown_away
    )
    arrival = ledger.sum_for(
        sent_on, shipments, key, shipments["quantity"] * read_floats(shipments["due_period"])
    )
    arrival = arrival / np.where(quantity > 0, quantity, np.nan)
    yield from ledger.require("when a purchase is delivered", sent_on, "due_period", EXACTLY, arrival)


def _check_outputs(ledger: Ledger, stated: Rows) -> Iterator[str]:
    lines = ledger.encode_columns(ledger.study["recipes"], ["recipe", "product"])
    made = stated.assign(product=ledger.encode("product", stated["output"]))
    per_run = ledger.sum_for(made, lines, ["recipe", "product"], read_floats(lines["output"], 0))
    found = read_floats(stated["output_quantity"], 0)
    yield from ledger.require(
        "what batches are to give", stated, found, EXACTLY, per_run * stated["quantity"]
    )
    made = made[per_run > 0]
    yield from check_product_labels(ledger, "actions", made.assign(unit=made["output_unit"]))


def _check_labels(ledger: Ledger, stated: Rows) -> Iterator[str]:
    is_make = stated["action"] == "make"
    priced = stated["quantity"] * read_floats(stated["unit_cost"], 0)
    yield from ledger.require("an action's amount", stated, "amount", EXACTLY, priced)
    yield from ledger.forbid(
        "an action has no id of its own", stated, stated["id"].isna() | stated["id"].duplicated()
    )
    yield from ledger.forbid(
        "only period 1 is firm", stated, find_differences(stated["firm"], stated["period"] == 1)
    )
    currency = ledger.study.settings.units.named_currency
    yield from ledger.forbid("an action's currency", stated, stated["currency"].fillna("") != currency)
    yield from ledger.forbid("make counts batches", stated, is_make & (stated["unit"] != "batch"))
    yield from check_product_labels(ledger, "actions", stated[~is_make])
    for prefix in ("", "due_"):
        yield from check_dates(ledger, "actions", stated, f"{prefix}date", stated[f"{prefix}period"])
    left = ledger.shelf_life[stated["product"]] - 1 - stated["age"]
    has_date = (stated["age"] != NONE) & (left * (ledger.study.settings.period_days or 1) <= MAX_LIFE_DAYS)
    sell_by = list_last_days(ledger, (stated["period"] + left).where(has_date))
    yield from ledger.forbid("an action's sell_by", stated, find_differences(stated["sell_by"], sell_by))
