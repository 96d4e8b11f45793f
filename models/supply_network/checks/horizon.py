"""What lead times do to the first periods and to the last."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.wording import counted, listed
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.cycles import find_surplus, has_cycle
from provender.models.supply_network.checks.row_warnings import MAX_WARNINGS, warn_rows
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.network.arrays import Array, join_keys
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import CargoRows, ProductionRows

MAX_NAMED = 3  # sites


def find_earliest_periods(network: Network, releases_from: float = np.inf) -> Array:
    """By site and product, the first period in which any can be there, counted from 0."""
    first = np.full((len(network.sites), len(network.products)), np.inf)
    reserves = usable.select_reserves(network)
    first[reserves.site, reserves.product] = releases_from
    supply = usable.select_supply(network)
    np.minimum.at(first, (supply.site, supply.product), supply.period)
    np.minimum.at(first, (network.opening.site, network.opening.product), network.opening.period)
    begun = network.under_way[network.under_way.runs > 0]
    run, line = join_keys(begun.recipe, network.outputs.recipe)
    np.minimum.at(first, (begun.site[run], network.outputs.product[line]), begun.period[run])
    runs = usable.select_runs(network)
    cargo = usable.select_cargo(network)
    _propagate_forward(network, runs, cargo, first)
    # With no lead time, runs may live on their own output, which no walk from the supply finds.
    instant = runs[runs.lead_time == 0]
    for period in range(network.periods):
        waiting = instant[
            (instant.period == period) & (_find_input_periods(network, instant, first) > period)
        ]
        if len(waiting) and has_cycle(network, waiting):
            first[find_surplus(network, waiting, cargo[cargo.lead_time == 0], first > period)] = period
            _propagate_forward(network, runs, cargo, first)
    return first


def _find_input_periods(network: Network, runs: ProductionRows, first: Array) -> Array:
    """The first period in which all that each run takes can be at its site."""
    ready = np.zeros(len(runs))
    for lines in (network.inputs, network.setups):
        taker, taken = join_keys(runs.recipe, lines.recipe)
        np.maximum.at(ready, taker, first[runs.site[taker], lines.product[taken]])
    return ready


def _propagate_forward(network: Network, runs: ProductionRows, cargo: CargoRows, first: Array) -> None:
    """Lower `first` to what these runs and lanes allow."""
    giver, given = join_keys(runs.recipe, network.outputs.recipe)
    while True:
        before = first.copy()
        can_start = _find_input_periods(network, runs, first) <= runs.period
        end = np.where(can_start, runs.period + runs.lead_time, np.inf)
        np.minimum.at(first, (runs.site[giver], network.outputs.product[given]), end[giver])
        arrival = first[cargo.origin, cargo.product] + cargo.lead_time
        np.minimum.at(first, (cargo.destination, cargo.product), arrival)
        if np.array_equal(first, before):
            return


def check_demand_in_reach(study: Study, network: Network, scenarios: Scenarios) -> Iterator[Issue]:
    demand = network.demand[(network.demand.quantity > 0) & (scenarios.demand > 0).any(axis=0)]
    # A reserve can be counted on only once every scenario has had trouble.
    troubled = np.flatnonzero(scenarios.troubled.all(axis=0))
    first = find_earliest_periods(network, troubled[0] if len(troubled) else np.inf)[
        demand.site, demand.product
    ]
    has_lead_times = (
        usable.select_cargo(network).lead_time.any() or usable.select_runs(network).lead_time.any()
    )
    is_early = demand.last_period < first
    cases = np.unique(np.column_stack([first, demand.product])[is_early], axis=0)
    more = f" ({counted(len(cases), 'such case')} in all)" if len(cases) > MAX_WARNINGS else ""
    for period, product in cases[:MAX_WARNINGS]:
        early = demand[is_early & (first == period) & (demand.product == product)]
        name = network.product_names.names[int(product)]
        sites = listed([network.site_names.names[site] for site in np.unique(early.site)], MAX_NAMED)
        if np.isinf(period):
            problem = f"no supply, recipe and lanes can bring {name or 'this'} to {sites}"
            mend = (
                "Add what is missing, or look for a closed site or a capacity of 0 on the way;"
                " goods on hand or on their way go in opening_stock."
            )
        else:
            problem = (
                f"earlier demand is out of reach: {f'no {name}' if name else 'none of this'} can be"
                f" at {sites} before period {period + 1:g}"
            )
            cause = (
                "Lead times count from period 1" if has_lead_times else "Nothing is supplied or made sooner"
            )
            mend = f"{cause}. Put goods on hand or on their way in opening_stock."
        yield from warn_rows(study, "demand", early.row, "site", problem + more, mend)


def count_wind_down_periods(network: Network) -> int:
    """In how many last periods some run or shipment would come too late to be sold, or to end at all."""
    runs = usable.select_runs(network)
    cargo = usable.select_cargo(network)
    lead_times = np.r_[runs.lead_time, cargo.lead_time]
    if not lead_times.any():
        return 0
    demand = network.demand[network.demand.quantity > 0]
    storage = usable.select_storage(network)
    to_buyer = _find_lead_times(network, demand.site, demand.product)
    to_store = _find_lead_times(network, storage.site, storage.product)
    times = np.where(np.isfinite(to_buyer), to_buyer, np.where(np.isfinite(to_store), lead_times, 0))
    # What can never have goods to start with is not held up by the horizon.
    first = find_earliest_periods(network, releases_from=0)
    fed = np.isfinite(np.r_[_find_input_periods(network, runs, first), first[cargo.origin, cargo.product]])
    has_final_value = np.r_[~np.isnan(runs.final_value), np.zeros(len(cargo), dtype=bool)]
    return int(times[fed & ~has_final_value].max(initial=0))


def _find_lead_times(network: Network, sites: Array, products: Array) -> Array:
    """The least lead time to any of these, from each run and then from each shipment.

    These are shortest paths, by Bellman and Ford's repeated relaxation.
    """
    onward = np.full((len(network.sites), len(network.products)), np.inf)
    runs = usable.select_runs(network)
    cargo = usable.select_cargo(network)
    onward[sites, products] = 0
    taker, taken = join_keys(runs.recipe, network.inputs.recipe)
    giver, given = join_keys(runs.recipe, network.outputs.recipe)
    while True:
        before = onward.copy()
        by_output = runs.lead_time[giver] + onward[runs.site[giver], network.outputs.product[given]]
        by_run = np.full(len(runs), np.inf)
        np.minimum.at(by_run, giver, by_output)
        np.minimum.at(onward, (runs.site[taker], network.inputs.product[taken]), by_run[taker])
        by_lane = cargo.lead_time + onward[cargo.destination, cargo.product]
        np.minimum.at(onward, (cargo.origin, cargo.product), by_lane)
        if np.array_equal(onward, before):
            return np.concatenate([by_run, by_lane])


def check_horizon_length(network: Network) -> Iterator[Issue]:
    if (lead := count_wind_down_periods(network)) >= network.periods:
        problem = (
            f"the plan winds down from period 1: some goods take {counted(lead, 'period')} to reach a buyer,"
            " and nothing is started that would end after the horizon"
        )
        mend = f"Plan at least {lead + 1} periods, or period 1 will leave out what later ones need."
        yield in_setting("periods", problem, mend, network.periods, "warning")


def check_action_days(study: Study) -> Iterator[Issue]:
    days = NetworkOptions.of(study).action_days
    if days is not None and study.settings.period_days is None:
        problem = "this counts days, but the study does not say how long a period is"
        yield in_setting("options.action_days", problem, "Give period_days, or period: month.", days)


def check_first_period(study: Study, scenarios: Scenarios) -> Iterator[Issue]:
    if len(np.unique(scenarios.news[:, 0])) > 1:
        other = scenarios.names[np.argmax(scenarios.news[:, 0] != scenarios.news[0, 0])]
        problem = (
            f"scenarios differ in period 1 ({scenarios.names[0]} and {other}), so the plan for the coming"
            " period is not one list of actions"
        )
        mend = "Give period 1 as it is known to be, and let scenarios part from period 2."
        if study.settings.periods == 1:
            mend = (
                "The design holds for them all. For one list of actions, plan a known period before this one."
            )
        yield Issue(problem, mend, study.file_of("scenarios"), severity="warning")
