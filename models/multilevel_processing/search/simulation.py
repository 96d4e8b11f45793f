"""Run depots on fixed (s, S) rules, period by period and with no foresight.

Many candidate rules run at once: every array here ends with the axes candidate and scenario.
"""

from typing import Any

import numpy as np

from provender.core.settings import Risk
from provender.models.common.weighting import compute_risk_weights
from provender.models.multilevel_processing.network import Array, Network
from provender.models.multilevel_processing.search.schedule import PlanSchedule

# Rules go by candidate and store, and then hold the size's number (CLOSED if none), s and S.
SIZE, REORDER_POINT, ORDER_UP_TO = range(3)
CLOSED = -1
OUTSOURCED = -1  # stands in for an age
QUANTITY_TOLERANCE = 1e-9


def objectives(network: Network, rules: Array, risk: Risk) -> Array:
    """What each candidate costs. It is infinite if a store overflows, or a depot that must be open is not."""
    run = _Simulation(network, rules)
    weights = (
        np.array([compute_risk_weights(row, network.probabilities, risk) for row in run.cost])
        if risk.weight
        else network.probabilities
    )
    allowed = ~run.overflowed
    for depot in network.required:
        own = [store.depot == depot for store in network.stores]
        allowed &= (rules[:, own, SIZE] != CLOSED).any(axis=1)
    return np.where(allowed, (weights * run.cost).sum(axis=1), np.inf)


def simulate(network: Network, rule: Array) -> PlanSchedule:
    """What one candidate does. Stock that does not fit is discarded, the oldest first."""
    design = {store: int(size) for store, size in enumerate(rule[:, SIZE]) if size != CLOSED}
    schedule = PlanSchedule.idle(network, design)
    schedule.floor[:] = rule[:, REORDER_POINT] + 1
    schedule.order_up_to[:] = rule[:, ORDER_UP_TO]
    _Simulation(network, rule[None], schedule)
    return schedule


class _StoreState:
    def __init__(self, network: Network, number: int, rules: Array) -> None:
        store = network.stores[number]
        shape = (len(rules), len(network.scenarios))
        self.number = number
        self.product = store.product
        size = rules[:, number, SIZE, None].astype(int)
        self.capacity = np.array([*(each.capacity for each in store.sizes), 0.0])[size]
        self.fixed_cost = np.array([*(each.fixed_cost for each in store.sizes), 0.0])[size]
        self.reorder_point = np.where(size == CLOSED, -1.0, rules[:, number, REORDER_POINT, None])
        self.order_up_to = rules[:, number, ORDER_UP_TO, None]
        self.stock = np.zeros((len(store.product.prices), *shape))
        self.due = np.zeros((network.periods + 1, *shape))  # by period of arrival; the last is too late


class _Simulation:
    def __init__(self, network: Network, rules: Array, record: PlanSchedule | None = None) -> None:
        self.network = network
        self.record = record
        used = np.flatnonzero((rules[:, :, SIZE] != CLOSED).any(axis=0))
        self.stores = [_StoreState(network, number, rules) for number in used.tolist()]
        self.cost = np.zeros((len(rules), len(network.scenarios))) + sum(
            each.fixed_cost for each in self.stores
        )
        self.overflowed = np.zeros(len(rules), dtype=bool)
        self.offers = self._offers()
        self.unmet: list[Array] = []  # by the period in which it arose, and customer
        for period in range(network.periods):
            self._order(period)
            self._sell(period)
            self._close(period)

    def _note(self, name: str, store: _StoreState, period: int, amount: Array, *last: Any) -> None:
        if self.record:
            getattr(self.record, name)[np.arange(amount.shape[-1]), store.number, period, *last] += amount[0]

    def _offers(self) -> list[tuple[int, int, int, float]]:
        """Each sale worth making as store, age, customer and earnings, those that gain most first.

        A sale gains its earnings and the keeping that it saves, less the cost of replacing the unit.
        """
        offers = []
        for at, store in enumerate(self.stores):
            product = store.product
            keeping = product.keeping_costs
            replacing = (1 - product.losses) * product.purchase_cost
            for customer, lane in enumerate(self.network.delivery_cost[store.number].tolist()):
                for age, earned in enumerate((product.prices - lane).tolist()):
                    if earned + keeping[age] > 0:
                        offers.append((earned + keeping[age] - replacing[age], (at, age, customer, earned)))
                if (earned := product.prices[0] - product.outsourcing_cost - lane) > 0:
                    offers.append((earned, (at, OUTSOURCED, customer, earned)))
        return [offer for _, offer in sorted(offers, key=lambda pair: -pair[0])]

    def _order(self, period: int) -> None:
        """Stores order in turn, from the quickest plants and then the cheapest, while supply lasts."""
        network = self.network
        candidates, scenarios = self.cost.shape
        every = np.arange(scenarios)
        left = np.repeat(network.supply[..., period].transpose(1, 2, 0)[..., None], candidates, axis=3)
        for store in self.stores:
            position = store.stock.sum(axis=0) + store.due[period:].sum(axis=0)
            wanted = np.where(
                position <= store.reorder_point + QUANTITY_TOLERANCE, store.order_up_to - position, 0.0
            )
            costs = network.landed_cost[store.number, :, period]
            supply = left[store.product.number]
            leads = network.lead_time[:, store.product.number, :, period]
            plants = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
            placed = np.zeros_like(wanted, dtype=bool)
            for plant in plants[np.argsort(leads[:, plants], axis=1, kind="stable")].T:
                amount = np.minimum(wanted, supply[plant, every].T)
                amount *= amount > QUANTITY_TOLERANCE
                supply[plant, every] -= amount.T
                store.due[np.minimum(period + leads[every, plant], network.periods), :, every] += amount.T
                wanted -= amount
                placed |= amount > 0
                self.cost += costs[plant] * amount
                self._note("order", store, period, amount, plant)
            self.cost += store.product.order_cost * placed
            store.stock[0] = store.due[period]

    def _sell(self, period: int) -> None:
        """Serve new demand and then, with backlog, what waits, for as long as a sale still pays."""
        network = self.network
        backlog_cost = self.network.options.backlog_cost
        room = [store.capacity * network.working[:, store.number, period] for store in self.stores]
        self.unmet.append(np.repeat(network.demand[..., period].T[:, None], len(self.cost), axis=1))
        for waited in range(1 if backlog_cost is None else period + 1):
            unmet = self.unmet[period - waited]
            penalty = waited * (backlog_cost or 0.0)
            in_stock = [store.stock.max(axis=(1, 2)) > 0 for store in self.stores]
            wanting = unmet.max(axis=(1, 2)) > 0
            for at, age, customer, earned in self.offers:
                if not (wanting[customer] and (age == OUTSOURCED or in_stock[at][age])) or (
                    waited and earned <= penalty
                ):
                    continue
                store = self.stores[at]
                amount = np.minimum(unmet[customer], room[at])
                if age == OUTSOURCED:
                    self._note("outsourced", store, period, amount)
                else:
                    np.minimum(amount, store.stock[age], out=amount)
                    store.stock[age] -= amount
                unmet[customer] -= amount
                room[at] -= amount
                self.cost -= (earned - penalty) * amount
                if self.record:
                    self._note("sold", store, period, amount, max(age, 0))
                    self._note("sent", store, period, amount, customer)
                    self.record.waiting[:, customer, period - waited : period] += amount.T

    def _close(self, period: int) -> None:
        for store in self.stores:
            stock = store.stock
            product = store.product
            excess = stock.sum(axis=0) - store.capacity
            self.overflowed |= (excess > QUANTITY_TOLERANCE).any(axis=1)
            for age in reversed(range(len(stock) if self.record else 0)):
                discarded = np.clip(excess, 0, stock[age])
                stock[age] -= discarded
                excess -= discarded
                self._note("discarded", store, period, discarded, age)
                self._note("stock", store, period, stock[age], age)
            self.cost += np.tensordot(product.keeping_costs, stock, axes=1)
            stock[1:] = stock[:-1] * (1 - product.losses[:-1, None, None])
            stock[0] = 0
