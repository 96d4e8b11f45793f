"""Big-Ms from the data: the least of what can reach an activity and what can be used beyond it.

What can reach it holds in every plan. What can be used holds in some best plan, since goods beyond that
would be thrown away in every scenario, and could be thrown away here at no greater cost.
"""

import numpy as np

from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.builder import BigMs
from provender.models.supply_network.formulation.presolve.activities import Activities
from provender.models.supply_network.formulation.presolve.backward_bounds import BackwardBounds
from provender.models.supply_network.formulation.presolve.forward_bounds import tighten_forward
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.network.arrays import (
    Array,
    group_by,
    repeat_positions,
    round_up,
    sum_by_group,
)
from provender.models.supply_network.network.scenarios import Scenarios


def derive_big_ms(formulation: Formulation, scenarios: Scenarios, feasibility_only: bool) -> BigMs:
    """`feasibility_only` leaves out the uses that only earn or save money, which may have no bound."""
    activities = Activities.of(formulation)
    most = _bound_by_capacities(formulation, activities)
    tighten_forward(activities, most)
    all_ages = most.copy()  # what can reach an activity bounds its ages together
    BackwardBounds(activities, scenarios, most, feasibility_only).tighten()

    # Where ages are alternatives, their bounds need not be added up.
    share = np.tile(most, (len(scenarios), 1))
    ship = activities.ship
    load = group_by(ship.index.period * len(formulation.network.cargo) + ship.index.entry)[1]
    for_demand = _bound_by_demand(formulation, activities, scenarios, load)
    _share_among_ages(share, ship.column, load, np.minimum(for_demand, all_ages[ship.column]))
    stock = activities.stock
    _share_among_ages(share, stock.column, group_by(stock.index.cell)[1], all_ages[stock.column][None])
    return BigMs(share, np.full(formulation.width, np.inf))


def _bound_by_capacities(formulation: Formulation, activities: Activities) -> Array:
    """By column: its own upper bound, and what its lane, or its site's largest size or space, allows."""
    network = formulation.network
    weight = network.products.weight
    most = formulation.upper.copy()

    def find_largest(by_size: Array) -> Array:
        largest = np.where(network.sites.sized, 0.0, np.inf)
        np.maximum.at(largest, network.sizes.site, by_size)
        return largest

    def tighten(columns: Array, bound: Array) -> None:
        most[columns] = np.minimum(most[columns], bound)

    ship = activities.ship
    tighten(ship.column, network.lanes.capacity[ship.index.lane] / ship.index.weight)
    tighten(ship.column, find_largest(network.sizes.capacity)[ship.index.origin] / ship.index.weight)
    room = find_largest(network.sizes.storage)
    stock = activities.stock
    tighten(stock.column, network.storage.capacity[stock.index.entry])
    tighten(stock.column, room[stock.index.site] / weight[stock.index.product])
    reserve = activities.reserve
    tighten(reserve.column, room[reserve.index.site] / weight[reserve.index.product])
    tighten(activities.release.column, most[reserve.column[activities.release.index.entry]])
    run = activities.run[activities.run.index.space > 0]
    tighten(run.column, network.sites.space[run.index.site] / run.index.space)
    return most


def _bound_by_demand(
    formulation: Formulation, activities: Activities, scenarios: Scenarios, load: Array
) -> Array:
    """By scenario and shipment: a bound on all the ages of its `load`, where its destination only sells."""
    network = formulation.network
    shipments = activities.ship.index
    passes_on = np.zeros(network.cells, dtype=bool)
    passes_on[network.cell(shipments.origin, shipments.product, shipments.period)] = True
    passes_on[activities.stock.index.cell] = True
    passes_on[activities.use.index.cell] = True
    passes_on[network.cell(network.buffers.site, network.buffers.product, network.buffers.period)] = True
    demand = network.demand
    entry, delay = repeat_positions(demand.last_period - demand.period + 1)
    cells = network.cell(demand.site[entry], demand.product[entry], demand.period[entry] + delay)
    highest_demand = sum_by_group(cells, scenarios.demand.max(axis=0)[entry], network.cells)
    arrival = network.cell(shipments.destination, shipments.product, shipments.arrival_period)
    for_sale = np.maximum(highest_demand[arrival], activities.for_minimums.cargo[shipments.entry])
    for_sale = round_up(for_sale, network.cargo.multiple[shipments.entry])
    in_any_scenario = np.where(passes_on[arrival], np.inf, for_sale)

    # A shipment that is itself a sale is bounded by its own scenario's demand.
    sold = formulation[Sales].sold
    own_demand = np.full((len(scenarios), formulation.width), np.inf)
    own_demand[:, sold.column] = scenarios.demand[:, sold.index.entry]
    all_are_sales = np.bincount(load, ~formulation[Lanes].is_sale) == 0
    return np.where(all_are_sales[load], own_demand[:, activities.ship.column], in_any_scenario)


def _share_among_ages(share: Array, columns: Array, groups: Array, together: Array) -> None:
    """Give each column an equal part of its group's bound: the sum of their own, or `together` if less."""
    count = np.bincount(groups)
    apart = sum_by_group(groups, share[0, columns], len(count))
    share[:, columns] = np.minimum(apart[groups], together) / count[groups]
