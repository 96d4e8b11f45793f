"""The tables that shared code reads, with a row for each member where they name a group."""

import numpy as np
import pandas as pd

from provender.core.errors import raise_on_errors
from provender.core.groups import Axis, Cells
from provender.core.study import Study
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.scenario_reading import NO_DEMAND
from provender.models.supply_network.network.table_reader import TableReader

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
READ_BY_SHARED_CODE = ("demand", "scenario_demand", "outages")


def expand_shared_tables(study: Study) -> Study:
    """Name the products, and give demand and outages a row for each site and product."""
    reader = TableReader(_with_products(study))
    reader.check_vocabulary()
    raise_on_errors(reader.issues)
    tables = {name: _expand_table(reader, name) for name in READ_BY_SHARED_CODE if _has_groups(reader, name)}
    # A table with a fault stays as it was written, so that the checks report it together with the others.
    return reader.study if reader.issues else reader.study.with_tables(**tables)


def expand_for_edit(study: Study, table: str) -> pd.DataFrame:
    """A table that is not yet validated. One that may have a fault stays as it is."""
    rows = study[table]
    has_errors = any(issue.severity == "error" for issue in study.issues)
    has_dates = "date" in rows and rows["date"].notna().any()
    if table not in BY_SITE or has_errors or rows.empty or has_dates:
        return rows
    reader = TableReader(_with_products(study))
    if not _has_groups(reader, table):
        return rows
    listed = {"recipe": reader.recipes, "scenario": reader.scenarios, "period": reader.periods}
    keys = listed.keys() & set(study.declarations[table].key)
    if any(not rows[name].dropna().isin(listed[name].names).all() for name in keys):
        return rows
    expanded = _expand_table(reader, table)
    return rows if reader.issues else expanded


def cells_to_rows(table: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """A copy of each cell's row, with single names in its key."""
    names = {
        name: cells[name] + 1 if name == "period" else axis.labels(cells[name])
        for name, axis in cells.axes.items()
    }
    return table.iloc[cells.row].reset_index(drop=True).assign(**names)


def _with_products(study: Study) -> Study:
    """With no products table, the products are those that other tables name."""
    if len(study["products"]):
        return study
    columns = [rows["product"].unique() for rows in study.tables.values() if len(rows) and "product" in rows]
    named = sorted(filter(pd.notna, set().union(*columns)))
    return study.with_tables(products=pd.DataFrame({"product": named})) if named else study


def _has_groups(reader: TableReader, table: str) -> bool:
    rows = reader.study[table]
    if rows.empty:
        return False
    if rows["site"].hasnans or rows["site"].isin(reader.sites.groups).any():
        return True
    if "product" not in rows:
        return False
    # In outages, a blank product is the whole site.
    means_every_product = table != "outages" and len(reader.study["products"]) and rows["product"].hasnans
    return bool(means_every_product or rows["product"].isin(reader.products.groups).any())


def _expand_table(reader: TableReader, table: str) -> pd.DataFrame:
    rows = reader.study[table]
    if table == "capacities":
        return _expand_rows(reader, table, None, option=Axis(sorted(set(rows["option"]))))
    products = reader.products if table in ("supply", "outages") else reader.goods
    axes = {"product": products, "recipe": reader.recipes}
    if table != "outages":
        return _expand_rows(reader, table, None, **{name: axes[name] for name in axes if name in rows})
    # Rows compete only within a kind.
    is_given = rows[list(axes)].notna()
    parts = []
    for _, kind in is_given.drop_duplicates().iterrows():
        among = (is_given == kind).all(axis=1).to_numpy()
        parts.append(_expand_rows(reader, table, among, **{name: axes[name] for name in kind.index[kind]}))
    return pd.concat(parts)


def _expand_rows(reader: TableReader, table: str, among: Array | None, **axes: Axis) -> pd.DataFrame:
    rows = reader.study[table]
    key = reader.study.declarations[table].key
    axes = {"site": reader.sites, **axes}
    for name, axis in (("period", reader.periods), ("scenario", reader.scenarios)):
        if name in key and rows[name].notna().any():
            axes[name] = axis
    cells = reader.expand(table, among, **axes)
    if table == "scenario_demand":  # a group stands for those of its members that have demand
        shared = {name: axis for name, axis in axes.items() if name != "scenario"}
        has_demand = np.isin(cells.key(*shared), reader.expand("demand", None, **shared).key())
        reader.flag(table, np.setdiff1d(cells.row, cells.row[has_demand]), "site", *NO_DEMAND)
        cells = cells.take(has_demand)
    return cells_to_rows(rows, reader.keep_most_specific(table, cells) if key else cells)
