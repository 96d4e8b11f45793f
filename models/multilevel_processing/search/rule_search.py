"""Local search for a design with one (s, S) rule for each store. It proves nothing about the optimum.

The moves open, move or close one store. After each, the rules are tuned on a grid, and then by a random
search whose step is halved whenever it fails. Every candidate is evaluated by simulation.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.core.settings import Risk
from provender.models.multilevel_processing.network import Array, Network
from provender.models.multilevel_processing.search.simulation import (
    CLOSED,
    ORDER_UP_TO,
    REORDER_POINT,
    SIZE,
    objectives,
)
from provender.models.solvers.control import Control

NEVER = (CLOSED, -1.0, 0.0)
COVER = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0)  # S, in periods of what a store can send out
TRIALS = 96  # random changes tried at once
IMPROVEMENT_TOLERANCE = 1e-7
LOW_REORDER_DIVISOR = 3  # the grid tries s at S - 1, and at that divided by this
FIRST_STEP = 0.4  # the standard deviation of a change to s or S, as a share of S
SUFFICIENT_DECREASE = 1e-3  # a step is kept while it saves this share of the cost, times its size
MIN_CHANGED_SHARE = 0.3  # a trial picks one store's worth of figures, or at least this share
CHANGE_CHANCE = 0.8  # that a picked figure is changed


@dataclass(frozen=True)
class RuleCandidate:
    rule: Array
    cost: float

    @property
    def built(self) -> list[int]:
        return np.flatnonzero(self.rule[:, SIZE] != CLOSED).tolist()

    def beats(self, other: "RuleCandidate") -> bool:
        return self.cost < other.cost - IMPROVEMENT_TOLERANCE * abs(other.cost)


@dataclass
class RuleSearch:
    """`depth` is how many times the steps of the fine tuning are halved."""

    network: Network
    risk: Risk
    control: Control
    depth: int = 10

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(0)

    def run(self) -> RuleCandidate:
        """Open, move and close stores for as long as that pays, tuning the rules after each change."""
        rule = np.array([NEVER] * len(self.network.stores))
        for depot in self.network.required:
            _, number, size = min(
                (size.fixed_cost, number, at)
                for number, store in enumerate(self.network.stores)
                for at, size in enumerate(store.sizes)
                if store.depot == depot
            )
            rule[number, SIZE] = size
        best = self.tune_rules(self.pick_best(rule[None]))
        while not self.control.expired():
            before = best
            for change in (self.open_store, self.move_store, self.close_store):
                for changed in change(best):
                    if (found := self.tune_rules(changed)).beats(best):
                        best = found
                        self.control.report("rule search", best.cost)
            if best is before:
                break
        return best

    def pick_best(self, rules: Array) -> RuleCandidate:
        costs = objectives(self.network, rules, self.risk)
        return RuleCandidate(rules[np.argmin(costs)], float(costs.min()))

    def search_grid(self, rule: Array, number: int) -> RuleCandidate:
        """The best of a coarse grid of sizes and rules for one store."""
        network = self.network
        grid = []
        demand = (
            network.probabilities @ network.demand.mean(axis=2) @ np.isfinite(network.delivery_cost[number])
        )
        longest = 1 + float(network.lead_time.min(axis=2, initial=network.periods).max(initial=0))
        for at, size in enumerate(network.stores[number].sizes):
            grid.append((at, -1.0, 0.0))
            for level in np.maximum(np.array([*COVER, longest]) * min(size.capacity, demand), 1.0):
                grid += [(at, level - 1, level), (at, (level - 1) / LOW_REORDER_DIVISOR, level)]
        rules = np.repeat(rule[None], len(grid), axis=0)
        rules[:, number] = grid
        return self.pick_best(rules)

    def open_store(self, current: RuleCandidate) -> Iterator[RuleCandidate]:
        """For each product, the further store that does best, even if it pays only once the others adapt."""
        for product in self.network.products:
            found = [
                self.search_grid(current.rule, number)
                for number, store in enumerate(self.network.stores)
                if store.product is product and number not in current.built and not self.control.expired()
            ]
            if found:
                yield min(found, key=lambda each: each.cost)

    def move_store(self, current: RuleCandidate) -> Iterator[RuleCandidate]:
        """The best move of one store, with its rule, to another depot."""
        stores = self.network.stores
        found = []
        for old in current.built:
            targets = [
                at
                for at, new in enumerate(stores)
                if new.product is stores[old].product and at not in current.built
            ]
            rules = np.repeat(current.rule[None], len(targets), axis=0)
            capacity = stores[old].sizes[int(current.rule[old, SIZE])].capacity
            for rule, new in zip(rules, targets, strict=True):
                rule[new] = rule[old]
                rule[old] = NEVER
                rule[new, SIZE] = np.argmin([abs(size.capacity - capacity) for size in stores[new].sizes])
            if targets and not self.control.expired():
                found.append(self.pick_best(rules))
        if found:
            yield min(found, key=lambda each: each.cost)

    def close_store(self, current: RuleCandidate) -> Iterator[RuleCandidate]:
        """The closure that hurts least."""
        if current.built:
            rules = np.repeat(current.rule[None], len(current.built), axis=0)
            rules[np.arange(len(rules)), current.built] = NEVER
            yield self.pick_best(rules)

    def tune_rules(self, current: RuleCandidate) -> RuleCandidate:
        """Try each store's grid again, then ever smaller random changes to several rules at once."""
        for number in current.built:
            if (
                not self.control.expired()
                and (found := self.search_grid(current.rule, number)).cost < current.cost
            ):
                current = found
        step = FIRST_STEP
        while step > FIRST_STEP / 2**self.depth and current.built and not self.control.expired():
            found = self.pick_best(self.perturb_rules(current, step))
            if not found.cost < current.cost - SUFFICIENT_DECREASE * step * abs(current.cost):
                step /= 2
            current = min(current, found, key=lambda each: each.cost)
        return current

    def perturb_rules(self, current: RuleCandidate, step: float) -> Array:
        rules = np.repeat(current.rule[None], TRIALS, axis=0)
        ordering = [number for number in current.built if current.rule[number, REORDER_POINT] >= 0]
        points = current.rule[ordering, REORDER_POINT]
        levels = current.rule[ordering, ORDER_UP_TO]
        shifts = self.random.normal(size=(2, TRIALS, len(ordering))) * step * levels
        shifts *= (
            self.random.random(shifts.shape)
            < max(1 / max(len(ordering), 1), MIN_CHANGED_SHARE) * CHANGE_CHANCE
        )
        new_levels = np.maximum(levels + shifts[0], 1.0)
        rules[:, ordering, ORDER_UP_TO] = new_levels
        rules[:, ordering, REORDER_POINT] = np.clip(points + shifts.sum(axis=0), 0.0, new_levels - 1)
        return rules
