"""Locate and allocate in turn, then shake the plan and do so again. The ground decides what a place is."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from provender.models.depot_siting.network.reading import Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.allocation import Siting, allocate, evaluate_siting
from provender.models.solvers.control import Control

MOST_TURNS = 60
Span = tuple[int, int]  # the fewest and the most depots


class PlaceSpace(Protocol):
    @property
    def rules(self) -> Rules: ...

    def costs(self, places: Any) -> tuple[Floats, Flags | None]:
        """As `Network.costs`."""

    def relocate(self, places: Any, served_by: Indices) -> Any:
        """The best place for each depot that may move, given its customers."""

    def place_near(self, customer: int, taken: Any, random: np.random.Generator) -> Any:
        """A place for one more depot, or None if there is none."""


class Incumbent:
    """The best plan so far. Whoever listens hears of each better one that keeps the rules."""

    def __init__(self, listener: Callable[[Siting], None] | None = None) -> None:
        self.best: Siting | None = None
        self.listener = listener

    def offer(self, siting: Siting) -> bool:
        if not siting.beats(self.best):
            return False
        self.best = siting
        if siting.feasible and self.listener:
            self.listener(siting)
        return True

    @property
    def siting(self) -> Siting:
        assert self.best is not None
        return self.best


def locate_and_allocate(
    ground: PlaceSpace, places: Any, control: Control, start: Indices | None = None, softness: float = 1.0
) -> Siting:
    """Allocate the customers and move the depots in turn, until neither helps."""
    rules = ground.rules
    best = None
    for _ in range(MOST_TURNS):
        cost, far = ground.costs(places)
        siting = evaluate_siting(rules, places, cost, far, allocate(rules, cost, far, start, softness))
        if start is not None and not rules.simple:
            kept = evaluate_siting(rules, places, cost, far, start)
            siting = kept if kept.beats(siting) and best is not None else siting
        if best is not None and not siting.beats(best):
            break
        last, best, start = best, siting, siting.served_by
        if control.expired() or (last and last.feasible and last.cost - best.cost < 1e-7 * best.cost):
            break
        places = ground.relocate(places, start)
        if np.array_equal(places, best.places):
            break
    assert best is not None
    return best


def search_iteratively(
    ground: PlaceSpace,
    incumbent: Incumbent,
    span: Span,
    control: Control,
    patience: int,
    enough: Callable[[Siting], bool] = lambda _: False,
    seen: Callable[[Siting], None] = lambda _: None,
) -> None:
    """Shake and settle until `patience` tries in a row have not improved on the record."""
    random = np.random.default_rng(patience)
    current = incumbent.siting
    idle = 0
    while idle < patience and not control.expired() and not enough(incumbent.siting):
        places, start = _shaken(ground, current, span, random)
        found = locate_and_allocate(
            ground, places, control, start, softness=float(np.exp(random.uniform(-0.5, 1.5)))
        )
        seen(found)
        before = incumbent.siting.cost
        idle = 0 if incumbent.offer(found) and found.cost < before * (1 - 1e-5) else idle + 1
        # A slightly worse plan is taken too, so that the search can cross from one valley to the next.
        heat = 0.04 * incumbent.siting.cost / max(len(places), 4) * random.exponential()
        if found.beats(current) or (found.feasible == current.feasible and found.cost < current.cost + heat):
            current = found
        if idle % 200 == 199:
            current = incumbent.siting


def _shaken(
    ground: PlaceSpace, siting: Siting, span: Span, random: np.random.Generator
) -> tuple[Any, Indices]:
    """The plan with a depot moved, added or dropped, and an allocation to start from."""
    rules = ground.rules
    places = siting.places
    start = siting.served_by.copy()
    customer = int(random.integers(len(start)))
    if not siting.feasible and random.random() < 0.7:
        cost, far = ground.costs(places)
        rows = np.arange(len(start))
        wronged = cost[rows, start] >= rules.barred if far is None else far[rows, start]
        if rules.capacity is not None:
            wronged |= (np.bincount(start, rules.weight) > rules.capacity)[start]
        customer = int(random.choice(np.flatnonzero(wronged))) if wronged.any() else customer
    place = ground.place_near(customer, places, random)
    count = len(places)
    draw = random.random()
    movable = count > rules.existing
    if place is not None and count < span[1] and (draw < 0.15 or not movable or not siting.feasible):
        moved, places = count, np.concatenate([places, [place]])
    elif movable and count > span[0] and draw > 0.85:
        gone = int(random.integers(rules.existing, count))
        places = np.delete(places, gone, axis=0)
        return places, np.where(start == gone, ground.costs(places)[0].argmin(axis=1), start - (start > gone))
    elif place is not None and movable and (rules.simple or draw < 0.75):
        nearby = random.random() < 0.5 and start[customer] >= rules.existing
        moved = int(start[customer] if nearby else random.integers(rules.existing, count))
        places = places.copy()
        places[moved] = place
    else:
        moved = int(start[customer])
    cheapest = ground.costs(places)[0].argmin(axis=1)
    return places, np.where((start == moved) | (cheapest == moved), cheapest, start)
