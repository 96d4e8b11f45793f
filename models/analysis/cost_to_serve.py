"""Share a plan's expected cost out among its customers, from the result tables alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from provender.core.plan import Plan
from provender.core.results import RISK_PREMIUM
from provender.core.study import Study
from provender.models.analysis.results import COST_TO_SERVE

__all__ = ["COST_TO_SERVE", "cost_to_serve"]

MOST_LEGS = 100  # flows between hubs may go round in circles
NOWHERE = ""  # no site has this name, and no flow leaves it
ON_FARMS = ("bird", "chick", "feed", "daily", "cleaning", "quality")


@dataclass(frozen=True)
class Driver:
    """Cost categories with one of `words` in their name arise where these activities do, at `rate` a unit."""

    words: tuple[str, ...]
    activities: tuple[str, ...]
    rate: str | None = None


DRIVERS = (
    Driver(("production",), ("made",), "unit_cost"),
    Driver(("processing",), ("slaughtered",)),
    Driver(("purchase", "order"), ("ordered",), "purchase_cost"),
    Driver(("outsourc",), ("outsourced",), "outsourcing_cost"),
    Driver(("backup",), ("backup",), "backup_cost"),
    Driver(("fortification",), ("protected",), "fortification_cost"),
    Driver(("expansion",), ("expanded",), "expansion_cost"),
    Driver(("expiry", "spoilage"), ("expired", "decayed", "discarded"), "expiry_cost"),
)


def cost_to_serve(study: Study, plan: Plan) -> pd.DataFrame:
    """Each cost line is placed at the sites where it arises, then follows their expected flows downstream.

    What reaches no customer, such as an idle site's cost, is shared by quantity delivered.
    Revenue and the risk premium are not costs, and are left out.
    """
    tables = _weighted(plan)
    delivered = tables["service"].groupby("site")["delivered"].sum()
    costs = tables["costs"][tables["costs"]["category"] != RISK_PREMIUM]
    parts = []
    for category, lines in costs.groupby("category", sort=False):
        amount = lines["amount"].sum()
        if amount <= 0:
            continue
        if delivered.empty:
            parts.append(pd.DataFrame({"category": [category], "driver": "no customer", "amount": amount}))
            continue
        driver, at_sites = _arises(category, lines["scenario"].isna().all(), study, tables)
        if not at_sites.sum() > 0:
            driver, at_sites = "quantity delivered", _fallback(tables["service"])
        shares = _downstream(at_sites / at_sites.sum(), tables["flows"], delivered.index)
        shares += max(0.0, 1 - shares.sum()) * _fallback(tables["service"])
        share = (amount * shares / shares.sum())[shares > 1e-12]
        per_unit = share / delivered.where(delivered > 0).reindex(share.index)
        rows = pd.DataFrame({"category": category, "driver": driver, "amount": share, "per_unit": per_unit})
        parts.append(rows.rename_axis("site").reset_index())
    table = COST_TO_SERVE.frame(pd.concat(parts, ignore_index=True) if parts else ())
    return table.sort_values("site", kind="stable", ignore_index=True)


def _weighted(plan: Plan) -> dict[str, pd.DataFrame]:
    """The plan's tables with quantities and money times their scenario's probability."""
    probability = plan["scenarios"].set_index("scenario")["probability"]
    tables = {"design": plan["design"]}
    for name in ("flows", "inventory", "operations", "service", "costs"):
        rows = plan[name]
        weight = probability.reindex(rows["scenario"]).fillna(1.0).to_numpy()
        sums = {"quantity", "cost", "demand", "delivered", "shortage", "amount"} & set(rows)
        tables[name] = rows.assign(**{column: rows[column] * weight for column in sums})
    return tables


def _arises(
    category: str, first_stage: bool, study: Study, tables: dict[str, pd.DataFrame]
) -> tuple[str, pd.Series]:
    """What drives a cost line, and each site's weight in it."""
    flows = tables["flows"]
    from_farms = flows["origin"].isin(study.sites("farm"))
    if category in ("live_transport", "product_transport"):
        return "lane costs", _lane_costs(flows[from_farms == (category == "live_transport")])
    if any(word in category for word in ON_FARMS):
        return "quantity that farms send", flows[from_farms].groupby("origin")["quantity"].sum()
    if "transport" in category:
        of_mode = flows["mode"] == category.removeprefix("transport_")
        return "lane costs", _lane_costs(flows[of_mode] if of_mode.any() else flows)
    if any(word in category for word in ("shortage", "lost_sale")):
        return "shortage", _priced(tables["service"], "shortage", "lost_sale_cost", study)
    if "min_fill" in category:
        return "shortage", tables["service"].groupby("site")["shortage"].sum()
    if "holding" in category:
        return "stock held", _priced(tables["inventory"], "quantity", "holding_cost", study)
    if first_stage:
        return "fixed cost of the sites used", tables["design"].groupby("site")["fixed_cost"].sum()
    for driver in DRIVERS:
        if any(word in category for word in driver.words):
            rows = tables["operations"][tables["operations"]["activity"].isin(driver.activities)]
            words = " or ".join(sorted(set(rows["activity"])))
            if "made" in driver.activities:
                return f"quantity {words}", _less_unshipped(
                    _priced(rows, "quantity", driver.rate, study), tables
                )
            return f"quantity {words}", _priced(rows, "quantity", driver.rate, study)
    return "", pd.Series(dtype=float)


def _less_unshipped(weights: pd.Series, tables: dict[str, pd.DataFrame]) -> pd.Series:
    """What is paid for and never shipped served nobody, so all customers bear it."""
    operations = tables["operations"]
    made, left = (
        operations[operations["activity"] == name].groupby("site")["quantity"].sum()
        for name in ("made", "unshipped")
    )
    unused = weights * (left / made).reindex(weights.index).fillna(0.0)
    return pd.concat([weights - unused, pd.Series({NOWHERE: unused.sum()})])


def _lane_costs(flows: pd.DataFrame) -> pd.Series:
    return flows.groupby("destination")["cost"].sum()


def _priced(rows: pd.DataFrame, column: str, rate: str | None, study: Study) -> pd.Series:
    """Quantities at the study's rates, by site, or by customer where a row is earmarked for one."""
    values = rows[column]
    for table, key in (("sites", "site"), ("supply", "site"), ("products", "product")):
        if table in study.tables and rate in study[table]:
            priced = rows[column] * rows[key].map(study[table].groupby(key)[rate].mean()).astype(float)
            if priced.sum() > 0:
                values = priced
                break
    return values.groupby(rows["customer"].fillna(rows["site"]) if "customer" in rows else rows["site"]).sum()


def _fallback(service: pd.DataFrame) -> pd.Series:
    """Each customer's share of deliveries; if there are none, of demand; if there is none, an equal one."""
    sums = service.groupby("site")[["delivered", "demand"]].sum().assign(equal=1.0)
    basis = next(sums[column] for column in sums if sums[column].sum() > 0)
    return basis / basis.sum()


def _downstream(at_sites: pd.Series, flows: pd.DataFrame, customers: pd.Index) -> pd.Series:
    """Pass each site's amount on in proportion to what it sends, until it rests with customers."""
    lanes = flows[(flows["quantity"] > 0) & ~flows["origin"].isin(customers)]
    sites = pd.Index(sorted({*at_sites.index, *lanes["origin"], *lanes["destination"], *customers}))
    split = lanes["quantity"] / lanes.groupby("origin")["quantity"].transform("sum")
    ends = sites.get_indexer(lanes["destination"]), sites.get_indexer(lanes["origin"])
    onward = csr_array((split.to_numpy(), ends), shape=(len(sites), len(sites)))
    moving, reached = at_sites.reindex(sites, fill_value=0.0).to_numpy(float), np.zeros(len(sites))
    for _ in range(MOST_LEGS):
        reached += moving
        moving = onward @ moving
    return pd.Series(reached, index=sites).reindex(customers)
