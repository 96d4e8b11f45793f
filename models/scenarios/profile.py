"""Scenarios as numbers: what each one takes from each site, and what it asks for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.study import Study
from provender.models.scenarios.generator import ScenarioTables

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Profile:
    """Arrays by scenario and site, summed over the horizon, and the outages as unbroken spells."""

    hits: NDArray[np.int64]
    lost_capacity: Array
    demand: Array
    spells: pd.DataFrame


def profile(study: Study, tables: ScenarioTables) -> Profile:
    scenarios, sites = pd.Index(tables["scenarios"]["scenario"]), pd.Index(study["sites"]["site"])
    base = _base_demand(study, sites)
    loss = _by_period(tables.get("outages"), "loss", scenarios, sites, np.zeros_like(base))
    demand = _by_period(tables.get("scenario_demand"), "quantity", scenarios, sites, base)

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
    hits = _beginnings(lost)
    return Profile(
        hits, loss.sum(axis=2) * _sizes(study, sites, base), demand.sum(axis=2), pd.DataFrame(spells)
    )


def hits_by_site(study: Study) -> NDArray[np.int64]:
    """The outages that begin, by scenario and site, in the study's own scenarios."""
    scenarios, sites = pd.Index(study["scenarios"]["scenario"]), pd.Index(study["sites"]["site"])
    none = np.zeros((len(sites), study.settings.periods))
    return _beginnings(_by_period(study["outages"], "loss", scenarios, sites, none) > 0)


def _beginnings(lost: NDArray[np.bool_]) -> NDArray[np.int64]:
    counts: NDArray[np.int64] = lost[:, :, 0] + (lost[:, :, 1:] & ~lost[:, :, :-1]).sum(axis=2)
    return counts


def _base_demand(study: Study, sites: pd.Index) -> Array:
    rows = study.resolved("demand")
    base = np.zeros((len(sites), study.settings.periods))
    cells = sites.get_indexer(rows["site"]), rows["period"].to_numpy(int) - 1
    np.add.at(base, cells, rows["quantity"].to_numpy(float))
    return base


def _by_period(
    rows: pd.DataFrame | None, column: str, scenarios: pd.Index, sites: pd.Index, base: Array
) -> Array:
    """A scenario table's values by scenario, site and period; `base` where it has no row."""
    values = np.repeat(base[None], len(scenarios), axis=0)
    if rows is not None and not rows.empty:
        scenario, site = _positions(rows["scenario"], scenarios), _positions(rows["site"], sites)
        period = rows["period"].fillna(0).to_numpy(int) if "period" in rows else np.zeros(len(rows), int)
        given, blank = rows[column].to_numpy(float), period == 0
        values[scenario[blank], site[blank]] = given[blank, None]
        values[scenario[~blank], site[~blank], period[~blank] - 1] = given[~blank]
    return values


def _positions(names: pd.Series, known: pd.Index) -> NDArray[np.intp]:
    codes, distinct = pd.factorize(names)
    positions: NDArray[np.intp] = known.get_indexer(distinct)[codes]
    return positions


def _sizes(study: Study, sites: pd.Index, demand: Array) -> Array:
    """What a site could handle in a period: a customer its demand, and no site more than all demand."""
    limits = [
        study[table].groupby("site")["capacity"].max().reindex(sites) for table in ("supply", "capacities")
    ]
    own = np.fmin(np.fmin(*(limit.to_numpy(float) for limit in limits)), demand.sum(axis=0).mean())
    return np.asarray(np.where(study["sites"]["role"] == "customer", demand.mean(axis=1), own))
