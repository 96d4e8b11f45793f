"""A Lagrangian bound (Cornuejols, Fisher and Nemhauser, 1977), from relaxing "each customer has one depot".

Each customer has a multiplier, and each place takes the customers whose links cost less than that. Whatever
the multipliers, their sum plus the net cost of the best places is a bound. They are improved by the volume
algorithm (Barahona and Anbil, 2000), which also tells how much the linear relaxation uses each place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.iterated_local_search import Span
from provender.models.solvers.control import Control

MEMORY = 0.1  # the most that one step counts for in the direction
REACH_SCALE_DIVISOR = 4  # the dual of reach moves by the customers' total scale over this
MARGINAL_TOLERANCE = 1e-9  # within this share of a capacity's dual, a customer is marginal
MIN_DIVISOR = 1e-300
MIN_SQUARED_NORM = 1e-14  # of a direction worth following
MIN_MEMORY = MEMORY / 5
MAX_STEP_SIZE = 2.0
STEP_GROWTH = 1.2
MISSES_PER_SHRINK = 8  # steps that fail to raise the bound, before the step size shrinks
STEP_SHRINK = 0.66
MIN_SCALE = 0.05  # of one multiplier, against the mean


@dataclass(frozen=True)
class LagrangianDual:
    bound: float
    multipliers: Floats
    reach_dual: float  # on each unit of demand beyond reach
    net: Floats  # each place's cost, less what it earns at these multipliers
    capacity_duals: Floats  # on each unit of a place's capacity
    picked: Indices
    usage: Floats

    def bounds_if_fixed(self, forced: Flags, span: Span) -> tuple[Floats, Floats]:
        """The bound if each place must be open, and if it must be closed."""
        is_picked = np.zeros(len(self.net), dtype=bool)
        is_picked[self.picked] = True
        leaving = self.net[is_picked & ~forced].max(initial=0 if len(self.picked) < span[1] else -np.inf)
        entering = self.net[~is_picked].min(initial=0 if len(self.picked) > span[0] else np.inf)
        opened = np.where(is_picked, 0, self.net - leaving)
        closed = np.where(forced, np.inf, np.where(is_picked, entering - self.net, 0))
        return self.bound + opened, self.bound + closed


def compute_reduced_costs(matrix: CostMatrix, multipliers: Floats, reach_dual: float) -> Floats:
    """What each link costs beyond its customer's multiplier."""
    reduced_cost = matrix.cost - multipliers[:, None]
    if reach_dual and matrix.beyond is not None:
        reduced_cost += reach_dual * matrix.beyond
    return reduced_cost


def compute_net_costs(rules: Rules, reduced_cost: Floats) -> tuple[Floats, Floats]:
    """Each place's net cost and the dual of its capacity, from a continuous knapsack of customers."""
    gains = np.minimum(reduced_cost, 0)
    capacity_duals = np.zeros(reduced_cost.shape[1])
    if rules.capacity is None:
        return gains.sum(axis=0) + rules.depot_cost, capacity_duals
    capacity = rules.capacity * TOLERANCE_FACTOR
    weight = rules.weight
    if len(full := np.flatnonzero(weight @ (gains < 0) > capacity)):
        unit = gains.T[full] / weight
        order = unit.argsort(axis=1)
        last = (weight[order].cumsum(axis=1) > capacity).argmax(axis=1)
        capacity_duals[full] = -unit[np.arange(len(full)), order[np.arange(len(full)), last]]
        gains[:, full] = np.minimum(gains[:, full] + weight[:, None] * capacity_duals[full], 0)
    return gains.sum(axis=0) - capacity_duals * capacity + rules.depot_cost, capacity_duals


def solve_subproblem(
    rules: Rules,
    multipliers: Floats,
    reach_dual: float,
    net: Floats,
    capacity_duals: Floats,
    forced: Flags,
    span: Span,
) -> LagrangianDual:
    ranked = np.where(forced, -np.inf, net)
    count = min(max(int(np.count_nonzero(ranked < 0)), span[0]), span[1], len(net))
    picked = np.argpartition(ranked, count - 1)[:count]
    bound = multipliers.sum() + net[picked].sum()
    if reach_dual:
        bound -= reach_dual * ((rules.allowance or 0.0) + rules.weight.sum() * (TOLERANCE_FACTOR - 1))
    return LagrangianDual(float(bound), multipliers, reach_dual, net, capacity_duals, picked, net)


class LagrangianRelaxation:
    def __init__(self, matrix: CostMatrix, forced: Flags, span: Span, scale: Floats) -> None:
        """`scale` is how far each customer's multiplier is likely to move, next to the others'."""
        self.matrix = matrix
        self.forced = forced
        self.span = span
        self.scale = np.r_[scale, scale.sum() / REACH_SCALE_DIVISOR]
        # Single precision is twice as fast, and good enough to steer by. A bound is worked out in full.
        self.steering_cost = matrix.cost.astype(np.float32) if matrix.rules.simple else matrix.cost
        self.buffer = np.empty_like(self.steering_cost)
        self.ones = np.ones(len(scale), dtype=np.float32)
        self.no_capacity_duals = np.zeros(matrix.size)

    def evaluate(self, multipliers: Floats, reach_dual: float) -> tuple[LagrangianDual, Floats]:
        """An estimate of the bound, and a subgradient: by multiplier and, last, by the dual of reach."""
        matrix = self.matrix
        rules = self.matrix.rules
        subgradient = np.zeros(len(multipliers) + 1)
        if rules.simple:
            offers = multipliers.astype(np.float32)
            gains = self.ones @ np.minimum(self.steering_cost, offers[:, None], out=self.buffer)
            net = gains.astype(float) + rules.depot_cost - multipliers.sum()
            ranked = solve_subproblem(
                rules, multipliers, 0.0, net, self.no_capacity_duals, self.forced, self.span
            ).picked
            reduced_cost = matrix.cost[:, ranked] - multipliers[:, None]
            bound = multipliers.sum() + np.minimum(reduced_cost, 0).sum() + rules.depot_cost * len(ranked)
            subgradient[:-1] = 1 - (reduced_cost < 0).sum(axis=1)
            return LagrangianDual(
                float(bound), multipliers, 0.0, net, self.no_capacity_duals, ranked, net
            ), subgradient
        reduced_cost = compute_reduced_costs(matrix, multipliers, reach_dual)
        weight = rules.weight
        dual = solve_subproblem(
            rules, multipliers, reach_dual, *compute_net_costs(rules, reduced_cost), self.forced, self.span
        )
        capacity_duals = dual.capacity_duals[dual.picked]
        unit = reduced_cost[:, dual.picked] / weight[:, None] + capacity_duals
        taken = (unit < -MARGINAL_TOLERANCE * capacity_duals).astype(float)
        if rules.capacity is not None:
            marginal = (np.abs(unit) <= MARGINAL_TOLERANCE * capacity_duals) & (capacity_duals > 0)
            taken += marginal * (
                (rules.capacity - weight @ taken) / np.maximum(weight @ marginal, MIN_DIVISOR)
            ).clip(0, 1)
        subgradient[:-1] = 1 - taken.sum(axis=1)
        if matrix.beyond is not None:
            subgradient[-1] = (
                (taken * matrix.beyond[:, dual.picked]).sum() - (rules.allowance or 0)
            ) / weight.sum()
        return dual, subgradient

    def ascend(
        self,
        multipliers: Floats,
        reach_dual: float,
        target: float,
        rounds: int,
        control: Control,
        enough: Callable[[float], bool],
        step_size: float,
    ) -> tuple[LagrangianDual, float]:
        """The best bound on the way toward `target`, the incumbent's cost; and the last step size."""
        best, direction = self.evaluate(multipliers, reach_dual)
        usage = np.zeros(self.matrix.size)
        misses = 0
        usage[best.picked] = 1
        total = self.matrix.rules.weight.sum()
        for _ in range(rounds):
            step = direction * self.scale
            if best.reach_dual <= 0 and step[-1] < 0:
                step[-1] = 0
            length = step @ direction
            if enough(best.bound) or length < MIN_SQUARED_NORM or control.expired():
                break
            step *= step_size * (target - best.bound) / length
            dual, subgradient = self.evaluate(
                best.multipliers + step[:-1], max(0.0, best.reach_dual + step[-1] / total)
            )
            turn = subgradient - direction
            share = -(direction * self.scale) @ turn / max((turn * self.scale) @ turn, MIN_DIVISOR)
            share = min(max(share, MIN_MEMORY), MEMORY)
            direction += share * turn
            usage *= 1 - share
            usage[dual.picked] += share
            if dual.bound > best.bound:
                best = dual
                misses = 0
                step_size = (
                    min(MAX_STEP_SIZE, step_size * STEP_GROWTH) if subgradient @ step >= 0 else step_size
                )
            elif (misses := misses + 1) % MISSES_PER_SHRINK == 0:
                step_size *= STEP_SHRINK
        rules = self.matrix.rules
        net, capacity_duals = compute_net_costs(
            rules, compute_reduced_costs(self.matrix, best.multipliers, best.reach_dual)
        )
        return replace(
            solve_subproblem(
                rules, best.multipliers, best.reach_dual, net, capacity_duals, self.forced, self.span
            ),
            usage=usage,
        ), step_size


def guess_multipliers(matrix: CostMatrix, count: int) -> tuple[Floats, Floats]:
    """Multipliers to start from, and their scale: a customer's cost at the edge of a usual catchment."""
    rank = min(matrix.size - 1, max(1, matrix.size // count))
    ranked = np.partition(matrix.cost, rank, axis=1)[:, : rank + 1]
    least = ranked.min(axis=1)
    scale = np.where(ranked < matrix.rules.barred, ranked, 0).max(axis=1) - least
    scale += matrix.rules.depot_cost * count / len(scale)
    multipliers = least + scale / 2
    return multipliers, np.maximum(scale / (scale.mean() or 1), MIN_SCALE)
