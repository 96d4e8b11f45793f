"""Lots that are bought whole and then broken at the supplier, which saves carriage and is seldom meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import listed
from provender.models.supply_network.checks.row_warnings import warn_rows
from provender.models.supply_network.network.arrays import find_keys
from provender.models.supply_network.network.loading import load_network

MAX_NAMED = 4
TRACE = 1e-6  # of a lot
MENDS = {
    "multiple": "To have whole cases delivered, give the lane from the supplier the same multiple."
    " Or, if there is no lead time, put the supply at the site that receives it.",
    "min_lot": "To have all of it delivered, put the supply at the site that receives it. To keep a"
    " lead time, give the supplier's lane a multiple instead.",
}


def find_remainders(study: Study, plan: Plan) -> pd.DataFrame:
    """The rows of `operations` that throw part of a lot away where goods are only bought and sent on.

    Each has its `supply_row`, and the `term` that makes the lot.
    """
    rows = plan["operations"]
    rows = rows[rows["activity"].isin(("expired", "dumped"))]
    if rows.empty or not study["supply"][list(MENDS)].count().any():
        return rows.head(0).assign(supply_row=0, term="")
    network = load_network(study)
    site = network.site_names.numbered(rows["site"])
    place = network.cell(site, network.product_names.numbered(rows["product"]))
    entry = find_keys(place * network.periods + rows["period"].to_numpy(int) - 1, network.supply.key)
    supply = network.supply[entry]
    lot = np.maximum(supply.multiple, supply.min_lot)
    cargo = network.cargo
    is_remainder = (
        (entry >= 0)
        & (rows["quantity"] > TRACE * lot)
        & (rows["quantity"] < lot)
        & np.isin(place, network.cell(cargo.origin, cargo.product)[cargo.multiple == 0])
        & ~np.isin(place, network.cell(network.demand.site, network.demand.product))
        & ~np.isin(site, network.production.site)
    )
    # A depot that buys for its own stock may throw some away, and that is plain waste.
    is_remainder &= ~np.isin(place, network.cell(network.storage.site, network.storage.product))
    term = np.where(rows["quantity"] < supply.multiple, "multiple", "min_lot")
    return rows.assign(supply_row=supply.row, term=term)[is_remainder]


def warn_of_remainders(study: Study, remainders: pd.DataFrame) -> Iterator[Issue]:
    for term, rows in remainders.groupby("term"):
        products = listed(rows["product"].fillna("the product").unique(), MAX_NAMED)
        problem = (
            f"the plan buys whole lots of {products}, ships only part, and throws the rest away at"
            f" {listed(rows['site'].unique(), MAX_NAMED)}"
        )
        yield from warn_rows(
            study, "supply", [rows["supply_row"].min()], str(term), problem, MENDS[str(term)]
        )
