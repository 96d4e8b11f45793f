"""The (s, S) rule as linear rows.

Opening stock is zero, so a store that ever orders does so in the first period, and that order is S,
unless it is cut for want of supply.
`floor` is s + 1. `surplus` is the part of the position above S, which only outsourcing can cause.
"""

from provender.models.common.rules import Rows
from provender.models.multilevel_processing.formulation.store import StoreModel


def first_order(store: StoreModel) -> Rows:
    """The first order is S. S is at least s + 1, and s is at least 0 if the store ever orders."""
    if 0 in store.cut:
        yield ("at_most_level",), store.ordered(0) <= store.order_up_to
        yield ("is_level",), store.order_up_to <= store.ordered(0) + store.excused(0)
        yield ("ever",), store.order_up_to <= store.largest("level", 0) * store.ever_orders
        yield ("open",), store.ever_orders <= store.is_open
    else:
        yield ("is_level",), store.order_up_to == store.ordered(0)
    yield ("above_floor",), store.order_up_to >= store.floor
    yield ("triggered",), store.floor >= store.ever_orders


def inventory_position(store: StoreModel) -> Rows:
    """The position is surviving stock plus earlier orders that have not arrived before this period."""
    for period, position in store.position.items():
        yield (period,), position == store.surviving(period) + sum(store.under_way[period])


def at_most_level(store: StoreModel) -> Rows:
    """No order lifts the position above S."""
    for period, position in store.position.items():
        yield (period,), position + store.ordered(period) <= store.order_up_to + store.surplus[period]


def outsourced_surplus(store: StoreModel) -> Rows:
    """A surplus is stock, grows only by outsourcing, and rules out an order."""
    for period, surplus in store.surplus.items():
        yield (period, "in_stock"), surplus <= store.surviving(period)
        yield (period, "bought"), surplus <= store.surplus.get(period - 1, 0) + store.outsourced[period - 1]
        yield (
            (period, "no_order"),
            surplus <= store.largest("storage") * (store.is_open - store.placed[period]),
        )


def up_to_level(store: StoreModel) -> Rows:
    """An order lifts the position all the way to S."""
    for period, position in store.position.items():
        short = store.order_up_to + store.surplus[period] - position - store.ordered(period)
        for size, most in enumerate(store.switched("level", 0, store.ever_orders - store.placed[period])):
            yield (period, size), short <= most + store.excused(period)


def only_when_low(store: StoreModel) -> Rows:
    """An order is placed only at a position of s or less."""
    for period, position in store.position.items():
        most = store.floor + store.surplus[period] - store.placed[period]
        most += store.largest("level", 0) * (store.ever_orders - store.placed[period])
        yield (period,), position <= most


def whenever_low(store: StoreModel) -> Rows:
    """Without an order the position is at least s + 1. With one it ends at S, which is no less."""
    for period, position in store.position.items():
        yield (
            (period,),
            position + store.ordered(period) - store.surplus[period] + store.excused(period) >= store.floor,
        )


RULES = (
    first_order,
    inventory_position,
    at_most_level,
    outsourced_surplus,
    up_to_level,
    only_when_low,
    whenever_low,
)
