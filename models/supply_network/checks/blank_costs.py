"""Costs that are blank where like rows have one, on rows whose cost a plan could pay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.row_warnings import warn_rows
from provender.models.supply_network.network.arrays import ABSENT, Array
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

# Costs that may be blank, and what makes rows alike.
ALIKE: dict[str, dict[str, list[str]]] = {
    "sites": {"handling_cost": ["role"], "closing_cost": ["role", "status"]},
    "capacities": {"fixed_cost": ["role"]},
    "products": {"disposal_cost": ["group", "resource", "shelf_life"]},
    "supply": {"unit_cost": ["resource"]},
    "production": {"unit_cost": ["recipe"], "setup_cost": ["recipe"]},
    "lanes": {"unit_cost": ["mode", "product", "by_vehicle"], "vehicle_cost": ["mode", "vehicle_capacity"]},
    "demand": {"price": ["product", "role"], "lost_sale_cost": ["product", "role"]},
    "storage": {"holding_cost": []},
    "reserves": {"unit_cost": [], "release_cost": []},
}
COUNTS_AS_ZERO = ("it is blank, and so counts as 0, but like rows have one", "Give it, or write 0.")
# A bare 0 would be the wrong advice here: it lets the plan drop the demand.
MUST_BE_MET = (
    "it is blank, and so this demand must be met in full at any cost, but like rows have one",
    "Give it. If the demand must be met, write 0 here and 1 under min_fill.",
)


def check_blank_costs(study: Study, network: Network, scenarios: Scenarios) -> Iterator[Issue]:
    for table, columns in ALIKE.items():
        for column, alike in columns.items():
            cells = study[table][column]
            if cells.count() in (0, len(cells)) or (column == "price" and len(study["prices"])):
                continue
            blank = np.intersect1d(
                _find_odd_blanks(study, table, column, alike),
                _find_paying_rows(network, scenarios, table, column),
            )
            if table == "demand":
                terms = study[table][["price", "lost_sale_cost", "min_fill"]].iloc[blank]
                firm = terms.isna().all(axis=1).to_numpy()
                firm = firm & np.isin(blank, network.demand.row[network.demand.min_fill == 1])
                yield from warn_rows(study, table, blank[firm], column, *MUST_BE_MET)
                blank = blank[~firm]
                if (
                    column == "lost_sale_cost"
                ):  # never paid where all must be sold, and seldom where none need be
                    can_be_lost = (network.demand.min_fill < 1) & ~network.demand.is_optional
                    blank = np.intersect1d(blank, network.demand.row[can_be_lost])
            yield from warn_rows(study, table, blank, column, *COUNTS_AS_ZERO)


def _find_odd_blanks(study: Study, table: str, column: str, alike: list[str]) -> Array:
    rows = _add_traits(study, study[table])
    given = rows[column].notna()
    likes = [rows[name] for name in alike] or np.zeros(len(rows))
    blank = ~given & (rows[column].fillna(0) != 0).groupby(likes, dropna=False).transform("any")
    if column == "vehicle_cost":  # it belongs to the lane, so one of its rows is enough
        blank &= ~rows["by_vehicle"]
    return np.flatnonzero(blank)


def _add_traits(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the traits of ALIKE that are no columns of their own."""
    if "site" in rows:
        roles = study["sites"].set_index("site")["role"]
        rows = rows.assign(role=rows["site"].map(roles).where(rows["site"].isin(roles.index), rows["site"]))
    if "product" in rows:
        resources = study["products"].loc[study["products"]["resource"].astype(bool), "product"]
        rows = rows.assign(resource=rows["product"].isin(resources))
    if "vehicle_cost" in rows:
        route = [rows[name] for name in ("origin", "destination", "mode")]
        priced = rows["vehicle_cost"].notna().groupby(route, dropna=False).transform("any")
        rows = rows.assign(by_vehicle=priced)
    return rows


def _find_paying_rows(network: Network, scenarios: Scenarios, table: str, column: str) -> Array:
    """The rows that win somewhere and are not switched off, so that this cost of theirs can count."""
    sites = network.sites
    if column == "handling_cost":
        return usable.select_cargo(network).origin
    if column == "closing_cost":
        return np.flatnonzero(sites.closed | (sites.sized & ~sites.must_open))
    if column == "vehicle_cost":
        cargo = usable.select_cargo(network)
        return cargo.row[np.isfinite(network.lanes.vehicle_capacity[cargo.lane])]
    if table == "products":
        return np.flatnonzero(~network.products.resource)
    if table == "demand":  # order lines with terms of their own take none of these blanks for granted
        return network.demand[(scenarios.demand > 0).any(axis=0) & (network.demand.line == ABSENT)].row
    if table == "capacities":
        return network.sizes.row[
            (network.sizes.capacity > 0) | np.isin(network.sizes.site, network.demand.site)
        ]
    entries = {
        "supply": usable.select_supply,
        "production": usable.select_runs,
        "lanes": usable.select_cargo,
        "storage": usable.select_storage,
        "reserves": usable.select_reserves,
    }
    return entries[table](network).row
