"""The rules of a perishable network, in Pyomo."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import pyomo.environ as pyo

from provender.models.common.rules import add_rule, as_expression, sum_by_key
from provender.models.perishable_network.network import Network
from provender.models.solvers.template import Data

POOLED = -1  # the source of stock that is not told apart by depot


def add_design(block: pyo.Block, network: Network) -> Any:
    """Add the choice of sizes and assignments, and return its cost."""
    options: dict[int, list[int]] = defaultdict(list)
    for at, size in enumerate(network.sizes):
        if size.option is not None:
            options[size.site].append(at)
    sources = network.options.sources
    roles = {"plant": network.plants, "depot": network.depots}
    lanes = [] if sources == "any" else network.deliveries
    block.built = pyo.Var([at for sizes in options.values() for at in sizes], domain=pyo.Binary)
    block.assigned = pyo.Var(lanes, domain=pyo.Binary)
    # These follow from `built`. Branching on them moves the bound much further than on one size.
    block.opened = pyo.Var(list(options), domain=pyo.Binary)
    block.open_count = pyo.Var(list(roles), domain=pyo.Integers, bounds=lambda _, role: (0, len(roles[role])))
    for site in network.must_open & options.keys():
        block.opened[site].setlb(1)

    built = block.built
    opened = block.opened
    assigned = block.assigned
    # A plant or depot that is open is built at exactly one size.
    add_rule(
        block,
        "one_size",
        {site: sum(built[at] for at in each) == opened[site] for site, each in options.items()},
    )
    counts = {role: sum(opened[site] for site in sites) for role, sites in roles.items()}
    add_rule(block, "counted", {role: count == block.open_count[role] for role, count in counts.items()})
    # A customer is assigned to exactly `sources` depots, all of them open.
    add_rule(block, "assigned_to_open", {lane: assigned[lane] <= opened[lane[0]] for lane in lanes})
    links = sum_by_key((lane[1], assigned[lane]) for lane in lanes)
    customers = network.customers * (sources != "any")
    add_rule(
        block, "sourcing", {customer: as_expression(links[customer]) == sources for customer in customers}
    )
    return sum(network.sizes[at].fixed_cost * built[at] for at in built)


def add_cover_inequalities(block: pyo.Block, network: Network, scenarios: Iterable[Data]) -> None:
    """Valid inequalities that a hard floor implies for the design. They save rounds of Benders."""
    strategies = network.options.strategies
    tiers = [network.depots] if "backup" in strategies else [network.depots, network.plants]
    block.covers = pyo.ConstraintList()
    for data in scenarios:
        # Stock lets capacity serve later periods but never earlier ones, so compare totals from the start.
        most = data["usable"] + ("fortification" in strategies) * data["protectable"]
        most = (most + ("expansion" in strategies) * data["expandable"]).cumsum(axis=1)
        floor = network.options.min_fill * data["demand"].sum(axis=0).cumsum()
        for tier, period in product(tiers, sorted({0, network.periods - 1})):
            sizes = [at for at in block.built if network.sizes[at].site in tier]
            block.covers.add(
                as_expression(sum(most[at, period] * block.built[at] for at in sizes)) >= floor[period]
            )


class Operations:
    """One scenario's variables and rules. Without `design`, all that the network holds is built.

    While assignments are being chosen, a customer's stock and sales are kept apart by the depot that they
    came from, and bounded by that assignment, which is far tighter than a bound on shipments. So stock
    belongs to a *store*, (site, source), and limits apply to a *holder*: with one source a store, otherwise
    the whole site. The period is the last index of every variable and rule.
    """

    def __init__(self, block: pyo.Block, network: Network, data: Data, design: pyo.Block | None) -> None:
        self.block = block
        self.network = network
        self.data = data
        self.design = design
        self.options = network.options
        self.customers = set(network.customers)
        self.sizes, self.inbound, self.outbound = (defaultdict[int, list[int]](list) for _ in range(3))
        for at, size in enumerate(network.sizes):
            self.sizes[size.site].append(at)
        for origin, destination in network.lanes:
            self.inbound[destination].append(origin)
            self.outbound[origin].append(destination)
        self.by_source = design is not None and self.options.sources != "any"
        self.holders: dict[tuple[int, int], list[int]] = {}  # each with the sources of its stores
        for site in self.sizes:
            sources = self.inbound[site] if self.by_source and site in self.customers else []
            if sources and self.options.sources == 1:
                self.holders |= {(site, source): [source] for source in sources}
            else:
                self.holders[site, POOLED] = sources or [POOLED]
        self.stores = [(site, source) for (site, _), sources in self.holders.items() for source in sources]
        self.stocking = {size.site for size in network.sizes if size.option is not None or size.capacity > 0}
        self._add_variables()
        self.costs = self._costs()
        self._add_rules()

    def ages(self, period: int) -> range:
        """Opening stock is zero, so nothing is older than the horizon."""
        return range(min(period + 1, self.network.shelf_life))

    def _by_period(self, keys: Iterable[tuple[int, ...]], sites: Any = None) -> list[tuple[int, ...]]:
        periods = range(self.network.periods)
        return [(*key, period) for key in keys if sites is None or key[0] in sites for period in periods]

    def _by_age(self, keys: Iterable[tuple[int, ...]], sites: Any = None) -> list[tuple[int, ...]]:
        return [
            (*key, age, period) for *key, period in self._by_period(keys, sites) for age in self.ages(period)
        ]

    def _add_variables(self) -> None:
        network = self.network
        strategies = self.options.strategies
        fortified = self.stocking if "fortification" in strategies else ()
        soft_floor = self.options.min_fill > 0 and not self.options.hard_floor
        stock = self._by_age(self.stores, self.stocking)
        if self.design is not None:  # who knows the scenario never makes what cannot be sold
            stock = [key for key in stock if key[2] < network.shelf_life - 1 and key[3] < network.periods - 1]
        indices = {
            "made": self._by_period(self.holders, set(network.plants)),
            "dispatched": self._by_age(self.stores, set(network.plants)),
            "shipped": self._by_age(network.lanes),
            "stock": stock,
            "sold": self._by_age(self.stores, self.customers),
            "shortage": self._by_period(self.holders, self.customers),
            "below_floor": self._by_period(self.holders, self.customers if soft_floor else ()),
            "backup": self._by_period(self.holders, set(network.depots) if "backup" in strategies else ()),
            "protected": self._by_period(self.holders, fortified),
            "saved": self._by_age(self.stores, fortified),
            "expanded": self._by_period(self.holders, self.stocking if "expansion" in strategies else ()),
        }
        for name, index in indices.items():
            self.block.add_component(name, pyo.Var(index, domain=pyo.NonNegativeReals))
        # Plain dictionaries are several times quicker to index than Pyomo's components.
        (
            self.made,
            self.dispatched,
            self.shipped,
            self.stock,
            self.sold,
            self.shortage,
            self.below_floor,
            self.backup,
            self.protected,
            self.saved,
            self.expanded,
        ) = (dict(self.block.component(name).items()) for name in indices)

    def _costs(self) -> dict[str, Any]:
        """The cost lines by category."""
        network = self.network
        last = self.network.shelf_life - 1
        price = network.price.tolist()
        making = network.production_cost.tolist()

        def at_site(kind: str, variables: dict[Any, Any]) -> Any:
            rates = network.costs[kind].tolist()
            return sum(rates[key[0]] * each for key, each in variables.items())

        lines = {
            "revenue": sum(-price[site][age] * each for (site, _, age, _), each in self.sold.items()),
            "production": sum(making[site][period] * each for (site, _, period), each in self.made.items()),
            "transport": sum(network.lanes[key[:2]] * each for key, each in self.shipped.items()),
            "holding": at_site("holding", self.stock),
            "expiry": at_site("expiry", {key: each for key, each in self.stock.items() if key[2] == last}),
            "lost_sales": at_site("lost_sale", self.shortage),
        }
        if self.below_floor and self.options.min_fill_penalty is not None:
            lines["min_fill_penalty"] = self.options.min_fill_penalty * sum(self.below_floor.values())
        bought = {"backup": self.backup, "fortification": self.protected, "expansion": self.expanded}
        return lines | {
            kind: at_site(kind, bought[kind]) for kind in bought if kind in self.options.strategies
        }

    def _add_rules(self) -> None:
        linked = [store[::-1] for store in self.stores if store not in self.holders]
        choosing_any = self.design is not None and not self.by_source
        budgeted = self.options.resilience_budget is not None and bool(self.options.strategies)
        rules: dict[Callable[..., Any], Iterable[Any]] = {
            self.production_limit: self.made,
            self.dispatch: self.dispatched,
            self.stock_balance: self._by_age(self.stores),
            self.capacity_limit: self._by_period(self.holders, self.stocking),
            self.demand_balance: self.shortage,
            self.fill_floor: self.shortage if self.options.min_fill else (),
            self.protection_limit: self.protected,
            self.saved_by_protection: self.protected,
            self.saved_from_loss: self.saved,
            self.expansion_limit: self.expanded,
            self.resilience_budget: [(0,)] if budgeted else (),
            self.sales_need_assignment: self._by_period(linked),
            self.stock_needs_assignment: self._by_period(lane for lane in linked if lane[1] in self.stocking),
            self.delivery_needs_depot: self._by_period(self.network.deliveries if choosing_any else ()),
        }
        for rule, index in rules.items():
            add_rule(self.block, rule.__name__, ((key, rule(*key)) for key in index))

    def _opened(self, site: int, figure: Any) -> Any:
        """A figure that counts only if the plant or depot is open."""
        return figure if self.design is None else figure * self.design.opened[site]

    def _share(self, site: int, source: int) -> Any:
        return 1 if self.design is None or source == POOLED else self.design.assigned[source, site]

    def _limit(self, name: str, site: int, source: int, period: int) -> Any:
        """A figure of the size that is built, or of a customer's storage."""
        figures = self.data[name]
        if self.design is None or site in self.customers:
            return figures[self.sizes[site][0], period] * self._share(site, source)
        return sum(figures[at, period] * self.design.built[at] for at in self.sizes[site])

    def _total(self, variables: dict[Any, Any], site: int, sources: Iterable[int], period: int) -> Any:
        return sum(
            variables.get((site, source, age, period), 0) for source in sources for age in self.ages(period)
        )

    def _exposed(self, site: int, source: int, age: int, period: int) -> list[Any]:
        """What a loss falls on: stock carried in, a period older, and arrivals or production."""
        origins = self.inbound[site] if source == POOLED else [source]
        own = (
            self.stock.get((site, source, age - 1, period - 1))
            if age
            else self.made.get((site, source, period))
        )
        return [self.shipped[origin, site, age, period] for origin in origins] + (
            [] if own is None else [own]
        )

    def _shipments(self, site: int, age: int, period: int) -> Any:
        return sum(self.shipped[site, destination, age, period] for destination in self.outbound[site])

    def _leaving(self, site: int, source: int, age: int, period: int) -> Any:
        dispatched = self.dispatched.get((site, source, age, period))
        return self._shipments(site, age, period) if dispatched is None else dispatched

    def dispatch(self, site: int, source: int, age: int, period: int) -> Any:
        """What a plant dispatches goes to depots. It is their only linking constraint, as Benders needs."""
        return self.dispatched[site, source, age, period] == self._shipments(site, age, period)

    def production_limit(self, site: int, source: int, period: int) -> Any:
        """An open plant makes at most its supply."""
        return self.made[site, source, period] <= self._opened(site, self.data["supply"][site, period])

    def stock_balance(self, site: int, source: int, age: int, period: int) -> Any:
        """What survives the loss, is saved or is bought from the backup supplier is kept, sent on or sold."""
        key = (site, source, age, period)
        survival = self.data["survival"][site, period]
        backup = self.backup.get((site, source, period), 0) if age == 0 else 0
        gained = sum(survival * each for each in self._exposed(*key)) + self.saved.get(key, 0) + backup
        return as_expression(gained) == self._leaving(*key) + self.stock.get(key, 0) + self.sold.get(key, 0)

    def capacity_limit(self, site: int, source: int, period: int) -> Any:
        """Throughput, or a customer's closing stock, fits the capacity that is left, protected or added."""
        key = site, source, period
        if site in self.customers:
            used = self._total(self.stock, site, self.holders[site, source], period)
        else:
            used = sum(self._leaving(site, source, age, period) for age in self.ages(period))
        added = self.protected.get(key, 0) + self.expanded.get(key, 0)
        return as_expression(used) <= self._limit("usable", *key) + added

    def demand_balance(self, site: int, source: int, period: int) -> Any:
        """Demand is either sold to or short."""
        sold = self._total(self.sold, site, self.holders[site, source], period)
        demand = self.data["demand"][site, period] * self._share(site, source)
        return sold + self.shortage[site, source, period] == demand

    def fill_floor(self, site: int, source: int, period: int) -> Any:
        """Sales reach `min_fill` of demand, unless what they lack is paid for."""
        key = site, source, period
        allowed = (1 - self.options.min_fill) * self.data["demand"][site, period] * self._share(site, source)
        return self.shortage[key] - self.below_floor.get(key, 0) <= allowed

    def protection_limit(self, site: int, source: int, period: int) -> Any:
        """At most the lost capacity is protected."""
        return self.protected[site, source, period] <= self._limit("protectable", site, source, period)

    def saved_by_protection(self, site: int, source: int, period: int) -> Any:
        """A unit of protection saves one unit of product at most."""
        saved = self._total(self.saved, site, self.holders[site, source], period)
        return saved <= self.protected[site, source, period]

    def saved_from_loss(self, site: int, source: int, age: int, period: int) -> Any:
        """Only what the loss would destroy can be saved."""
        loss = self.data["loss"][site, period]
        at_risk = sum(loss * each for each in self._exposed(site, source, age, period))
        return self.saved[site, source, age, period] <= at_risk

    def expansion_limit(self, site: int, source: int, period: int) -> Any:
        """A site adds at most `expansion_limit` of its capacity."""
        return self.expanded[site, source, period] <= self._limit("expandable", site, source, period)

    def resilience_budget(self, _: int) -> Any:
        """The strategies together stay within the budget."""
        spent = sum(self.costs[kind] for kind in sorted(set(self.options.strategies)))
        return as_expression(spent) <= self.options.resilience_budget

    def sales_need_assignment(self, depot: int, customer: int, period: int) -> Any:
        """A customer sells only what came from its own depots."""
        demand = self.data["demand"][customer, period]
        return self._total(self.sold, customer, [depot], period) <= demand * self._share(customer, depot)

    def stock_needs_assignment(self, depot: int, customer: int, period: int) -> Any:
        """A customer keeps only what came from its own depots."""
        most = self.data["kept"][customer, period]
        return as_expression(self._total(self.stock, customer, [depot], period)) <= most * self._share(
            customer, depot
        )

    def delivery_needs_depot(self, depot: int, customer: int, period: int) -> Any:
        """Only an open depot delivers. Throughput implies this, but lane by lane it is much tighter."""
        most = self.data["intake"][customer, period]
        return self._total(self.shipped, depot, [customer], period) <= self._opened(depot, most)
