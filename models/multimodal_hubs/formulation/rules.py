"""The second stage: how product moves and waits in one scenario, and the two stages as one problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from math import ceil, floor
from typing import Any

import pyomo.environ as pyo

from provender.models.common.rules import add_rule, sum_by_key
from provender.models.multimodal_hubs.declarations import SHIP, TRUCK
from provender.models.multimodal_hubs.formulation.design_rules import add_design
from provender.models.multimodal_hubs.network import Conditions, Network
from provender.models.solvers.two_stage.problem import TwoStageProblem

POOL = ""  # stands for all farms where product is not traced to its farm
ROUNDING = 1e-9  # 15 x 0.2 vehicles are 3, whatever floating point says


class Detail(IntEnum):
    """How much of the model is stated. Each level is a relaxation of the next."""

    FLOWS = 1  # vehicles may be fractions, so need no variables
    VEHICLES = 2  # vehicles are counted, but all farms' product is pooled
    EXACT = 3


@dataclass(frozen=True)
class HubProblem(TwoStageProblem):
    network: Network
    scenarios: Mapping[str, Conditions]
    probabilities: Mapping[str, float]
    detail: Detail = Detail.EXACT

    def first_stage(self, block: pyo.Block) -> Any:
        return add_design(block, self.network)

    def recourse(self, block: pyo.Block, design: pyo.Block, scenario: str) -> Any:
        operations = Operations(block, design, self.network, self.scenarios[scenario], self.detail)
        for rule in RULES:
            rule(operations)
        return operating_cost(operations)


def variable_count(network: Network, detail: Detail) -> int:
    """About how many variables one scenario has."""
    sources = len(network.farms) if detail == Detail.EXACT and network.direct else 1
    lanes = len(network.collection) + len(network.linehaul) + len(network.delivery) + len(network.direct)
    return len(network.periods) * (2 * lanes + sources * (len(network.linehaul) + 3 * len(network.delivery)))


class Operations:
    """One scenario's variables, and the sums of them that several rules use."""

    def __init__(
        self, block: pyo.Block, design: pyo.Block, network: Network, conditions: Conditions, detail: Detail
    ) -> None:
        self.block = block
        self.design = design
        self.network = network
        self.conditions = conditions
        self.detail = detail
        self.traced = detail == Detail.EXACT and bool(network.direct)
        sources = network.farms if self.traced else [POOL]

        def running(lanes: list[tuple[str, str, str]]) -> list[tuple[str, str, str, int]]:
            return [(*lane, t) for lane in lanes for t in network.periods if network.load[lane[2], t] > 0]

        def quantities(keys: Any) -> Any:
            return pyo.Var(list(keys), domain=pyo.NonNegativeReals)

        linehaul = running(network.linehaul)
        delivery = running(network.delivery)
        shelves = [(s, h, c, t) for s in sources for h, c, _ in network.delivery for t in network.periods]
        # A variable, so that another scenario's output is only a change of bounds.
        block.output = pyo.Var(list(conditions.output), bounds=lambda _, *key: (conditions.output[key],) * 2)
        block.collected = quantities(running(network.collection))
        block.direct = quantities(running(network.direct))
        block.carried = quantities((source, *leg) for source in sources for leg in linehaul)
        block.delivered = quantities((source, *leg) for source in sources for leg in delivery)
        block.received = quantities(shelves)
        block.stock = quantities(shelves if network.options.stock else ())
        block.shortage = quantities(conditions.need)

        from_farms = [*block.collected.items(), *block.direct.items()]
        from_hubs = [(key[1:], flow) for key, flow in (*block.carried.items(), *block.delivered.items())]
        self.flow = dict(sum_by_key(from_farms + from_hubs))
        self.shipped = sum_by_key(((farm, period), flow) for (farm, _, _, period), flow in from_farms)
        if detail == Detail.FLOWS:
            self.vehicles = {leg: flow / network.load[leg[2:]] for leg, flow in self.flow.items()}
        else:
            block.trucks = pyo.Var(
                [leg for leg in self.flow if leg[2] == TRUCK], domain=pyo.NonNegativeIntegers
            )
            block.departures = pyo.Var(linehaul, domain=pyo.NonNegativeIntegers)
            self.vehicles = dict((*block.trucks.items(), *block.departures.items()))

    def hub_share(self, hub: str, period: int) -> float:
        return self.conditions.hub_share.get((hub, period), 1.0)

    def most_moved(self, period: int) -> float:
        """The most that any best plan needs to bring to one hub."""
        output = sum(self.conditions.output[farm, period] for farm in self.network.farms)
        return min(output, self.network.most_useful[period])


def farm_output(operations: Operations) -> None:
    """A farm ships at most what it makes, and by hub only to its own. A stricken hub takes less of it."""
    add_rule(
        operations.block,
        "farm_output",
        {key: shipped <= operations.block.output[key] for key, shipped in operations.shipped.items()},
    )
    rows = {
        (farm, hub, t): flow
        <= operations.conditions.output[farm, t]
        * operations.hub_share(hub, t)
        * operations.design.link[farm, hub]
        for (farm, hub, _, t), flow in operations.block.collected.items()
    }
    add_rule(operations.block, "farms_own_hub", rows)


def customer_need(operations: Operations) -> None:
    """A customer's need is met or is shortage. Only its own hub delivers, and less if it is stricken."""
    need = operations.conditions.need
    arriving = sum_by_key(
        ((leg[1], leg[3]), flow) for leg, flow in operations.flow.items() if (leg[1], leg[3]) in need
    )
    add_rule(
        operations.block,
        "need",
        {key: arriving[key] + operations.block.shortage[key] == need[key] for key in need},
    )
    rows = {
        (hub, customer, t): operations.flow[hub, customer, mode, t]
        <= need[customer, t] * operations.hub_share(hub, t) * operations.design.link[hub, customer]
        for hub, customer, mode in operations.network.delivery
        for t in operations.network.periods
        if (hub, customer, mode, t) in operations.flow
    }
    add_rule(operations.block, "customers_own_hub", rows)


def hub_balance(operations: Operations) -> None:
    """What comes into a hub goes on to another hub, or is received there for one of its customers."""
    block = operations.block
    terms = [
        ((f if operations.traced else POOL, hub, t), flow) for (f, hub, _, t), flow in block.collected.items()
    ]
    for (source, origin, destination, _, period), flow in block.carried.items():
        terms += [((source, destination, period), flow), ((source, origin, period), -flow)]
    terms += [((source, hub, period), -flow) for (source, hub, _, period), flow in block.received.items()]
    add_rule(operations.block, "hub_balance", {key: net == 0 for key, net in sum_by_key(terms).items()})
    if operations.detail == Detail.EXACT:
        received = sum_by_key((key[1:], flow) for key, flow in block.received.items())
        rows = {
            key: flow <= operations.most_moved(key[2]) * operations.design.link[key[:2]]
            for key, flow in received.items()
        }
        add_rule(operations.block, "received_for_own_customers", rows)


def stock_balance(operations: Operations) -> None:
    """The segment's share of what is received gets through, to be delivered, or held and not cut again."""
    stock = dict(operations.block.stock.items())
    delivered = dict(operations.block.delivered.items())
    rows = {
        (source, hub, customer, t): operations.network.access[customer, t] * received
        + stock.get((source, hub, customer, t - 1), 0)
        == delivered.get((source, hub, customer, TRUCK, t), 0) + stock.get((source, hub, customer, t), 0)
        for (source, hub, customer, t), received in operations.block.received.items()
    }
    add_rule(operations.block, "stock_balance", rows)


def direct_or_by_hub(operations: Operations) -> None:
    """In a period, a farm's product reaches a customer directly or from the hub, not both."""
    if not operations.traced:
        return
    block = operations.block
    need = operations.conditions.need
    block.goes_direct = pyo.Var(list(block.direct), domain=pyo.Binary)
    by_hub = sum_by_key(((key[0], *key[2:]), flow) for key, flow in block.delivered.items())
    only_direct = {}
    only_by_hub = {}
    for leg, chosen in block.goes_direct.items():
        farm, customer, _, period = leg
        most = min(need[customer, period], operations.conditions.output[farm, period])
        only_direct[leg] = block.direct[leg] <= most * chosen
        only_by_hub[leg] = by_hub[leg] <= need[customer, period] * (1 - chosen)
    add_rule(operations.block, "only_direct", only_direct)
    add_rule(operations.block, "only_by_hub", only_by_hub)


def vehicle_loads(operations: Operations) -> None:
    """An integer number of vehicles carries a flow, each at most its capacity times its mode's share."""
    if operations.detail == Detail.FLOWS:
        return
    # A vehicle that could take everything counts as just large enough, so a sliver of it carries nothing.
    load = {
        key: min(load, operations.network.most_useful[key[1]])
        for key, load in operations.network.load.items()
    }
    add_rule(
        operations.block,
        "vehicle_load",
        {leg: flow <= load[leg[2:]] * operations.vehicles[leg] for leg, flow in operations.flow.items()},
    )


def last_truck(operations: Operations) -> None:
    """A customer is short by its last part-load for each truck too few.

    This is a valid inequality, by mixed-integer rounding: integer trucks imply it. Stating it keeps most
    of the cost of rounding in a bound that relaxes them.
    """
    if operations.detail == Detail.FLOWS:
        return
    need = operations.conditions.need
    rows = {}
    arriving = sum_by_key(
        ((leg[1], leg[3]), n) for leg, n in operations.block.trucks.items() if (leg[1], leg[3]) in need
    )
    for key, trucks in arriving.items():
        load = operations.network.load[TRUCK, key[1]]
        full, rest = divmod(need[key], load)
        if 1e-4 < rest / load < 1 - 1e-4:
            rows[key] = operations.block.shortage[key] + rest * trucks >= rest * (full + 1)
    add_rule(operations.block, "last_truck", rows)


def hub_capacity(operations: Operations) -> None:
    """Departures by a mode, and arrivals, are each at most the hub's size times the mode's share."""
    network = operations.network

    def slots(hub: str, mode: str, period: int, vehicles: float) -> int:
        usable = floor(
            vehicles * network.mode_share[mode, period] * operations.hub_share(hub, period) + ROUNDING
        )
        # Every lane may have one part-load.
        return min(usable, ceil(network.most_useful[period] / network.load[mode, period]) + len(network.hubs))

    capacity = sum_by_key(
        (
            (hub, mode, period),
            slots(hub, mode, period, size.vehicles) * operations.design.size[hub, mode, option],
        )
        for (hub, mode, option), size in network.sizes.items()
        for period in network.periods
        if network.load[mode, period] > 0
    )
    legs = [(leg, count) for leg, count in operations.vehicles.items() if leg[2] != TRUCK]
    for name, end in (("departure_limit", 0), ("arrival_limit", 1)):
        used = sum_by_key(((leg[end], *leg[2:]), count) for leg, count in legs)
        add_rule(operations.block, name, {key: count <= capacity[key] for key, count in used.items()})


def truck_fleet(operations: Operations) -> None:
    """All truck trips in a period are at most the fleet times the truck share."""
    fleet = operations.network.fleet
    share = operations.network.mode_share
    if fleet is not None:
        trips = sum_by_key((leg[3], count) for leg, count in operations.vehicles.items() if leg[2] == TRUCK)
        add_rule(
            operations.block,
            "fleet",
            {t: count <= floor(fleet * share[TRUCK, t] + ROUNDING) for t, count in trips.items()},
        )


def ship_share(operations: Operations) -> None:
    """Ships carry at least `min_ship_share` of a period's flow between hubs, counting every leg."""
    least = operations.network.options.min_ship_share
    if least:
        legs = (
            (leg[3], ((leg[2] == SHIP) - least) * flow)
            for leg, flow in operations.flow.items()
            if leg[2] != TRUCK
        )
        add_rule(
            operations.block,
            "ship_share",
            {period: surplus >= 0 for period, surplus in sum_by_key(legs).items()},
        )


def no_round_trips(operations: Operations) -> None:
    """Nothing goes round in a circle to pad that share: in a period, hubs send only to a higher rank."""
    if not operations.network.one_way or operations.detail == Detail.FLOWS:
        return
    block = operations.block
    count = len(operations.network.hubs)
    between = sum_by_key(
        ((*leg[:2], leg[3]), flow) for leg, flow in operations.flow.items() if leg[2] != TRUCK
    )
    block.sends = pyo.Var(list(between), domain=pyo.Binary)
    block.rank = pyo.Var(operations.network.hubs, operations.network.periods, bounds=(0, count - 1))
    add_rule(
        operations.block,
        "sending",
        {key: flow <= operations.most_moved(key[2]) * block.sends[key] for key, flow in between.items()},
    )
    rows = {
        (origin, end, t): block.rank[end, t] - block.rank[origin, t] >= 1 - count * (1 - sends)
        for (origin, end, t), sends in block.sends.items()
    }
    add_rule(operations.block, "ranked", rows)


RULES = (
    farm_output,
    customer_need,
    hub_balance,
    stock_balance,
    direct_or_by_hub,
    vehicle_loads,
    last_truck,
    hub_capacity,
    truck_fleet,
    ship_share,
    no_round_trips,
)


def operating_cost(operations: Operations) -> Any:
    """Production, every trip however full, closing stock and shortage."""
    network = operations.network
    terms = [network.trip_cost[leg[:3]] * count for leg, count in operations.vehicles.items()]
    terms += [network.holding_cost[key[1]] * stock for key, stock in operations.block.stock.items()]
    terms += [
        network.lost_sale_cost[key[0]] * shortage for key, shortage in operations.block.shortage.items()
    ]
    if network.options.production == "flexible":
        terms += [network.production_cost[key] * shipped for key, shipped in operations.shipped.items()]
    return pyo.quicksum(terms) + operations.conditions.committed_cost
