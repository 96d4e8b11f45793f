"""A row for each product on each lane, with its cost and its emissions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue
from provender.core.groups import NAME, SITE_RANK, Cells
from provender.core.study import Study
from provender.models.parameters.distances import great_circle_km
from provender.models.supply_network.derive.expand_groups import cells_to_rows
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.table_reader import MAX_FLAGGED, TableReader

ROUTE = ["origin", "destination", "mode"]


def expand_lanes(study: Study) -> Study:
    """Each from the row that wins there. A group never joins a site to itself."""
    reader = TableReader(study)
    cells = reader.expand(
        "lanes", origin=reader.sites, destination=reader.sites, mode=reader.lane_modes, product=reader.goods
    )
    is_loop = cells["origin"] == cells["destination"]
    named_loops = cells.row[is_loop & _names_both_ends(cells)]
    reader.flag("lanes", named_loops, "destination", "the lane ends where it starts", "Remove it.")
    cells = reader.keep_most_specific("lanes", cells.take(~is_loop))
    cells = reader.refuse_resources("lanes", cells, "shipped")
    if len(study["modes"]):
        modes = study["lanes"]["mode"]
        unlisted = np.flatnonzero(modes.notna() & ~modes.isin(study["modes"]["mode"]))
        problem = f"no such mode in {study.file_of('modes')}, so it has no rates"
        reader.flag("lanes", unlisted, "mode", problem, "Correct it, or add it there.", "warning")
    if study.settings.derive.nearest:
        cells = cells.take(_find_nearest(reader, cells, study.settings.derive.nearest))
    return study.with_tables(lanes=cells_to_rows(study["lanes"], cells)).with_issues(reader.issues)


def price_lanes(study: Study) -> Study:
    """Drop the lanes that are too long, and fill blank costs and emissions from distance and mode."""
    lanes = study["lanes"]
    longest = lanes["destination"].map(study["sites"].set_index("site")["max_distance_km"]).astype(float)
    problem = "its destination has a max_distance_km, but this lane has no distance, so it is kept"
    unknown = _as_written(lanes[longest.notna() & lanes["distance_km"].isna()])
    issues = study.flag("lanes", unknown, "distance_km", problem, "Give one, or coordinates.", "warning")
    lanes = lanes[~(lanes["distance_km"] > longest)].reset_index(drop=True)

    modes = study["modes"].set_index("mode")
    weight = lanes["product"].map(study["products"].set_index("product")["weight"]).astype(float).fillna(1.0)
    for column, rate in (("unit_cost", "cost_per_unit_km"), ("co2_kg", "co2_per_unit_km")):
        value = weight * lanes["distance_km"] * lanes["mode"].map(modes[rate]).astype(float)
        is_derived = lanes[column].isna() & value.notna()
        lanes[column] = lanes[column].fillna(value)
        study = study.with_derivations("lanes", column, lanes[is_derived], f"weight x distance_km x {rate}")
    issues += _check_costs(study, lanes)
    return replace(study, tables={**study.tables, "lanes": lanes}).with_issues(issues)


def _names_both_ends(cells: Cells) -> Array:
    return np.asarray(cells.rank // SITE_RANK == 2 * NAME)


def _find_nearest(reader: TableReader, cells: Cells, count: int) -> Array:
    """Of the lanes that groups made, each site keeps those from its nearest origins of each role."""
    sites = reader.study["sites"]
    origin = cells["origin"]
    destination = cells["destination"]
    latitude = reader.column("sites", "latitude")
    longitude = reader.column("sites", "longitude")
    direct = great_circle_km(
        latitude[origin], longitude[origin], latitude[destination], longitude[destination]
    )
    given = reader.column("lanes", "distance_km", rows=cells.row)
    distance = np.where(np.isnan(given), direct * reader.study.settings.derive.circuity, given)
    from_group = ~_names_both_ends(cells)
    problem = "derive.nearest cannot thin these lanes, since they have no distance"
    unknown = cells.row[from_group & np.isnan(distance)]
    reader.flag("lanes", unknown, "distance_km", problem, "Give their sites coordinates.", "warning")

    # A closed site must not take the place of a source that can be used.
    rivals = from_group & ~np.isnan(distance) & (sites["status"] != "closed").to_numpy()[origin]
    order = np.flatnonzero(rivals)[np.lexsort((direct[rivals], distance[rivals]))]
    tier = pd.DataFrame({name: cells[name][order] for name in ("destination", "mode", "product")})
    tier["role"] = pd.factorize(sites["role"])[0][origin[order]]
    kept = np.ones(len(cells), dtype=bool)
    kept[order] = tier.groupby(list(tier.columns)).cumcount().to_numpy() < count
    return kept


def _check_costs(study: Study, lanes: pd.DataFrame) -> list[Issue]:
    # A capacity of 0 only takes a lane out of a group.
    is_free = lanes["unit_cost"].isna() & (lanes["capacity"] != 0)
    if not is_free.any():
        return []
    is_charged = lanes[["fixed_cost", "vehicle_cost"]].notna().any(axis=1)
    is_free &= ~is_charged.groupby([lanes[name] for name in ROUTE], dropna=False).transform("any")
    problem = "this lane has no cost of any kind, and no distance and rate to make one from"
    mend = "Give its unit_cost (0 if it is free), or a distance and a mode with a cost_per_unit_km."
    return study.flag("lanes", _as_written(lanes[is_free]), "unit_cost", problem, mend)


def _as_written(rows: pd.DataFrame) -> pd.DataFrame:
    """One for each row of the planner's file."""
    return rows.drop_duplicates([SOURCE_FILE, SOURCE_ROW]).head(MAX_FLAGGED)
