"""A choice among listed places, as a matrix of customers by places."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from provender.models.depot_siting.network.reading import Network, Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices

INTEGRALITY_TOLERANCE = 1e-8  # on a plan's total cost
RELATIVE_BOUND_MARGIN = 1e-12  # so that rounding error cannot lift a bound to the next integer
ABSOLUTE_BOUND_MARGIN = 1e-6
MIN_NEAR_PLACES = 3  # a new depot is drawn among at least this many
MAX_DENSE_PRODUCTS = 300_000  # beyond this, a sparse product is quicker


@dataclass(frozen=True)
class CostMatrix:
    rules: Rules
    cost: Floats
    far: Flags | None

    @classmethod
    def among(cls, network: Network, places: Indices | Floats) -> "CostMatrix":
        return cls(network.rules, *network.costs(places))

    @property
    def size(self) -> int:
        return int(self.cost.shape[1])

    @cached_property
    def beyond(self) -> Floats | None:
        """The demand that each link puts beyond reach."""
        return None if self.far is None else self.far * self.rules.weight[:, None]

    @cached_property
    def has_integer_costs(self) -> bool:
        """Whether every plan has an integer cost, so that a bound may be rounded up."""
        figures = np.r_[self.cost[self.cost < self.rules.barred], self.rules.depot_cost]
        return bool(np.abs(figures - figures.round()).max() < INTEGRALITY_TOLERANCE / len(self.cost))

    def rounded(self, bound: Floats | float) -> Floats:
        return np.asarray(
            np.ceil(bound * (1 - RELATIVE_BOUND_MARGIN) - ABSOLUTE_BOUND_MARGIN)
            if self.has_integer_costs
            else bound
        )

    def only(self, places: Indices) -> "CostMatrix":
        return CostMatrix(self.rules, *self.costs(places))

    def costs(self, places: Indices) -> tuple[Floats, Flags | None]:
        return self.cost.take(places, axis=1), None if self.far is None else self.far.take(places, axis=1)

    def relocate(self, places: Indices, served_by: Indices) -> Indices:
        totals = sum_by_label(served_by, len(places), self.cost)
        places = places.copy()
        if self.beyond is not None:
            beyond = sum_by_label(served_by, len(places), self.beyond)
            own = beyond[np.arange(len(places)), places]
            reach_slack = max(0.0, (self.rules.allowance or 0.0) - own.sum())
        for depot in range(self.rules.existing, len(places)):
            offers = totals[depot]
            here = places[depot]
            staying = offers[here]
            offers[places] = np.inf
            if self.beyond is not None:
                offers[beyond[depot] > own[depot] + reach_slack] = np.inf
            if offers[best := offers.argmin()] < staying:
                places[depot] = best
                if self.beyond is not None:
                    reach_slack -= beyond[depot, best] - own[depot]
        return places

    def place_near(self, customer: int, taken: Indices, random: np.random.Generator) -> int | None:
        if len(taken) == self.size:
            return None
        offers = self.cost[customer].copy()
        if self.far is not None:
            offers += self.far[customer] * self.rules.barred
        offers[taken] = np.inf
        free = self.size - len(taken)
        rank = int(random.integers(min(free, max(MIN_NEAR_PLACES, free // len(taken) // 2))))
        return int(np.argpartition(offers, rank)[rank])


def sum_by_label(labels: Indices, count: int, rows: Floats) -> Floats:
    """The sum of the rows that have each label."""
    if count * rows.size < MAX_DENSE_PRODUCTS:
        return np.asarray((labels == np.arange(count)[:, None]) @ rows)
    from scipy.sparse import csc_array

    members = csc_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), (count, len(labels)))
    return np.asarray(members @ rows)
