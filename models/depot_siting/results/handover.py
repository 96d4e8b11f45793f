"""An answer as a `supply_network` study, in which its depots are the candidates."""

from typing import Any

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import percent
from provender.models.base import Draft
from provender.models.depot_siting.declarations import (
    CUSTOMER,
    DEPOT,
    INBOUND,
    OUTBOUND,
    SUPPLIER,
    TOLERANCE_FACTOR,
)
from provender.models.depot_siting.network.reading import Network, read_network

MAX_LANES = 200_000


def next_study(study: Study, plan: Plan) -> Draft:
    network = read_network(study).with_demand()
    design = plan["design"].set_index("site")
    options = network.options
    parts = network.parts
    # There, what a site receives it may pass on. So each part that one site played here is a site of its own.
    taken = {DEPOT, CUSTOMER, SUPPLIER}
    customers = _names(network.customers, CUSTOMER, taken)
    suppliers = _names(network.suppliers, SUPPLIER, taken)
    depots = _names(design.index, DEPOT, taken)
    located = ["latitude", "longitude"]
    own = {
        "sources": 1 if options.capacity is not None else None,
        "max_distance_km": options.within_km * TOLERANCE_FACTOR
        if options.within_km and options.share_within == 1
        else None,
    }
    status = np.where(design.index.isin(parts.existing.index), "open", "candidate")
    sites = pd.concat(
        [
            design[located].assign(site=depots, role=DEPOT, status=status),
            parts.sites.loc[network.suppliers, located].assign(site=suppliers, role=SUPPLIER),
            parts.sites.loc[network.customers, ["region", "segment", *located]].assign(
                site=customers, role=CUSTOMER, **own
            ),
        ]
    )
    sites["region"] = sites["region"].mask(
        sites["region"].str.casefold().isin(taken), sites["region"] + " region"
    )
    sites["sources"] = sites["sources"].astype("Int64")
    orders = parts.orders[parts.orders["site"].isin(network.customers)]
    busiest = orders.groupby("period")["quantity"].sum().max()
    supply, notes = _supply(network, suppliers, depots, busiest)
    rates = {OUTBOUND: options.cost_per_unit_km} | (
        {INBOUND: options.inbound_cost_per_unit_km} if len(suppliers) else {}
    )
    size = {"option": "standard", "capacity": options.capacity, "fixed_cost": options.depot_cost}
    tables = {
        "sites": sites[["site", "role", *sites.columns.drop(["site", "role"])]],
        "capacities": pd.DataFrame({"site": depots.to_numpy(), **size}),
        "supply": supply,
        "demand": orders.assign(site=orders["site"].map(customers)),
        "modes": pd.DataFrame({"mode": list(rates), "cost_per_unit_km": list(rates.values())}),
        "lanes": _lanes(network, plan, depots, customers, suppliers),
    }
    if options.share_within < 1:
        notes.append(
            f"The rule that {percent(options.share_within)} of demand be within reach is not kept here."
        )
    settings: dict[str, Any] = study.settings.model_dump(
        include={"periods", "period_days", "units"}, exclude_unset=True
    )
    settings = {
        "model": "supply_network",
        "description": f"Which of the depots that {study.settings.name} found should be built?",
        **settings,
        "assumptions": [*study.settings.assumptions, *notes],
    }
    return Draft(settings, {name: rows.dropna(axis=1, how="all") for name, rows in tables.items()})


def _names(sites: pd.Index, role: str, taken: set[str]) -> pd.Series:
    """Each site's own name where that is free. It adds them to `taken`."""
    names = []
    for name in sites:
        while name.casefold() in taken:
            name = f"{name} {role}"
        taken.add(name.casefold())
        names.append(name)
    return pd.Series(names, index=sites, dtype="str")


def _supply(
    network: Network, suppliers: pd.Series, depots: pd.Series, busiest: float
) -> tuple[pd.DataFrame, list[str]]:
    if suppliers.empty:
        rows = pd.DataFrame({"site": depots.to_numpy(), "unit_cost": 0.0})
        return rows, [
            "Goods are free and unlimited at each depot. Put your own suppliers in supply and lanes."
        ]
    capacity = network.parts.supply.to_numpy() / network.periods
    notes = ["Goods are free at each supplier, and a depot may draw on whichever it likes."]
    if capacity.sum() < busiest:
        capacity = network.shares * busiest * TOLERANCE_FACTOR
        notes.append("Supply was scaled up, in the same shares, to meet the demand of the busiest period.")
    return pd.DataFrame({"site": suppliers.to_numpy(), "capacity": capacity, "unit_cost": 0.0}), notes


def _lanes(
    network: Network, plan: Plan, depots: pd.Series, customers: pd.Series, suppliers: pd.Series
) -> pd.DataFrame:
    """Every lane with the distance that was used or, of very many, each customer's own and its shortest."""
    design = plan["design"]
    listed = network.outbound_km is not None
    places = network.places.index.get_indexer(design["site"]) if listed else network.surface.points(design)
    outbound, inbound = network.distances(places)
    most = min(max(2, MAX_LANES // len(outbound)), len(depots))
    kept = outbound <= np.partition(outbound, most - 1, axis=1)[:, most - 1, None]
    own = plan["assignments"].set_index("destination")["origin"][network.customers]
    kept[np.arange(len(kept)), depots.index.get_indexer(own)] = True

    def rows(mode: str, km: Any, origins: pd.Series, destinations: pd.Series) -> pd.DataFrame:
        start, end = np.nonzero(np.isfinite(km))
        ends = {"origin": origins.to_numpy()[start], "destination": destinations.to_numpy()[end]}
        return pd.DataFrame({**ends, "mode": mode, "distance_km": km[start, end]})

    return pd.concat(
        [
            rows(INBOUND, inbound, suppliers, depots),
            rows(OUTBOUND, np.where(kept, outbound, np.inf).T, depots, customers),
        ]
    )
