"""Open ground, on which a depot may stand at any point of land."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.network.surface import Flags, Floats, Indices, build_kd_tree, find_nearest
from provender.models.depot_siting.search.weber import find_point_within_reach, find_weber_points
from provender.models.parameters import land

MAX_KNOWN = 200_000
NEARBY_SITES = 20  # tried in place of a point at sea
SHORE_RADIUS = 3  # in distances to the best point on land so far
COARSE_SHORE_POINTS = 60  # within that radius
FINE_SHORE_POINTS = 30  # around the best of those


class OpenGround:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.rules = network.rules
        self.last: tuple[Floats, Floats, Flags | None] | None = None
        self.known: dict[Hashable, Floats] = {}
        # A set of customers is known by the sum of their marks.
        self.marks = np.random.default_rng(0).uniform(1, 2, len(network.weight))

    @cached_property
    def sites(self) -> Any:
        return build_kd_tree(self.network.ground)

    def costs(self, places: Floats) -> tuple[Floats, Flags | None]:
        """Few depots move between one call and the next, and only their columns are worked out again."""
        if self.last is None or self.last[0].shape != places.shape:
            cost, far = self.network.costs(places)
        else:
            before, cost, far = self.last
            if len(moved := np.flatnonzero((before != places).any(axis=1))):
                cost = cost.copy()
                far = None if far is None else far.copy()
                cost[:, moved], beyond = self.network.costs(places[moved])
                if far is not None:
                    far[:, moved] = beyond
        self.last = places.copy(), cost, far
        return cost, far

    def place_near(self, customer: int, taken: Floats, random: np.random.Generator) -> Floats:
        return np.asarray(self.network.points[customer])

    def on_land(self, points: Floats) -> Flags:
        """The outlines miss small islands and quays, so the point of a listed site counts as land."""
        if not self.network.surface.globe:
            return np.ones(len(points), dtype=bool)
        dry = land.is_land(points)
        return dry if dry.all() else dry | (self.sites.query(points)[0] == 0)

    def anchors(self, served_by: Indices, count: int) -> tuple[Floats, Floats, Indices]:
        """Every point that pulls on a depot, how hard, and on which."""
        network = self.network
        options = self.network.options
        loads = np.bincount(served_by, network.weight, count)
        inbound = options.inbound_cost_per_unit_km * np.outer(loads, network.shares).ravel()
        anchors = np.concatenate([network.points, np.tile(network.supplier_points, (count, 1))])
        pull = np.r_[options.cost_per_unit_km * network.weight, inbound]
        owner = np.r_[served_by, np.arange(count).repeat(len(network.shares))]
        counts = (pull > 0) & (owner >= network.existing)
        return anchors[counts], pull[counts], owner[counts]

    def relocate(self, places: Floats, served_by: Indices) -> Floats:
        """Most catchments are the same from one try to the next, so their points are remembered."""
        network = self.network
        reach = self.network.options.within_km
        surface = network.surface
        anchors, pull, owner = self.anchors(served_by, len(places))
        if len(self.known) > MAX_KNOWN:
            self.known.clear()

        def marks(some: Flags | bool) -> list[float]:
            return list(np.bincount(served_by, self.marks * some, len(places)).tolist())

        catchments = marks(True)
        ends = places.copy()
        moving = [depot for depot in range(network.existing, len(places)) if catchments[depot]]
        if new := [depot for depot in moving if catchments[depot] not in self.known]:
            some = np.isin(owner, new, kind="table")
            found = find_weber_points(surface, places, anchors[some], pull[some], owner[some])
            self.known.update((catchments[depot], found[depot].copy()) for depot in new)
        for depot in moving:
            ends[depot] = self.known[catchments[depot]]
        held = was_near = beyond = np.zeros(len(served_by), dtype=bool)
        if reach is not None:
            was_near = surface.paired_km(network.points, places[served_by]) <= reach * TOLERANCE_FACTOR
            km = surface.paired_km(network.points, ends[served_by])
            held = self._choose_held_customers(was_near, km)
            beyond = km > reach * TOLERANCE_FACTOR
        keys = list(zip(catchments, marks(held), marks(held & was_near), strict=True))
        for depot in moving:
            if keys[depot] not in self.known:
                own = owner == depot
                members = held & (served_by == depot)
                # It is worth reaching all of them, but those that are reached now must stay so.
                for some in (members, members & was_near)[: 1 + (not was_near[members].all())]:
                    given = (anchors[own], pull[own], network.points[some])
                    end = ends[depot]
                    if reach is not None and beyond[some].any():
                        end = find_point_within_reach(surface, places[depot], *given, reach)
                    if end is not None:
                        break
                if end is not None and not self.on_land(end[None])[0]:
                    end = self._move_ashore(end, places[depot], *given)
                self.known[keys[depot]] = (places[depot] if end is None else end).copy()
            ends[depot] = self.known[keys[depot]]
        return ends

    def _choose_held_customers(self, was_near: Flags, km: Floats) -> Flags:
        """The customers to keep within reach. Those furthest from a free depot go first, if some may."""
        allowance = self.rules.allowance
        weight = self.network.weight
        if allowance is None:
            return np.ones(len(km), dtype=bool)
        held = was_near.copy()
        reach_slack = allowance - weight[~was_near].sum()
        if reach_slack < 0:
            wanted = np.flatnonzero(~was_near)[np.argsort(km[~was_near])]
            held[wanted[: np.searchsorted(weight[wanted].cumsum(), -reach_slack) + 1]] = True
            return held
        straining = np.flatnonzero(was_near & (km > (self.network.options.within_km or 0)))
        for customer in straining[np.argsort(-km[straining])]:
            if weight[customer] <= reach_slack:
                held[customer] = False
                reach_slack = reach_slack - weight[customer]
        return held

    def _move_ashore(
        self, afloat: Floats, last: Floats, anchors: Floats, pull: Floats, tethers: Floats
    ) -> Floats:
        """The cheapest of where it was, the listed sites nearby, and the shores all around."""
        surface = self.network.surface
        reach = self.network.options.within_km or np.inf

        def cheapest(points: Floats) -> Floats:
            cost = surface.km(points, anchors) @ pull
            if len(tethers):
                cost[surface.km(points, tethers).max(axis=1) > reach * TOLERANCE_FACTOR] = np.inf
            return np.asarray(points[cost.argmin()])

        sites = self.network.ground[find_nearest(self.sites, afloat[None], NEARBY_SITES)[0]]
        best = cheapest(np.concatenate([last[None], sites]))
        shore = land.find_shore_within(
            afloat, SHORE_RADIUS * float(np.linalg.norm(best - afloat)), COARSE_SHORE_POINTS
        )
        if len(shore):
            shore = np.concatenate([shore, land.find_nearest_shore(cheapest(shore), FINE_SHORE_POINTS)])
        return cheapest(np.concatenate([best[None], shore]))
