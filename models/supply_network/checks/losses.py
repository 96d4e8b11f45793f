"""Partial losses that cut nothing, since a share of no limit is no limit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.errors import Issue
from provender.core.groups import Cells
from provender.core.study import Study
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.row_warnings import warn_rows
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.table_reader import TableReader
from provender.models.supply_network.network.tables import ProductionRows, SupplyRows

ROUTE = ["origin", "destination", "mode"]


def check_idle_losses(study: Study, network: Network) -> Iterator[Issue]:
    tables = [name for name in ("outages", "risks", "lane_outages") if len(study[name])]
    if not tables:
        return
    reader = TableReader(study)
    problem = "what this hits has no capacity, so a partial loss leaves it with no limit"
    mend = "Give it a capacity, or make the loss 1."
    for table in tables:
        rows = study[table].reindex(columns=["product", "recipe", *ROUTE, "period", "loss"])
        partial = ((rows["loss"] > 0) & (rows["loss"] < 1)).to_numpy()
        on_lane = rows[ROUTE].notna().any(axis=1).to_numpy() | (table == "lane_outages")
        idle = _find_idle_on_lanes(reader, network, rows[partial & on_lane])
        if (partial & ~on_lane).any():
            idle += _find_idle_at_sites(reader, network, table, rows, partial & ~on_lane)
        yield from warn_rows(study, table, idle, "loss", problem, mend)


def _find_idle_on_lanes(reader: TableReader, network: Network, rows: pd.DataFrame) -> list[int]:
    lanes = network.lanes[np.unique(usable.select_cargo(network).lane)]
    lanes = lanes[np.isinf(lanes.capacity)]
    found: list[int] = []
    for words, own in rows.groupby(ROUTE, dropna=False):
        if reader.match_lanes(lanes.origin, lanes.destination, lanes.mode, words).any():
            found += list(own.index)
    return found


def _find_idle_at_sites(
    reader: TableReader, network: Network, table: str, rows: pd.DataFrame, among: Array
) -> list[int]:
    supply = network.supply[np.isinf(network.supply.capacity)]
    runs = network.production
    # A recipe's loss also destroys runs under way, which needs no capacity.
    recipes = len(network.recipe_names.names)
    begun = network.under_way.site * recipes + network.under_way.recipe
    exposed = (runs.lead_time > 0) | np.isin(runs.site * recipes + runs.recipe, begun)
    runs = runs[np.isinf(runs.capacity) & ~exposed]
    periods = rows["period"].to_numpy(float, na_value=np.nan) - 1

    def find_hits(cells: Cells, keys: Array, unlimited: Array, when: Array) -> list[int]:
        period = periods[cells.row]
        then = np.isin(keys * network.periods + period, unlimited * network.periods + when)
        return list(cells.row[np.where(np.isnan(period), np.isin(keys, unlimited), then)])

    of_product = rows["product"].notna().to_numpy()
    of_recipe = rows["recipe"].notna().to_numpy()
    cells = reader.expand(table, among & ~of_product & ~of_recipe, site=reader.sites)
    found = find_hits(cells, cells["site"], *np.nonzero(_find_unlimited_sites(network)))
    cells = reader.expand(table, among & of_product, site=reader.sites, product=reader.products)
    found += find_hits(cells, cells.key(), network.cell(supply.site, supply.product), supply.period)
    cells = reader.expand(table, among & of_recipe, site=reader.sites, recipe=reader.recipes)
    found += find_hits(cells, cells.key(), runs.site * recipes + runs.recipe, runs.period)
    return found


def _find_unlimited_sites(network: Network) -> Array:
    """By site and period: whether it can send out goods that no capacity of its own limits."""
    cargo = usable.select_cargo(network)
    supply = network.supply
    working = np.zeros((len(network.sites), network.periods), dtype=bool)
    working[np.setdiff1d(cargo.origin, np.r_[supply.site, network.production.site])] = True
    sources: list[SupplyRows | ProductionRows] = [supply, network.production]
    for entries in sources:
        working[entries.site, entries.period] = True
    for entries in sources:
        limited = entries[np.isfinite(entries.capacity)]
        working[limited.site, limited.period] = False
    # Unlimited supply that only feeds a recipe is held back by the site's other capacities.
    outlets = np.r_[
        network.cell(cargo.origin, cargo.product), network.cell(network.demand.site, network.demand.product)
    ]
    direct = supply[np.isinf(supply.capacity) & np.isin(network.cell(supply.site, supply.product), outlets)]
    working[direct.site, direct.period] = True
    working[network.sizes.site[np.isfinite(network.sizes.capacity)]] = False
    return working
