"""A Lagrangian bound. Each customer offers a price for being served, and each place takes what pays.

Whatever the prices, their sum plus the net cost of the best places is a bound. They are raised by the
volume algorithm of Barahona and Anbil, which also tells how much the linear relaxation uses each place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from provender.models.depot_siting.declarations import HAIR
from provender.models.depot_siting.network.reading import Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.iterated_local_search import Span
from provender.models.solvers.control import Control

MEMORY = 0.1  # the most that one step counts for in the direction


@dataclass(frozen=True)
class Dual:
    bound: float
    prices: Floats
    toll: float  # on each unit of demand beyond reach
    net: Floats  # each place's cost, less what it earns at these prices
    rent: Floats  # on each unit of a place's capacity
    picked: Indices
    usage: Floats

    def if_changed(self, forced: Flags, span: Span) -> tuple[Floats, Floats]:
        """The bound if each place must be open, and if it must be closed."""
        is_picked = np.zeros(len(self.net), dtype=bool)
        is_picked[self.picked] = True
        leaving = self.net[is_picked & ~forced].max(initial=0 if len(self.picked) < span[1] else -np.inf)
        entering = self.net[~is_picked].min(initial=0 if len(self.picked) > span[0] else np.inf)
        opened = np.where(is_picked, 0, self.net - leaving)
        closed = np.where(forced, np.inf, np.where(is_picked, entering - self.net, 0))
        return self.bound + opened, self.bound + closed


def margins(choices: CostMatrix, prices: Floats, toll: float) -> Floats:
    """What each link costs beyond its customer's price."""
    margin = choices.cost - prices[:, None]
    if toll and choices.beyond is not None:
        margin += toll * choices.beyond
    return margin


def net_costs(rules: Rules, margin: Floats) -> tuple[Floats, Floats]:
    """Each place's net cost and its rent: it fills itself with the customers that pay best for a unit."""
    gains, rent = np.minimum(margin, 0), np.zeros(margin.shape[1])
    if rules.capacity is None:
        return gains.sum(axis=0) + rules.depot_cost, rent
    capacity, weight = rules.capacity * HAIR, rules.weight
    if len(full := np.flatnonzero(weight @ (gains < 0) > capacity)):
        unit = gains.T[full] / weight
        order = unit.argsort(axis=1)
        last = (weight[order].cumsum(axis=1) > capacity).argmax(axis=1)
        rent[full] = -unit[np.arange(len(full)), order[np.arange(len(full)), last]]
        gains[:, full] = np.minimum(gains[:, full] + weight[:, None] * rent[full], 0)
    return gains.sum(axis=0) - rent * capacity + rules.depot_cost, rent


def dual_at(
    rules: Rules, prices: Floats, toll: float, net: Floats, rent: Floats, forced: Flags, span: Span
) -> Dual:
    ranked = np.where(forced, -np.inf, net)
    count = min(max(int(np.count_nonzero(ranked < 0)), span[0]), span[1], len(net))
    picked = np.argpartition(ranked, count - 1)[:count]
    bound = prices.sum() + net[picked].sum()
    if toll:
        bound -= toll * ((rules.allowance or 0.0) + rules.weight.sum() * (HAIR - 1))
    return Dual(float(bound), prices, toll, net, rent, picked, net)


class LagrangianRelaxation:
    def __init__(self, choices: CostMatrix, forced: Flags, span: Span, scale: Floats) -> None:
        """`scale` is how far each customer's price is likely to move, next to the others'."""
        self.choices, self.forced, self.span = choices, forced, span
        self.scale = np.r_[scale, scale.sum() / 4]
        # Single precision is twice as fast, and good enough to steer by. A bound is worked out in full.
        self.rough = choices.cost.astype(np.float32) if choices.rules.simple else choices.cost
        self.buffer, self.ones = np.empty_like(self.rough), np.ones(len(scale), dtype=np.float32)
        self.no_rent = np.zeros(choices.size)

    def at(self, prices: Floats, toll: float) -> tuple[Dual, Floats]:
        """About the bound at these prices, and its slope along each price and, last, along the toll."""
        choices, rules = self.choices, self.choices.rules
        slope = np.zeros(len(prices) + 1)
        if rules.simple:
            offers = prices.astype(np.float32)
            gains = self.ones @ np.minimum(self.rough, offers[:, None], out=self.buffer)
            net = gains.astype(float) + rules.depot_cost - prices.sum()
            ranked = dual_at(rules, prices, 0.0, net, self.no_rent, self.forced, self.span).picked
            margin = choices.cost[:, ranked] - prices[:, None]
            bound = prices.sum() + np.minimum(margin, 0).sum() + rules.depot_cost * len(ranked)
            slope[:-1] = 1 - (margin < 0).sum(axis=1)
            return Dual(float(bound), prices, 0.0, net, self.no_rent, ranked, net), slope
        margin, weight = margins(choices, prices, toll), rules.weight
        dual = dual_at(rules, prices, toll, *net_costs(rules, margin), self.forced, self.span)
        rent = dual.rent[dual.picked]
        unit = margin[:, dual.picked] / weight[:, None] + rent
        taken = (unit < -1e-9 * rent).astype(float)
        if rules.capacity is not None:
            marginal = (np.abs(unit) <= 1e-9 * rent) & (rent > 0)
            taken += marginal * (
                (rules.capacity - weight @ taken) / np.maximum(weight @ marginal, 1e-300)
            ).clip(0, 1)
        slope[:-1] = 1 - taken.sum(axis=1)
        if choices.beyond is not None:
            slope[-1] = (
                (taken * choices.beyond[:, dual.picked]).sum() - (rules.allowance or 0)
            ) / weight.sum()
        return dual, slope

    def climb(
        self,
        prices: Floats,
        toll: float,
        target: float,
        rounds: int,
        control: Control,
        enough: Callable[[float], bool],
        pace: float,
    ) -> tuple[Dual, float]:
        """The best bound on the way toward `target`, the cost of a known plan; and the pace at the end."""
        best, direction = self.at(prices, toll)
        usage, misses = np.zeros(self.choices.size), 0
        usage[best.picked] = 1
        total = self.choices.rules.weight.sum()
        for _ in range(rounds):
            step = direction * self.scale
            if best.toll <= 0 and step[-1] < 0:
                step[-1] = 0
            length = step @ direction
            if enough(best.bound) or length < 1e-14 or control.expired():
                break
            step *= pace * (target - best.bound) / length
            dual, slope = self.at(best.prices + step[:-1], max(0.0, best.toll + step[-1] / total))
            turn = slope - direction
            share = -(direction * self.scale) @ turn / max((turn * self.scale) @ turn, 1e-300)
            share = min(max(share, MEMORY / 5), MEMORY)
            direction += share * turn
            usage *= 1 - share
            usage[dual.picked] += share
            if dual.bound > best.bound:
                best, misses = dual, 0
                pace = min(2.0, pace * 1.2) if slope @ step >= 0 else pace
            elif (misses := misses + 1) % 8 == 0:
                pace *= 0.66
        rules = self.choices.rules
        net, rent = net_costs(rules, margins(self.choices, best.prices, best.toll))
        return replace(
            dual_at(rules, best.prices, best.toll, net, rent, self.forced, self.span), usage=usage
        ), pace


def first_prices(choices: CostMatrix, count: int) -> tuple[Floats, Floats]:
    """Prices to start from, and their scale: what a customer pays at the edge of a usual catchment."""
    rank = min(choices.size - 1, max(1, choices.size // count))
    ranked = np.partition(choices.cost, rank, axis=1)[:, : rank + 1]
    least = ranked.min(axis=1)
    scale = np.where(ranked < choices.rules.barred, ranked, 0).max(axis=1) - least
    scale += choices.rules.depot_cost * count / len(scale)
    prices = least + scale / 2
    return prices, np.maximum(scale / (scale.mean() or 1), 0.05)
