"""What the tables leave unsaid: demand and supply where none is given, and what part each site plays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.study import Study
from provender.models.depot_siting.declarations import CUSTOMER, DEPOT, SUPPLIER, SitingOptions


def count_alike(study: Study) -> Study:
    """With no demand every customer counts as 1, and with no supply every supplier."""
    for table, column, role in (("demand", "quantity", CUSTOMER), ("supply", "capacity", SUPPLIER)):
        if study[table].empty and table not in study.given and (names := study.sites(role)):
            study = study.with_tables(**{table: pd.DataFrame({"site": names, column: 1.0})})
            method = f"with no {table} table, every {role} counts as 1"
            study = study.with_derivations(table, column, study[table], method)
    return study


def is_flat(study: Study) -> bool:
    return bool(study["sites"]["x"].notna().any())


def flat_distances(study: Study) -> Study:
    """Fill the blank distances of lanes between sites that have x and y."""
    lanes = study["lanes"]
    sites = study["sites"].set_index("site")
    blank = lanes[lanes["distance_km"].isna()]
    if blank.empty or not is_flat(study):
        return study
    sides = [blank["origin"].map(sites[axis]) - blank["destination"].map(sites[axis]) for axis in "xy"]
    filled = blank.assign(distance_km=np.hypot(*sides).clip(lower=study.settings.derive.min_distance_km))
    study = study.with_derivations(
        "lanes", "distance_km", filled.dropna(subset="distance_km"), "straight line"
    )
    return study.with_tables(lanes=lanes.fillna({"distance_km": filled["distance_km"]}))


def holds_both_ways(starts: NDArray[np.intp], ends: NDArray[np.intp]) -> bool:
    """A table that lists no pair in both directions is half of a distance chart."""
    size = max(starts.max(initial=0), ends.max(initial=0)) + 1
    apart = starts != ends
    return not np.isin((starts * size + ends)[apart], (ends * size + starts)[apart]).any()


@dataclass(frozen=True)
class Parts:
    """The sites that are not closed, by name. `demand` and `supply` are totals over the horizon."""

    sites: pd.DataFrame
    existing: pd.DataFrame
    candidates: pd.DataFrame  # for `where: sites`
    orders: pd.DataFrame  # site, period and quantity
    demand: pd.Series
    supply: pd.Series  # of the suppliers that pull

    @classmethod
    def of(cls, study: Study) -> "Parts":
        sites = study["sites"].set_index("site")
        is_depot = (sites["role"] == DEPOT).to_numpy()
        status = sites["status"].to_numpy()
        live = status != "closed"
        exists = is_depot & (status == "open")
        offered = is_depot & (status == "candidate")
        candidates = sites[offered if offered.any() else live & ~exists]
        orders = _by_period(study, "demand", "quantity", sites.index[~live])
        supply = pd.Series(dtype=float)
        if SitingOptions.of(study).inbound_cost_per_unit_km:
            supply = _by_period(study, "supply", "capacity", sites.index[~live])
            supply = supply.groupby("site")["capacity"].sum()
        demand = orders.groupby("site")["quantity"].sum()
        return cls(sites[live], sites[exists], candidates, orders, demand, supply[supply > 0])


def _by_period(study: Study, table: str, column: str, closed: pd.Index) -> pd.DataFrame:
    rows = study.resolved(table)
    rows = rows[~rows["site"].isin(closed)] if len(closed) else rows
    return rows.groupby(["site", "period"], as_index=False)[column].sum()
