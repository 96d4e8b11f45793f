"""One design's operations, planned for the futures given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from provender.core.errors import Issue, StudyError, suggest
from provender.core.plan import Plan
from provender.core.settings import Risk
from provender.core.study import Study
from provender.core.trial import MISSES
from provender.models.base import Tables
from provender.models.solvers.control import Control
from provender.models.solvers.explain import NO_PLAN
from provender.models.supply_network.formulation.layout import DESIGN, Layout
from provender.models.supply_network.formulation.problem import Problem
from provender.models.supply_network.network import Futures, Network, network_of
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.network.spelling import Axis
from provender.models.supply_network.results.tables import plan_of
from provender.models.supply_network.search.driver import Found, best
from provender.models.supply_network.search.explain import infeasible, misses, unbounded
from provender.models.supply_network.search.linear import InfeasibleError
from provender.models.supply_network.search.nearest import best_or_nearest
from provender.models.supply_network.search.unbounded import UnboundedError


@contextmanager
def explained(study: Study, problem: Problem, control: Control, heading: str = NO_PLAN) -> Iterator[None]:
    """Turn the search's failures into errors in the planner's words."""
    try:
        yield
    except InfeasibleError:
        raise infeasible(study, problem, control, heading) from None
    except UnboundedError as error:
        raise unbounded(study, problem.layout, error) from None


@dataclass(frozen=True)
class Operator:
    """Plans one design's operations. A plan is an array by scenario and by column of `layout`."""

    study: Study
    layout: Layout
    pinned: Array

    @classmethod
    def of(cls, study: Study, design: Tables, hedged: bool = True) -> "Operator":
        """`design` holds a plan's result tables. Without `hedged`, it may only plan scenarios `alone`."""
        network = network_of(study)
        chosen = Design(network, design)
        lanes = network.lanes.having(capacity=np.where(chosen.usable(), network.lanes.capacity, 0.0))
        layout = Layout(replace(network, lanes=lanes), hedged)
        return cls(study, layout, chosen.pinned(layout))

    @property
    def network(self) -> Network:
        return self.layout.network

    def plan(self, futures: Futures, control: Control, past: Array, period: int, risk: Risk) -> Array:
        """The best plan without foresight, with all decisions before `period` as in the one row `past`.

        Hard floors and limits that cannot be kept are missed by as little as can be.
        """
        done = (self.layout.period < period) & (self.layout.period != DESIGN)
        problem = Problem(self.layout, futures, np.where(done, past, self.pinned), risk=risk, start=period)
        return self._found(problem, control, soften=True).paths

    def _found(self, problem: Problem, control: Control, soften: bool) -> Found:
        futures = problem.futures
        where = f" in scenario {futures.names[0]}" if len(futures) == 1 < len(self.study["scenarios"]) else ""
        with explained(self.study, problem, control, f"This design cannot meet every rule{where}."):
            return (best_or_nearest if soften else best)(problem, control.within())

    def alone(self, futures: Futures, control: Control, soften: bool) -> Plan:
        """Each scenario on its own, knowing its future, so that none depends on which others come with it."""
        parts = [futures.take([at]) for at in range(len(futures))]
        found = control.workers.map(_operated, parts, self, control, soften)
        plan = self.tabulated(futures, np.vstack([each.paths for each in found]), "operate")
        if not all(control.closed(each.cost, each.bound) for each in found):
            return plan
        # The objective moves by no more than its scenarios do, on average or in the tail.
        gaps = np.array([each.cost - (each.bound or 0.0) for each in found])
        weight = self.study.settings.risk.weight
        room = (1 - weight) * futures.probability @ gaps + weight * gaps.max()
        return proven(plan, (plan.objective if plan.sense == "min" else -plan.objective) - room, control)

    def tabulated(self, futures: Futures, paths: Array, method: str = "replay") -> Plan:
        plan = plan_of(self.study, self.layout, futures, paths, method)
        missed = [
            {"scenario": futures.names[at], "miss": words}
            for at in np.flatnonzero(paths[:, self.layout.misses].any(axis=1))
            for words in misses(self.study, self.layout, futures.take([at]), paths[[at]])
        ]
        return replace(plan, tables={**plan.tables, MISSES.name: MISSES.frame(missed)})


def _operated(future: Futures, operator: Operator, control: Control, soften: bool) -> Found:
    problem = Problem(operator.layout, future, operator.pinned)
    return replace(operator._found(problem, control, soften), priced=None)


def proven(plan: Plan, least_cost: float | None, control: Control) -> Plan:
    """The plan with its bound, and the status that follows."""
    if least_cost is None:
        return plan
    sign = 1 if plan.sense == "min" else -1
    cost = sign * plan.objective
    turnover = float(plan["costs"]["amount"].abs().sum()) / len(plan["scenarios"])
    # Where large lines nearly cancel, the solver's tolerance is relative to those.
    return plan.proven(float(sign * min(least_cost, cost)) + 0.0, control.gap, noise=1e-9 * (1 + turnover))


class Design:
    """A plan's first-stage decisions, in the numbers of a study that may differ from the plan's own."""

    def __init__(self, network: Network, tables: Tables) -> None:
        self.network, self.tables = network, tables
        sites, sizes, built = network.sites, network.sizes, tables["design"].dropna(subset="option")
        option = np.full(len(sites), None, dtype=object)
        option[self.numbers(built["site"], network.site_names)] = built["option"].to_numpy()
        self.sizes = option[sizes.site] == sizes.option
        self.is_open = ~sites.sized & ~sites.closed
        self.is_open[sizes.site[self.sizes]] = True
        for site in np.flatnonzero(~self.is_open & sites.sized & pd.notna(option)):
            name = network.site_names.names[int(site)]
            problem = f"the design builds {name} at {option[site]}, which the study does not allow"
            raise StudyError(Issue(problem, "Check the site's option and capacities."))

    def numbers(self, names: pd.Series, axis: Axis) -> Array:
        numbers = axis.numbered(names)
        for word in names[numbers < 0].to_numpy(dtype=object, na_value=None):
            mend = suggest(str(word), [name for name in axis.names if name])
            raise StudyError(Issue(f"the study has no such {names.name} as the design", mend, value=word))
        return numbers

    def pairs(self, table: str) -> Array:
        ends = (
            self.numbers(self.tables[table][end], self.network.site_names)
            for end in ("origin", "destination")
        )
        return np.asarray(next(ends) * len(self.network.sites) + next(ends))

    def paid(self) -> Array:
        modes = self.network.mode_names
        keys = self.pairs("paid_lanes") * len(modes.names) + self.numbers(
            self.tables["paid_lanes"]["mode"], modes
        )
        return np.isin(self.network.lanes.key, keys)

    def usable(self) -> Array:
        lanes, sites = self.network.lanes, self.network.sites
        assigned = np.isin(lanes.origin * len(sites) + lanes.destination, self.pairs("assignments"))
        return np.asarray(
            self.is_open[lanes.origin]
            & self.is_open[lanes.destination]
            & (self.paid() | (lanes.fixed_cost == 0))
            & (assigned | np.isinf(sites.sources[lanes.destination]))
        )

    def pinned(self, layout: Layout) -> Array:
        network, reserves, pinned = self.network, self.tables["reserves"], np.full(layout.width, np.nan)
        pinned[layout.open.column] = self.is_open
        pinned[layout.closed.column] = ~self.is_open[layout.closed.site]
        pinned[layout.size.column] = self.sizes
        pinned[layout.paid.column] = self.paid()[layout.paid.entry]
        kept = np.zeros((len(network.sites), len(network.products)))
        at = (
            self.numbers(reserves["site"], network.site_names),
            self.numbers(reserves["product"], network.product_names),
        )
        kept[at] = reserves["quantity"]
        pinned[layout.reserve.column] = kept[layout.reserve.site, layout.reserve.product]
        return pinned
