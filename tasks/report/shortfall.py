"""What demand stays short, and what goes with that in the plan's own tables."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import amount, capitalised, listed, percent
from provender.models.common.weighting import weighted
from provender.models.registry import get_model
from provender.tasks.report.figures import quantity_unit

FULL = 0.99  # of a capacity
NEGLIGIBLE = 1e-4  # of demand: whole vehicles and rounding leave that much
NOTABLE = 0.05  # of the shortage
_WHEN = ["scenario", "period"]


def shortfall(study: Study, plan: Plan, cause: str) -> list[str]:
    """`cause` is the model's own account, if it has one."""
    service = plan["service"].assign(short=weighted(study, plan["service"], "shortage"))
    total, demand = service["short"].sum(), weighted(study, service, "demand").sum()
    if not demand > 0:
        return []
    if total <= 1e-9 * demand:
        return [f"Nothing: all demand is met{' in every scenario' if len(plan['scenarios']) > 1 else ''}."]
    service = service[service["short"] > 1e-6 * total]
    name = service["site"]
    if plan["service"]["product"].nunique() > 1:
        name = name + (" (" + service["product"] + ")").fillna("")
    worst = service["short"].groupby(name).sum().sort_values(ascending=False, kind="stable").index
    where = f"{'chiefly at' if len(worst) > 3 else 'at'} {listed(worst[:3])}"
    text = f"{amount(total, quantity_unit(study))}, or {percent(total / demand)} of demand, {where}."
    if total < NEGLIGIBLE * demand:
        return [text]
    return [f"{text} {cause or _cause(study, plan, service)}"]


def _cause(study: Study, plan: Plan, short: pd.DataFrame) -> str:
    cells, customers = pd.MultiIndex.from_frame(short[[*_WHEN, "site"]]), set(short["site"])

    def at(struck: pd.DataFrame) -> NDArray[np.bool_]:
        return np.asarray(cells.isin(pd.MultiIndex.from_frame(struck)))

    def beyond(struck: pd.DataFrame) -> NDArray[np.bool_]:
        return at(struck.merge(_supplied(plan, set(struck["site"]), customers))[[*_WHEN, "customer"]])

    sites, lanes = _struck(study, "site"), _struck(study, "destination")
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
        reached, newest = set[str](), {site}
        while newest := {end for each in newest for end in onward.get(each, ())} - reached:
            reached |= newest
        pairs += [(site, customer) for customer in reached & customers]
    return pd.DataFrame(pairs, columns=["site", "customer"], dtype="str")


def _limit(study: Study, plan: Plan, short: pd.DataFrame) -> str:
    if study.settings.periods > 1 and "arrival_period" in plan["flows"]:
        arrival = plan["flows"]["arrival_period"]
        first = arrival[arrival > plan["flows"]["period"]].min()
        if pd.notna(first) and short["short"][short["period"] < first].sum() > short["short"].sum() / 2:
            return f"most comes before period {first}, when the first orders arrive."
    loads = get_model(study.settings.model).loads(study, plan)
    full = loads[(loads["used"] >= FULL * loads["capacity"]) & loads["period"].isin(short["period"])]
    serving = _supplied(plan, set(full["site"]), set(short["site"]))["site"].unique()
    if len(serving):
        return f"sites that supply them are full: {listed(serving, 3)}."
    return (
        "no site is full on average: supply or lanes fall short, or the sale would cost more than it earns."
    )
