"""What holds for every policy: the real sales on the study's terms, and the room to keep goods."""

from dataclasses import dataclass, replace

import numpy as np

from provender.core.errors import raise_on_errors
from provender.core.study import Study
from provender.core.vocabulary import FORECAST
from provender.models.supply_network.backtest.horizons import list_all_rows, move_horizon
from provender.models.supply_network.backtest.policies import with_real_sales
from provender.models.supply_network.derive.forecast import derive_forecast
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.reading import NetworkReader
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

# Only plans read these.
PLANNING_TABLES = ("supply", "discounts", "production", "under_way", "limits", "reserves")


@dataclass(frozen=True)
class Reality:
    """The network over the whole backtest and its last horizon. Its demand is the real sales."""

    network: Network
    outages: Scenarios | None  # those of a study with only one scenario, which are known to come
    is_served_on_demand: Array  # by entry of cargo

    @classmethod
    def of(cls, study: Study, periods: int) -> "Reality":
        whole = move_horizon(study, 0, periods + len(study.periods) - 1)
        whole = whole.with_tables(
            opening_stock=list_all_rows(study, "opening_stock"),
            **{name: whole[name].head(0) for name in PLANNING_TABLES},
        )
        whole = derive_forecast(with_real_sales(whole), made=FORECAST.frame())
        reader = NetworkReader(whole)
        network = reader.read()
        raise_on_errors(reader.issues)
        outages = None
        if len(study["scenarios"]) == 1 and (len(whole["outages"]) or len(whole["lane_outages"])):
            of_sites = whole["outages"][whole["outages"][["product", "recipe"]].isna().all(axis=1)]
            outages = load_scenarios(replace(whole, tables={**whole.tables, "outages": of_sites}), network)
        return cls(network, outages, _find_lanes_on_demand(network))


def _find_lanes_on_demand(network: Network) -> Array:
    """By entry of cargo: whether it takes goods within the period towards sales at sites with no stock.

    A site has stock of its own if it has a row in storage, or keeps a buffer under the policy `plan`.
    """
    has_stock = np.zeros(len(network.sites) * len(network.products), dtype=bool)
    for rows in (network.storage[network.storage.capacity > 0], network.safety_stock):
        has_stock[network.cell(rows.site, rows.product)] = True
    calls = np.zeros_like(has_stock)
    calls[network.cell(network.demand.site, network.demand.product)] = True
    cargo = network.cargo
    origin = network.cell(cargo.origin, cargo.product)
    destination = network.cell(cargo.destination, cargo.product)
    while True:
        on_demand = (cargo.lead_time == 0) & (calls & ~has_stock)[destination]
        if calls[origin[on_demand]].all():
            return np.asarray(on_demand)
        calls[origin[on_demand]] = True
