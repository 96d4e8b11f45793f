"""What keeps a plan from buying, making, shipping or holding any more, in one scenario.

It is read from the plan's quantities, not from its duals, which say nothing of whole lots, nor of two limits
that bind at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.formulation.rules.measures import Weights, weigh_entries
from provender.models.supply_network.formulation.variables import pick_keys
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    apply_loss,
    find_keys,
    join_keys,
)
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import Limit
from provender.models.supply_network.results.likeliest import select_scenario
from provender.models.supply_network.results.limit_names import NAMES, fill_names, name_bottleneck

TOLERANCE = 1e-6  # relative, and absolute
NO_OBSTACLE = np.inf
AT_LIMIT = " is at its limit"
NAMED_FIELDS = ("site", "destination", "mode", "product", "recipe")


@dataclass(frozen=True)
class Increments:
    """The least by which each activity could grow. That is 0 where it comes in no lots."""

    step: Array
    fixed_cost: Array  # that it would have to pay as well
    obstacle: Array  # the number of the most telling one, or NO_OBSTACLE

    @classmethod
    def of(cls, done: Array, min_lot: Any, multiple: Array, first_cost: Any) -> "Increments":
        is_idle = done <= TOLERANCE
        step = np.maximum(multiple, min_lot * is_idle)
        return cls(step, first_cost * is_idle, np.full(done.shape, NO_OBSTACLE))

    @property
    def is_lumpy(self) -> Array:
        return np.asarray((self.step > 0) | (self.fixed_cost > 0))


@dataclass(frozen=True)
class Budget:
    """The share of what a spend limit has left that one more unit of each activity would take, at least."""

    limit: Limit
    name: str
    supply: Array
    runs: Array
    shipments: Array


def lacks_room(limit: Any, used: Any, needed: Any = 0.0) -> Array:
    """Whether there is no room left under the limit, or less than is needed."""
    noise = TOLERANCE * (1 + np.abs(used))
    room = limit - used
    return np.asarray((room <= noise) | (room < needed - noise))


class Obstacles:
    """They are numbered from the most telling: outages, business rules, capacities, and goods that run out.

    `supply` and `runs` go by entry, and `shipments` by period and entry of cargo. `storage`, `reserves`,
    `under_way` and `opening` have an obstacle for each entry.
    """

    def __init__(
        self, study: Study, plan: Plan, network: Network, scenario: Scenarios, with_budgets: bool = True
    ) -> None:
        self.with_budgets = with_budgets
        self.study = study
        self.plan = plan
        self.network = network
        self.scenario = scenario
        self._first_numbers: list[int] = [0]
        self._describers: list[Callable[[int], str]] = []
        self.budgets: list[Budget] = []
        self._read_plan()
        self._mark_outages()
        for limit in network.limits:
            self._mark_limit(limit)
        self._mark_production()
        self._mark_transport()
        self._mark_storage()
        self.first_of_goods = self._first_numbers[-1]  # from here on, they are goods that run out
        self._mark_goods()

    def find_kinds(self, obstacles: Any) -> Array:
        """Obstacles of one kind differ only in their names."""
        return np.asarray(np.searchsorted(self._first_numbers, obstacles, "right") - 1)

    def describe(self, obstacle: int) -> str:
        kind = int(self.find_kinds(obstacle))
        return self._describers[kind](obstacle - self._first_numbers[kind])

    def find_opening_entries(self, obstacles: Array) -> Array:
        """The entry of opening stock that each obstacle is, or ABSENT."""
        return np.asarray(pd.Index(self.opening).get_indexer(pd.Index(obstacles)))

    def select(self, table: str) -> pd.DataFrame:
        return select_scenario(self.plan[table], self.scenario.names[0])

    def _add_kind(self, count: int, describe: Callable[[int], str]) -> Array:
        first = self._first_numbers[-1]
        self._first_numbers.append(first + count)
        self._describers.append(describe)
        return np.arange(first, first + count, dtype=float)

    def _number(self, template: str, rows: Rows) -> Array:
        """An obstacle for each row, whose names fill the template."""
        axes = self.network.axes  # to refer to self would make a cycle, which keeps the plan in memory

        def describe(position: int) -> str:
            keys = pick_keys(rows, NAMED_FIELDS, np.array([position]))
            return fill_names(template, {name: axes[name].labels(keys[name])[0] for name in keys})

        return self._add_kind(len(rows), describe)

    @staticmethod
    def _mark(obstacles: Array, is_stopped: Any, numbers: Any) -> None:
        np.minimum(obstacles, np.where(is_stopped, numbers, NO_OBSTACLE), out=obstacles)

    def _sum_for(self, rows: pd.DataFrame, wanted: dict[str, Any], column: str = "quantity") -> Array:
        """A column's total for each key. Periods count from 0."""
        keys = [
            rows[name].to_numpy(int) - 1 if name == "period" else self.network.axes[name].numbered(rows[name])
            for name in wanted
        ]
        asked = np.broadcast_arrays(*wanted.values())
        shape = [
            2 + max(own.max(initial=0), each.max(initial=0)) for own, each in zip(keys, asked, strict=True)
        ]
        given, group = np.unique(
            np.ravel_multi_index([each + 1 for each in keys], shape), return_inverse=True
        )
        totals = np.append(np.bincount(group, rows[column].to_numpy(float), len(given)), 0.0)
        return np.asarray(totals[find_keys(np.ravel_multi_index([each + 1 for each in asked], shape), given)])

    def _read_plan(self) -> None:
        network = self.network
        supply = network.supply
        runs = network.production
        cargo = network.cargo
        operations = self.select("operations")
        cells = {"site": supply.site, "product": supply.product, "period": supply.period}
        bought, used = (
            self._sum_for(operations[operations["activity"] == name], cells) for name in ("supplied", "used")
        )
        # Hours that cost nothing may be taken and left idle.
        self.bought = np.where(network.products.resource[supply.product], np.minimum(bought, used), bought)
        self.supply = Increments.of(self.bought, supply.min_lot, supply.multiple, supply.order_cost)
        starts = {"site": runs.site, "recipe": runs.recipe, "period": runs.period}
        self.started = self._sum_for(self.select("production"), starts, "runs")
        self.runs = Increments.of(self.started, runs.min_lot, runs.multiple, runs.setup_cost)
        routes = {name: vars(cargo)[name] for name in ("origin", "destination", "mode", "product")}
        shipped = self._sum_for(
            self.select("flows"), routes | {"period": np.arange(network.periods)[:, None]}
        )
        self.loads = shipped * network.products.weight[cargo.product]
        self.shipments = Increments.of(shipped, 0.0, cargo.multiple, 0.0)
        lanes = network.lanes[cargo.lane]
        lane_load = self._total_loads(cargo.lane)
        size = np.where(np.isfinite(lanes.vehicle_capacity), lanes.vehicle_capacity, 1.0)
        is_full = lacks_room(np.ceil(lane_load / size - TOLERANCE) * size, lane_load)
        self.shipments.fixed_cost[:] = lanes.vehicle_cost * (is_full & np.isfinite(lanes.vehicle_capacity))

        self.is_supply_full = lacks_room(
            apply_loss(supply.capacity, self.scenario.supply_loss[0]), self.bought, self.supply.step
        )
        self.run_loss = self.scenario.run_loss(network, runs)[0]
        self.is_run_full = lacks_room(apply_loss(runs.capacity, self.run_loss), self.started, self.runs.step)
        step = self.shipments.step * network.products.weight[cargo.product]
        self.lane_loss = self.scenario.lane_loss[0, cargo.lane].T
        self.is_lane_full = lacks_room(apply_loss(lanes.capacity, self.lane_loss), lane_load, step)
        self.origin_loss = self.scenario.site_loss[0, cargo.origin].T
        capacity = apply_loss(self._read_design("capacity")[cargo.origin], self.origin_loss)
        self.is_origin_full = lacks_room(capacity, self._total_loads(cargo.origin), step)

    def _total_loads(self, group: Array) -> Array:
        """By period and entry of cargo, the weight of all the entries in its group."""
        return np.array([np.bincount(group, loads)[group] for loads in self.loads], dtype=float)

    def _read_design(self, column: str) -> Array:
        design = self.plan["design"]
        sizes = np.full(len(self.network.sites), np.inf)
        sizes[self.network.site_names.numbered(design["site"])] = design[column].fillna(np.inf)
        return sizes

    def _mark_outages(self) -> None:
        network = self.network
        at_site = self._number("there is an outage at {site}", network.sites)
        self.under_way = np.full(len(network.under_way), NO_OBSTACLE)
        is_struck = self.scenario.survival(network, network.under_way)[0] < 1
        self._mark(self.under_way, is_struck, at_site[network.under_way.site])
        is_cut = self.is_supply_full & (self.scenario.supply_loss[0] > 0)
        self._mark(self.supply.obstacle, is_cut, at_site[network.supply.site])
        is_cut = self.is_run_full & (self.run_loss > 0)
        is_destroyed = self.scenario.survival(network, network.production)[0] < 1
        self._mark(self.runs.obstacle, is_cut | is_destroyed, at_site[network.production.site])
        is_cut = self.is_origin_full & (self.origin_loss > 0)
        self._mark(self.shipments.obstacle, is_cut, at_site[network.cargo.origin])
        on_lane = self._number("there is an outage on " + NAMES["lane"], network.cargo)
        self._mark(self.shipments.obstacle, self.is_lane_full & (self.lane_loss > 0), on_lane)

    def _mark_limit(self, limit: Limit) -> None:
        if limit.on_design or np.isinf(limit.maximum):
            return
        network = self.network
        use = self.select("limit_use")
        is_own = use["limit_row"].fillna(ABSENT) == limit.source_row
        use = use[is_own & (use["measure"] == limit.measure) & (use["maximum"] == limit.maximum)]
        level = np.zeros(network.periods)
        for period, value in zip(use["period"], use["value"], strict=True):
            level[slice(None) if pd.isna(period) else period - 1] = value
        name = name_bottleneck(self.study, {"kind": "limit_maximum", "limit_row": limit.source_row})
        number = self._add_kind(1, lambda _: f"{name} leaves too little room for more")
        shares = []
        is_spend = limit.measure == "spend"
        if is_spend and not self.with_budgets:  # it keeps its number, so that all the others do
            return
        weights = _weigh_spending(network) if is_spend else weigh_entries(network, limit)
        for increments, weight, site, period in (
            (self.supply, weights.supply, network.supply.site, network.supply.period),
            (self.runs, weights.production, network.production.site, network.production.period),
            (self.shipments, weights.cargo, network.cargo.origin, np.arange(network.periods)[:, None]),
        ):
            fixed = increments.fixed_cost * is_spend
            counts = (weight + fixed > 0) & limit.sites[site] & limit.periods[period]
            is_full = lacks_room(limit.maximum, level[period], weight * increments.step + fixed)
            self._mark(increments.obstacle, counts & is_full, number)
            room = limit.maximum - level[period] - fixed
            shares.append(counts * weight / np.maximum(room, TOLERANCE))
        if is_spend:
            self.budgets.append(Budget(limit, name, *shares))

    def _mark_production(self) -> None:
        network = self.network
        runs = network.production
        supply = network.supply
        self._mark(self.runs.obstacle, self.is_run_full, self._number(NAMES["production"] + AT_LIMIT, runs))
        self._mark(self.runs.obstacle, self._lacks_space(), self._number(NAMES["space"] + AT_LIMIT, runs))
        numbers = self._number(NAMES["supply"] + AT_LIMIT, supply)
        self._mark(self.supply.obstacle, self.is_supply_full, numbers)

        # Hours may be left over, but too few for a changeover or a whole lot.
        needed = np.zeros(0)
        run = hours = np.zeros(0, dtype=int)
        cells = network.cell(supply.site, supply.product, supply.period)
        for lines, count in ((network.inputs, self.runs.step), (network.setups, self.started <= TOLERANCE)):
            lines = lines[network.products.resource[lines.product]]
            taker, line = join_keys(runs.recipe, lines.recipe)
            at, source = join_keys(
                network.cell(runs.site[taker], lines.product[line], runs.period[taker]), cells
            )
            run = np.r_[run, taker[at]]
            hours = np.r_[hours, source]
            needed = np.r_[needed, (lines.quantity[line] * count[taker])[at]]
        needed = pd.Series(needed).groupby([run, hours]).transform("sum").to_numpy()
        capacity = apply_loss(supply.capacity, self.scenario.supply_loss[0])[hours]
        is_short = (needed > 0) & lacks_room(capacity, self.bought[hours], needed)
        too_few = self._number(
            NAMES["supply"] + " has too little left for a changeover or a whole lot", supply
        )
        np.minimum.at(
            self.runs.obstacle, run[is_short], np.minimum(too_few, self.supply.obstacle)[hours[is_short]]
        )
        self.needs_setup = np.isin(runs.recipe, network.setups.recipe) & (self.started <= TOLERANCE)

    def _lacks_space(self) -> Array:
        network = self.network
        runs = network.production
        begun = network.under_way
        end = runs.period + np.maximum(runs.lead_time + runs.turnaround, 1)
        lacks = np.zeros(len(runs), dtype=bool)
        for period in range(network.periods if runs.space.any() else 0):
            takes = (runs.period <= period) & (period < end) & (runs.space > 0)
            stays = period < begun.period + begun.turnaround
            taken = np.bincount(runs.site, self.started * runs.space * takes, len(network.sites))
            taken += np.bincount(begun.site, begun.runs * begun.space * stays, len(network.sites))
            room = network.sites.space[runs.site]
            lacks |= takes & lacks_room(room, taken[runs.site], runs.space * self.runs.step)
        return lacks

    def _mark_transport(self) -> None:
        network = self.network
        cargo = network.cargo
        obstacles = self.shipments.obstacle
        self._mark(obstacles, self.is_origin_full, self._number(NAMES["site_capacity"] + AT_LIMIT, cargo))
        self._mark(obstacles, self.is_lane_full, self._number(NAMES["lane"] + AT_LIMIT, cargo))
        ends = {"origin": cargo.origin, "destination": cargo.destination}
        is_paid = self._sum_for(self.plan["paid_lanes"].assign(quantity=1), ends | {"mode": cargo.mode}) > 0
        is_unpaid = (network.lanes.fixed_cost[cargo.lane] > 0) & ~is_paid
        self._mark(obstacles, is_unpaid, self._number("the plan does not pay for " + NAMES["lane"], cargo))
        links = self.plan["assignments"].assign(quantity=1)
        has_all = (
            self._sum_for(links, {"destination": cargo.destination})
            >= network.sites.sources[cargo.destination]
        )
        is_barred = has_all & (self._sum_for(links, ends) == 0)
        self._mark(obstacles, is_barred, self._number("{destination} may have no more sources", cargo))

    def _mark_storage(self) -> None:
        network = self.network
        storage = network.storage
        self.storage = np.full(len(storage), NO_OBSTACLE)
        held = self.select("inventory")
        at_site = {"site": storage.site, "period": storage.period}
        is_full = lacks_room(storage.capacity, self._sum_for(held, at_site | {"product": storage.product}))
        self._mark(self.storage, is_full, self._number(NAMES["storage"] + AT_LIMIT, storage))

        def weigh(rows: pd.DataFrame) -> pd.DataFrame:
            weight = network.products.weight[network.product_names.numbered(rows["product"])]
            return rows.assign(quantity=rows["quantity"] * weight)

        weight = self._sum_for(weigh(held), at_site) + self._sum_for(
            weigh(self.plan["reserves"]), {"site": storage.site}
        )
        is_full = lacks_room(self._read_design("storage")[storage.site], weight)
        self._mark(self.storage, is_full, self._number(NAMES["site_storage"] + AT_LIMIT, storage))

    def _mark_goods(self) -> None:
        network = self.network
        reserves = network.reserves
        places = {"site": reserves.site, "product": reserves.product}
        operations = self.select("operations")
        self.reserved = self._sum_for(self.plan["reserves"], places)
        is_used_up = lacks_room(
            self.reserved, self._sum_for(operations[operations["activity"] == "released"], places)
        )
        self.reserves = np.full(len(reserves), NO_OBSTACLE)
        self._mark(
            self.reserves, is_used_up, self._number("the reserve{of_product} at {site} is used up", reserves)
        )
        self._mark(
            self.under_way,
            True,
            self._number("the batches under way at {site} are too few", network.under_way),
        )
        self.opening = self._number("the opening stock{of_product} at {site} is too little", network.opening)


def _weigh_spending(network: Network) -> Weights:
    cargo = network.cargo
    handling = network.sites.handling_cost[cargo.origin] * network.products.weight[cargo.product]
    return Weights(network.supply.unit_cost, network.production.unit_cost, cargo.unit_cost + handling)
