"""The tables that shared code reads, spelled out: products, demand, outages and lanes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import raise_on_errors
from provender.core.study import Study
from provender.models.parameters.distances import great_circle_km
from provender.models.supply_network.network.entries import Array, Entries
from provender.models.supply_network.network.futures import NO_DEMAND
from provender.models.supply_network.network.spelling import NAME, SITE_RANK, Axis, Speller, numbered

ROUTE = ["origin", "destination", "mode"]
# The tables in which a row that names a group stands for a row for each member.
BY_SITE = (
    "capacities",
    "supply",
    "production",
    "under_way",
    "demand",
    "storage",
    "opening_stock",
    "reserves",
    "outages",
)


def spell_out(study: Study) -> Study:
    """Name the products, and give demand and outages a row for each site and product."""
    speller = Speller(_with_products(study))
    speller.check_vocabulary()
    raise_on_errors(speller.issues)
    grouped = [name for name in ("demand", "scenario_demand", "outages") if _has_groups(speller, name)]
    tables = {name: _spelled(speller, name) for name in grouped}
    # A table with a fault stays as it was written, so that the checks report it together with the others.
    return speller.study if speller.issues else speller.study.with_tables(**tables)


def single_rows(study: Study, table: str) -> pd.DataFrame:
    """A table spelled out for an edit, before it is validated. One that may have a fault stays as it is."""
    rows, unsound = study[table], any(issue.severity == "error" for issue in study.issues)
    if table not in BY_SITE or unsound or rows.empty or ("date" in rows and rows["date"].notna().any()):
        return rows
    speller = Speller(_with_products(study))
    if not _has_groups(speller, table):
        return rows
    listed = {"recipe": speller.recipes, "scenario": speller.scenarios, "period": speller.periods}
    keys = listed.keys() & set(study.declarations[table].key)
    if any(not rows[name].dropna().isin(listed[name].names).all() for name in keys):
        return rows
    spelled = _spelled(speller, table)
    return rows if speller.issues else spelled


def _with_products(study: Study) -> Study:
    if len(study["products"]):
        return study
    columns = [rows["product"].unique() for rows in study.tables.values() if len(rows) and "product" in rows]
    named = sorted(filter(pd.notna, set().union(*columns)))
    return study.with_tables(products=pd.DataFrame({"product": named})) if named else study


def _has_groups(speller: Speller, table: str) -> bool:
    if (rows := speller.study[table]).empty:
        return False
    if rows["site"].hasnans or rows["site"].isin(speller.sites.groups).any():
        return True
    if "product" not in rows:
        return False
    every = table != "outages" and len(speller.study["products"]) and rows["product"].hasnans
    return bool(every or rows["product"].isin(speller.products.groups).any())


def _spelled(speller: Speller, table: str) -> pd.DataFrame:
    rows = speller.study[table]
    axes = {
        "product": speller.products if table in ("supply", "outages") else speller.goods,
        "recipe": speller.recipes,
    }
    if table == "capacities":
        return _by_site(speller, table, None, option=Axis(sorted(set(rows["option"]))))
    if table != "outages":
        return _by_site(speller, table, None, **{name: axis for name, axis in axes.items() if name in rows})
    # Rows compete only within a kind.
    given = rows[list(axes)].notna()
    return pd.concat(
        _by_site(
            speller,
            table,
            (given == kind).all(axis=1).to_numpy(),
            **{name: axes[name] for name in kind.index[kind]},
        )
        for _, kind in given.drop_duplicates().iterrows()
    )


def _by_site(speller: Speller, table: str, among: Array | None, **axes: Axis) -> pd.DataFrame:
    rows, key = speller.study[table], speller.study.declarations[table].key
    axes = {"site": speller.sites, **axes}
    for name, axis in (("period", speller.periods), ("scenario", speller.scenarios)):
        if name in key and rows[name].notna().any():
            axes[name] = axis
    cells = speller.spread(table, among, **axes)
    if table == "scenario_demand":  # a group stands for those of its members that have demand
        shared = {name: axis for name, axis in axes.items() if name != "scenario"}
        wanted = np.isin(numbered(cells, shared), numbered(speller.spread("demand", None, **shared), shared))
        speller.flag(table, np.setdiff1d(cells.row, cells.row[wanted]), "site", *NO_DEMAND)
        cells = cells[wanted]
    return _frame(speller, table, speller.winners(table, cells, **axes) if key else cells, **axes)


def _frame(speller: Speller, table: str, cells: Entries, **axes: Axis) -> pd.DataFrame:
    names = {
        name: getattr(cells, name) + 1 if name == "period" else axis.labels(getattr(cells, name))
        for name, axis in axes.items()
    }
    return speller.study[table].iloc[cells.row].reset_index(drop=True).assign(**names)


def spell_out_lanes(study: Study) -> Study:
    """A row for each product on each lane, from the row that wins there."""
    speller = Speller(study)
    axes = {
        "origin": speller.sites,
        "destination": speller.sites,
        "mode": speller.lane_modes,
        "product": speller.goods,
    }
    cells = speller.spread("lanes", None, **axes)
    loops = cells.origin == cells.destination
    named = cells.rank // SITE_RANK == 2 * NAME
    speller.flag(
        "lanes", cells.row[loops & named], "destination", "the lane ends where it starts", "Remove it."
    )
    cells = speller.without_resources("lanes", speller.winners("lanes", cells[~loops], **axes), "shipped")
    if len(study["modes"]):
        unlisted = study["lanes"]["mode"].notna() & ~study["lanes"]["mode"].isin(study["modes"]["mode"])
        problem = f"no such mode in {study.file_of('modes')}, so it has no rates"
        speller.flag(
            "lanes", np.flatnonzero(unlisted), "mode", problem, "Correct it, or add it there.", "warning"
        )
    if study.settings.derive.nearest:
        cells = cells[_near(speller, cells, study.settings.derive.nearest)]
    return study.with_tables(lanes=_frame(speller, "lanes", cells, **axes)).with_issues(speller.issues)


def _near(speller: Speller, cells: Entries, count: int) -> Array:
    """Of the lanes that groups made, each site keeps those from its nearest origins of each role."""
    sites = speller.study["sites"]
    north, east = speller.column("sites", "latitude"), speller.column("sites", "longitude")
    direct = great_circle_km(
        north[cells.origin], east[cells.origin], north[cells.destination], east[cells.destination]
    )
    given = speller.column("lanes", "distance_km")[cells.row]
    km = np.where(np.isnan(given), direct * speller.study.settings.derive.circuity, given)
    grouped = cells.rank // SITE_RANK < 2 * NAME
    problem = "derive.nearest cannot thin these lanes, since they have no distance"
    mend = "Give their sites coordinates."
    speller.flag("lanes", cells.row[grouped & np.isnan(km)], "distance_km", problem, mend, "warning")
    # A closed site must not take the place of a source that can be used.
    rivals = grouped & ~np.isnan(km) & (sites["status"] != "closed").to_numpy()[cells.origin]
    order = np.flatnonzero(rivals)[np.lexsort((direct[rivals], km[rivals]))]
    tier = pd.DataFrame({name: getattr(cells, name)[order] for name in ("destination", "mode", "product")})
    tier["role"] = pd.factorize(sites["role"])[0][cells.origin[order]]
    kept = np.ones(len(cells), dtype=bool)
    kept[order] = tier.groupby(list(tier.columns)).cumcount().to_numpy() < count
    return kept


def price_lanes(study: Study) -> Study:
    """Drop the lanes that are too long, and fill blank costs and emissions from distance and mode."""
    lanes, modes = study["lanes"], study["modes"].set_index("mode")
    longest = lanes["destination"].map(study["sites"].set_index("site")["max_distance_km"]).astype(float)
    problem = "its destination has a max_distance_km, but this lane has no distance, so it is kept"
    unknown = _once(lanes[longest.notna() & lanes["distance_km"].isna()])
    issues = study.flag("lanes", unknown, "distance_km", problem, "Give one, or coordinates.", "warning")
    lanes = lanes[~(lanes["distance_km"] > longest)].reset_index(drop=True)
    weight = lanes["product"].map(study["products"].set_index("product")["weight"]).astype(float).fillna(1.0)
    for column, rate in (("unit_cost", "cost_per_unit_km"), ("co2_kg", "co2_per_unit_km")):
        value = weight * lanes["distance_km"] * lanes["mode"].map(modes[rate]).astype(float)
        derived = lanes[column].isna() & value.notna()
        lanes[column] = lanes[column].fillna(value)
        study = study.with_derivations("lanes", column, lanes[derived], f"weight x distance_km x {rate}")
    free = lanes["unit_cost"].isna() & (lanes["capacity"] != 0)  # that only takes a lane out of a group
    if free.any():
        charged = lanes[["fixed_cost", "vehicle_cost"]].notna().any(axis=1)
        free &= ~charged.groupby([lanes[name] for name in ROUTE], dropna=False).transform("any")
        problem = "this lane has no cost of any kind, and no distance and rate to make one from"
        mend = "Give its unit_cost (0 if it is free), or a distance and a mode with a cost_per_unit_km."
        issues += study.flag("lanes", _once(lanes[free]), "unit_cost", problem, mend)
    return replace(study, tables={**study.tables, "lanes": lanes}).with_issues(issues)


def _once(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop_duplicates([SOURCE_FILE, SOURCE_ROW]).head(200)
