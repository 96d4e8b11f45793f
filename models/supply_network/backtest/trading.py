"""One period as it happens: the commitments are carried out, and what is at hand meets the real sales.

It is a small transportation problem, whose weights put first things first: the commitments, then as many
sales as can be, the most valuable of them, the cheapest source, and last the oldest goods.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network.backtest.commitments import Withdrawals
from provender.models.supply_network.backtest.goods import TRACE, Lots
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    Rows,
    concatenate_rows,
    group_by,
    join_keys,
    sum_by_group,
)
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.search.linear import solve_linear

# What a unit gains. A sale's value and its freight count too, scaled to at most 1.
COMMITTED = 1000.0
SOLD = 10.0
REQUIRED = 2.0  # more, for demand with a min_fill
OPTIONAL = -2.0
WAITED = 0.02  # more, at most, for demand that has waited
MOVED = -0.01  # on each lane, so that a site's own demand comes before another's
OLDEST = 0.001  # more, at most, for old goods; twice that for a commitment, which leaves first


@dataclass(frozen=True, kw_only=True, eq=False)
class Moves(Rows):
    """Goods of one age that leave a site: to be shipped, used or sold."""

    site: Array
    product: Array
    age: Array
    cargo: Array  # ABSENT unless they are shipped
    entry: Array  # of demand; ABSENT unless they are sold
    cap: Array  # the withdrawal or demand that limits them; ABSENT for a shipment on demand
    gain: Array
    quantity: Array


@dataclass(frozen=True)
class Room:
    """The weight that can leave in this period."""

    by_lane: Array
    by_site: Array


@dataclass(frozen=True)
class Trade:
    moves: Moves
    left: Lots


def trade_period(
    network: Network,
    period: int,
    at_hand: Lots,
    withdrawals: Withdrawals,
    on_demand: Array,
    wanted: Array,
    room: Room,
    control: Control,
) -> Trade:
    """`on_demand` lists the entries of cargo that follow the sales. `wanted` is by entry of demand."""
    entries = np.flatnonzero(wanted > 0)
    moves = _list_moves(network, period, at_hand, withdrawals, on_demand, entries)
    if not len(moves):
        return Trade(moves, at_hand)
    is_instant = np.append(network.cargo.lead_time, ABSENT)[moves.cargo] == 0
    arrivals = np.flatnonzero(is_instant)
    destination = network.cargo.destination[moves.cargo[arrivals]]
    site = np.r_[at_hand.site, moves.site, destination]
    product = np.r_[at_hand.product, moves.product, moves.product[arrivals]]
    age = np.r_[at_hand.age, moves.age, moves.age[arrivals]]
    first, node = group_by(network.cell(site, product) * (age.max() + 1) + age)
    there = sum_by_group(node[: len(at_hand)], at_hand.quantity, len(first))
    signs = np.r_[np.ones(len(moves)), -np.ones(len(arrivals))]
    columns = np.r_[np.arange(len(moves)), arrivals]
    outflow = sparse.csr_array((signs, (node[len(at_hand) :], columns)), shape=(len(first), len(moves)))

    caps = np.r_[withdrawals.quantity, wanted[entries]]
    weight = network.products.weight[moves.product]
    lane = np.append(network.cargo.lane, ABSENT)[moves.cargo]
    origin = np.where(moves.cargo == ABSENT, ABSENT, moves.site)
    limits = [
        (outflow, there),
        _sum_within(moves.cap, np.ones(len(moves)), caps),
        _sum_within(lane, weight, room.by_lane),
        _sum_within(origin, weight, room.by_site),
    ]
    quantity = _solve(moves.gain, limits, control)
    left = Lots(
        site=site[first],
        product=product[first],
        age=age[first],
        period=np.full(len(first), period),
        quantity=there - outflow @ quantity,
    )
    is_left = left.quantity > TRACE * (1 + there)
    return Trade(replace(moves, quantity=quantity)[quantity > TRACE], left[is_left])


def _list_moves(
    network: Network, period: int, at_hand: Lots, withdrawals: Withdrawals, on_demand: Array, entries: Array
) -> Moves:
    """Each at every age that there is of its product, and that it may have."""
    products = network.products
    ages = at_hand[group_by(at_hand.product * (at_hand.age.max(initial=0) + 1) + at_hand.age)[0]]
    oldest = np.ones(len(products))
    np.maximum.at(oldest, ages.product, ages.age)

    def expand(site: Array, product: Array, gain: Array, age_gain: float, **links: Array) -> Moves:
        at, lot = join_keys(product, ages.product)
        absent = np.full(len(product), ABSENT)
        return Moves(
            site=site[at],
            product=product[at],
            age=ages.age[lot],
            gain=gain[at] + age_gain * ages.age[lot] / oldest[product[at]],
            quantity=np.zeros(len(at)),
            **{name: links.get(name, absent)[at] for name in ("cargo", "entry", "cap")},
        )

    firm = expand(
        withdrawals.site,
        withdrawals.product,
        np.full(len(withdrawals), COMMITTED),
        2 * OLDEST,
        cargo=withdrawals.cargo,
        cap=np.arange(len(withdrawals)),
    )
    planned_age = withdrawals.age[firm.cap]
    firm = firm[(planned_age == ABSENT) | (planned_age == firm.age)]

    demand = network.demand[entries]
    cargo = network.cargo[on_demand]
    value = network.price(entries, np.zeros(len(entries), dtype=int)) + demand.lost_sale_cost
    freight = network.find_freight(cargo)
    scale = np.full(len(products), TRACE)
    np.maximum.at(scale, np.r_[demand.product, cargo.product], np.r_[value, freight])
    called = expand(cargo.origin, cargo.product, MOVED - freight / scale[cargo.product], 0.0, cargo=on_demand)

    delay = period - demand.period
    gain = SOLD + value / scale[demand.product] + WAITED * delay / (delay + 1)
    gain += REQUIRED * (demand.min_fill > 0) + OPTIONAL * demand.is_optional
    cap = len(withdrawals) + np.arange(len(entries))
    sales = expand(demand.site, demand.product, gain, OLDEST, entry=entries, cap=cap)
    is_fit = (sales.age >= products.min_age[sales.product]) & (
        sales.age <= network.demand.max_age[sales.entry]
    )
    return concatenate_rows([firm, called, sales[is_fit]])


def _sum_within(group: Array, weight: Array, most: Array) -> tuple[sparse.csr_array, Array]:
    """sum(weight x move) <= most, for each group that has a limit."""
    columns = np.flatnonzero(np.isfinite(np.append(most, np.inf)[group]))
    groups, row = np.unique(group[columns], return_inverse=True)
    return sparse.csr_array((weight[columns], (row, columns)), shape=(len(groups), len(group))), most[groups]


def _solve(gain: Array, limits: list[tuple[sparse.csr_array, Array]], control: Control) -> Array:
    upper = np.concatenate([most for _, most in limits])
    program = Program(
        cost=-gain,
        offset=0.0,
        matrix=sparse.csr_array(sparse.vstack([matrix for matrix, _ in limits])),
        row_lower=np.full(len(upper), -np.inf),
        row_upper=upper,
        lower=np.zeros(len(gain)),
        upper=np.full(len(gain), np.inf),
        integer=np.zeros(len(gain), dtype=bool),
        columns=(),
        rows=(),
    )
    solved = solve_linear(program, control)
    if solved is None:
        raise NoPlanError(
            "no_solution", "The time ran out while the sales were served. Raise solver.time_limit."
        )
    return np.maximum(solved.solution, 0)
