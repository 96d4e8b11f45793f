"""The chain as a mixed-integer program. Quantities are in multiples of `Network.unit`."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from provender.models.common.rules import Rows, add_rules, sum_by_key
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    CUSTOMER,
    DEPOT,
    ESSENTIAL_ROLES,
    EXPORT,
    FARM,
    LIVE_BIRDS,
    PLANT,
    RAW_MEAT,
    SEGMENTS,
    SLAUGHTERHOUSE,
    SOURCE_ROLE,
)
from provender.models.sustainable_chain.network import Network

total = pyo.quicksum


class ChainFormulation:
    """The Pyomo model, with its flows gathered by where they start and end."""

    def __init__(self, network: Network) -> None:
        self.network = net = network
        self.model = model = pyo.ConcreteModel()
        periods = net.periods
        products = list(net.product)
        self.moves = {
            (origin, destination): [
                (origin, destination, good, period)
                for good in lane.goods
                for period in periods
                if net.role[destination] != CUSTOMER or (destination, good, period) in net.demand
            ]
            for (origin, destination), lane in net.lanes.items()
        }

        def amounts(index: Any) -> Any:
            return pyo.Var(list(index), domain=pyo.NonNegativeReals)

        model.open = pyo.Var(net.facilities, domain=pyo.Binary)
        model.build = pyo.Var(
            [(site, option) for site in net.facilities for option in net.sizes[site]], domain=pyo.Binary
        )
        model.assign = pyo.Var(net.links, domain=pyo.Binary)
        model.flow = amounts(move for moves in self.moves.values() for move in moves)
        model.placed = amounts((farm, t) for farm in net.sites(FARM) for t in periods)
        model.intake = amounts((site, t) for site in net.sites(*SOURCE_ROLE) for t in periods)
        model.made = amounts(
            (plant, name, t) for plant in net.sites(PLANT) for name in products for t in periods
        )
        model.expired = amounts(
            (site, good, t)
            for site in net.sites(PLANT, DEPOT, BACKUP)
            for good in ([RAW_MEAT] if net.role[site] == PLANT else []) + products
            for t in periods
        )
        model.shortage = amounts(net.demand)
        model.haul = amounts(
            (pool, at) for pool, vehicles in enumerate(net.pools) for at in range(len(vehicles))
        )
        for site in net.facilities:
            if net.site[site].status == "open":
                model.open[site].setlb(1)

        self._out: dict[Any, list[Any]] = defaultdict(list)
        self._in: dict[Any, list[Any]] = defaultdict(list)
        self._along: dict[Any, list[Any]] = defaultdict(list)
        for (origin, destination, good, period), flow in model.flow.items():
            for goods in (good, None):
                self._out[origin, period, goods].append(flow)
                self._in[destination, period, goods, net.role[origin]].append(flow)
            for periods_taken in (period, None):
                self._along[origin, destination, periods_taken].append(flow)
        add_rules(model, RULES, self)

    def sent(self, site: str, period: int, good: str | None = None) -> Any:
        return total(self._out[site, period, good])

    def received(self, site: str, role: str, period: int, good: str | None = None) -> Any:
        """What arrives from sites of one role."""
        return total(self._in[site, period, good, role])

    def along(self, origin: str, destination: str, period: int | None = None) -> Any:
        return total(self._along[origin, destination, period])

    def cost_lines(self) -> dict[str, Any]:
        """The lines of the objective, in money. Income is negative."""
        net = self.network
        model = self.model
        by_unit: dict[str, list[Any]] = {
            name: [] for name in ("export_income", "domestic_income", "expiry", "shortage")
        }
        for (customer, product, period), demand in net.demand.items():
            segment = net.segment[customer]
            short = model.shortage[customer, product, period]
            line = "export_income" if segment == EXPORT else "domestic_income"
            by_unit[line].append(net.price[product, segment, period] * (short - demand))
            by_unit["shortage"].append(net.product[product].lost_sale_cost * short)
        for (site, good, _), expired in model.expired.items():
            priced = net.site[site] if good == RAW_MEAT else net.product[good]
            by_unit["expiry"].append(priced.expiry_cost * expired)
        by_unit["birds"] = [
            net.site[farm].bird_price * (1 - net.loss[farm, t]) * placed
            for (farm, t), placed in model.placed.items()
        ]
        by_unit["quality"] = [
            net.options.mortality_penalty * net.loss[key] * placed for key, placed in model.placed.items()
        ]
        by_unit["transport"] = [net.pools[pool][at].cost * haul for (pool, at), haul in model.haul.items()]
        by_unit["production"] = [
            *(net.product[name].production_cost * made for (_, name, _), made in model.made.items()),
            *(
                net.site[site].slaughter_cost * model.intake[site, t]
                for site in net.sites(SLAUGHTERHOUSE)
                for t in net.periods
            ),
        ]
        fixed = total(net.sizes[site][size].fixed_cost * build for (site, size), build in model.build.items())
        return {"fixed": fixed, **{name: net.unit * total(terms) for name, terms in by_unit.items()}}

    def co2(self) -> Any:
        net = self.network
        return net.unit * total(
            net.pools[pool][at].co2 * haul for (pool, at), haul in self.model.haul.items()
        )


def one_size(chain: ChainFormulation) -> Rows:
    """An open site is built at exactly one size, and a closed one at none."""
    for site, is_open in chain.model.open.items():
        yield site, total(chain.model.build[site, size] for size in chain.network.sizes[site]) == is_open


def every_tier(chain: ChainFormulation) -> Rows:
    """At least one farm, slaughterhouse, plant and depot are open."""
    for role in ESSENTIAL_ROLES:
        yield role, total(chain.model.open[site] for site in chain.network.sites(role)) >= 1


def capacity(chain: ChainFormulation) -> Rows:
    """A farm places, and any other site sends out, no more than its capacity less any outage."""
    net = chain.network
    model = chain.model
    for site in net.facilities:
        for t in net.periods:
            used = model.placed[site, t] if net.role[site] == FARM else chain.sent(site, t)
            built = total(net.capacity(site, size, t) * model.build[site, size] for size in net.sizes[site])
            yield (site, t), used <= built


def farm_balance(chain: ChainFormulation) -> Rows:
    """A farm ships what it places, less the birds that die."""
    for (farm, t), placed in chain.model.placed.items():
        yield (farm, t), chain.sent(farm, t, LIVE_BIRDS) == (1 - chain.network.loss[farm, t]) * placed


def assigned_intake(chain: ChainFormulation) -> Rows:
    """A site's intake is what its assigned sources send it."""
    for (site, t), intake in chain.model.intake.items():
        yield (site, t), chain.received(site, SOURCE_ROLE[chain.network.role[site]], t) == intake


def slaughter_balance(chain: ChainFormulation) -> Rows:
    """A slaughterhouse sends out its yield of the live weight, to plants or as whole birds to depots."""
    net = chain.network
    for site in net.sites(SLAUGHTERHOUSE):
        for t in net.periods:
            yield (site, t), chain.sent(site, t) == net.site[site].meat_yield * chain.model.intake[site, t]


def min_intake(chain: ChainFormulation) -> Rows:
    """An open plant takes in at least its minimum, which shrinks with an outage."""
    net = chain.network
    model = chain.model
    for plant in net.sites(PLANT):
        for t in net.periods:
            least = net.min_intake(plant) * (1 - net.outage[plant, t])
            if least > 0:
                yield (plant, t), model.intake[plant, t] >= least * model.open[plant]


def meat_balance(chain: ChainFormulation) -> Rows:
    """The meat that does not decay at a plant goes into products, or expires."""
    net = chain.network
    model = chain.model
    for plant in net.sites(PLANT):
        for t in net.periods:
            used = total(row.meat_share * model.made[plant, name, t] for name, row in net.product.items())
            sound = (1 - net.loss[plant, t]) * model.intake[plant, t]
            yield (plant, t), used + model.expired[plant, RAW_MEAT, t] == sound


def product_balance(chain: ChainFormulation) -> Rows:
    """What a plant makes, or a depot gets, is sent on or expires."""
    for (site, good, t), expired in chain.model.expired.items():
        if good == RAW_MEAT:
            continue
        if chain.network.role[site] == PLANT:
            available = chain.model.made[site, good, t]
        else:
            available = chain.received(site, PLANT, t, good) + chain.received(site, SLAUGHTERHOUSE, t, good)
        yield (site, good, t), chain.sent(site, t, good) + expired == available


def closed_depot_takes_nothing(chain: ChainFormulation) -> Rows:
    """Nothing expires at a closed depot. As it sends nothing either, it can take nothing in."""
    net = chain.network
    model = chain.model
    for site in net.sites(DEPOT, BACKUP):
        expired = total(model.expired[site, name, t] for name in net.product for t in net.periods)
        yield site, expired <= len(net.periods) * net.most_intake(site) * model.open[site]


def backup_limit(chain: ChainFormulation) -> Rows:
    """Backup depots deliver to a customer at most what the disruption took from its shipments."""
    for customer, product, t in chain.network.demand:
        lost = chain.network.disruption(customer, t) * chain.received(customer, DEPOT, t, product)
        backup = chain.received(customer, BACKUP, t, product)
        if not isinstance(backup, int):
            yield (customer, product, t), backup <= lost


def demand_balance(chain: ChainFormulation) -> Rows:
    """What survives the disruption, backup deliveries and the shortage add up to demand."""
    for (customer, product, t), demand in chain.network.demand.items():
        arrived = (1 - chain.network.disruption(customer, t)) * chain.received(customer, DEPOT, t, product)
        delivered = arrived + chain.received(customer, BACKUP, t, product)
        yield (customer, product, t), delivered + chain.model.shortage[customer, product, t] == demand


def min_fill(chain: ChainFormulation) -> Rows:
    """Each segment gets at least its floor's share of its demand."""
    net = chain.network
    for segment in SEGMENTS:
        keys = [key for key in net.demand if net.segment[key[0]] == segment]
        yield segment, _fill(chain, keys, net.options.fill_floor(segment))


def min_region_fill(chain: ChainFormulation) -> Rows:
    """Each customer gets at least the floor's share of its demand."""
    by_customer = defaultdict(list)
    for key in chain.network.demand:
        by_customer[key[0]].append(key)
    for customer, keys in by_customer.items():
        yield customer, _fill(chain, keys, chain.network.options.min_region_fill)


def _fill(chain: ChainFormulation, keys: list[tuple[str, str, int]], floor: float) -> Any:
    allowed = (1 - floor) * sum(chain.network.demand[key] for key in keys)
    return floor == 0 or total(chain.model.shortage[key] for key in keys) <= allowed


def source_count(chain: ChainFormulation) -> Rows:
    """An open slaughterhouse, plant or depot has exactly the set number of sources, and a closed one none."""
    net = chain.network
    model = chain.model
    sources = sum_by_key((site, model.assign[origin, site]) for origin, site in net.links)
    for site in net.sites(*SOURCE_ROLE):
        yield site, sources[site] == net.options.source_count(net.role[site]) * model.open[site]


def enough_sources(chain: ChainFormulation) -> Rows:
    """An open site has lanes from enough open sources. Assignments imply this, but a surrogate has none."""
    net = chain.network
    model = chain.model
    sources = sum_by_key((site, model.open[origin]) for origin, site in net.links)
    for site in net.sites(*SOURCE_ROLE):
        yield site, sources[site] >= net.options.source_count(net.role[site]) * model.open[site]


def assigned_sites_are_open(chain: ChainFormulation) -> Rows:
    """Both ends of an assignment are open."""
    for link, assigned in chain.model.assign.items():
        for end in link:
            yield (*link, end), assigned <= chain.model.open[end]


def flow_needs_assignment(chain: ChainFormulation) -> Rows:
    """From farms, to plants and from plants, goods move only along an assignment."""
    net = chain.network
    for (origin, destination), assigned in chain.model.assign.items():
        wanted = net.options.source_share(net.role[destination]) * net.most_intake(destination)
        most = len(net.periods) * min(net.largest(origin), wanted)
        yield (origin, destination), chain.along(origin, destination) <= most * assigned


def max_source_share(chain: ChainFormulation) -> Rows:
    """No source supplies more than the set share of a site's intake in a period."""
    net = chain.network
    for origin, destination in net.links:
        share = net.options.source_share(net.role[destination])
        for t in net.periods if share < 1 else ():
            limit = share * chain.model.intake[destination, t]
            yield (origin, destination, t), chain.along(origin, destination, t) <= limit


def delivery_needs_depot(chain: ChainFormulation) -> Rows:
    """A depot sends a customer no more than it can use. Capacity implies this, but not when relaxed."""
    net = chain.network
    for (origin, destination), moves in chain.moves.items():
        if moves and net.role[destination] == CUSTOMER:
            rates = [(net.demand[move[1:]], net.disruption(destination, move[3])) for move in moves]
            backup = net.role[origin] == BACKUP
            most = sum(demand * rate if backup else demand / (1 - rate) for demand, rate in rates)
            yield (origin, destination), chain.along(origin, destination) <= most * chain.model.open[origin]


def vehicles_carry_the_load(chain: ChainFormulation) -> Rows:
    """The vehicles of a pool carry the load of all its lanes between them."""
    net = chain.network
    loads = sum_by_key((lane.pool, lane.load * chain.along(*pair)) for pair, lane in net.lanes.items())
    for pool, vehicles in enumerate(net.pools):
        yield pool, total(chain.model.haul[pool, at] for at in range(len(vehicles))) == loads[pool]


RULES = (
    one_size,
    every_tier,
    capacity,
    farm_balance,
    assigned_intake,
    slaughter_balance,
    min_intake,
    meat_balance,
    product_balance,
    closed_depot_takes_nothing,
    backup_limit,
    demand_balance,
    min_fill,
    min_region_fill,
    source_count,
    enough_sources,
    assigned_sites_are_open,
    flow_needs_assignment,
    max_source_share,
    delivery_needs_depot,
    vehicles_carry_the_load,
)
ASSIGNMENT_RULES = (source_count, assigned_sites_are_open, flow_needs_assignment)
