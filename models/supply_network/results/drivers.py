"""Where each cost line arises, so that cost to serve can follow it to a customer and a product."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.drivers import Driver, Drivers, activity, arrivals, at_customers, sites_built
from provender.models.common.loads import loads, sent
from provender.models.common.weighting import weighted
from provender.models.supply_network.derive import ROUTE
from provender.models.supply_network.network import network_of
from provender.models.supply_network.network.entries import Array, Entries, located, matched, summed
from provender.models.supply_network.network.structure import Network


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    network = network_of(study)
    flows, stock, service, runs = plan["flows"], plan["inventory"], plan["service"], plan["production"]
    shares, outputs = _joint_shares(study, plan, network), network.outputs
    run, line = matched(network.recipe_names.numbered(runs["recipe"]), outputs.recipe)
    # A row for each output of each run, where and when it comes, with the share of the run that it bears.
    made = runs.iloc[run].assign(
        product=network.product_names.labels(outputs.product[line]), share=shares[line]
    )
    output, taken = matched(outputs.recipe[line], network.inputs.recipe)
    borne = made.iloc[output].rename(columns={"product": "into", "end_period": "arrival_period"})
    conversions = borne.assign(
        product=network.product_names.labels(network.inputs.product[taken]),
        quantity=borne["runs"] * borne["share"] * network.inputs.quantity[taken],
    )
    made = made.assign(period=made["end_period"]).reset_index(drop=True)

    def own(words: str, *names: str) -> Driver:
        return Driver(words, rows := activity(plan, *names), rows["cost"])

    arriving = arrivals(flows)
    weight = flows["quantity"] * network.products.weight[_products(network, flows)]
    handling = weight * network.sites.handling_cost[network.site_names.numbered(flows["origin"])]
    hire = flows["vehicles"].fillna(0) * _by_route(study["lanes"], flows, "vehicle_cost")
    used = (
        weighted(study, flows, weight).groupby([flows[name] for name in ROUTE], dropna=False).transform("sum")
    )
    emitting = pd.concat(
        [arriving, activity(plan, "supplied"), made.assign(co2_kg=made["co2_kg"] * made["share"])],
        ignore_index=True,
    )
    joint = "; joint products share by sales value, or by weight without prices"
    lines = {
        "fixed": sites_built(plan),
        "lane_fixed": Driver(
            "weight on the lanes paid for",
            arriving,
            _by_route(plan["paid_lanes"], flows, "fixed_cost") * weight / used,
        ),
        "reserve": Driver("reserves kept", plan["reserves"], plan["reserves"]["cost"]),
        "supply": own("supply" + joint * bool(len(made)), "supplied"),
        "production": Driver("runs" + joint, made, made["cost"] * made["share"]),
        "setup": Driver("set-ups" + joint, made, made["setup_cost"] * made["share"]),
        "transport": Driver("lane costs", arriving, flows["cost"] - hire),
        "vehicles": Driver("weight in the vehicles", arriving, hire),
        "handling": Driver("weight handled", arriving, handling),
        "holding": Driver(
            "stock held", stock, stock["quantity"] * _rate(network, network.storage, stock, "holding_cost")
        ),
        "stock_shortfall": own("stock under its floor", "under_floor"),
        "disposal": own("goods disposed of", "expired", "dumped"),
        "release": own("reserves released", "released"),
        "lost_sales": at_customers(
            "shortage",
            service,
            service["shortage"] * _rate(network, network.demand, service, "lost_sale_cost"),
        ),
        "carbon": Driver("CO2 emitted", emitting, emitting["co2_kg"]),
    }
    return Drivers(lines, conversions.reset_index(drop=True), by_product=True)


def site_loads(study: Study, plan: Plan) -> pd.DataFrame:
    """A size limits the weight that is sent, and that which is held, reserves included."""
    weights, sized = study["products"].set_index("product")["weight"], plan["design"].dropna(subset="option")
    kept = plan["reserves"].merge(pd.DataFrame({"period": study.periods}), how="cross")
    shipped, held = (
        rows.assign(quantity=rows["quantity"] * rows["product"].map(weights).astype(float).fillna(1.0))
        for rows in (sent(plan), pd.concat([plan["inventory"], kept], ignore_index=True))
    )
    stores = sized.dropna(subset="storage").assign(capacity=lambda rows: rows["storage"])
    return pd.concat([loads(study, sized, shipped), loads(study, stores, held, "held")], ignore_index=True)


def _joint_shares(study: Study, plan: Plan, network: Network) -> Array:
    """The share of its recipe's costs that each output bears. What is not sold is worth what it becomes."""
    sales, count, recipes = plan["sales"], len(network.products), len(network.recipe_names.names)
    sold, earned = (
        summed(_products(network, sales), weighted(study, sales, name).fillna(0).to_numpy(), count)
        for name in ("quantity", "revenue")
    )
    value = np.divide(earned, sold, out=np.zeros(count), where=sold > 0)
    outputs, inputs = network.outputs, network.inputs[~network.products.resource[network.inputs.product]]
    run = np.isin(inputs.recipe, network.recipe_names.numbered(plan["production"]["recipe"]))
    for _ in range(recipes):
        worth = summed(outputs.recipe, outputs.quantity * value[outputs.product], recipes)
        unpriced = inputs[run & (value[inputs.product] == 0)]
        taken = summed(inputs.recipe, inputs.quantity, recipes)
        np.maximum.at(value, unpriced.product, worth[unpriced.recipe] / taken[unpriced.recipe])
    by_value, by_weight = (
        outputs.quantity * each[outputs.product] for each in (value, network.products.weight)
    )
    basis = np.where(summed(outputs.recipe, by_value, recipes)[outputs.recipe] > 0, by_value, by_weight)
    return np.asarray(basis / summed(outputs.recipe, basis, recipes)[outputs.recipe])


def _products(network: Network, rows: pd.DataFrame) -> Array:
    return network.product_names.numbered(rows["product"])


def _rate(network: Network, table: Entries, rows: pd.DataFrame, column: str) -> Array:
    """Each row's figure in a table by site and product, and by period if it has one."""
    key = network.site_names.numbered(rows["site"]) * len(network.products) + _products(network, rows)
    if hasattr(table, "period"):
        key = key * network.periods + rows["period"].to_numpy(int) - 1
    return np.asarray(np.append(getattr(table, column), 0.0)[located(key, table.key)])


def _by_route(table: pd.DataFrame, flows: pd.DataFrame, column: str) -> Array:
    given = table.dropna(subset=column).drop_duplicates(ROUTE)[[*ROUTE, column]]
    return np.asarray(flows[ROUTE].merge(given, how="left")[column].fillna(0).to_numpy(float))
