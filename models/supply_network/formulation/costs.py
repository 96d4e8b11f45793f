"""What each column costs, by cost line. Revenue is negative."""

import numpy as np

from provender.models.supply_network.formulation.layout import DESIGN, Layout
from provender.models.supply_network.network.entries import Array

Line = tuple[Array, Array]  # columns, and the cost of a unit of each


def cost_lines(layout: Layout) -> dict[str, Line]:
    network = layout.network
    sites, demand, storage = network.sites, network.demand, network.storage
    supply, run, ship, stock, beyond = layout.supply, layout.run, layout.ship, layout.stock, layout.beyond
    last, unmet = stock[stock.to < 0], np.r_[layout.short.entry, layout.unfilled.entry]
    once, co2 = beyond.period == DESIGN, np.r_[supply.co2_kg, run.co2_kg, network.cargo.co2_kg[ship.entry]]
    return {
        "fixed": (layout.size.column, layout.size.fixed_cost),
        "closing": (layout.closed.column, sites.closing_cost[layout.closed.site]),
        "lane_fixed": (layout.paid.column, layout.paid.fixed_cost),
        "reserve": (layout.reserve.column, layout.reserve.unit_cost),
        "design_penalty": (beyond.column[once], _soft(beyond.penalty[once])),
        "revenue": (layout.sold.column, -layout.sold.price),
        "final_value": (last.column, -storage.final_value[last.entry]),
        "supply": (supply.column, supply.unit_cost),
        "production": (run.column, run.unit_cost),
        "setup": (layout.setup.column, layout.setup.setup_cost),
        "transport": (ship.column, network.cargo.unit_cost[ship.entry]),
        "vehicles": (layout.vehicles.column, network.lanes.vehicle_cost[layout.vehicles.lane]),
        "handling": (ship.column, ship.weight * sites.handling_cost[ship.site]),
        "holding": (stock.column, storage.holding_cost[stock.entry]),
        "stock_shortfall": (layout.under.column, _soft(layout.under.shortfall_cost)),
        "disposal": (layout.dump.column, network.products.disposal_cost[layout.dump.product]),
        "release": (layout.release.column, network.reserves.release_cost[layout.release.entry]),
        "lost_sales": (np.r_[layout.short.column, layout.unfilled.column], demand.lost_sale_cost[unmet]),
        "carbon": (np.r_[supply.column, run.column, ship.column], network.carbon_price * co2),
        "limit_penalty": (beyond.column[~once], _soft(beyond.penalty[~once])),
    }


def _soft(penalty: Array) -> Array:
    return np.where(np.isfinite(penalty), penalty, 0.0)


def cost_vector(layout: Layout) -> Array:
    cost = np.zeros(layout.width)
    for columns, each in cost_lines(layout).values():
        cost[columns] += each
    return cost
