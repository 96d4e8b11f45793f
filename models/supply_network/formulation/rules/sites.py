"""Which sites are open, and at what size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import BranchingRank, Unit
from provender.models.supply_network.network.arrays import (
    Array,
    Rows,
    apply_loss,
    find_keys,
    join_keys,
    sum_by_group,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class SitePeriods(Rows):
    site: Array
    period: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Loads(SitePeriods):
    """Columns that weigh on a site's size."""

    column: Array
    weight: Array


class Sites(Rule):
    """A site with sizes is opened at one of them, or closed. Any other is open, unless the study closes it.

        open + closed = 1, by site that may be closed.
        sum(size) = open, by site that has sizes.

    A closed site does nothing at all: each rule sees to its own part of that, through `is_open`.
    """

    def declare(self, formulation: Formulation) -> None:
        sites = self.network.sites
        sizes = self.network.sizes
        self.open = formulation.add_variables(
            "open",
            sites,
            Unit.COUNT,
            upper=1,
            integer=True,
            branching_rank=BranchingRank.SITE,
            first_stage=True,
        )
        self.closed = formulation.add_variables(
            "closed", sites[sites.sized | sites.closed], Unit.COUNT, upper=1, first_stage=True
        )
        self.size = formulation.add_variables(
            "size",
            sizes,
            Unit.COUNT,
            upper=1,
            integer=True,
            branching_rank=BranchingRank.SIZE,
            first_stage=True,
        )
        formulation.add_cost("fixed", self.size, sizes.fixed_cost)
        formulation.add_cost("closing", self.closed, self.closed.index.closing_cost)

    def is_open(self, site: Array, period: Array | int) -> Array:
        """The binary column that says whether each site works in its period. It is the same in all."""
        return np.asarray(self.open.column[site])

    def is_always_open(self, site: Array) -> Array:
        """The binary column that says whether each site works in every period."""
        return np.asarray(self.open.column[site])

    def constrain(self, builder: Builder) -> None:
        closed = self.closed
        rows = builder.add_constraints("open_or_closed", closed.index, lower=1, upper=1, first_stage=True)
        builder.add_terms(rows, closed.column)
        builder.add_terms(rows, self.open.column[closed.index.site])

        sized = self.open[self.network.sites.sized]
        rows = builder.add_constraints("one_size", sized.index, lower=0, upper=0, first_stage=True)
        builder.add_terms(rows[find_keys(self.size.index.site, sized.index.site)], self.size.column)
        builder.add_terms(rows, sized.column, -1)

    def keep_within_size(self, builder: Builder, name: str, loads: Loads, room: Array, loss: Array) -> None:
        """sum(weight x column) <= sum((1 - loss) x room x size), by site and period.

        `room` is by size, and `loss` by scenario, site and period. A size with no limit takes a big-M, so
        this also bars the loads from a closed site.
        """
        periods = self.network.periods
        possible = builder.pinned[0, self.size.column] != 0
        sizes = self.size[possible]
        room = room[possible]
        has_limit = sum_by_group(sizes.index.site, np.isfinite(room), len(self.open)) > 0
        loads = loads[(has_limit | builder.is_undecided(self.open.column))[loads.site]]
        keys, group = np.unique(loads.site * periods + loads.period, return_inverse=True)
        site, period = np.divmod(keys, periods)
        index = SitePeriods(site=site, period=period)
        rows = builder.add_constraints(name, index, upper=0)
        builder.add_terms(rows[group], loads.column, loads.weight)

        row, size = join_keys(site, sizes.index.site)
        most = apply_loss(room[size], loss[:, site[row], period[row]])
        undecided = builder.is_undecided(sizes.column[size])
        if undecided.any():
            needed = builder.find_big_m(group, loads.column, loads.weight, len(rows))[:, row]
            most = np.where(undecided, np.minimum(most, needed), most)
            builder.mark_if_unbounded(loads.column[np.isin(group, row[np.isinf(most).any(axis=0)])])
        builder.add_terms(rows[row], sizes.column[size], -most)

        built = builder.is_pinned_on(sizes.column)
        built_room = np.full(len(self.open), np.nan)
        built_room[sizes.index.site[built]] = room[built]
        rate = 1 - loss[:, site, period]
        builder.add_sensitivity(
            Sensitivity(kind=name, index=index, row=rows, side=Side.UPPER, amount=built_room[site], rate=rate)
        )

    def pin_from_study(self, pinned: Array) -> None:
        sites = self.network.sites
        is_choice = sites.sized & ~sites.must_open
        pinned[self.open.column] = np.where(sites.closed, 0, np.where(is_choice, np.nan, 1))
        site = self.size.index.site
        is_only_size = np.bincount(site)[site] == 1
        pinned[self.size.column[sites.must_open[site] & is_only_size]] = 1

    def pin_from_design(self, design: FixedDesign, pinned: Array) -> None:
        pinned[self.open.column] = design.is_open
        pinned[self.closed.column] = ~design.is_open[self.closed.index.site]
        pinned[self.size.column] = design.has_size

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        """Every open site that has sizes, or that can supply, make, hold or ship anything."""
        network = self.network
        is_active = network.sites.sized.copy()
        for table in (network.supply, network.production, network.storage, network.reserves):
            is_active[table.site] = True
        is_active[network.lanes.origin] = True
        sites = np.flatnonzero(is_active & solution.is_chosen(self.open))
        built = self.size.index[solution.is_chosen(self.size)]
        size = find_keys(sites, built.site)

        def of_size(figures: Array, blank: float | None) -> Array:
            return np.asarray(np.append(figures, np.array([blank], dtype=figures.dtype))[size])

        given = solution.study["sites"]
        columns = {
            "site": sites,
            **{name: given[name].array.take(sites) for name in ("role", "latitude", "longitude")},
            "option": of_size(built.option, None),
            "capacity": of_size(np.where(np.isinf(built.capacity), np.nan, built.capacity), np.nan),
            "storage": of_size(np.where(np.isinf(built.storage), np.nan, built.storage), np.nan),
            "fixed_cost": of_size(built.fixed_cost, 0.0),
        }
        yield ResultRows(outputs.DESIGN, columns)


RULES = (Sites,)
