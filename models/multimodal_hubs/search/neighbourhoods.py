"""Variable neighbourhood search (Mladenovic and Hansen, 1997) for a good set of hubs."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from provender.models.solvers.control import Control

Hubs = frozenset[int]
SHAKES = (1, 2, 3, 1, 2, 3)  # how many hubs to exchange at random, after each failure in a row


def search_hub_sets(
    score: Callable[[Hubs], tuple[int, float]], start: Hubs, free: Hubs, any_count: bool, control: Control
) -> Hubs:
    """The lowest-scoring set found from `start`, by opening and closing only hubs in `free`."""
    scored = cache(score)
    random = np.random.default_rng(0)

    def neighbours(hubs: Hubs) -> Iterator[Hubs]:
        leaving = sorted(hubs & free)
        entering = sorted(free - hubs)
        yield from (hubs - {old} | {new} for old in leaving for new in entering)
        if any_count:
            yield from (hubs | {new} for new in entering)
            yield from (hubs - {old} for old in leaving if len(hubs) > 1)

    def descend(hubs: Hubs) -> Hubs:
        while not control.expired():
            better = next((each for each in neighbours(hubs) if scored(each) < scored(hubs)), None)
            if better is None:
                break
            hubs = better
        return hubs

    def shake(hubs: Hubs, size: int) -> Hubs:
        leaving, entering = (random.permutation(sorted(side)).tolist() for side in (hubs & free, free - hubs))
        size = min(size, len(leaving), len(entering))
        return hubs.difference(leaving[:size]).union(entering[:size])

    best = descend(start)
    failures = 0
    while failures < len(SHAKES) and not control.expired():
        found = descend(shake(best, SHAKES[failures]))
        best, failures = (found, 0) if scored(found) < scored(best) else (best, failures + 1)
    return best
