"""Reserves that the model takes to be better than they are: they never age, or are a way to buy cheaply."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import amount, exact
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.flagging import MOST_WARNINGS, warn
from provender.models.supply_network.network import futures_of, network_of
from provender.models.supply_network.network.entries import Array, matched, summed
from provender.models.supply_network.network.structure import Network

TOLERANCE = 1e-6  # relative


def check_shelf_lives(study: Study, network: Network) -> Iterator[Issue]:
    reserves = usable.usable_reserves(network)
    perishable = network.products.shelf_life[reserves.product] <= network.periods
    problem = "its shelf life ends within the horizon, but a reserve is taken to be rotated and never to age"
    mend = "Count the cost of rotating it in unit_cost, or reserve a product that keeps."
    yield from warn(study, "reserves", reserves.row[perishable], "product", problem, mend)


def check_release_costs(study: Study, network: Network) -> Iterator[Issue]:
    reserves = usable.usable_reserves(network)
    if not len(reserves):
        return
    costs = find_landed_costs(network)
    landed = costs[reserves.site, reserves.product]
    # A reserve that no lane leads to is filled from somewhere all the same.
    landed = np.where(np.isfinite(landed), landed, costs.min(axis=0)[reserves.product])
    cheap = np.flatnonzero(np.isfinite(landed) & (reserves.release_cost < landed * (1 - TOLERANCE)))
    for at in cheap[np.unique(reserves.row[cheap], return_index=True)[1]][:MOST_WARNINGS]:
        problem = (
            f"a release costs {exact(reserves.release_cost[at])}, but the goods cost at least"
            f" {landed[at]:,.6g} to bring to {network.site_names.names[reserves.site[at]]}, so in any trouble"
            " the reserve is a way to buy cheaply"
        )
        mend = "Raise release_cost to cover the goods themselves, which must be replaced."
        yield from warn(study, "reserves", [reserves.row[at]], "release_cost", problem, mend)


def find_landed_costs(network: Network) -> Array:
    """By site and product, the least that a unit costs to buy, make and bring there, in any period.

    Joint products share a run's cost by weight, but none bears more than it sells for.
    """
    products = network.products
    supply = usable.usable_supply(network)
    runs = usable.usable_runs(network)
    cargo = usable.usable_cargo(network)
    by_vehicle = network.lanes.vehicle_cost / network.lanes.vehicle_capacity
    by_weight = by_vehicle[cargo.lane] + network.sites.handling_cost[cargo.origin]
    freight = cargo.unit_cost + products.weight[cargo.product] * by_weight

    taker, line = matched(runs.recipe, network.inputs.recipe)
    inputs = network.inputs[line]
    giver, line = matched(runs.recipe, network.outputs.recipe)
    outputs = network.outputs[line]
    # What a run gives back of its own input, as with a starter culture, is neither bought nor gained.
    used, made = matched(taker * len(products) + inputs.product, giver * len(products) + outputs.product)
    returned = np.minimum(inputs.quantity[used], outputs.quantity[made])
    inputs = inputs.having(run=taker, quantity=inputs.quantity - summed(used, returned, len(inputs)))
    outputs = outputs.having(run=giver, quantity=outputs.quantity - summed(made, returned, len(outputs)))
    inputs = inputs[inputs.quantity > 0]
    outputs = outputs[outputs.quantity > 0]
    weight = products.weight[outputs.product]
    share = weight / summed(outputs.run, outputs.quantity * weight, len(runs))[outputs.run]
    price = np.zeros(len(products))
    np.maximum.at(price, network.demand.product, network.demand.price)
    joint = np.bincount(outputs.run, minlength=len(runs))[outputs.run] > 1
    most = np.where(joint & (price[outputs.product] > 0), price[outputs.product], np.inf)

    costs = np.full((len(network.sites), len(products)), np.inf)
    np.minimum.at(costs, (supply.site, supply.product), supply.unit_cost)
    for _ in range(costs.size):  # no route has more steps
        before = costs.copy()
        spent = inputs.quantity * costs[runs.site[inputs.run], inputs.product]
        borne = share * (runs.unit_cost + summed(inputs.run, spent, len(runs)))[outputs.run]
        borne = np.where(np.isfinite(borne), np.minimum(borne, most), np.inf)
        np.minimum.at(costs, (runs.site[outputs.run], outputs.product), borne)
        np.minimum.at(costs, (cargo.destination, cargo.product), costs[cargo.origin, cargo.product] + freight)
        if np.allclose(costs, before, rtol=TOLERANCE, atol=0):
            break
    return costs


def review_releases(study: Study, plan: Plan) -> Iterator[Issue]:
    """A scenario that draws on a reserve, and beats the calm one by more than its trouble explains."""
    operations = plan["operations"]
    releasing = operations.loc[operations["activity"] == "released", "scenario"].unique()
    if not len(releasing):
        return
    network = network_of(study)
    futures = futures_of(study, network)
    calm_ones = np.flatnonzero(~futures.troubled[:, -1] & (futures.probability > 0))
    if not len(calm_ones):
        return
    calm = calm_ones[0]
    objectives = plan["scenarios"].set_index("scenario")["objective"].reindex(futures.names).to_numpy(float)
    gains = (objectives - objectives[calm]) * (1 if plan.sense == "max" else -1)

    # More demand can earn its price. Less saves its penalty, or about what a unit costs on average.
    costs = plan["costs"][plan["costs"]["scenario"] == futures.names[calm]]
    average = costs["amount"].clip(lower=0).sum() / max(futures.demand[calm].sum(), TOLERANCE)
    listed_price = np.nan_to_num(network.price_lists).max(axis=1)[network.demand.price_list]
    extra = futures.demand - futures.demand[calm]
    explained = np.maximum(extra, 0) @ np.maximum(network.demand.price, listed_price)
    explained += np.maximum(-extra, 0) @ np.maximum(network.demand.lost_sale_cost, average)
    # An outage also frees the plan from what it had to take and pay for.
    explained += futures.supply_loss @ (network.supply.minimum * network.supply.unit_cost)
    # Within the gap, the calm scenario may only have been planned less well.
    noise = max(TOLERANCE, plan.gap or 0.0) * abs(plan.objective) / futures.probability[calm]
    unexplained = np.where(np.isin(futures.names, releasing), gains - explained - noise, 0.0)
    if unexplained[best := np.argmax(unexplained)] > 0:
        currency = study.settings.units.named_currency
        better = "more profitable" if plan.sense == "max" else "cheaper"
        problem = (
            f"the scenario {futures.names[best]} has trouble, yet is {better}"
            f" ({amount(objectives[best], currency)}) than the calm one, {futures.names[calm]}"
            f" ({amount(objectives[calm], currency)}): the reserve is being used as a way to buy cheaply"
        )
        mend = "Raise release_cost to what it costs to replace the goods, from the dearest source in use."
        yield Issue(problem, mend, study.file_of("reserves"), column="release_cost", severity="warning")
