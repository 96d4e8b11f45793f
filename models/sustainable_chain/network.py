"""A study as the formulation needs it: plain look-ups, with quantities in multiples of a typical demand."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    CUSTOMER,
    DEPOT,
    DOMESTIC,
    FACILITY_ROLES,
    FARM,
    LIVE_BIRDS,
    PLANT,
    RAW_MEAT,
    SEGMENTS,
    SLAUGHTERHOUSE,
    SOURCE_ROLE,
    ChainOptions,
)

Pair = tuple[str, str]
KM = 100.0  # pooled loads count distance in this unit, which keeps their coefficients near 1


@dataclass(frozen=True)
class Vehicle:
    """The cost and CO2 of a unit of load. `mode` is None on a lane that gives both and names no mode."""

    mode: str | None
    cost: float
    co2: float


@dataclass(frozen=True)
class Lane:
    """A unit moved adds `load` to a pool, whose vehicles share it.

    Lanes that are priced by distance alone share one pool for each class of vehicle. That is exact, because
    a mode's cost and CO2 are both proportional to unit-km. A lane with figures of its own has its own pool.
    """

    goods: tuple[str, ...]
    pool: int
    load: float
    distance: float | None
    assigned: bool


class Network:
    """Sites that cannot be opened are left out, with their lanes."""

    def __init__(self, study: Study) -> None:
        self.options = ChainOptions.of(study)
        self.periods = list(study.periods)
        self.product = {row.product: row for row in study["products"].itertuples()}
        self.whole_bird = tuple(name for name, row in self.product.items() if row.whole_bird)

        wanted = study.resolved("demand")
        wanted = wanted[wanted["quantity"] > 0]
        self.unit = float(wanted["quantity"].mean()) if len(wanted) else 1.0
        self.demand = {
            (row.site, row.product, int(row.period)): row.quantity / self.unit for row in wanted.itertuples()
        }
        self.price = {
            (row.product, row.segment, int(row.period)): row.price
            for row in study.resolved("prices", segment=SEGMENTS).itertuples()
        }
        self._read_sites(study)
        self._read_lanes(study)
        self.links = [pair for pair, lane in self.lanes.items() if lane.assigned]
        self._limit_capacities()

    def _read_sites(self, study: Study) -> None:
        self.site = {
            row.site: row
            for row in study["sites"].itertuples()
            if row.status != "closed" and (row.role != BACKUP or self.options.backup_depots)
        }
        self.sizes: dict[str, dict[str, Any]] = defaultdict(dict)
        for size in study["capacities"].itertuples():
            site = self.site.get(size.site)
            if site is not None and (pd.isna(site.option) or site.option == size.option):
                self.sizes[size.site][size.option] = size
        self.site = {
            name: row for name, row in self.site.items() if row.role == CUSTOMER or name in self.sizes
        }
        self.segment = dict(zip(study["sites"]["site"], study["sites"]["segment"], strict=True))
        self.role = {name: row.role for name, row in self.site.items()}

        self.loss: dict[tuple[str, int], float] = defaultdict(float)
        for row in study.resolved("losses").itertuples():
            rate = row.mortality if self.role.get(row.site) == FARM else row.decay
            self.loss[row.site, int(row.period)] = 0.0 if pd.isna(rate) else rate
        self.outage: dict[tuple[str, int], float] = defaultdict(float)
        for row in study.resolved("outages").itertuples():
            self.outage[row.site, int(row.period)] = row.loss

    def _read_lanes(self, study: Study) -> None:
        self._modes = list(study["modes"].itertuples())
        rows: dict[Pair, list[Any]] = defaultdict(list)
        for row in study["lanes"].itertuples():
            if row.origin in self.site and row.destination in self.site:
                rows[row.origin, row.destination].append(row)
        self.pools: list[list[Vehicle]] = []
        self.lanes: dict[Pair, Lane] = {}
        shared: dict[tuple[bool, float], int] = {}
        for (origin, destination), given in rows.items():
            goods = self._goods(origin, destination)
            if not goods:
                continue
            chilled = self.role[origin] != FARM
            factor = self.options.backup_co2_factor if self.role[origin] == BACKUP else 1.0
            first = given[0]
            if len(given) == 1 and all(pd.isna([first.mode, first.unit_cost, first.co2_per_unit])):
                pool = shared.setdefault((chilled, factor), len(self.pools))
                load = first.distance_km / KM
                given = [first._replace(distance_km=KM)]
            else:
                pool = len(self.pools)
                load = 1.0
            if pool == len(self.pools):
                self.pools.append(self._vehicles(given, chilled, factor))
            distance = None if pd.isna(first.distance_km) else first.distance_km
            assigned = SOURCE_ROLE.get(self.role[destination]) == self.role[origin]
            self.lanes[origin, destination] = Lane(goods, pool, load, distance, assigned)

    def _goods(self, origin: str, destination: str) -> tuple[str, ...]:
        if self.role[origin] == FARM:
            return (LIVE_BIRDS,)
        if self.role[origin] == SLAUGHTERHOUSE:
            return (RAW_MEAT,) if self.role[destination] == PLANT else self.whole_bird
        return tuple(self.product)

    def _vehicles(self, rows: list[Any], chilled: bool, factor: float) -> list[Vehicle]:
        """The ways to move a unit that these rows of one lane allow, less those that another beats."""
        named = {row.mode: row for row in rows if not pd.isna(row.mode)}
        general = next((row for row in rows if pd.isna(row.mode)), None)
        found = []
        for mode in self._modes:
            row = named.get(mode.mode, general)
            if row is not None and mode.refrigerated == chilled:
                cost = row.unit_cost
                co2 = row.co2_per_unit
                modeless = row is general and not named and not any(pd.isna([cost, co2]))
                cost = row.distance_km * mode.cost_per_unit_km if pd.isna(cost) else cost
                co2 = row.distance_km * mode.co2_per_unit_km if pd.isna(co2) else co2
                found.append(Vehicle(None if modeless else mode.mode, cost, co2 * factor))
        if not found and general is not None:
            found.append(Vehicle(None, general.unit_cost, general.co2_per_unit * factor))
        kept: list[Vehicle] = []
        for vehicle in sorted(found, key=lambda each: (each.cost, each.co2)):
            if not kept or vehicle.co2 < kept[-1].co2:
                kept.append(vehicle)
        return kept

    def _limit_capacities(self) -> None:
        """No plan gains by moving more than `most`. Capacities are cut to it, so big-Ms stay small."""
        sent: dict[int, float] = defaultdict(float)
        for (customer, _, period), quantity in self.demand.items():
            sent[period] += quantity / (1 - self.disruption(customer, period))
        served = max(sent.values(), default=0.0)
        # To keep one plant's share down, a depot may take product from another only to let it expire.
        made = served / self.options.source_share(DEPOT)
        meat = made * max(1.0, self.meat_per_product) + sum(map(self.min_intake, self.sites(PLANT)))
        mortality = max((self.loss[farm, t] for farm in self.sites(FARM) for t in self.periods), default=0.0)
        birds = meat / self.least_yield / (1 - mortality)
        self.most = {FARM: birds, SLAUGHTERHOUSE: meat, PLANT: made, DEPOT: served, BACKUP: served}

    def sites(self, *roles: str) -> list[str]:
        return [name for name, role in self.role.items() if role in roles]

    @property
    def facilities(self) -> list[str]:
        return self.sites(*FACILITY_ROLES)

    @property
    def worst_decay(self) -> float:
        return max((self.loss[plant, t] for plant in self.sites(PLANT) for t in self.periods), default=0.0)

    @property
    def meat_per_product(self) -> float:
        """The most meat that a plant takes in for a unit of any product."""
        return float(max(row.meat_share for row in self.product.values())) / (1 - self.worst_decay)

    @property
    def least_yield(self) -> float:
        return float(min((self.site[name].meat_yield for name in self.sites(SLAUGHTERHOUSE)), default=1.0))

    def disruption(self, customer: str, period: int) -> float:
        return self.options.disruption(period) if self.segment[customer] == DOMESTIC else 0.0

    def min_intake(self, plant: str) -> float:
        return float(self.site[plant].min_intake) / self.unit

    def capacity(self, site: str, option: str, period: int | None = None) -> float:
        """What a size can use of its capacity: in one period with its outage, or else at best."""
        left = 1.0 if period is None else 1 - self.outage[site, period]
        return min(float(self.sizes[site][option].capacity) * left / self.unit, self.most[self.role[site]])

    def largest(self, site: str) -> float:
        return max(self.capacity(site, option) for option in self.sizes[site])

    def most_intake(self, site: str) -> float:
        """The most that a site gains by taking in from its assigned sources in a period."""
        role = self.role[site]
        largest = self.largest(site)
        if role == SLAUGHTERHOUSE:
            return largest / float(self.site[site].meat_yield)
        if role == PLANT:
            return max(self.min_intake(site), largest * self.meat_per_product)
        return largest / self.options.source_share(role)

    def distances(self) -> tuple[list[Pair], Any]:
        """Every lane with its length; one that has none counts as the median."""
        known = [lane.distance for lane in self.lanes.values() if lane.distance is not None]
        usual = float(np.median(known)) if known else KM
        lengths = [usual if lane.distance is None else lane.distance for lane in self.lanes.values()]
        return list(self.lanes), np.array(lengths)
