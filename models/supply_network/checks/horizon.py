"""What lead times do to the first periods and to the last."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.wording import counted, listed
from provender.models.supply_network.checks.tables import warn
from provender.models.supply_network.network.entries import Array, Entries, matched
from provender.models.supply_network.network.futures import Futures
from provender.models.supply_network.network.structure import Network


def _cargo(network: Network) -> Entries:
    closed = network.sites.closed
    return network.cargo[~closed[network.cargo.origin] & ~closed[network.cargo.destination]]


def earliest(network: Network) -> Array:
    """By site and product, the first period in which any can be there, counted from 0."""
    first = np.full((len(network.sites), len(network.products)), np.inf)
    supply, runs = network.supply[network.supply.capacity > 0], network.production
    runs, cargo, begun = runs[runs.capacity > 0], _cargo(network), network.under_way
    for goods in (supply, network.opening):
        np.minimum.at(first, (goods.site, goods.product), goods.period)
    run, line = matched(begun.recipe, network.outputs.recipe)
    np.minimum.at(first, (begun.site[run], network.outputs.product[line]), begun.period[run])
    taker, taken = matched(runs.recipe, network.inputs.recipe)
    giver, given = matched(runs.recipe, network.outputs.recipe)
    while True:
        before, ready = first.copy(), np.zeros(len(runs))
        np.maximum.at(ready, taker, first[runs.site[taker], network.inputs.product[taken]])
        end = np.where(ready <= runs.period, runs.period + runs.lead_time, np.inf)
        np.minimum.at(first, (runs.site[giver], network.outputs.product[given]), end[giver])
        arrival = first[cargo.origin, cargo.product] + cargo.lead_time
        np.minimum.at(first, (cargo.destination, cargo.product), arrival)
        if np.array_equal(first, before):
            return first


def out_of_reach(study: Study, network: Network) -> Iterator[Issue]:
    demand = network.demand[network.demand.quantity > 0]
    first = earliest(network)[demand.site, demand.product]
    for period in np.unique(first[demand.period < first]):
        early = demand[(first == period) & (demand.period < first)]
        sites = listed([network.site_names.names[site] for site in np.unique(early.site)], 3)
        if np.isinf(period):
            problem = f"no supply, recipe and lanes can bring this to {sites}"
            mend = "Add what is missing; goods on hand or on their way go in opening_stock."
        else:
            problem = (
                f"earlier demand is out of reach: none of this can be at {sites} before period {period + 1:g}"
            )
            mend = "Lead times count from period 1. Put goods on hand or on their way in opening_stock."
        yield from warn(study, "demand", early.row, "site", problem, mend)


def winding_down(network: Network) -> int:
    """In how many last periods some run or shipment would come too late to be sold, or to end at all."""
    demand = network.demand[network.demand.quantity > 0]
    times = time_to_reach(network, demand.site, demand.product)[1]
    times = np.r_[times, network.production.lead_time, _cargo(network).lead_time]
    return int(times[np.isfinite(times)].max(initial=0))


def time_to_reach(network: Network, sites: Array, products: Array) -> tuple[Array, Array]:
    """The least lead time to any of these: from each site and product, and from each run and shipment."""
    onward = np.full((len(network.sites), len(network.products)), np.inf)
    runs, cargo = network.production, _cargo(network)
    onward[sites, products] = 0
    taker, taken = matched(runs.recipe, network.inputs.recipe)
    giver, given = matched(runs.recipe, network.outputs.recipe)
    while True:
        before, by_run = onward.copy(), np.full(len(runs), np.inf)
        np.minimum.at(
            by_run, giver, runs.lead_time[giver] + onward[runs.site[giver], network.outputs.product[given]]
        )
        np.minimum.at(onward, (runs.site[taker], network.inputs.product[taken]), by_run[taker])
        by_lane = cargo.lead_time + onward[cargo.destination, cargo.product]
        np.minimum.at(onward, (cargo.origin, cargo.product), by_lane)
        if np.array_equal(onward, before):
            return onward, np.r_[by_run, by_lane]


def too_short(network: Network) -> Iterator[Issue]:
    if (lead := winding_down(network)) >= network.periods:
        problem = (
            f"the plan winds down from period 1: some goods take {counted(lead, 'period')} to reach a buyer,"
            " and nothing is started that would end after the horizon"
        )
        mend = f"Plan at least {lead + 1} periods, or period 1 will leave out what later ones need."
        yield in_setting("periods", problem, mend, network.periods, "warning")


def first_period(study: Study, futures: Futures) -> Iterator[Issue]:
    if len(np.unique(futures.news[:, 0])) > 1:
        other = futures.names[np.argmax(futures.news[:, 0] != futures.news[0, 0])]
        problem = (
            f"scenarios differ in period 1 ({futures.names[0]} and {other}), so the plan for the coming"
            " period is not one list of actions"
        )
        mend = "Give period 1 as it is known to be, and let scenarios part from period 2."
        yield Issue(problem, mend, study.file_of("scenarios"), severity="warning")
