"""The study as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.models.depot_siting.declarations import CUSTOMER, TOLERANCE_FACTOR, SitingOptions
from provender.models.depot_siting.derive import Parts, holds_both_ways, is_flat
from provender.models.depot_siting.network.surface import Flags, Floats, Indices, Surface, lengths
from provender.models.parameters.places import list_towns

EVERY = slice(None)


@dataclass(frozen=True)
class Rules:
    """What a plan must keep to. Quantities are totals over the horizon."""

    weight: Floats  # each customer's demand
    capacity: float | None
    allowance: float | None  # the demand that may be beyond reach, where some may
    depot_cost: float
    existing: int  # the first places of any plan, which do not move
    barred: float  # added to the cost of a link that is not allowed; more than any plan costs

    @property
    def simple(self) -> bool:
        """Whether every customer just takes its cheapest depot."""
        return self.capacity is None and self.allowance is None

    @property
    def fewest(self) -> int:
        """No plan has fewer depots."""
        if self.capacity is None:
            return max(1, self.existing)
        large = int((self.weight > self.capacity * TOLERANCE_FACTOR / 2).sum())
        return max(
            1, self.existing, large, int(np.ceil(self.weight.sum() / (self.capacity * TOLERANCE_FACTOR)))
        )


@dataclass(frozen=True)
class Network:
    """`places` are the existing depots, then any candidates."""

    options: SitingOptions
    surface: Surface
    periods: int
    parts: Parts
    customers: pd.Index
    points: Floats
    weight: Floats
    suppliers: pd.Index
    supplier_points: Floats
    shares: Floats
    places: pd.DataFrame
    place_points: Floats
    existing: int
    ground: Floats  # the listed sites, which count as land
    outbound_km: Floats | None = None  # customers by places, where lanes give distances
    inbound_km: Floats | None = None

    @cached_property
    def rules(self) -> Rules:
        options = self.options
        total = float(self.weight.sum())
        if self.outbound_km is None or self.inbound_km is None:
            every = np.concatenate([self.points, self.supplier_points, self.place_points])
            across = 2 * lengths(np.ptp(every, axis=0)) + (options.within_km or 0)
            longest = np.pi * self.surface.scale if self.surface.globe else across
        else:
            longest = max(
                km.max(initial=0, where=np.isfinite(km)) for km in (self.outbound_km, self.inbound_km)
            )
        rate = options.cost_per_unit_km + options.inbound_cost_per_unit_km
        most = len(self.weight) + self.existing + max(options.counts, default=0)
        dearest = total * rate * max(float(longest), self.surface.least_km) + options.depot_cost * most
        return Rules(
            self.weight,
            None if options.capacity is None else options.capacity * self.periods,
            total * (1 - options.share_within) if options.within_km and options.share_within < 1 else None,
            options.depot_cost,
            self.existing,
            2 * dearest or 1.0,
        )

    def distances(self, places: Any, rows: Flags | slice = EVERY) -> tuple[Floats, Floats]:
        """From places, given by number or as points, to each customer and from each supplier."""
        if self.outbound_km is not None and self.inbound_km is not None:
            return self.outbound_km[rows].take(places, axis=1), self.inbound_km.take(places, axis=1)
        points = self.locate(places)
        return self.surface.km(self.points[rows], points), self.surface.km(self.supplier_points, points)

    def locate(self, places: Any) -> Floats:
        return np.asarray(self.place_points[places] if places.ndim == 1 else places, dtype=float)

    def costs(self, places: Any, rows: Flags | slice = EVERY) -> tuple[Floats, Flags | None]:
        """Each customer's cost from each place and, if some demand may be beyond reach, which links are."""
        options = self.options
        barred = self.rules.barred
        km, inbound = self.distances(places, rows)
        far = None if options.within_km is None else km > options.within_km * TOLERANCE_FACTOR
        with np.errstate(invalid="ignore"):
            km *= options.cost_per_unit_km
            if len(self.shares):
                km += options.inbound_cost_per_unit_km * (self.shares @ inbound)
        km *= self.weight[rows][:, None]
        if self.outbound_km is not None:
            km[~np.isfinite(km)] = 2 * barred
        if far is None or self.rules.allowance is not None:
            return km, far
        km[far] += barred
        return km, None

    def with_demand(self) -> "Network":
        """Less the customers that want nothing, which have no say in the search."""
        if (some := self.weight > 0).all():
            return self
        km = None if self.outbound_km is None else self.outbound_km[some]
        return replace(
            self,
            customers=self.customers[some],
            points=self.points[some],
            weight=self.weight[some],
            outbound_km=km,
        )

    def with_customers(self, points: Floats, weight: Floats) -> "Network":
        return replace(self, customers=pd.RangeIndex(len(weight)), points=points, weight=weight)


def surface_of(study: Study) -> Surface:
    derive = study.settings.derive
    return Surface(not is_flat(study), derive.circuity, derive.min_distance_km)


def read_network(study: Study) -> Network:
    options = SitingOptions.of(study)
    parts = Parts.of(study)
    surface = surface_of(study)
    sites = parts.sites
    places = parts.existing
    if options.where == "sites":
        places = pd.concat([places, parts.candidates])
    elif options.where == "towns":
        places = pd.concat([places, list_towns(options.min_population).set_index("name")])
    customers = sites.index[(sites["role"] == CUSTOMER).to_numpy() | sites.index.isin(parts.demand.index)]
    demand = parts.demand.reindex(customers, fill_value=0.0)
    supply = parts.supply
    ground = surface.points(sites)
    network = Network(
        options,
        surface,
        study.settings.periods,
        parts,
        demand.index,
        ground[sites.index.get_indexer(demand.index)],
        demand.to_numpy(float),
        supply.index,
        ground[sites.index.get_indexer(supply.index)],
        supply.to_numpy(float) / (supply.sum() or 1),
        places,
        surface.points(places),
        len(parts.existing),
        ground,
    )
    if options.where != "sites" or study["lanes"].empty:
        return network
    lanes = LaneDistances(study)
    outbound = lanes.km(places.index, demand.index).T
    inbound = lanes.km(supply.index, places.index)
    return replace(network, outbound_km=np.ascontiguousarray(outbound), inbound_km=inbound)


class LaneDistances:
    """Distances between listed sites: by lane, or else by coordinates, or else infinite."""

    def __init__(self, study: Study) -> None:
        sites = study["sites"]
        lanes = study["lanes"]
        self.names = pd.Index(sites["site"])
        self.surface = surface_of(study)
        self.points = self.surface.points(sites)
        self.derived = study.settings.derive.lanes != "none" and not np.isnan(self.points).all()
        starts, ends = (self._numbers(lanes[end]) for end in ("origin", "destination"))
        km = lanes["distance_km"].to_numpy(float)
        if holds_both_ways(starts, ends):
            starts, ends, km = np.r_[starts, ends], np.r_[ends, starts], np.r_[km, km]
        self.starts = starts
        self.ends = ends
        self.given = km

    def _numbers(self, names: pd.Series) -> Indices:
        codes, distinct = pd.factorize(names)
        return np.asarray(self.names.get_indexer(distinct)[codes])

    def km(self, origins: pd.Index, destinations: pd.Index) -> Floats:
        starts = self.names.get_indexer(origins)
        ends = self.names.get_indexer(destinations)
        km = np.full((len(starts), len(ends)), np.nan)
        if self.derived:
            km = self.surface.km(self.points[starts], self.points[ends])
        km[starts[:, None] == ends] = self.surface.least_km
        row, column = np.full((2, len(self.names)), -1)
        row[starts] = np.arange(len(starts))
        column[ends] = np.arange(len(ends))
        rows = row[self.starts]
        columns = column[self.ends]
        listed = (rows >= 0) & (columns >= 0)
        km[rows[listed], columns[listed]] = self.given[listed]
        return np.where(np.isnan(km), np.inf, km)
