"""Why a demand is short or late. A reason names only what could have served it in time."""

from enum import IntEnum, auto

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import capitalised, counted
from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.presolve.ages import find_ages_that_matter
from provender.models.supply_network.network.arrays import ABSENT, Array, repeat_positions
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import DemandRows
from provender.models.supply_network.results.limit_names import fill_names, name_period
from provender.models.supply_network.results.obstacles import NO_OBSTACLE, TOLERANCE, Obstacles
from provender.models.supply_network.results.supply_paths import (
    BLOCKED,
    IMPOSSIBLE,
    IN_LOTS,
    SupplyPaths,
    mark_with_ingredients,
    split_products,
)

DEEPEST_TENTH = 9  # the last tenth of a demand pays lost_sale_cost x (1 + 9 x fairness)


class Cause(IntEnum):
    """The first that holds is given."""

    CLOSED = auto()
    NO_AGE = auto()
    WRONG_AGES = auto()
    TOO_YOUNG = auto()
    TOO_OLD = auto()
    NOT_KEPT = auto()
    TOO_EARLY = auto()
    NO_ROUTE = auto()
    NO_GAIN = auto()
    BLOCKED = auto()
    LOTS = auto()
    TOO_DEAR = auto()


class Rival(IntEnum):
    """Who gets the goods that an obstacle lets through."""

    NONE = auto()
    DEARER = auto()
    OBLIGATORY = auto()
    MORE_URGENT = auto()
    SHARED = auto()


class Misfit(IntEnum):
    """What is wrong with the rest of an opening stock, of which too little will do."""

    NONE = 0
    OLD = 1
    YOUNG = 2
    BOTH = 3


PLAIN_REASONS = {
    Cause.CLOSED: "the plan closes this site",
    Cause.NO_AGE: "by the time that it reaches its min_age, it is too old for this max_age or min_life",
    Cause.WRONG_AGES: "what can be here in time is under its min_age, or too old for max_age or min_life",
    Cause.TOO_YOUNG: "all that can be here in time is younger than its min_age",
    Cause.TOO_OLD: "all that can be here in time is older than its max_age or min_life allows",
    Cause.NOT_KEPT: "the goods cannot come then, and what could come sooner cannot be kept so long",
    Cause.NO_ROUTE: "no open route can bring it here in date, within the horizon",
    Cause.NO_GAIN: "it does not pay: serving it would cost more than it earns or saves",
}
MISFITS = {
    Misfit.OLD: "fresh enough for this max_age or min_life",
    Misfit.YOUNG: "mature enough for its min_age",
    Misfit.BOTH: "both mature enough and fresh enough",
}
RIVALS = {
    Rival.NONE: "",
    Rival.DEARER: ". Demand that is worth more is served first",
    Rival.OBLIGATORY: ". Demand that must be met is served first",
    Rival.MORE_URGENT: ". Demand that cannot be late, or costs more to delay, is served first",
    Rival.SHARED: ". The shortage is shared with other demand (options.fairness)",
}


class ShortageCauses:
    """`scenario` is one alone, and `delivered` and `on_time` go by entry of demand."""

    def __init__(
        self,
        study: Study,
        plan: Plan,
        network: Network,
        scenario: Scenarios,
        delivered: Array,
        on_time: Array,
    ) -> None:
        self.study = study
        self.network = network
        self.delivered = delivered
        self.short = scenario.demand[0] - delivered
        self.late = delivered - on_time
        self.has_ages = find_ages_that_matter(network)
        self.obstacles = Obstacles(study, plan, network, scenario)
        self.obstacles_with_money = (
            Obstacles(study, plan, network, scenario, with_budgets=False) if self.obstacles.budgets else None
        )
        is_in_design = np.isin(network.sites.site, network.site_names.numbered(plan["design"]["site"]))
        self.is_open = ~network.sites.closed & (is_in_design | ~network.sites.sized)
        self.worth = _find_greatest_worth(network, network.fairness)
        self.plain_worth = _find_greatest_worth(network, 0.0)
        self.is_traced = np.zeros(len(network.products), dtype=bool)

    def explain(self, entries: Array, is_about_delay: bool = False, names_rivals: bool = True) -> Array:
        """A sentence for each of these demands: why it is short, or else why it is not on time."""
        return self.explain_with_kinds(entries, is_about_delay, names_rivals)[0]

    def explain_with_kinds(
        self, entries: Array, is_about_delay: bool = False, names_rivals: bool = True
    ) -> tuple[Array, Array]:
        """With a number that is the same where sentences have the same cause and kind of obstacle."""
        product = self.network.demand.product[entries]
        sentences = np.full(len(entries), None, dtype=object)
        kinds = np.zeros(len(entries), dtype=int)
        for products in split_products(self.network, self.has_ages, np.unique(product)):
            self._trace(products)
            is_own = np.isin(product, products)
            sentences[is_own], kinds[is_own] = self._explain_traced(
                entries[is_own], is_about_delay, names_rivals
            )
        return sentences, kinds

    def _trace(self, products: Array) -> None:
        """Find the ways to these products alone. Those to a whole range, by age, would not fit in memory."""
        if self.is_traced[products].all():
            return
        self.is_traced = mark_with_ingredients(self.network, products)
        self.graph = Graph(self.network, self.has_ages & self.is_traced)
        self.paths = paths = SupplyPaths(self.graph, self.obstacles, self.is_open, self.is_traced)
        self.freedom = paths.freedom
        self.least_cost = paths.find_least_costs()
        self.blocking = paths.find_obstacles(only_blocking=True)
        if self.obstacles_with_money:
            # A spent budget stands in every way, so it is named only where more money would open one.
            with_money = SupplyPaths(self.graph, self.obstacles_with_money, self.is_open, self.is_traced)
            others = with_money.find_obstacles(only_blocking=True)
            self.blocking = np.where(with_money.freedom == BLOCKED, others, self.blocking)
        self.upstream = paths.find_obstacles(only_blocking=False)

    def _explain_traced(
        self, entries: Array, is_about_delay: bool, names_rivals: bool
    ) -> tuple[Array, Array]:
        demand = self.network.demand[entries]
        last = demand.period if is_about_delay else demand.last_period
        freedom, least_cost, blocking, upstream = self._find_least(
            demand, demand.period, last, self.freedom, self.least_cost, self.blocking, self.upstream
        )
        # Recipes that live on their own output are on no path from a source.
        has_sales = (self.delivered[entries] > TOLERANCE) & (not is_about_delay)
        is_unreachable = (freedom == IMPOSSIBLE) & ~has_sales
        is_at_a_loss = np.isfinite(least_cost) & (least_cost > self.worth[entries]) & (not is_about_delay)
        cause = np.select(
            [~self.is_open[demand.site], is_at_a_loss, freedom == BLOCKED, freedom == IN_LOTS],
            [Cause.CLOSED, Cause.NO_GAIN, Cause.BLOCKED, Cause.LOTS],
            Cause.TOO_DEAR,
        )
        obstacle = np.where(
            cause == Cause.BLOCKED, blocking, np.where(cause > Cause.BLOCKED, upstream, NO_OBSTACLE)
        )
        rival = np.where(
            (cause == Cause.BLOCKED) & names_rivals,
            self._find_rivals(demand, obstacle, is_about_delay),
            Rival.NONE,
        )
        earliest = np.full(len(demand), ABSENT)
        lacking = np.flatnonzero(is_unreachable & self.is_open[demand.site])
        cause[lacking], earliest[lacking] = self._explain_absence(demand[lacking], last[lacking])
        delay = np.where(cause == Cause.TOO_EARLY, last - demand.period, 0)

        misfit = self._find_misfits(demand, last, obstacle)
        budget = np.full(len(demand), ABSENT)
        in_lots = np.flatnonzero(cause == Cause.LOTS)
        if len(in_lots):
            budget[in_lots] = self._find_tight_budgets(demand[in_lots], last[in_lots], is_about_delay)

        obstacle = np.where(obstacle < NO_OBSTACLE, obstacle, ABSENT).astype(int)
        findings, which = np.unique(
            np.column_stack([cause, obstacle, rival, earliest, delay, misfit, budget]),
            axis=0,
            return_inverse=True,
        )
        sentences = [
            capitalised(self._word(*each, is_about_delay=is_about_delay)) + "." for each in findings.tolist()
        ]
        kinds = self.obstacles.find_kinds(obstacle) * (len(Cause) + 1) + cause
        return np.array(sentences, dtype=object)[which.ravel()], kinds

    def _find_least(self, demand: DemandRows, first: Array, last: Array, *by_node: Array) -> list[Array]:
        """For each demand, the least of each figure over these periods and the ages that it accepts."""
        row, later = repeat_positions(np.maximum(last - first + 1, 0))
        at, age = self.graph.expand_usable_ages(demand.product[row])
        nodes = self.graph.node(demand.site[row], demand.product[row], first[row] + later)[at] + age
        is_accepted = age <= demand.max_age[row[at]]
        least = [np.full(len(demand), np.inf) for _ in by_node]
        for found, figures in zip(least, by_node, strict=True):
            np.minimum.at(found, row[at[is_accepted]], figures[nodes[is_accepted]])
        return least

    def _explain_absence(self, demand: DemandRows, last: Array) -> tuple[Array, Array]:
        """Why nothing acceptable can be there by `last`, and any later period in which it first can."""
        graph = self.graph
        row, age = graph.expand_ages(demand.product)
        state = graph.state(demand.site, demand.product)[row] + age
        is_young = age < self.network.products.min_age[demand.product[row]]
        is_old = age > demand.max_age[row]
        has_young, has_old, has_sooner = np.zeros((3, len(demand)), dtype=bool)
        earliest = np.full(len(demand), ABSENT)
        for period in reversed(range(self.network.periods)):
            is_there = self.freedom[graph.in_period(state, period)] < IMPOSSIBLE
            is_in_time = is_there & (demand.period[row] <= period) & (period <= last[row])
            has_young[row[is_in_time & is_young]] = True
            has_old[row[is_in_time & is_old]] = True
            is_accepted = is_there & ~is_young & ~is_old
            earliest[row[is_accepted & (period > last[row])]] = period
            has_sooner[row[is_accepted & (period < demand.period[row])]] = True
        holds = {
            Cause.NO_AGE: demand.max_age < self.network.products.min_age[demand.product],
            Cause.WRONG_AGES: has_young & has_old,
            Cause.TOO_YOUNG: has_young,
            Cause.TOO_OLD: has_old,
            Cause.NOT_KEPT: has_sooner,
            Cause.TOO_EARLY: earliest != ABSENT,
        }
        cause = np.select(list(holds.values()), list(holds), Cause.NO_ROUTE)
        return cause, np.where(cause == Cause.TOO_EARLY, earliest, ABSENT)

    def _find_misfits(self, demand: DemandRows, last: Array, obstacle: Array) -> Array:
        """Where opening stock is the obstacle: whether more could come, but at no age that is accepted."""
        graph = self.graph
        entry = self.obstacles.find_opening_entries(obstacle)
        at = np.flatnonzero(entry != ABSENT)
        at = at[self.network.opening.product[entry[at]] == demand.product[at]]
        row, age = graph.expand_ages(demand.product[at])
        row = at[row]
        state = graph.state(demand.site[row], demand.product[row]) + age
        misfit = np.zeros(len(demand), dtype=int)
        for kind, is_wrong, period in (
            (Misfit.OLD, age > demand.max_age[row], demand.period),
            (Misfit.YOUNG, age < self.network.products.min_age[demand.product[row]], last),
        ):
            is_there = self.freedom[graph.in_period(state, period[row])] < IMPOSSIBLE
            misfit[np.unique(row[is_wrong & is_there])] += kind
        return misfit

    def _find_tight_budgets(self, demand: DemandRows, last: Array, is_about_delay: bool) -> Array:
        """The first budget that has too little left for what each demand lacks, or ABSENT."""
        lacking = (self.late if is_about_delay else self.short)[demand.entry]
        found = np.full(len(demand), ABSENT)
        for number, budget in enumerate(self.obstacles.budgets):
            if is_about_delay and not budget.limit.each_period:
                continue  # what comes late is paid for from the same budget
            (share,) = self._find_least(demand, demand.period, last, self.paths.find_budget_shares(budget))
            is_tight = np.isfinite(share) & (share > (1 + TOLERANCE) / np.maximum(lacking, TOLERANCE))
            found[is_tight & (found == ABSENT)] = number
        return found

    def _find_rivals(self, demand: DemandRows, obstacle: Array, is_about_delay: bool) -> Array:
        """Rivals are demands for the same product that are served from behind the same obstacle."""
        every = self.network.demand
        served = every[(self.delivered > TOLERANCE) & np.isin(every.product, demand.product)]
        (their_obstacle,) = self._find_least(served, served.period, served.last_period, self.blocking)
        urgency = np.where(served.last_period > served.period, served.backlog_cost, np.inf)
        claims = pd.DataFrame(
            {"worth": self.plain_worth[served.entry], "min_fill": served.min_fill, "urgency": urgency}
        )
        rivals = claims.groupby([their_obstacle, served.product])
        wanted = pd.MultiIndex.from_arrays([obstacle, demand.product])
        strongest = rivals.max().reindex(wanted)
        if is_about_delay:  # what is delivered in the end earns the same, so only the cost of waiting decides
            return np.where(strongest["urgency"] > demand.backlog_cost, Rival.MORE_URGENT, Rival.NONE)
        has_others = rivals.size().reindex(wanted).to_numpy() > (self.delivered[demand.entry] > TOLERANCE)
        return np.select(
            [
                strongest["min_fill"].to_numpy() > demand.min_fill,
                has_others & (self.network.fairness * demand.lost_sale_cost > 0) & ~demand.is_optional,
                strongest["worth"].to_numpy() > self.plain_worth[demand.entry],
            ],
            [Rival.OBLIGATORY, Rival.SHARED, Rival.DEARER],
            Rival.NONE,
        )

    def _name_obstacle(self, obstacle: int, misfit: Misfit) -> str:
        if misfit == Misfit.NONE:
            return "" if obstacle == ABSENT else self.obstacles.describe(obstacle)
        stock = self.network.opening[self.obstacles.find_opening_entries(np.array([obstacle]))]
        names = {name: self.network.axes[name].labels(vars(stock)[name])[0] for name in ("site", "product")}
        return (
            fill_names("too little of the opening stock{of_product} at {site} is ", names) + MISFITS[misfit]
        )

    def _word(
        self,
        cause: Cause,
        obstacle: int,
        rival: Rival,
        earliest: int,
        delay: int,
        misfit: Misfit,
        budget: int,
        *,
        is_about_delay: bool,
    ) -> str:
        if cause in PLAIN_REASONS:
            return PLAIN_REASONS[cause]
        if cause == Cause.TOO_EARLY:
            limit = f", and they may be only {counted(delay, 'period')} late" if delay else ""
            return f"the goods cannot be here before {name_period(self.study, earliest + 1)}{limit}"
        named = self._name_obstacle(obstacle, misfit)
        if cause == Cause.BLOCKED:
            alone = (
                ", and nothing new can be here in time" if obstacle >= self.obstacles.first_of_goods else ""
            )
            return named + alone + RIVALS[rival]
        budget_name = "" if budget == ABSENT else self.obstacles.budgets[budget].name
        if budget_name and named.startswith(budget_name):
            named = ""  # it is named below
        subject = "any other way to serve it" if named else "serving it"
        subject += " on time" if is_about_delay else ""
        if budget_name:
            reason = f"{subject} would take another whole lot, set-up or vehicle. {capitalised(budget_name)}"
            reason += " has too little left for all that is missing, and a part does not pay or fit"
        elif cause == Cause.LOTS:
            reason = f"{subject} would take another whole lot, set-up or vehicle, which does not pay or fit"
        else:
            reason = (
                f"{subject} would cost more than {'the delay' if is_about_delay else 'it earns or saves'}"
            )
            reason += ", on average over the scenarios" if len(self.study["scenarios"]) > 1 else ""
        return f"{named}, and {reason}" if named else reason


def _find_greatest_worth(network: Network, fairness: float) -> Array:
    """By entry of demand, the most that one more unit sold could earn and save."""
    demand = network.demand
    listed = np.nan_to_num(network.price_lists, nan=0.0).max(axis=1, initial=0.0)
    worth = np.maximum(demand.price, listed[demand.price_list]) + demand.lost_sale_cost * (
        1 + DEEPEST_TENTH * fairness * ~demand.is_optional
    )
    weight = network.products.weight_in_totals[demand.product]
    for limit in network.limits:
        if limit.measure == "fill" and np.isfinite(limit.penalty):
            counts = limit.sites[demand.site] & limit.products[demand.product] & limit.periods[demand.period]
            worth += limit.penalty * weight * (counts & ~demand.is_optional)
    return np.asarray(worth)
