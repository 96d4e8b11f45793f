"""A forward dynamic program over periods: for each customer, whether to ship now or to draw on stock.

It ignores shared capacity, except through duals, so it can rank hub sets but proves nothing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from provender.models.multimodal_hubs.declarations import TRUCK
from provender.models.multimodal_hubs.network import ByPeriod, Lane, Network
from provender.models.solvers.program import Vector


@dataclass(frozen=True)
class StockPlan:
    """`stranded` counts the farms and customers that have no truck lane with any of the hubs."""

    stranded: int
    cost: float
    hub_of: NDArray[np.intp]  # by customer, as a position in the network's hubs


class StockProgram:
    """Costs of a unit, as arrays whose last axis is the period. A missing lane costs infinity."""

    def __init__(
        self, network: Network, need: ByPeriod, farm_duals: ByPeriod, fleet_duals: Mapping[int, float]
    ) -> None:
        farms = network.farms
        hubs = network.hubs
        customers = network.customers
        periods = network.periods
        rent = _rent(network)

        def by_period(values: ByPeriod, sites: list[str]) -> Vector:
            return np.array([[values[site, period] for period in periods] for site in sites])

        def moving(lanes: list[Lane], origins: list[str], destinations: list[str]) -> Vector:
            row, column = ({site: at for at, site in enumerate(sites)} for sites in (origins, destinations))
            costs = np.full((len(origins), len(destinations), len(periods)), np.inf)
            for lane in lanes:
                origin, destination, mode = lane
                for at, period in enumerate(periods):
                    if load := network.load[mode, period]:
                        trip = network.trip_cost[lane] + (mode == TRUCK) * fleet_duals.get(period, 0.0)
                        unit = (
                            trip / load + rent.get((origin, mode), 0.0) + rent.get((destination, mode), 0.0)
                        )
                        cell = row[origin], column[destination], at
                        costs[cell] = min(costs[cell], unit)
            return costs

        at_farm = by_period(farm_duals, farms)[:, None]
        if network.options.production == "flexible":
            at_farm = at_farm + by_period(network.production_cost, farms)[:, None]
        lost_sale = np.array([[network.lost_sale_cost[customer]] for customer in customers])
        self.collected = (at_farm + moving(network.collection, farms, hubs)).min(axis=0)
        self.without_hub = np.minimum(
            (at_farm + moving(network.direct, farms, customers)).min(axis=0), lost_sale
        )
        self.linehaul = moving(network.linehaul, hubs, hubs)
        self.delivery = moving(network.delivery, hubs, customers)
        self.need = by_period(need, customers)
        self.access = by_period(network.access, customers)
        self.holding = np.array(
            [[network.holding_cost[hub] if network.options.stock else np.inf] for hub in hubs]
        )
        links = {lane[:2] for lane in network.collection + network.delivery}
        self.collects = np.array([[(farm, hub) in links for farm in farms] for hub in hubs])
        self.serves = np.array([[(hub, customer) in links for customer in customers] for hub in hubs])

    def plan(self, hubs: Sequence[int]) -> StockPlan:
        """The cheapest way to meet each need through these hubs, each customer at its best one."""
        chosen = np.array(hubs)
        landed = self.collected[chosen]
        legs = self.linehaul[np.ix_(chosen, chosen)]
        while ((onward := (landed[:, None] + legs).min(axis=0)) < landed).any():
            landed = np.minimum(landed, onward)
        fresh = np.full((len(chosen), *self.access.shape), np.inf)
        np.divide(landed[:, None], self.access, out=fresh, where=self.access > 0)
        on_shelf = np.full(fresh.shape[:2], np.inf)
        cost = np.zeros(fresh.shape[:2])
        for period in range(fresh.shape[2]):
            on_shelf = np.minimum(fresh[..., period], on_shelf + self.holding[chosen])
            unit = np.minimum(on_shelf + self.delivery[chosen, :, period], self.without_hub[:, period])
            cost += unit * self.need[:, period]
        serves = self.serves[chosen]
        cost[~serves] = np.inf
        served = serves.any(axis=0)
        stranded = int((~served).sum() + (~self.collects[chosen].any(axis=0)).sum())
        return StockPlan(stranded, float(cost.min(axis=0)[served].sum()), chosen[cost.argmin(axis=0)])


def _rent(network: Network) -> dict[tuple[str, str], float]:
    """The least fixed cost for a unit that a hub sends or receives by a mode, were its size fully used."""
    rent: dict[tuple[str, str], float] = {}
    for (hub, mode, _), size in network.sizes.items():
        each = sum(network.load[mode, t] * network.mode_share[mode, t] for t in network.periods)
        rate = size.fixed_cost / (size.vehicles * each) if size.vehicles * each else np.inf
        rent[hub, mode] = min(rate, rent.get((hub, mode), np.inf))
    return rent
