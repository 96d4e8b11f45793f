"""The business under one policy, as it goes from period to period: its goods, its debts and its accounts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.solvers.control import Control
from provender.models.supply_network.backtest.commitments import Commitments
from provender.models.supply_network.backtest.goods import (
    TRACE,
    Lots,
    list_batches,
    tabulate_opening_stock,
    with_batches,
)
from provender.models.supply_network.backtest.reality import Reality
from provender.models.supply_network.backtest.trading import Moves, Room, trade_period
from provender.models.supply_network.buffers.sourcing import Sourcing
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.rules.transport import count_vehicles
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    apply_loss,
    concatenate_rows,
    group_by,
    join_keys,
    sum_by_group,
)
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import StorageRows

UNMET = 1e-6  # a demand that lacks less than this share of itself, or of a unit, is met


def list_opening_lots(network: Network) -> Lots:
    stock = network.opening
    return Lots(
        site=stock.site, product=stock.product, age=stock.age, period=stock.period, quantity=stock.quantity
    )


class Business:
    """It keeps the design of its first plan, whose network is `first`. Periods count from 0."""

    def __init__(self, reality: Reality, first: Network, plan: Plan) -> None:
        self.reality = reality
        self.network = network = reality.network
        self.first = first
        design = FixedDesign(network, plan.tables)
        self.on_demand = np.flatnonzero(reality.is_served_on_demand & design.is_usable()[network.cargo.lane])
        self.capacity = self._read_sizes(design, network.sizes.capacity)
        self.room = self._read_sizes(design, network.sizes.storage)
        reserves = plan["reserves"]
        reserved = (
            reserves["quantity"].to_numpy() * network.products.weight[design.number(reserves, "product")]
        )
        self.room -= sum_by_group(design.number(reserves, "site"), reserved, len(self.room))
        self.is_open = design.is_open
        paid_once = plan["cost_terms"].loc[plan["cost_terms"]["scenario"].isna(), "amount"].sum()
        self.overhead = float(paid_once) / first.periods
        self.landed_cost = Sourcing(first, plan.tables).find_landed_costs()

        lots = list_opening_lots(network)
        self.lots = lots[design.is_open[lots.site]]
        batches = list_batches(first)
        self.batches = batches[design.is_open[first.under_way.site]]
        self.owed = network.demand.quantity.copy()  # by entry
        self.was_short = np.zeros(len(network.demand), dtype=bool)
        self.expired = np.zeros(len(self.landed_cost))  # by site and product

    def _read_sizes(self, design: FixedDesign, by_size: Array) -> Array:
        by_site = np.full(len(self.network.sites), np.inf)
        by_site[self.network.sizes.site[design.has_size]] = by_size[design.has_size]
        return by_site

    def with_state(self, study: Study, period: int) -> Study:
        """The study of this period, with what is at hand, on its way and under way."""
        study = study.with_tables(opening_stock=tabulate_opening_stock(self.network, self.lots, period))
        return with_batches(study, self.first, self.batches, period)

    def list_waiting(self, period: int, day: pd.Timestamp) -> pd.DataFrame:
        """Earlier demand that may still be met, as order lines that fell due on `day`."""
        network = self.network
        waiting = network.demand[(self._find_wanted(period) > 0) & (network.demand.period < period)]
        return pd.DataFrame(
            {
                "site": network.site_names.labels(waiting.site),
                "product": network.product_names.labels(waiting.product),
                "date": day,
                "period": pd.array(np.ones(len(waiting), dtype=int), dtype="Int64"),
                "quantity": self.owed[waiting.entry],
                "backlog_cost": waiting.backlog_cost,
                "max_late": waiting.last_period - period,
                "optional": pd.array(waiting.is_optional, dtype="boolean"),
            }
        )

    def _find_wanted(self, period: int) -> Array:
        demand = self.network.demand
        return np.asarray(self.owed * ((demand.period <= period) & (period <= demand.last_period)))

    def run_period(self, period: int, commitments: Commitments, control: Control) -> dict[str, Any]:
        """Carry the period out, and return its figures for the table backtests."""
        network = self.network
        opening_value = self._value_goods(period - 1)
        at_hand = concatenate_rows([self.lots[self.lots.period == period], commitments.received]).merge()
        wanted = self._find_wanted(period) * self.is_open[network.demand.site]
        trade = trade_period(
            network,
            period,
            at_hand,
            commitments.withdrawals,
            self.on_demand,
            wanted,
            self._find_room(period),
            control,
        )
        shipped = trade.moves[trade.moves.cargo != ABSENT]
        figures = self._book_sales(period, trade.moves[trade.moves.entry != ABSENT])
        storage = network.storage[(network.storage.period == period) & self.is_open[network.storage.site]]
        kept = self._keep(trade.left, storage)
        expired = replace(trade.left, quantity=trade.left.quantity - kept.quantity)
        self.expired += self._sum_by_place(expired)
        self._carry_on(period, kept, shipped, commitments.runs)

        held = self._sum_by_place(kept)[network.cell(storage.site, storage.product)]
        figures["holding_cost"] = held @ storage.holding_cost
        figures["disposal_cost"] = expired.quantity @ network.products.disposal_cost[expired.product]
        paid = commitments.cost + self.overhead + self._cost_shipments(shipped)
        paid += self._cost_floors(storage, held, trade.moves)
        counts_as = network.products.weight_in_totals
        return figures | {
            "cost": paid + figures["shortage_cost"] + figures["holding_cost"] + figures["disposal_cost"],
            "expired": expired.quantity @ counts_as[expired.product],
            "stock": kept.quantity @ counts_as[kept.product],
            "opening_value": opening_value,
            "stock_value": self._value_goods(period),
        }

    def _sum_by_place(self, goods: Lots | Moves) -> Array:
        return sum_by_group(self.network.cell(goods.site, goods.product), goods.quantity, len(self.expired))

    def _find_room(self, period: int) -> Room:
        outages = self.reality.outages
        if outages is None:
            return Room(self.network.lanes.capacity, self.capacity)
        by_lane = apply_loss(self.network.lanes.capacity, outages.lane_loss[0, :, period])
        return Room(by_lane, apply_loss(self.capacity, outages.site_loss[0, :, period]))

    def _book_sales(self, period: int, sales: Moves) -> dict[str, Any]:
        network = self.network
        demand = network.demand
        sold = sum_by_group(sales.entry, sales.quantity, len(demand))
        owed = self.owed - sold
        self.owed = np.where((sold > 0) & (owed < UNMET * np.maximum(demand.quantity, 1)), 0.0, owed)
        is_due = demand.period == period
        self.was_short |= is_due & (self.owed > 0)
        lost = self.owed * (demand.last_period == period)
        counts_as = network.products.weight_in_totals[demand.product] * ~demand.is_optional
        return {
            "revenue": sales.quantity @ network.price(sales.entry, sales.age),
            "demand": (demand.quantity * is_due) @ counts_as,
            "delivered": (owed + sold - self.owed) @ counts_as,
            "shortage_cost": lost @ demand.lost_sale_cost
            + sold @ (demand.backlog_cost * (period - demand.period)),
        }

    def _keep(self, left: Lots, storage: StorageRows) -> Lots:
        """Each lot, less what is at its last age or has no room. The youngest goods have the room first."""
        network = self.network
        quantity = left.quantity * (left.age + 1 < network.products.shelf_life[left.product])
        capacity = np.zeros(len(self.expired))
        capacity[network.cell(storage.site, storage.product)] = storage.capacity
        place = network.cell(left.site, left.product)
        first, group = group_by(place)
        before = np.cumsum(quantity) - quantity
        quantity = np.clip(capacity[place] - (before - before[first][group]), 0, quantity)
        weight = sum_by_group(left.site, quantity * network.products.weight[left.product], len(self.room))
        fits = np.divide(
            self.room, weight, out=np.ones(len(weight)), where=weight > np.maximum(self.room, TRACE)
        )
        return replace(left, quantity=quantity * np.maximum(fits, 0)[left.site])

    def _carry_on(self, period: int, kept: Lots, shipped: Moves, runs: pd.DataFrame) -> None:
        network = self.network
        ages = np.isfinite(network.products.shelf_life)
        carried = replace(kept, age=kept.age + ages[kept.product], period=kept.period + 1)
        cargo = network.cargo[shipped.cargo]
        sent = Lots(
            site=cargo.destination,
            product=cargo.product,
            age=shipped.age + cargo.lead_time * ages[cargo.product],
            period=period + cargo.lead_time,
            quantity=shipped.quantity,
        )
        lots = concatenate_rows([self.lots, carried, sent])
        self.lots = lots[lots.period > period].merge()
        if len(runs):
            started = runs[["site", "recipe", "runs"]].assign(
                period=period + runs["end_period"].astype(int) - 1
            )
            self.batches = pd.concat([self.batches, started], ignore_index=True)
        longest_turnaround = self.first.production.turnaround.max(initial=0)
        self.batches = self.batches[self.batches["period"] + longest_turnaround > period]

    def _cost_shipments(self, shipped: Moves) -> float:
        network = self.network
        cargo = network.cargo[shipped.cargo]
        lanes = network.lanes
        load = sum_by_group(cargo.lane, shipped.quantity * network.products.weight[cargo.product], len(lanes))
        vehicles = np.maximum(count_vehicles(load, lanes.vehicle_capacity), 0)
        return float(shipped.quantity @ network.find_freight(cargo) + vehicles @ lanes.vehicle_cost)

    def _cost_floors(self, storage: StorageRows, held: Array, moves: Moves) -> float:
        """A hard floor has no price. `final` is for a horizon's end, which never comes."""
        outflow = self._sum_by_place(moves)[self.network.cell(storage.site, storage.product)]
        under = np.maximum(np.maximum(storage.minimum, storage.cover * outflow) - held, 0)
        return float(under @ np.where(np.isinf(storage.shortfall_cost), 0.0, storage.shortfall_cost))

    def _value_goods(self, period: int) -> float:
        """At what they cost to get. Opening stock that has yet to arrive counts too."""
        first = self.first
        running = self.batches[self.batches["period"] > period]
        batch, line = join_keys(first.recipe_names.numbered(running["recipe"]), first.outputs.recipe)
        place = first.cell(first.site_names.numbered(running["site"])[batch], first.outputs.product[line])
        coming = running["runs"].to_numpy()[batch] * first.outputs.quantity[line]
        return float(self._sum_by_place(self.lots) @ self.landed_cost + coming @ self.landed_cost[place])

    def tabulate_service(self, periods: int) -> pd.DataFrame:
        network = self.network
        demand = network.demand[(network.demand.period < periods) & ~network.demand.is_optional]
        place = network.cell(demand.site, demand.product)
        count = len(self.expired)
        short_cells = np.unique(
            network.cell(demand.site, demand.product, demand.period)[self.was_short[demand.entry]]
        )
        wanted_cells = np.unique(
            network.cell(demand.site, demand.product, demand.period)[demand.quantity > 0]
        )
        site, product = np.divmod(np.arange(count), len(network.products))
        rows = pd.DataFrame(
            {
                "site": network.site_names.labels(site),
                "product": network.product_names.labels(product),
                "demand": sum_by_group(place, demand.quantity, count),
                "delivered": sum_by_group(place, demand.quantity - self.owed[demand.entry], count),
                "expired": self.expired,
                "periods_with_demand": np.bincount(wanted_cells % count, minlength=count),
                "periods_short": np.bincount(short_cells % count, minlength=count),
            }
        )
        return rows[(rows["demand"] > 0) | (rows["expired"] > TRACE)]
