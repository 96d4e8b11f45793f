"""What a plan's result tables buy, make, ship and release, as values of a layout's columns."""

import numpy as np

from provender.models.base import Tables
from provender.models.supply_network.formulation.layout import Layout
from provender.models.supply_network.network.entries import Array, summed


def decided(layout: Layout, tables: Tables, scenario: str, periods: Array) -> Array:
    """NaN for other columns. `periods` gives, for each of the layout's, the plan's own; 0 where it has none.

    The plan may be of another study: what this one has no column for is left out.
    """
    network, ship, done = layout.network, layout.ship, tables["operations"]
    ship = ship.having(origin=ship.site, mode=network.lanes.mode[ship.lane])
    supply = layout.supply[~network.products.resource[layout.supply.product]]
    values = np.full(layout.width, np.nan)
    for block, rows, key in (
        (ship, tables["flows"], ("origin", "destination", "mode", "product")),
        (layout.run, tables["production"], ("site", "recipe")),
        (supply, done[done["activity"] == "supplied"], ("site", "product")),
        (layout.release, done[done["activity"] == "released"], ("site", "product")),
    ):
        rows, own = rows[rows["scenario"] == scenario], block[periods[block.period] > 0]
        given = [rows["period"].to_numpy(int), *(network.axes[name].numbered(rows[name]) for name in key)]
        wanted = [periods[own.period], *(getattr(own, name) for name in key)]
        if block is ship:  # ages are told apart only where this study counts them
            given.append(rows["age"].to_numpy(int, na_value=0) * network.products.tracked[given[-1]])
            wanted.append(own.age)
        cells = np.hstack([wanted, given]) + 1
        distinct, cell = np.unique(
            np.ravel_multi_index(tuple(cells), cells.max(axis=1, initial=0) + 1), return_inverse=True
        )
        quantity = rows["runs" if block is layout.run else "quantity"].to_numpy(float)
        values[own.column] = summed(cell[len(own) :], quantity, len(distinct))[cell[: len(own)]]
    return values
