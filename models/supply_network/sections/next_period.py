"""The coming period: what to do, and which orders will be short and why."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.results import ORDERS
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import amount, capitalised, counted, listed
from provender.models.supply_network.checks.horizon import earliest, time_to_reach
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.results.actions import find_likeliest_scenario
from provender.models.supply_network.sections.limits import NAMES, name_of

CELL = ["site", "product", "period"]
MOST_EXPLAINED = 100  # the report shows no more rows
TRACE = 1e-6


def _when(study: Study, period: int) -> str:
    calendar = study.settings.calendar
    return f"period {period}" + (f" (from {calendar.first_day(period)})" if calendar else "")


def actions(study: Study, plan: Plan) -> Section | None:
    if (rows := plan.tables.get("actions")) is None or rows.empty:
        return None
    names = {
        "destination": "To",
        "quantity": f"Quantity ({study.settings.units.quantity})",
        "due_date": "Due",
    }
    table = rows.drop(columns="date").assign(due_date=rows["due_date"].dt.strftime("%Y-%m-%d"))
    text = "All of it is in the table actions, which is the workbook's first sheet."
    if (rows["action"] == "make").any():
        text += " What is made is counted in runs of the recipe."
    table = table.dropna(axis=1, how="all").rename(columns=names)
    return Section(f"What to do in {_when(study, 1)}", text, table=table, opens=True)


def short_orders(study: Study, plan: Plan) -> pd.DataFrame:
    """In the likeliest scenario. A forecast goes short before an order, and the latest order first.

    Demand in period 1 that has no order lines counts as one order.
    """
    service = plan["service"][
        plan["service"]["scenario"] == find_likeliest_scenario(study, len(study.periods))
    ]
    service = service[service["shortage"] > TRACE * (1 + service["demand"])]
    lines = study.records.get(ORDERS.name, ORDERS.frame())
    rows = service.merge(lines[["order", *CELL, "date", "quantity"]], how="left")
    rows = rows[rows["quantity"].notna() | (rows["period"] == 1)].sort_values(["period", "date", "order"])
    rows["quantity"] = rows["quantity"].fillna(rows["demand"])
    needed = rows.groupby(CELL, dropna=False)["quantity"].cumsum()
    rows["short"] = np.minimum(rows["quantity"], needed - rows["delivered"])
    return rows[rows["short"] > TRACE * (1 + rows["quantity"])]


def in_short(study: Study, rows: pd.DataFrame) -> str:
    named = rows["order"].dropna().unique()
    total = amount(rows["short"].sum(), study.settings.units.quantity)
    lines = counted(len(rows), "order line" if rows["date"].notna().all() else "demand line")
    return f"{lines} will be short, by {total} in all" + (f": {listed(named, 4)}." if len(named) else ".")


def in_brief(study: Study, plan: Plan) -> Iterator[str]:
    """For the first screen. Without dates there are no orders, and the report itself says what is short."""
    if len(rows := plan.tables.get("actions", ())):
        counts = plan["actions"]["action"].value_counts(sort=False)
        kinds = listed(f"{count:,} to {word}" for word, count in counts.items())
        yield f"Below, for {_when(study, 1)}, {counted(len(rows), 'action')}: {kinds}."
        if study.settings.start and len(short := short_orders(study, plan)):
            likeliest_only = " That is in the likeliest scenario." if len(plan["scenarios"]) > 1 else ""
            yield in_short(study, short) + likeliest_only


def shortages(study: Study, plan: Plan) -> Section | None:
    rows, unit = short_orders(study, plan), study.settings.units.quantity
    if rows.empty:
        ordered = len(study.records.get(ORDERS.name, ()))
        text = "Every order within the horizon is met" + (
            " in the likeliest scenario." if len(plan["scenarios"]) > 1 else "."
        )
        return Section("Orders that will be short", text, opens=True) if ordered else None
    reasons = list(_reasons(study, plan, rows.head(MOST_EXPLAINED)))
    table = pd.DataFrame(
        {
            "Order": rows["order"],
            "Site": rows["site"],
            "Product": rows["product"],
            "Due": rows["date"].dt.strftime("%Y-%m-%d").fillna("period " + rows["period"].astype("str")),
            f"Wanted ({unit})": rows["quantity"],
            f"Short ({unit})": rows["short"],
            "Why": reasons + [""] * (len(rows) - len(reasons)),
        }
    )
    text = in_short(study, rows) + (
        " That is in the likeliest scenario." if len(plan["scenarios"]) > 1 else ""
    )
    return Section("Orders that will be short", text, table=table.dropna(axis=1, how="all"), opens=True)


def _reasons(study: Study, plan: Plan, rows: pd.DataFrame) -> Iterator[str]:
    network, scenario = load_network(study), rows["scenario"].iloc[0]
    is_open = ~network.sites.closed & (
        ~network.sites.sized | study["sites"]["site"].isin(plan["design"]["site"]).to_numpy()
    )
    scenarios = load_scenarios(study, network)
    lost = scenarios.site_loss[list(scenarios.names).index(scenario)]
    network = replace(network, sites=replace(network.sites, closed=~is_open))
    first = earliest(network)
    fresh = earliest(replace(network, opening=network.opening[:0], under_way=network.under_way[:0]))
    limits = plan["marginal_values"]
    limits = limits[
        limits["kind"].isin(NAMES) & (limits["value"] > 0) & (limits["scenario"].fillna(scenario) == scenario)
    ]
    limits = limits.iloc[np.argsort(-(limits["value"] * limits["amount"]).to_numpy(), kind="stable")]
    at, of = network.site_names.numbered(limits["site"]), network.product_names.numbered(limits["product"])
    at = np.where(limits["kind"] == "lane", network.site_names.numbered(limits["destination"]), at)

    @cache
    def lead(site: int, product: int) -> Array:
        return time_to_reach(network, np.array([site]), np.array([product]))[0]

    sites, products = (
        network.site_names.numbered(rows["site"]),
        network.product_names.numbered(rows["product"]),
    )
    for site, product, period in zip(sites, products, rows["period"].to_numpy(int), strict=True):
        if not is_open[site]:
            yield "The plan closes this site."
        elif np.isinf(first[site, product]):
            yield "No open route can bring it here."
        elif first[site, product] >= period:
            yield f"None can be here before {_when(study, int(first[site, product]) + 1)}."
        else:
            ahead = lead(site, product)
            nearest = ahead.min(axis=1)
            wait = np.where(at < 0, 0, np.where(of < 0, nearest[at], ahead[at, of]))
            binding = limits[limits["period"].to_numpy(float, na_value=1) + wait <= period]
            hit = np.flatnonzero(
                (lost > 0).any(axis=1, where=np.arange(1, network.periods + 1) + nearest[:, None] <= period)
            )
            found = [f"{name_of(study, row)} is at its limit" for row in binding.head(1).to_dict("records")]
            if fresh[site, product] >= period:
                found.insert(0, "only the stock on hand and the runs under way can be here in time")
            if len(hit):
                found.insert(0, f"there is an outage at {listed(network.site_names.labels(hit), 2)}")
            yield capitalised("; ".join(found) or "serving it would cost more than it earns or saves") + "."
