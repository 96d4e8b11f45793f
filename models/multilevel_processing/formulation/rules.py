"""The model's rules: sizes first, then orders, stock and sales in each scenario."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from provender.models.common.rules import Rows, add_rule, sum_by_key
from provender.models.multilevel_processing.formulation import reorder_policy
from provender.models.multilevel_processing.formulation.store import StoreModel, add_variables
from provender.models.multilevel_processing.network import Network
from provender.models.solvers.template import Data

# Rules with a row for each size. A row's index ends with the size, and it matters only if that is built.
BY_SIZE = ("order_size", "new_once_delivered", "up_to_level")


def add_design(block: pyo.Block, network: Network) -> Any:
    """Each store has at most one size, and a depot that must be open has a store. Returns their cost."""
    stores = dict(enumerate(network.stores))
    sizes = {(number, at): size for number, store in stores.items() for at, size in enumerate(store.sizes)}
    block.built = pyo.Var(list(sizes), domain=pyo.Binary)
    block.is_open = pyo.Var(list(stores), domain=pyo.Binary)
    chosen = sum_by_key((number, built) for (number, _), built in block.built.items())
    add_rule(block, "one_size", {number: chosen[number] == block.is_open[number] for number in stores})
    opened = sum_by_key((store.depot, block.is_open[number]) for number, store in stores.items())
    add_rule(block, "kept_open", {depot: opened[depot] >= 1 for depot in network.required})
    return sum(size.fixed_cost * block.built[key] for key, size in sizes.items())


def add_operations(block: pyo.Block, design: pyo.Block, network: Network, data: Data) -> Any:
    """One scenario's variables and rules. Returns its costs less its revenue."""
    backlog_cost = network.options.backlog_cost
    waits = range(0 if backlog_cost is None else network.periods - 1)
    block.waiting = pyo.Var(range(len(network.customers)), waits, domain=pyo.NonNegativeReals)
    stores = add_variables(block, design, network, data)
    for rule in (
        *RULES,
        *VALID_INEQUALITIES,
        *(reorder_policy.RULES if network.options.policy == "per_scenario" else ()),
    ):
        rows = (((store.number, *index), row) for store in stores for index, row in rule(store))
        add_rule(block, rule.__name__, rows)
    add_rule(block, "plant_capacity", plant_capacity(stores, data))
    add_rule(block, "cut_when_used_up", cut_when_used_up(stores, data))
    add_rule(block, "demand", demand(stores, block.waiting, data))
    return pyo.quicksum(store.cost() for store in stores) + (backlog_cost or 0) * sum(block.waiting.values())


def stock_balance(store: StoreModel) -> Rows:
    """What arrives is of age 0. What is not sold is closing stock, and what survives is a period older."""
    kept = (1 - store.product.losses).tolist()
    for (period, age), stock in store.stock.items():
        if age:
            start = kept[age - 1] * store.stock[period - 1, age - 1]
        else:
            start = sum(store.arriving[period]) + store.outsourced[period]
        yield (period, age), stock + store.sold[period, age] == start


def sales_balance(store: StoreModel) -> Rows:
    """What is sold, at any age, is sent to customers."""
    for period in store.periods:
        yield (period,), store.all_sold(period) == sum(store.sent[period].values())


def storage(store: StoreModel) -> Rows:
    """Closing stock fits in the size that is built."""
    for period in store.periods:
        closing = sum(store.stock[period, age] for age in store.ages(period))
        yield (period,), closing <= store.at_size(store.data["storage"][store.number])


def throughput(store: StoreModel) -> Rows:
    """A store sends out no more than its size, less what an outage takes."""
    for period in store.periods:
        most = store.data["throughput"][store.number, period].diagonal()
        yield (period,), store.all_sold(period) <= store.at_size(most)


def may_order(store: StoreModel) -> Rows:
    """Only a store that is built places orders. Under (s, S), only one whose s is at least 0."""
    for period, placed in enumerate(store.placed):
        able = store.ever_orders if store.follows_rule and period else store.is_open
        yield (period,), placed <= store.data["can_order"][store.number, period] * able


def order_size(store: StoreModel) -> Rows:
    """Only an order that is placed, and paid for, brings goods."""
    for period, placed in enumerate(store.placed):
        if store.order[period]:
            for size, most in enumerate(store.switched("order", period, placed)):
                yield (period, size), store.ordered(period) <= most


def plant_capacity(stores: list[StoreModel], data: Data) -> Rows:
    """Orders use a plant's capacity in the period in which they are placed."""
    for (product, plant, period), capacity in np.ndenumerate(data["supply"]):
        buyers = [store.order[period] for store in stores if store.product.number == product]
        if orders := [order[plant] for order in buyers if plant in order]:
            yield (product, plant, period), sum(orders) <= capacity


def cut_when_used_up(stores: list[StoreModel], data: Data) -> Rows:
    """An order is cut only where that is allowed, and all its plants have nothing left."""
    for store in stores:
        buyers = [each for each in stores if each.product is store.product]
        for period, cut in store.cut.items():
            at = store.number, period
            yield (*at, "allowed"), cut <= data["may_cut"][at]
            yield (*at, "needed"), cut >= data["must_cut"][at]
            for plant in store.order[period]:
                taken = sum(each.order[period].get(plant, 0) for each in buyers)
                yield (*at, plant), taken >= data["supply"][store.product.number, plant, period] * cut


def demand(stores: list[StoreModel], waiting: pyo.Var, data: Data) -> Rows:
    """Any product meets demand. The rest is lost or, with backlog, may wait, but not past the last period."""
    for (customer, period), wanted in np.ndenumerate(data["demand"]):
        terms = [store.sent[period][customer] for store in stores if customer in store.sent[period]]
        for sign, when in ((1, period), (-1, period - 1)):
            if (customer, when) in waiting:
                terms.append(sign * waiting[customer, when])
        if terms:
            yield (customer, period), (0 if len(waiting) else None, sum(terms), wanted)


def open_to_serve(store: StoreModel) -> Rows:
    """A store that is partly built serves only that part of each customer's new demand."""
    for period in store.periods:
        for customer, sent in store.sent[period].items():
            most = store.data["demand"][customer, period] * store.is_open
            yield (period, customer), sent <= most + store.waited[period].get(customer, 0)


def delivered_once_ordered(store: StoreModel) -> Rows:
    """There is a delivery only if an order was placed that can arrive in this period."""
    for period, delivery in enumerate(store.delivery):
        yield (period,), delivery <= sum(store.causes[period].values())


def new_once_delivered(store: StoreModel) -> Rows:
    """Goods sold at age 0 were outsourced or came with a delivery: lot sizing's facility-location form."""
    for period, delivery in enumerate(store.delivery):
        for size, most in enumerate(store.switched("throughput", period, delivery)):
            yield (period, size), store.sold[period, 0] <= most + store.outsourced[period]


def beyond_demand_only_to_backlog(store: StoreModel) -> Rows:
    """With backlog, a delivery's sales exceed its period's demand only by what was waiting."""
    for period, waited in enumerate(store.waited):
        if waited:
            most = store.data["reached"][store.number, period] * store.delivery[period] + sum(waited.values())
            yield (period,), store.sold[period, 0] <= most + store.outsourced[period]


def older_once_delivered(store: StoreModel) -> Rows:
    """Older goods too need a delivery, at the ages to which it may pay to keep stock and so save orders."""
    product = store.product
    network = store.network
    volume = min(network.stores[store.number].sizes[0].capacity, network.demand.sum(axis=1).mean())
    for (period, age), sold in store.sold.items():
        ageing = product.prices[0] - product.prices[age] + product.keeping_costs[:age].sum()
        if age and ageing * volume < 4 * age * product.order_cost:
            most = store.largest("throughput", period) * store.delivery[period - age]
            yield (period, age), sold <= most + store.outsourced[period - age]


RULES = (stock_balance, sales_balance, storage, throughput, may_order, order_size)
# They cut off no plan, but bring the linear relaxation, and so the bound, closer to the optimum.
VALID_INEQUALITIES = (
    open_to_serve,
    delivered_once_ordered,
    new_once_delivered,
    beyond_demand_only_to_backlog,
    older_once_delivered,
)
