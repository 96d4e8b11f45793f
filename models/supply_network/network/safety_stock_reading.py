"""The sites and products that keep a buffer."""

import numpy as np

from provender.models.supply_network.network import tables
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.table_reader import TableReader

TABLE = tables.SafetyStockRows.TABLE


def read_safety_stock(
    reader: TableReader,
    closed: Array,
    storage: tables.StorageRows,
    demand: tables.DemandRows,
    cargo: tables.CargoRows,
) -> tables.SafetyStockRows:
    """A blank site leaves out those at which a buffer could only be thrown away.

    Such a site cannot store the product, and either sells none or is served at once from a stored buffer.
    """
    certain = np.flatnonzero(reader.column(TABLE, "service_level") >= 1)
    problem = "no buffer is large enough for every period"
    reader.flag(TABLE, certain, "service_level", problem, "Give a share under 1, such as 99.5% or 0.995.")
    cells = reader.resolve(TABLE, site=reader.sites, product=reader.goods)
    cells = reader.refuse_resources(TABLE, cells, "stored")
    rows = reader.typed(tables.SafetyStockRows, cells.take(~closed[cells["site"]]))
    if not len(rows):
        return rows

    def number_places(site: Array, product: Array) -> Array:
        return np.asarray(site * len(reader.resource) + product)

    place = number_places(rows.site, rows.product)
    is_stored = np.isin(place, number_places(storage.site, storage.product))
    sells = np.isin(place, number_places(demand.site, demand.product))
    is_instant = (cargo.lead_time == 0) & np.isin(
        number_places(cargo.origin, cargo.product), place[is_stored]
    )
    is_covered = np.isin(place, number_places(cargo.destination, cargo.product)[is_instant])
    names_site = reader.study[TABLE]["site"].notna().to_numpy()[rows.row]
    return rows[names_site | is_stored | (sells & ~is_covered)]
