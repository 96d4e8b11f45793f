"""Reserves that the model takes to be better than they are: they never age, or are a way to buy cheaply."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import amount, exact
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.row_warnings import MAX_WARNINGS, warn_rows
from provender.models.supply_network.network.arrays import Array, join_keys, sum_by_group
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import ProductionRows, RecipeRows

TOLERANCE = 1e-6  # relative


def check_shelf_lives(study: Study, network: Network) -> Iterator[Issue]:
    reserves = usable.select_reserves(network)
    perishable = network.products.shelf_life[reserves.product] <= network.periods
    problem = "its shelf life ends within the horizon, but a reserve is taken to be rotated and never to age"
    mend = "Count the cost of rotating it in unit_cost, or reserve a product that keeps."
    yield from warn_rows(study, "reserves", reserves.row[perishable], "product", problem, mend)


def check_release_costs(study: Study, network: Network) -> Iterator[Issue]:
    reserves = usable.select_reserves(network)
    if not len(reserves):
        return
    costs = find_landed_costs(network)
    landed = costs[reserves.site, reserves.product]
    # A reserve that no lane leads to is filled from somewhere all the same.
    landed = np.where(np.isfinite(landed), landed, costs.min(axis=0)[reserves.product])
    cheap = np.flatnonzero(np.isfinite(landed) & (reserves.release_cost < landed * (1 - TOLERANCE)))
    for at in cheap[np.unique(reserves.row[cheap], return_index=True)[1]][:MAX_WARNINGS]:
        problem = (
            f"a release costs {exact(reserves.release_cost[at])}, but the goods cost at least"
            f" {landed[at]:,.6g} to bring to {network.site_names.names[reserves.site[at]]}, so in any trouble"
            " the reserve is a way to buy cheaply"
        )
        mend = "Raise release_cost to cover the goods themselves, which must be replaced."
        yield from warn_rows(study, "reserves", [reserves.row[at]], "release_cost", problem, mend)


def find_landed_costs(network: Network) -> Array:
    """By site and product, the least that a unit costs to buy, make and bring there, in any period.

    Joint products share a run's cost by weight, but none bears more than it sells for.
    """
    products = network.products
    supply = usable.select_supply(network)
    runs = usable.select_runs(network)
    cargo = usable.select_cargo(network)
    by_vehicle = network.lanes.vehicle_cost / network.lanes.vehicle_capacity
    by_weight = by_vehicle[cargo.lane] + network.sites.handling_cost[cargo.origin]
    freight = cargo.unit_cost + products.weight[cargo.product] * by_weight

    taker, inputs, giver, outputs = _list_net_lines(network, runs)
    weight = products.weight[outputs.product]
    share = weight / sum_by_group(giver, outputs.quantity * weight, len(runs))[giver]
    price = np.zeros(len(products))
    np.maximum.at(price, network.demand.product, network.demand.price)
    is_joint = np.bincount(giver, minlength=len(runs))[giver] > 1
    most = np.where(is_joint & (price[outputs.product] > 0), price[outputs.product], np.inf)

    costs = np.full((len(network.sites), len(products)), np.inf)
    np.minimum.at(costs, (supply.site, supply.product), supply.unit_cost)
    for _ in range(costs.size):  # no route has more steps
        before = costs.copy()
        spent = inputs.quantity * costs[runs.site[taker], inputs.product]
        borne = share * (runs.unit_cost + sum_by_group(taker, spent, len(runs)))[giver]
        borne = np.where(np.isfinite(borne), np.minimum(borne, most), np.inf)
        np.minimum.at(costs, (runs.site[giver], outputs.product), borne)
        np.minimum.at(costs, (cargo.destination, cargo.product), costs[cargo.origin, cargo.product] + freight)
        if np.allclose(costs, before, rtol=TOLERANCE, atol=0):
            break
    return costs


def _list_net_lines(network: Network, runs: ProductionRows) -> tuple[Array, RecipeRows, Array, RecipeRows]:
    """The run that takes each input line, those lines, the run that gives each output line, and those.

    What a run gives back of its own input, as with a starter culture, is neither bought nor gained.
    """
    products = len(network.products)
    taker, line = join_keys(runs.recipe, network.inputs.recipe)
    inputs = network.inputs[line]
    giver, line = join_keys(runs.recipe, network.outputs.recipe)
    outputs = network.outputs[line]
    used, made = join_keys(taker * products + inputs.product, giver * products + outputs.product)
    returned = np.minimum(inputs.quantity[used], outputs.quantity[made])
    inputs = replace(inputs, quantity=inputs.quantity - sum_by_group(used, returned, len(inputs)))
    outputs = replace(outputs, quantity=outputs.quantity - sum_by_group(made, returned, len(outputs)))
    is_taken = inputs.quantity > 0
    is_given = outputs.quantity > 0
    return taker[is_taken], inputs[is_taken], giver[is_given], outputs[is_given]


def review_releases(study: Study, plan: Plan) -> Iterator[Issue]:
    """A scenario that draws on a reserve, and beats the calm one by more than its trouble explains."""
    operations = plan["operations"]
    releasing = operations.loc[operations["activity"] == "released", "scenario"].unique()
    if not len(releasing):
        return
    network = load_network(study)
    scenarios = load_scenarios(study, network)
    calm_ones = np.flatnonzero(~scenarios.troubled[:, -1] & (scenarios.probability > 0))
    if not len(calm_ones):
        return
    calm = calm_ones[0]
    objectives = plan["scenarios"].set_index("scenario")["objective"].reindex(scenarios.names).to_numpy(float)
    gains = (objectives - objectives[calm]) * (1 if plan.sense == "max" else -1)

    # More demand can earn its price. Less saves its penalty, or about what a unit costs on average.
    costs = plan["costs"][plan["costs"]["scenario"] == scenarios.names[calm]]
    average = costs["amount"].clip(lower=0).sum() / max(scenarios.demand[calm].sum(), TOLERANCE)
    listed_price = np.nan_to_num(network.price_lists).max(axis=1)[network.demand.price_list]
    extra = scenarios.demand - scenarios.demand[calm]
    explained = np.maximum(extra, 0) @ np.maximum(network.demand.price, listed_price)
    explained += np.maximum(-extra, 0) @ np.maximum(network.demand.lost_sale_cost, average)
    # An outage also frees the plan from what it had to take and pay for.
    explained += scenarios.supply_loss @ (network.supply.minimum * network.supply.unit_cost)
    # Within the gap, the calm scenario may only have been planned less well.
    noise = max(TOLERANCE, plan.gap or 0.0) * abs(plan.objective) / scenarios.probability[calm]
    unexplained = np.where(np.isin(scenarios.names, releasing), gains - explained - noise, 0.0)
    best = np.argmax(unexplained)
    if unexplained[best] > 0:
        currency = study.settings.units.named_currency
        better = "more profitable" if plan.sense == "max" else "cheaper"
        problem = (
            f"the scenario {scenarios.names[best]} has trouble, yet is {better}"
            f" ({amount(objectives[best], currency)}) than the calm one, {scenarios.names[calm]}"
            f" ({amount(objectives[calm], currency)}): the reserve is being used as a way to buy cheaply"
        )
        mend = "Raise release_cost to what it costs to replace the goods, from the dearest source in use."
        yield Issue(problem, mend, study.file_of("reserves"), column="release_cost", severity="warning")
