"""Iterated local search (Lourenco, Martin and Stuetzle, 2003) for the places of depots.

An iteration perturbs the current siting by adding, dropping or moving one depot, and improves the result by
alternating location and allocation (Cooper, 1964). A worse result is accepted by the Metropolis criterion, at
a fixed temperature. The search proves nothing about the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from provender.models.depot_siting.network.reading import Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.allocation import Siting, allocate, evaluate_siting
from provender.models.solvers.control import Control

Span = tuple[int, int]  # the fewest and the most depots


@dataclass(frozen=True)
class SearchParameters:
    # The local search.
    most_alternations: int = 60
    convergence_tolerance: float = 1e-7  # it ends when one alternation saves less than this share
    log_softness: tuple[float, float] = (-0.5, 1.5)  # the range of the logarithm of `allocate`'s softness

    # The perturbation. One uniform draw chooses its kind, among those that the span allows.
    add_below: float = 0.15
    drop_above: float = 0.85
    move_below: float = 0.75  # above this, customers are only reallocated, if a rule limits their choice
    violation_focus: float = 0.7  # the chance of working near a customer for whom a rule is broken
    own_depot_chance: float = 0.5  # that the depot to move is that customer's own

    # Acceptance and restarts.
    temperature: float = 0.04  # as a share of the incumbent's cost for each depot
    temperature_least_depots: int = 4  # fewer count as this many, or nearly any result would be accepted
    least_improvement: float = 1e-5  # the share that an iteration must save, or it counts as a failure
    restart_every: int = 200  # failures in a row, at which the search returns to the incumbent


DEFAULT_PARAMETERS = SearchParameters()


class PlaceSpace(Protocol):
    """Where depots may stand. A place is a column of a `CostMatrix`, or a point of `OpenGround`."""

    @property
    def rules(self) -> Rules: ...

    def costs(self, places: Any) -> tuple[Floats, Flags | None]:
        """As `Network.costs`."""

    def relocate(self, places: Any, served_by: Indices) -> Any:
        """The best place for each depot that may move, given its customers."""

    def place_near(self, customer: int, taken: Any, random: np.random.Generator) -> Any:
        """A place for one more depot, or None if there is none."""


class Incumbent:
    """The best plan so far. `listener` is called with each better one that is feasible."""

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


def search_iteratively(
    ground: PlaceSpace,
    incumbent: Incumbent,
    span: Span,
    control: Control,
    patience: int,
    enough: Callable[[Siting], bool] = lambda _: False,
    seen: Callable[[Siting], None] = lambda _: None,
    parameters: SearchParameters = DEFAULT_PARAMETERS,
) -> None:
    """Improve the incumbent until `patience` iterations in a row fail, or it is good `enough`.

    `seen` is called with every local optimum. `patience` is also the seed, so that a search can be repeated.
    """
    random = np.random.default_rng(patience)
    current = incumbent.siting
    failures = 0
    while failures < patience and not control.expired() and not enough(incumbent.siting):
        places, start = _perturb(ground, current, span, random, parameters)
        softness = float(np.exp(random.uniform(*parameters.log_softness)))
        candidate = locate_and_allocate(ground, places, control, start, softness, parameters)
        seen(candidate)

        target = incumbent.siting.cost * (1 - parameters.least_improvement)
        is_best = incumbent.offer(candidate)
        failures = 0 if is_best and candidate.cost < target else failures + 1

        depots = max(len(places), parameters.temperature_least_depots)
        temperature = parameters.temperature * incumbent.siting.cost / depots
        if _is_accepted(candidate, current, allowed_rise=temperature * random.exponential()):
            current = candidate
        if (failures + 1) % parameters.restart_every == 0:
            current = incumbent.siting


def locate_and_allocate(
    ground: PlaceSpace,
    places: Any,
    control: Control,
    start: Indices | None = None,
    softness: float = 1.0,
    parameters: SearchParameters = DEFAULT_PARAMETERS,
) -> Siting:
    """Cooper's alternating heuristic: allocate the customers, then relocate the depots, while that helps."""
    rules = ground.rules
    best: Siting | None = None
    for _ in range(parameters.most_alternations):
        cost, far = ground.costs(places)
        served_by = allocate(rules, cost, far, start, softness)
        siting = evaluate_siting(rules, places, cost, far, served_by)
        if best is not None and not rules.simple:
            # Allocation under a rule is a heuristic, so the last one may still be the better.
            unchanged = evaluate_siting(rules, places, cost, far, best.served_by)
            if unchanged.beats(siting):
                siting = unchanged
        if best is not None and not siting.beats(best):
            break

        least_saving = parameters.convergence_tolerance * siting.cost
        converged = best is not None and best.feasible and best.cost - siting.cost < least_saving
        best = siting
        if control.expired() or converged:
            break
        start = best.served_by
        places = ground.relocate(places, start)
        if np.array_equal(places, best.places):
            break
    assert best is not None
    return best


def _is_accepted(candidate: Siting, current: Siting, allowed_rise: float) -> bool:
    """A slightly worse siting is accepted too, so that the search can leave a local optimum."""
    if candidate.beats(current):
        return True
    return candidate.feasible == current.feasible and candidate.cost < current.cost + allowed_rise


def _perturb(
    ground: PlaceSpace, siting: Siting, span: Span, random: np.random.Generator, parameters: SearchParameters
) -> tuple[Any, Indices]:
    """The places with a depot added, dropped or moved, and an allocation to start from."""
    rules = ground.rules
    fewest, most = span
    places = siting.places
    count = len(places)
    customer = _draw_customer(ground, siting, random, parameters)
    own_depot = int(siting.served_by[customer])
    new_place = ground.place_near(customer, places, random)
    draw = random.random()

    has_new_depot = count > rules.existing  # existing depots come first, and stay where they are
    can_add = new_place is not None and count < most
    can_drop = has_new_depot and count > fewest
    can_move = has_new_depot and new_place is not None

    if can_add and (draw < parameters.add_below or not has_new_depot or not siting.feasible):
        changed = count
        places = np.concatenate([places, [new_place]])
    elif can_drop and draw > parameters.drop_above:
        return _drop_depot(ground, siting, int(random.integers(rules.existing, count)))
    elif can_move and (rules.simple or draw < parameters.move_below):
        moves_own = random.random() < parameters.own_depot_chance and own_depot >= rules.existing
        changed = own_depot if moves_own else int(random.integers(rules.existing, count))
        places = places.copy()
        places[changed] = new_place
    else:
        changed = own_depot

    # Customers that had the changed depot, or would now choose it, start at their cheapest.
    cheapest = _find_cheapest_depots(ground, places)
    affected = (siting.served_by == changed) | (cheapest == changed)
    return places, np.where(affected, cheapest, siting.served_by)


def _draw_customer(
    ground: PlaceSpace, siting: Siting, random: np.random.Generator, parameters: SearchParameters
) -> int:
    """The customer near whom to perturb. In an infeasible siting, mostly one for whom a rule is broken."""
    customer = int(random.integers(len(siting.served_by)))
    if not siting.feasible and random.random() < parameters.violation_focus:
        violated = _find_violations(ground, siting)
        if violated.any():
            customer = int(random.choice(np.flatnonzero(violated)))
    return customer


def _find_violations(ground: PlaceSpace, siting: Siting) -> Flags:
    """The customers whose depot is barred to them, beyond reach or over its capacity."""
    rules = ground.rules
    cost, far = ground.costs(siting.places)
    links = (np.arange(len(siting.served_by)), siting.served_by)
    violated: Flags = cost[links] >= rules.barred if far is None else far[links]
    if rules.capacity is not None:
        overloaded = np.bincount(siting.served_by, rules.weight) > rules.capacity
        violated |= overloaded[siting.served_by]
    return violated


def _drop_depot(ground: PlaceSpace, siting: Siting, depot: int) -> tuple[Any, Indices]:
    """The other places, and an allocation in which this depot's customers take their cheapest."""
    places = np.delete(siting.places, depot, axis=0)
    renumbered = siting.served_by - (siting.served_by > depot)
    return places, np.where(siting.served_by == depot, _find_cheapest_depots(ground, places), renumbered)


def _find_cheapest_depots(ground: PlaceSpace, places: Any) -> Indices:
    cost, _ = ground.costs(places)
    return np.asarray(cost.argmin(axis=1))
