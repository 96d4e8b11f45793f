"""What demand stays short, and what goes with that in the plan's own tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits, weigh_table
from provender.core.study import Study
from provender.core.wording import amount, capitalised, counted, listed, percent
from provender.models.common.shortage_places import where_short
from provender.models.common.weighting import weigh_rows
from provender.models.registry import get_model
from provender.tasks.report.figures import quantity_unit

FULL = 0.99  # of a capacity
NEGLIGIBLE = 1e-4  # of demand: whole vehicles and rounding leave that much
NOTABLE = 0.05  # of the shortage
_WHEN = ["scenario", "period"]


def shortfall(study: Study, plan: Plan, cause: str) -> list[str]:
    """`cause` is the model's own account, if it has one."""
    service = weigh_table(study, plan, "service")
    service = service.assign(short=weigh_rows(study, service, "shortage"))
    total = service["short"].sum()
    demand = weigh_rows(study, service, "demand").sum()
    if not demand > 0:
        return []
    if total <= 1e-9 * demand:
        return [f"Nothing: all demand is met{' in every scenario' if len(plan['scenarios']) > 1 else ''}."]
    where = where_short(service.fillna({"product": ""}).groupby(["site", "product"])["short"].sum())
    service = service[service["short"] > 1e-6 * total]
    lacking = _describe_shortage(study, total, service["product"])
    text = f"{lacking}, or {percent(total / demand)} of demand, {where}."
    if total < NEGLIGIBLE * demand:
        return [text]
    return [f"{text} {cause or _cause(study, plan, service)}"]


def _describe_shortage(study: Study, total: float, products: pd.Series) -> str:
    """`total` is in the study's unit. If it is all of one product, it is said in that one's too."""
    units = ProductUnits.of(study)
    product = products.iloc[0]
    weighed = amount(total, quantity_unit(study))
    if products.nunique(dropna=False) > 1 or product not in units.own:
        return weighed
    return f"{units.describe(total / units.weights[product], product)} of {product} ({weighed})"


def tested_shortfall(study: Study, plan: Plan, run: Mapping[str, Any], cause: str) -> list[str]:
    """The test's shortage. The plan's own scenarios are few, and may happen to be calm or harsh."""
    if not plan["service"]["demand"].any() and run["test_fill_rate"] == 1:
        return []
    scenarios = counted(run["test_count"], "scenario")
    lacking = 1 - run["test_fill_rate"]
    if lacking <= 1e-9:
        texts = [f"Nothing in the test: all demand is met in its {scenarios}."]
    elif run.get("test_shortage") is None:  # the run was stored before tests kept their shortage
        texts = [f"In the test, {percent(lacking)} of demand on average."]
    else:
        where = f", {run['test_short_at']}" if run.get("test_short_at") else ""
        texts = [
            f"In the test, {amount(run['test_shortage'], quantity_unit(study))} on average, or"
            f" {percent(lacking)} of demand{where}. Some is short in {percent(run['test_short_share'])} of"
            f" its {scenarios}."
        ]
    service = weigh_table(study, plan, "service")
    if weigh_rows(study, service, "shortage").sum() > NEGLIGIBLE * weigh_rows(study, service, "demand").sum():
        short = service.assign(short=weigh_rows(study, service, "shortage"))
        if why := cause or _cause(study, plan, short[short["short"] > 1e-6 * short["short"].sum()]):
            texts.append(
                f"The plan's own scenarios {'also have' if lacking > 1e-9 else 'do have'} a shortage. {why}"
            )
    return texts


def _cause(study: Study, plan: Plan, short: pd.DataFrame) -> str:
    cells = pd.MultiIndex.from_frame(short[[*_WHEN, "site"]])
    customers = set(short["site"])

    def at(struck: pd.DataFrame) -> NDArray[np.bool_]:
        return np.asarray(cells.isin(pd.MultiIndex.from_frame(struck)))

    def beyond(struck: pd.DataFrame) -> NDArray[np.bool_]:
        return at(struck.merge(_supplied(plan, set(struck["site"]), customers))[[*_WHEN, "customer"]])

    sites = _struck(study, "site")
    lanes = _struck(study, "destination")
    itself = at(sites)
    cut_off = (at(lanes) | beyond(lanes)) & ~itself
    upstream = beyond(sites) & ~itself & ~cut_off
    during = {
        "the customer itself is hit": itself,
        "a route to it is cut": cut_off,
        "a site that supplies it is hit": upstream,
    }
    shares = {words: short["short"][rows].sum() / short["short"].sum() for words, rows in during.items()}
    parts = [f"{percent(share)} falls while {words}" for words, share in shares.items() if share >= NOTABLE]
    sentences = [f"Of that, {listed(parts)}."] if parts else []
    if 1 - sum(shares.values()) >= 4 * NOTABLE:
        limit = _limit(study, plan, short[~(itself | cut_off | upstream)])
        sentences.append(f"At other times {limit}" if parts else capitalised(limit))
    return " ".join(sentences)


def _struck(study: Study, column: str) -> pd.DataFrame:
    """When each site is named in this column of any table of losses."""
    found = [study["outages"].head(0)[[*_WHEN, "site"]]]
    for name, table in study.declarations.items():
        if {"loss", column, *_WHEN} <= set(table.names):
            rows = study.resolved(name).query("loss > 0")
            found.append(rows[_WHEN].assign(site=rows[column]))
    return pd.concat(found).dropna().drop_duplicates()


def _supplied(plan: Plan, sites: set[str], customers: set[str]) -> pd.DataFrame:
    """Each of these sites with each of these customers that its goods reach, or are meant to."""
    links = pd.concat([plan[table][["origin", "destination"]] for table in ("flows", "assignments")])
    onward = links.groupby("origin")["destination"].agg(set).to_dict()
    pairs = []
    for site in sorted(sites):
        reached = set[str]()
        newest = {site}
        while newest := {end for each in newest for end in onward.get(each, ())} - reached:
            reached |= newest
        pairs += [(site, customer) for customer in reached & customers]
    return pd.DataFrame(pairs, columns=["site", "customer"], dtype="str")


def _limit(study: Study, plan: Plan, short: pd.DataFrame) -> str:
    if study.settings.periods > 1 and "arrival_period" in plan["flows"]:
        arrival = plan["flows"]["arrival_period"]
        first = arrival[arrival > plan["flows"]["period"]].min()
        if pd.notna(first) and short["short"][short["period"] < first].sum() > short["short"].sum() / 2:
            return f"most comes before period {first}, the first in which goods with a lead time can arrive."
    loads = get_model(study.settings.model).loads(study, plan)
    full = loads[(loads["used"] >= FULL * loads["capacity"]) & loads["period"].isin(short["period"])]
    serving = _supplied(plan, set(full["site"]), set(short["site"]))["site"].unique()
    if len(serving):
        return f"sites that supply them are full: {listed(serving, 3)}."
    return (
        "no site is full on average: supply or lanes fall short, or the sale would cost more than it earns."
    )
