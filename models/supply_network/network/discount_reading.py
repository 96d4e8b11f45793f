"""Price breaks, for each entry of supply on which they save something."""

from dataclasses import replace

import numpy as np

from provender.core.groups import Axis
from provender.core.wording import exact
from provender.models.supply_network.network import tables
from provender.models.supply_network.network.arrays import join_keys
from provender.models.supply_network.network.table_reader import MAX_FLAGGED, TableReader


def read_discounts(
    reader: TableReader, supply: tables.SupplyRows
) -> tuple[tables.SupplyRows, tables.DiscountRows]:
    """The supply, at the price of any break that starts at 0, and the other breaks."""
    breaks = Axis(sorted(set(reader.study["discounts"]["from_quantity"].dropna())))
    cells = reader.resolve("discounts", site=reader.sites, product=reader.products, from_quantity=breaks)
    place = cells.key("site", "product")
    from_quantity = reader.column("discounts", "from_quantity", 0.0, cells.row)
    unit_cost = reader.column("discounts", "unit_cost", 0.0, cells.row)
    follows = np.diff(place, prepend=-1) == 0
    step = np.diff(unit_cost, prepend=0.0)
    for at in np.flatnonzero(follows & (step > 0))[:MAX_FLAGGED]:
        problem = f"it is above the cost of {exact(unit_cost[at - 1])} from {exact(from_quantity[at - 1])}"
        mend = "A discount cannot rise with the quantity. State dearer goods as a second supplier."
        reader.flag("discounts", [cells.row[at]], "unit_cost", problem, mend)

    entry, at = join_keys(supply.key // len(reader.periods.names), place)
    is_cheaper = unit_cost[at] < supply.unit_cost[entry]
    closed = (reader.study["sites"]["status"] == "closed").to_numpy(dtype=bool)[cells["site"]]
    unsupplied = np.setdiff1d(cells.row, np.r_[cells.row[at], cells.row[closed]])
    problem = f"{reader.study.file_of('supply')} has no row for this site and product, so this does nothing"
    reader.flag("discounts", unsupplied, "site", problem, "Name the site that supplies it.", "warning")
    dearer = np.setdiff1d(cells.row[at[unit_cost[at] > supply.unit_cost[entry]]], cells.row[at[is_cheaper]])
    problem = f"it is above the unit_cost in {reader.study.file_of('supply')}, which therefore holds"
    mend = "Give the price of a unit here, and the price of a small purchase there."
    reader.flag("discounts", dearer, "unit_cost", problem, mend, "warning")

    saves = is_cheaper & (~follows | (step < 0))[at]
    always = saves & (from_quantity[at] == 0)
    usual_cost = supply.unit_cost.copy()
    usual_cost[entry[always]] = unit_cost[at[always]]
    bought = supply[entry[saves & ~always]]
    at = at[saves & ~always]
    discounts = tables.DiscountRows(
        entry=np.arange(len(at)),
        row=cells.row[at],
        key=bought.key * len(breaks.names) + cells["from_quantity"][at],
        supply=bought.entry,
        site=bought.site,
        product=bought.product,
        period=bought.period,
        from_quantity=from_quantity[at],
        unit_cost=unit_cost[at],
    )
    return replace(supply, unit_cost=usual_cost), discounts
