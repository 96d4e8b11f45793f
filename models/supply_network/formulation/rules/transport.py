"""Shipments: what lanes carry, in whole vehicles, and what sites can send out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder, Role
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sites import Loads, Sites
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import BranchingRank, Unit, Variable
from provender.models.supply_network.network.arrays import Array, Rows, group_by, sum_by_group
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

OVERLOAD = 1e-6  # of a vehicle: a load that is over by less is the solver's rounding


@dataclass(frozen=True, kw_only=True, eq=False)
class Departures(Rows):
    """A lane in a period."""

    lane: Array
    origin: Array
    destination: Array
    mode: Array
    period: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Shipments(Departures):
    """A product of one age that leaves on a lane."""

    entry: Array  # of cargo
    product: Array
    age: Array
    weight: Array  # of a unit
    arrival_period: Array
    tail: Array  # the node that it leaves
    head: Array  # and the one that it reaches


def group_by_departure(network: Network, shipments: Shipments) -> tuple[Departures, Array]:
    """The departures that these shipments make, and each one's position among them."""
    keys, group = np.unique(shipments.lane * network.periods + shipments.period, return_inverse=True)
    lane, period = np.divmod(keys, network.periods)
    lanes = network.lanes[lane]
    ends = {"origin": lanes.origin, "destination": lanes.destination, "mode": lanes.mode}
    return Departures(lane=lane, period=period, **ends), group


def count_vehicles(weight: Array, capacity: Array) -> Array:
    return np.asarray(np.ceil(weight / capacity - OVERLOAD) + 0.0)


class Lanes(Rule):
    """Goods arrive `lead_time` later, and that much older. A closed site receives nothing.

    sum(weight x ship) <= (1 - loss) x capacity, by lane and period.
    sum(ship) <= M x open, by destination and period.
    """

    def declare(self, formulation: Formulation) -> None:
        network = self.network
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        shipments = self._list_shipments()
        self.ship = formulation.add_variables("ship", shipments, Unit.GOODS)
        # Where the node that it reaches has no balance, a shipment is itself the sale.
        self.is_sale = ~self.scope.balanced[shipments.head]
        handling_cost = network.sites.handling_cost[shipments.origin]
        formulation.add_cost("transport", self.ship, network.cargo.unit_cost[shipments.entry])
        formulation.add_cost("handling", self.ship, shipments.weight * handling_cost)
        formulation.add_cost(
            "carbon", self.ship, (network.carbon_price * network.cargo.co2_kg)[shipments.entry]
        )

    def _list_shipments(self) -> Shipments:
        cargo = self.network.cargo
        period, arc = np.nonzero(self.scope.shipments)
        arcs = self.graph.lane_arcs[arc]
        arrival_period = period + arcs.lead_time
        return Shipments(
            lane=cargo.lane[arcs.entry],
            origin=cargo.origin[arcs.entry],
            destination=cargo.destination[arcs.entry],
            mode=cargo.mode[arcs.entry],
            period=period,
            entry=arcs.entry,
            product=arcs.product,
            age=arcs.age,
            weight=self.network.products.weight[arcs.product],
            arrival_period=arrival_period,
            tail=self.graph.in_period(arcs.tail, period),
            head=self.graph.in_period(arcs.head, arrival_period),
        )

    def constrain(self, builder: Builder) -> None:
        shipments = self.ship.index
        ship = self.ship.column
        self.balance.add_outflows(builder, shipments.tail, ship)
        self.balance.add_inflows(builder, shipments.head[~self.is_sale], ship[~self.is_sale])

        is_open = self.sites.is_open(shipments.destination, shipments.arrival_period)
        builder.switch_off(ship, is_open)
        barred = self.scope.barred_receipts[shipments.entry]
        builder.add_links("closed_receipts", ship[barred], is_open[barred], shipments.period[barred])

        loss = builder.scenarios.lane_loss
        if loss.any():
            builder.forbid(ship, loss[:, shipments.lane, shipments.period] >= 1)
        limited = self.ship[np.isfinite(self.network.lanes.capacity)[shipments.lane]]
        departures, group = group_by_departure(self.network, limited.index)
        capacity = self.network.lanes.capacity[departures.lane]
        left = 1 - loss[:, departures.lane, departures.period]
        rows = builder.add_constraints("lane", departures, upper=capacity * left)
        builder.add_terms(rows[group], limited.column, limited.index.weight)
        builder.add_sensitivity(
            Sensitivity(kind="lane", index=departures, row=rows, side=Side.UPPER, amount=capacity, rate=left)
        )

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        """A lane's whole vehicles, and their cost, are shared among its rows by weight."""
        network = self.network
        goods = solution.positive(self.ship)
        shipments = goods.index
        weight = shipments.weight * goods.quantity
        when = goods.scenario * network.periods + shipments.period
        departure = group_by(when * len(network.lanes) + shipments.lane)[1]
        load = np.bincount(departure, weight)[departure]
        vehicle_capacity = network.lanes.vehicle_capacity[shipments.lane]
        vehicles = count_vehicles(load, vehicle_capacity) * weight / load
        hire = vehicles * network.lanes.vehicle_cost[shipments.lane]
        columns = {
            **solution.goods_columns(goods),
            "origin": shipments.origin,
            "destination": shipments.destination,
            "mode": shipments.mode,
            "arrival_period": shipments.arrival_period,
            "vehicles": np.where(np.isfinite(vehicle_capacity), vehicles, np.nan),
            "cost": goods.quantity * network.cargo.unit_cost[shipments.entry] + hire,
            "co2_kg": goods.quantity * network.cargo.co2_kg[shipments.entry],
        }
        yield ResultRows(outputs.FLOWS, columns)


class Vehicles(Rule):
    """Where vehicles have a capacity and a cost, goods go in a whole number of them.

    sum(weight x ship) <= vehicle_capacity x vehicles, by lane and period.
    """

    def declare(self, formulation: Formulation) -> None:
        lanes = self.network.lanes
        every_shipment = formulation[Lanes].ship
        is_charged = np.isfinite(lanes.vehicle_capacity) & (lanes.vehicle_cost > 0)
        self.ship: Variable[Shipments] = every_shipment[is_charged[every_shipment.index.lane]]
        departures, self.departure = group_by_departure(self.network, self.ship.index)
        self.capacity = lanes.vehicle_capacity[departures.lane]
        self.vehicles = formulation.add_variables(
            "vehicles", departures, Unit.COUNT, integer=True, branching_rank=BranchingRank.VEHICLES
        )
        formulation.add_cost("vehicles", self.vehicles, lanes.vehicle_cost[departures.lane])

    def constrain(self, builder: Builder) -> None:
        rows = builder.add_constraints("vehicles", self.vehicles.index, upper=0)
        builder.add_terms(rows[self.departure], self.ship.column, self.ship.index.weight)
        builder.add_terms(rows, self.vehicles.column, -self.capacity)

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        weight = values[:, self.ship.column] * self.ship.index.weight
        load = sum_by_group(self.departure, weight, len(self.vehicles))
        values[:, self.vehicles.column] = count_vehicles(load, self.capacity)


class SiteCapacity(Rule):
    """A site sends out no more than its size allows, and nothing if it is closed or wholly lost.

    sum(weight x ship) <= sum((1 - loss) x capacity x size), by origin and period.
    """

    def declare(self, formulation: Formulation) -> None:
        self.sites = formulation[Sites]
        self.ship = formulation[Lanes].ship

    def constrain(self, builder: Builder) -> None:
        shipments = self.ship.index
        ship = self.ship.column
        loss = builder.scenarios.site_loss
        if loss.any():
            builder.forbid(ship, loss[:, shipments.origin, shipments.period] >= 1)
        loads = Loads(site=shipments.origin, period=shipments.period, column=ship, weight=shipments.weight)
        self.sites.keep_within_size(builder, "site_capacity", loads, self.network.sizes.capacity, loss)

        # The strong form of facility location: without it, a sliver of a depot could serve a whole customer.
        is_open = self.sites.is_open(shipments.origin, shipments.period)
        load = shipments.period * len(self.network.cargo) + shipments.entry
        builder.add_links("load_if_open", ship, is_open, load, Role.VALID_INEQUALITY)


RULES = (Lanes, Vehicles, SiteCapacity)
