"""Terms of trade that cannot be meant, and stock that only seems to be worth something."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.wording import exact, listed, plural
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.row_warnings import MAX_WARNINGS, warn_rows
from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.presolve.reachability import find_reach
from provender.models.supply_network.network.arrays import (
    Array,
    apply_loss,
    find_keys,
    group_by,
    join_keys,
    round_up,
)
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import ProductionRows, SupplyRows

TOLERANCE = 1e-6  # relative
MAX_PERIODS_NAMED = 4


def check_lots(study: Study, network: Network, scenarios: Scenarios) -> Iterator[Issue]:
    """Lots that do not fit their capacity."""
    supply = usable.select_supply(network)
    yield from _check_least_lots(study, supply[supply.minimum == 0], "bought")
    yield from _check_least_lots(study, usable.select_runs(network), "made")

    supply = supply[(supply.minimum > 0) & ((supply.min_lot > 0) | (supply.multiple > 0))]
    loss = scenarios.supply_loss[:, supply.entry]
    least = round_up(np.maximum(supply.minimum * (1 - loss), supply.min_lot), supply.multiple)
    clashes = (least > apply_loss(supply.capacity, loss) * (1 + TOLERANCE)) & (loss < 1)
    mend = "While the site is open, no plan exists. Lower the minimum or the lot, or raise the capacity."
    for when, among in (
        ("", clashes.all(axis=0)),
        (" after an outage", clashes.any(axis=0) & ~clashes.all(axis=0)),
    ):
        problem = f"this must be taken, but no lot (min_lot, multiple) lies between it and the capacity{when}"
        yield from warn_rows(study, "supply", supply.row[among], "minimum", problem, mend)

    cargo = usable.select_cargo(network)
    is_too_large = cargo.multiple * network.products.weight[cargo.product] > network.lanes.capacity[
        cargo.lane
    ] * (1 + TOLERANCE)
    problem = "one lot weighs more than the lane's capacity, so none can be shipped"
    yield from warn_rows(study, "lanes", cargo.row[is_too_large], "multiple", problem, "Check their units.")


def check_idle_terms(study: Study, network: Network) -> Iterator[Issue]:
    """Terms that can have no effect, though they were given to have one."""
    demand = network.demand[~network.demand.is_optional]
    if network.fairness and not (demand.lost_sale_cost > 0).any():
        problem = "it makes a deep shortage dearer, but no demand has a lost_sale_cost, so it does nothing"
        yield in_setting("options.fairness", problem, "Give demand one.", network.fairness, "warning")

    breaks = network.discounts
    is_in_reach = breaks.from_quantity <= network.supply.capacity[breaks.supply]
    out_of_reach = np.setdiff1d(breaks.row, breaks.row[is_in_reach])
    problem = "it is above the supplier's capacity for a period, so it is never reached"
    mend = "A break is for the purchase of one period: check its unit."
    yield from warn_rows(study, "discounts", out_of_reach, "from_quantity", problem, mend)

    pays = np.zeros(len(network.sites), dtype=bool)
    pays[np.r_[network.supply.site, network.production.site, network.lanes.origin]] = True
    for row, limit in enumerate(network.limits):
        counts = limit.sites[demand.site] & limit.products[demand.product] & limit.periods[demand.period]
        if limit.measure == "fill" and not counts.any():
            problem = "no demand that is not optional fits this row, so it does nothing"
            yield from warn_rows(study, "limits", [row], "measure", problem, "Check its site and product.")
        if limit.measure == "spend" and not pays[limit.sites].any():
            problem = "nothing is supplied, made or shipped from here, so this limits nothing"
            mend = "A purchase counts at its supplier's site, and a shipment at its origin."
            yield from warn_rows(study, "limits", [row], "site", problem, mend)


def _check_least_lots(study: Study, rows: SupplyRows | ProductionRows, verb: str) -> Iterator[Issue]:
    least = np.maximum(round_up(rows.min_lot, rows.multiple), rows.multiple)
    is_too_large = least > rows.capacity * (1 + TOLERANCE)
    problem = f"the smallest lot is above the capacity, so none can be {verb}"
    for column, among in (
        ("min_lot", rows.min_lot > rows.multiple),
        ("multiple", rows.min_lot <= rows.multiple),
    ):
        yield from warn_rows(
            study, rows.TABLE, rows.row[is_too_large & among], column, problem, "Check their units."
        )


def check_maturity(study: Study, network: Network) -> Iterator[Issue]:
    demand = network.demand[network.demand.quantity > 0]
    demand = demand[demand.max_age < network.products.min_age[demand.product]]
    for product in np.unique(demand.product)[:MAX_WARNINGS]:
        own = demand[demand.product == product]
        problem = (
            f"{network.product_names.names[product]} is ready at age {network.products.min_age[product]}, but"
            f" max_age or min_life accepts none older than {exact(own.max_age.max())}, so none can be sold"
        )
        mend = "Count shelf_life and max_age from the day of making, maturing included."
        yield from warn_rows(study, "demand", own.row, "product", problem, mend)
    yield from _check_time_to_mature(study, network)


def _check_time_to_mature(study: Study, network: Network) -> Iterator[Issue]:
    """Demand that goods can reach, but only while they are too young."""
    min_age = network.products.min_age
    if not min_age.any():
        return
    graph = Graph(network, min_age > 0)
    reached = find_reach(graph).nodes.ravel()
    nodes, entry = graph.sale_nodes()
    demand = network.demand
    can_be_met = np.bincount(entry[reached[nodes]], minlength=len(demand)) > 0
    has_goods = np.zeros(network.cells, dtype=bool)
    has_goods[graph.describe(np.flatnonzero(reached)).cell] = True
    is_too_early = ~can_be_met & has_goods[network.cell(demand.site, demand.product, demand.last_period)]
    is_ready_in_time = (min_age[demand.product] > 0) & (demand.max_age >= min_age[demand.product])
    demand = demand[is_too_early & is_ready_in_time & (demand.quantity > 0)]
    mend = "Put goods that are maturing in opening_stock, with their age, and give them a row in storage."
    for product in np.unique(demand.product)[:MAX_WARNINGS]:
        own = demand[demand.product == product]
        periods = np.unique(own.period) + 1
        problem = (
            f"no {network.product_names.names[product]} that has reached its min_age can be there in"
            f" {plural('period', len(periods))} {listed(map(str, periods), MAX_PERIODS_NAMED)}"
        )
        yield from warn_rows(study, "demand", own.row, "product", problem, mend)


def check_final_rows(study: Study, network: Network) -> Iterator[Issue]:
    """Only the last period's row says what must be left, and what that earns."""
    storage = network.storage
    at_end = storage.row[storage.period == network.periods - 1]
    problem = "this row does not hold in the last period, so this does nothing"
    mend = "Give it in the row that holds then: a row with a period wins whole."
    for column, figures in (("final", storage.final), ("final_value", storage.final_value)):
        idle = np.setdiff1d(storage.row[figures != 0], at_end)
        yield from warn_rows(study, "storage", idle, column, problem, mend)


def review_dead_stock(study: Study, plan: Plan) -> Iterator[Issue]:
    """Closing stock that will be too old for every buyer, yet meets a floor or earns a final value."""
    held = plan["inventory"].dropna(subset="age")
    network = load_network(study)
    if held.empty or np.isinf(network.demand.max_age).all():
        return
    site = network.site_names.numbered(held["site"])
    product = network.product_names.numbered(held["product"])
    period = held["period"].to_numpy(int) - 1
    oldest = _find_oldest_taken(network)[site, product]
    is_dead = np.isfinite(oldest) & (held["age"].to_numpy(int) + 1 > oldest)

    entry = find_keys(network.cell(site, product) * network.periods + period, network.storage.key)
    storage = network.storage[entry]
    quantity = held["quantity"].to_numpy(float)
    cell = group_by(held["scenario"].factorize()[0] * len(network.storage) + entry)[1]
    alive = np.bincount(cell, quantity * ~is_dead)[cell]
    is_last = period == network.periods - 1
    uses = {
        "minimum": ("meets this floor", alive < storage.minimum * (1 - TOLERANCE)),
        "final": ("meets this floor", is_last & (alive < storage.final * (1 - TOLERANCE))),
        "cover": ("counts towards this floor", storage.cover > 0),
        "final_value": ("earns this", is_last & (storage.final_value > 0)),
    }
    mend = "Write such stock off in opening_stock, or shorten the shelf_life to what buyers accept."
    for column, (use, among) in uses.items():
        found = np.flatnonzero(is_dead & among)
        for at in found[np.unique(storage.row[found], return_index=True)[1]][:MAX_WARNINGS]:
            name = network.product_names.names[product[at]] or "stock"
            problem = (
                f"{name} at {network.site_names.names[site[at]]} {use} at the end of period {period[at] + 1},"
                " though it will be too old for any buyer (max_age, min_life)"
            )
            yield from warn_rows(study, "storage", [storage.row[at]], column, problem, mend)


def _find_oldest_taken(network: Network) -> Array:
    """By site and product, the highest age at which goods there can still be sold or used; -inf if none."""
    last_age = network.products.shelf_life - 1
    oldest = np.full((len(network.sites), len(network.products)), -np.inf)
    demand = network.demand[network.demand.quantity > 0]
    np.maximum.at(oldest, (demand.site, demand.product), np.minimum(demand.max_age, last_age[demand.product]))
    runs = usable.select_runs(network)
    for lines in (network.inputs, network.setups):
        run, line = join_keys(runs.recipe, lines.recipe)
        oldest[runs.site[run], lines.product[line]] = last_age[lines.product[line]]
    cargo = usable.select_cargo(network)
    while True:
        before = oldest.copy()
        at_departure = oldest[cargo.destination, cargo.product] - cargo.lead_time
        np.maximum.at(oldest, (cargo.origin, cargo.product), at_departure)
        if np.array_equal(oldest, before):
            return oldest
