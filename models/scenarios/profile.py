"""Scenarios as numbers: what each one takes from each site, and what it asks for."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.groups import PRODUCT_RANK, Axis, expand_groups, keep_most_specific
from provender.core.product_units import ProductUnits
from provender.core.study import Study
from provender.models.scenarios.generator import ScenarioTables

Array = NDArray[np.float64]
WHEN = ("scenario", "period")


@dataclass(frozen=True)
class Profile:
    """Arrays by scenario and site, summed over the horizon, and the outages as unbroken spells."""

    hits: NDArray[np.int64]
    lost_capacity: Array
    demand: Array
    spells: pd.DataFrame
    lost_parts: pd.DataFrame  # lost capacity by scenario and lane, or by product or recipe at a site
    lost_by_role: Array  # by scenario, role and period


def profile_scenarios(study: Study, tables: ScenarioTables) -> Profile:
    scenarios = pd.Index(tables["scenarios"]["scenario"])
    sites = pd.Index(study["sites"]["site"])
    base, demand = _read_demand(study, tables.get("scenario_demand"), scenarios, sites)
    loss = _read_loss(study, tables.get("outages"), scenarios, sites)

    change = np.diff(loss, axis=2, prepend=0.0, append=0.0) != 0
    lost = loss > 0
    scenario, site, first = np.nonzero(lost & change[:, :, :-1])
    spells = {
        "scenario": scenarios.take(scenario),
        "site": sites.take(site),
        "first_period": first + 1,
        "last_period": np.nonzero(lost & change[:, :, 1:])[2] + 1,
        "loss": loss[scenario, site, first],
    }
    sizes = _measure_sites(study, sites, base)
    roles = pd.get_dummies(study["sites"]["role"].fillna("")).to_numpy(float)
    return Profile(
        _count_beginnings(lost),
        loss.sum(axis=2) * sizes,
        demand.sum(axis=2),
        pd.DataFrame(spells),
        _sum_lost_parts(study, tables, pd.Series(sizes, sites)).reindex(scenarios, fill_value=0.0),
        (roles.T * sizes) @ loss,
    )


def _sum_lost_parts(study: Study, tables: ScenarioTables, sizes: pd.Series) -> pd.DataFrame:
    """A column for each thing that any table of losses strikes, other than a whole site."""
    found = [pd.DataFrame(index=pd.Index([], dtype="str"))]
    for name, rows in ((name, rows) for name, rows in tables.items() if "loss" in rows):
        key = [each for each in study.declarations[name].key if each in rows and each not in WHEN]
        parts = [each for each in key if each != "site"]
        if parts and len(struck := rows.dropna(subset=parts, how="all")):
            size = struck[key[0]].map(sizes).astype(float).fillna(sizes.mean())
            lasting = struck["period"].isna() if "period" in struck else True
            lost = struck["loss"] * size * np.where(lasting, study.settings.periods, 1)
            label = reduce(lambda text, each: text + "/" + struck[each].astype("str").fillna(""), key, name)
            found.append(lost.groupby([struck["scenario"], label]).sum().unstack())
    return pd.concat(found, axis=1).fillna(0.0)


def count_hits_by_site(study: Study) -> NDArray[np.int64]:
    """The outages that begin, by scenario and site, in the study's own scenarios."""
    scenarios = pd.Index(study["scenarios"]["scenario"])
    sites = pd.Index(study["sites"]["site"])
    return _count_beginnings(_read_loss(study, study["outages"], scenarios, sites) > 0)


def _count_beginnings(lost: NDArray[np.bool_]) -> NDArray[np.int64]:
    counts: NDArray[np.int64] = lost[:, :, 0] + (lost[:, :, 1:] & ~lost[:, :, :-1]).sum(axis=2)
    return counts


def _read_loss(study: Study, rows: pd.DataFrame | None, scenarios: pd.Index, sites: pd.Index) -> Array:
    """Where outages strike parts of a site, such as one product, the site's loss is the largest."""
    none = np.zeros((len(sites), study.settings.periods))
    if rows is None or rows.empty:
        return _by_period(None, "loss", scenarios, sites, none)
    key = study.declarations["outages"].key
    parts = [name for name in key if name in rows and name not in (*WHEN, "site")]
    kinds = [each for _, each in rows.groupby(parts, dropna=False)] if parts else [rows]
    return reduce(np.maximum, (_by_period(each, "loss", scenarios, sites, none) for each in kinds))


def _read_demand(
    study: Study, rows: pd.DataFrame | None, scenarios: pd.Index, sites: pd.Index
) -> tuple[Array, Array]:
    """All products' demand by site and period: as in its table, and in each scenario."""
    table = study.resolved("demand")
    weights = ProductUnits.of(study).weights
    usual = np.zeros((len(sites), study.settings.periods))
    total = np.zeros((len(scenarios), *usual.shape))
    for product, own in table.groupby("product", dropna=False) if "product" in table else [(None, table)]:
        base = np.zeros_like(usual)
        changed = rows
        cells = sites.get_indexer(own["site"]), own["period"].to_numpy(int) - 1
        np.add.at(base, cells, own["quantity"].to_numpy(float))
        if rows is not None and "product" in rows:
            changed = pd.concat([rows[rows["product"].isna()], rows[rows["product"] == product]])
        weight = weights.get(str(product), 1.0)
        usual += weight * base
        total += weight * _by_period(changed, "quantity", scenarios, sites, base)
    return usual, total


def _by_period(
    rows: pd.DataFrame | None, column: str, scenarios: pd.Index, sites: pd.Index, base: Array
) -> Array:
    """A scenario table's values by scenario, site and period; `base` where it has no row."""
    values = np.repeat(base[None], len(scenarios), axis=0)
    if rows is not None and not rows.empty:
        # Of rows that are level, such as two kinds of outage at one site, the last counts.
        rows = rows.reindex(columns=["scenario", "site", "period", column]).iloc[::-1]
        axes = {
            "scenario": Axis(scenarios.tolist()),
            "site": Axis(sites.tolist()),
            "period": Axis(range(1, base.shape[1] + 1), rank=PRODUCT_RANK),  # it is compared first
        }
        cells, _ = keep_most_specific(expand_groups("the scenarios", rows, axes))
        values[cells["scenario"], cells["site"], cells["period"]] = rows[column].to_numpy(float)[cells.row]
    return values


def _measure_sites(study: Study, sites: pd.Index, demand: Array) -> Array:
    """What a site could handle in a period: a customer its demand, and no site more than all demand."""
    own = np.full(len(sites), demand.sum(axis=0).mean())
    for rows in (study[table] for table in ("supply", "capacities") if "capacity" in study[table]):
        own = np.fmin(own, rows.groupby("site")["capacity"].max().reindex(sites).to_numpy(float))
    return np.asarray(np.where(study.is_customer, demand.mean(axis=1), own))
