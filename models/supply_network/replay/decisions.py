"""What a plan's result tables buy, make, ship and release, as values of a layout's columns."""

import numpy as np
import pandas as pd

from provender.models.base import Tables
from provender.models.supply_network.formulation.layout import Layout
from provender.models.supply_network.network.entries import Array


def decided(layout: Layout, tables: Tables, scenario: str, periods: Array) -> Array:
    """NaN for other columns. `periods` gives, for each of the layout's, the plan's own; 0 where it has none.

    The plan may be of another study: what this one has no column for is left out.
    """
    network, ship, done = layout.network, layout.ship, tables["operations"]
    lanes, supply = network.lanes[ship.lane], layout.supply[~network.products.resource[layout.supply.product]]
    axes = dict.fromkeys(("site", "origin", "destination"), network.site_names)
    axes |= {"product": network.product_names, "recipe": network.recipe_names, "mode": network.mode_names}
    route = {"origin": ship.site, "destination": ship.destination, "mode": lanes.mode}
    # Ages are told apart only where both plans count them.
    flows = tables["flows"].assign(age=tables["flows"]["age"].fillna(0))
    tracked = [
        name
        for name, counts in zip(network.product_names.names, network.products.tracked, strict=True)
        if counts
    ]
    if not network.products.tracked.all():
        flows["age"] = flows["age"].where(flows["product"].isin(tracked), 0)
    values = np.full(layout.width, np.nan)
    for block, rows, key in (
        (ship, flows, {**route, "product": ship.product, "age": ship.age}),
        (
            layout.run,
            tables["production"].rename(columns={"runs": "quantity"}),
            {"site": layout.run.site, "recipe": layout.run.recipe},
        ),
        (supply, done[done["activity"] == "supplied"], {"site": supply.site, "product": supply.product}),
        (
            layout.release,
            done[done["activity"] == "released"],
            {"site": layout.release.site, "product": layout.release.product},
        ),
    ):
        wanted = pd.DataFrame(
            {name: axes[name].labels(at) if name in axes else at for name, at in key.items()}
        )
        wanted = wanted.assign(period=periods[block.period])
        rows = rows[rows["scenario"] == scenario].astype(
            {"period": int} | ({"age": int} if "age" in key else {})
        )
        given = rows.groupby(list(wanted), dropna=False, as_index=False)["quantity"].sum()
        found = wanted.merge(given, how="left")["quantity"].fillna(0.0).to_numpy(float)
        values[block.column] = np.where(periods[block.period] > 0, found, np.nan)
    return values
