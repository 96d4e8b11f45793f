"""Which lanes may be used at all. That is decided before the scenario is known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.core import results
from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder, Role
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.rules.transport import Lanes, Shipments, group_by_departure
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import BranchingRank, Unit, Variable
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, find_keys


@dataclass(frozen=True, kw_only=True, eq=False)
class SitePairs(Rows):
    origin: Array
    destination: Array
    key: Array  # destination x sites + origin


class PaidLanes(Rule):
    """A lane with a fixed cost carries nothing unless that is paid, once.

    sum(ship) <= M x paid, by lane and period.
    """

    def declare(self, formulation: Formulation) -> None:
        lanes = self.network.lanes
        self.sites = formulation[Sites]
        self.paid = formulation.add_variables(
            "paid",
            lanes[lanes.fixed_cost > 0],
            Unit.COUNT,
            upper=1,
            integer=True,
            branching_rank=BranchingRank.LANE,
            first_stage=True,
        )
        formulation.add_cost("lane_fixed", self.paid, self.paid.index.fixed_cost)
        every_shipment = formulation[Lanes].ship
        self.ship = every_shipment[(lanes.fixed_cost > 0)[every_shipment.index.lane]]

    def _find_switches(self, lane: Array) -> Array:
        return np.asarray(self.paid.column[find_keys(lane, self.paid.index.entry)])

    def constrain(self, builder: Builder) -> None:
        _link_shipments(builder, "paid_lane", self.ship, self._find_switches(self.ship.index.lane))
        if builder.formulation.presolved:
            is_open = self.sites.is_always_open(self.paid.index.origin)
            _require_open_origin(builder, "paid_lane_origin", self.paid, is_open)
            self._scale_capacity_by_paid(builder)

    def _scale_capacity_by_paid(self, builder: Builder) -> None:
        """sum(weight x ship) <= (1 - loss) x capacity x paid, which tightens the relaxation."""
        capacity = self.network.lanes.capacity
        lane = self.ship.index.lane
        ship = self.ship[np.isfinite(capacity[lane]) & builder.is_undecided(self._find_switches(lane))]
        if not len(ship):
            return
        departures, group = group_by_departure(self.network, ship.index)
        left = 1 - builder.scenarios.lane_loss[:, departures.lane, departures.period]
        needed = builder.find_big_m(group, ship.column, ship.index.weight, len(departures))
        most = np.minimum(capacity[departures.lane] * left, needed)
        rows = builder.add_constraints("lane_if_paid", departures, upper=0)
        builder.add_terms(rows[group], ship.column, ship.index.weight)
        builder.add_terms(rows, self._find_switches(departures.lane), -most)

    def pin_from_design(self, design: FixedDesign, pinned: Array) -> None:
        pinned[self.paid.column] = design.is_paid()[self.paid.index.entry]

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        lanes = self.paid.index[solution.is_chosen(self.paid)]
        ends = {"origin": lanes.origin, "destination": lanes.destination, "mode": lanes.mode}
        yield ResultRows(outputs.PAID_LANES, {**ends, "fixed_cost": lanes.fixed_cost})


class Sources(Rule):
    """A site receives from at most `sources` origins, the same in all periods and scenarios.

    sum(source) <= sources, by destination that has more origins than that.
    sum(ship) <= M x source, by origin, destination and period.
    """

    def declare(self, formulation: Formulation) -> None:
        sites = self.network.sites
        self.sites = formulation[Sites]
        every_shipment = formulation[Lanes].ship
        limited = every_shipment[np.isfinite(sites.sources)[every_shipment.index.destination]]
        keys = limited.index.destination * len(sites) + limited.index.origin
        distinct = np.unique(keys)
        destination, origin = np.divmod(distinct, len(sites))
        self.pairs = SitePairs(origin=origin, destination=destination, key=distinct)
        must_choose = np.bincount(destination, minlength=len(sites)) > sites.sources
        self.source = formulation.add_variables(
            "source",
            self.pairs[must_choose[destination]],
            Unit.COUNT,
            upper=1,
            integer=True,
            branching_rank=BranchingRank.SOURCE,
            first_stage=True,
        )
        source = find_keys(keys, self.source.index.key)
        self.ship = limited[source != ABSENT]
        self.switches = self.source.column[source[source != ABSENT]]

    def constrain(self, builder: Builder) -> None:
        choosing, group = np.unique(self.source.index.destination, return_inverse=True)
        sites = self.network.sites[choosing]
        rows = builder.add_constraints("sources", sites, upper=sites.sources, first_stage=True)
        builder.add_terms(rows[group], self.source.column)
        _link_shipments(builder, "source", self.ship, self.switches)
        if builder.formulation.presolved:
            is_open = self.sites.is_always_open(self.source.index.origin)
            _require_open_origin(builder, "source_origin", self.source, is_open)

    def pin_from_design(self, design: FixedDesign, pinned: Array) -> None:
        pairs = self.source.index
        pinned[self.source.column] = design.is_assigned(pairs.origin, pairs.destination)

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        """A site with no more origins than it may use is assigned to them all."""
        is_open = solution.is_chosen(self.sites.open)
        passed_over = np.isin(self.pairs.key, self.source.index.key[~solution.is_chosen(self.source)])
        pairs = self.pairs[is_open[self.pairs.origin] & is_open[self.pairs.destination] & ~passed_over]
        yield ResultRows(results.ASSIGNMENTS, {"origin": pairs.origin, "destination": pairs.destination})


def _link_shipments(builder: Builder, name: str, ship: Variable[Shipments], switches: Array) -> None:
    """One link for all products together is enough. Those for each product are tighter, but many."""
    builder.add_links(name, ship.column, switches, ship.index.period, Role.LAZY)
    by_product = ship.index.period * len(builder.formulation.network.products) + ship.index.product
    builder.add_links(f"{name}_by_product", ship.column, switches, by_product, Role.VALID_INEQUALITY)


def _require_open_origin(builder: Builder, name: str, choices: Variable[Rows], is_open: Array) -> None:
    """choice <= open. A route from a closed site carries nothing, so choosing it cannot pay."""
    undecided = builder.is_undecided(choices.column)
    undecided[undecided] = builder.switch_off(choices.column[undecided], is_open[undecided])
    rows = builder.add_constraints(name, choices.index[undecided], upper=0, first_stage=True)
    builder.add_terms(rows, choices.column[undecided])
    builder.add_terms(rows, is_open[undecided], -1)


RULES = (PaidLanes, Sources)
