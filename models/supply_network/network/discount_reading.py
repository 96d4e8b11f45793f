"""Price breaks, for each entry of supply on which they save something."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.groups import Axis
from provender.core.wording import exact
from provender.models.supply_network.network import tables
from provender.models.supply_network.network.arrays import Array, join_keys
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
    cheapest_before = pd.Series(unit_cost).groupby(place).cummin().groupby(place).shift(fill_value=np.inf)
    rising = _check_rising_costs(reader)
    beaten = np.setdiff1d(cells.row[unit_cost > cheapest_before], rising)
    problem = "another row that stands for the same purchase is cheaper from a lower quantity, and so holds"
    mend = "Rows compete only at the same from_quantity: to replace that row, give one at its quantity."
    reader.flag("discounts", beaten, "unit_cost", problem, mend, "warning")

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

    saves = is_cheaper & (unit_cost < cheapest_before.to_numpy())[at]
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


def _check_rising_costs(reader: TableReader) -> Array:
    """The rows that are dearer than the one before, among those that name the same site and product."""
    rows = reader.study["discounts"].reset_index(drop=True).sort_values("from_quantity")
    before = rows.groupby(["site", "product"], dropna=False)[["from_quantity", "unit_cost"]].shift()
    rising = before[rows["unit_cost"] > before["unit_cost"]]
    for row, (from_quantity, unit_cost) in zip(rising.index[:MAX_FLAGGED], rising.to_numpy(), strict=False):
        problem = f"it is above the cost of {exact(unit_cost)} from {exact(from_quantity)}"
        mend = "A discount cannot rise with the quantity. State dearer goods as a second supplier."
        reader.flag("discounts", [row], "unit_cost", problem, mend)
    return np.asarray(rising.index)
