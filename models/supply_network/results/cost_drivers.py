"""The goods that bear each row of `cost_terms`, so that cost to serve can follow it to a customer."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.drivers import Driver, Drivers, at_customers, place_at_arrival
from provender.models.common.weighting import weigh_rows
from provender.models.supply_network.declarations.outputs import COST_GROUPS
from provender.models.supply_network.network.arrays import Array, join_keys, sum_by_group
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network

JOINT = "; joint products share by sales value, or by weight without prices"
# What the reader is told that each line follows.
WORDS = {
    "fixed": "fixed cost of the sites used",
    "lane_fixed": "weight on the lanes paid for",
    "reserve": "reserves kept",
    "supply": "supply",
    "order": "purchases",
    "production": "runs",
    "setup": "set-ups",
    "transport": "lane costs",
    "vehicles": "weight in the vehicles",
    "handling": "weight handled",
    "holding": "stock held",
    "stock_shortfall": "stock under its floor",
    "disposal": "goods disposed of",
    "release": "reserves released",
    "lost_sales": "shortage",
    "unfairness": "shortage",
    "backlog": "late delivery",
    "carbon": "CO2 emitted",
}
OTHER_WORDS = "the goods for which it is paid"
NOT_FOLLOWED = ("closing", *COST_GROUPS["revenue"])  # a closed site has no goods, and revenue is no cost
PLACE = ["scenario", "period", "site", "product"]


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    """A cost of runs goes to their outputs, and one of a lane to what arrives. Any other stays put."""
    network = load_network(study)
    outputs = _list_outputs(study, plan, network)
    terms = plan["cost_terms"].dropna(subset="site")
    lines = {}
    for category, rows in terms[~terms["category"].isin(NOT_FOLLOWED)].groupby("category"):
        words = WORDS.get(str(category), OTHER_WORDS)
        if category in COST_GROUPS["shortage"]:
            lines[str(category)] = at_customers(words, rows, rows["amount"])
            continue
        of_runs = rows["recipe"].notna()
        on_lanes = rows["destination"].notna()
        parts = [rows[~of_runs & ~on_lanes]]
        if of_runs.any():
            parts.append(_share_among_outputs(rows[of_runs], outputs))
        if on_lanes.any():
            parts.append(_share_among_arrivals(study, network, rows[on_lanes], plan["flows"]))
        borne = pd.concat([part[[*PLACE, "amount"]] for part in parts], ignore_index=True)
        is_joint = len(outputs) > 0 and category in (*COST_GROUPS["supply"], *COST_GROUPS["production"])
        lines[str(category)] = Driver(words + JOINT * is_joint, borne, borne["amount"])
    return Drivers(
        lines, _list_conversions(network, outputs), by_product=True, deliveries=_list_deliveries(plan)
    )


def _list_deliveries(plan: Plan) -> pd.DataFrame | None:
    """`service` goes by the period in which demand falls due, and leaves out optional demand."""
    service = plan["service"]
    if not (service[["late", "optional_demand"]] > 0).any(axis=None):
        return None
    wanted = service[PLACE].assign(demand=service["demand"] + service["optional_demand"], delivered=0.0)
    sold = plan["sales"][PLACE].assign(demand=0.0, delivered=plan["sales"]["quantity"])
    return pd.concat([wanted, sold], ignore_index=True)


def _list_outputs(study: Study, plan: Plan, network: Network) -> pd.DataFrame:
    """A row for each output of each run, with the `share` of the run that it bears."""
    runs = plan["production"]
    run, line = join_keys(network.recipe_names.numbered(runs["recipe"]), network.outputs.recipe)
    product = network.product_names.labels(network.outputs.product[line])
    return runs.iloc[run].assign(product=product, share=_find_joint_shares(study, plan, network)[line])


def _list_conversions(network: Network, outputs: pd.DataFrame) -> pd.DataFrame:
    """What runs take, and what their set-ups do."""
    parts = []
    for lines, times in (
        (network.inputs, outputs["runs"].to_numpy()),
        (network.setups, np.ones(len(outputs))),
    ):
        output, line = join_keys(network.recipe_names.numbered(outputs["recipe"]), lines.recipe)
        borne = outputs.iloc[output].rename(columns={"product": "into", "end_period": "arrival_period"})
        quantity = times[output] * borne["share"] * lines.quantity[line]
        parts.append(
            borne.assign(product=network.product_names.labels(lines.product[line]), quantity=quantity)
        )
    return pd.concat(parts, ignore_index=True)


def _share_among_outputs(rows: pd.DataFrame, outputs: pd.DataFrame) -> pd.DataFrame:
    key = ["scenario", "period", "site", "recipe"]
    borne = rows[[*key, "amount"]].merge(outputs[[*key, "product", "end_period", "share"]])
    return borne.assign(period=borne["end_period"], amount=borne["amount"] * borne["share"])


def _share_among_arrivals(
    study: Study, network: Network, rows: pd.DataFrame, flows: pd.DataFrame
) -> pd.DataFrame:
    """By weight, among the flows that a row is about. One of the first stage is about all on its lane."""
    key = ["origin", "destination", "mode"]
    if rows["scenario"].notna().all():
        key += ["scenario", "period"]
    if rows["product"].notna().all():
        key.append("product")
    paid = rows.rename(columns={"site": "origin"})[[*key, "amount"]].assign(term=np.arange(len(rows)))
    weight = flows["quantity"] * network.products.weight[network.product_names.numbered(flows["product"])]
    borne = flows.assign(weight=weight).merge(paid, on=key)
    # What is paid once is shared over all scenarios, each of which counts by its probability.
    counted = borne["weight"] if "scenario" in key else weigh_rows(study, borne, "weight")
    total = counted.groupby(borne["term"]).transform("sum")
    return place_at_arrival(borne.assign(amount=borne["amount"] * borne["weight"] / total))


def _find_joint_shares(study: Study, plan: Plan, network: Network) -> Array:
    """By output line, the share of its recipe's costs that it bears."""
    outputs = network.outputs
    recipes = len(network.recipe_names.names)
    by_value = outputs.quantity * _find_values(study, plan, network)[outputs.product]
    by_weight = outputs.quantity * network.products.weight[outputs.product]
    has_value = sum_by_group(outputs.recipe, by_value, recipes) > 0
    basis = np.where(has_value[outputs.recipe], by_value, by_weight)
    return np.asarray(basis / sum_by_group(outputs.recipe, basis, recipes)[outputs.recipe])


def _find_values(study: Study, plan: Plan, network: Network) -> Array:
    """By product, the mean price at which it is sold. What is not sold is worth what it becomes."""
    sales = plan["sales"]
    products = len(network.products)
    recipes = len(network.recipe_names.names)
    product = network.product_names.numbered(sales["product"])
    sold = sum_by_group(product, weigh_rows(study, sales, "quantity").fillna(0).to_numpy(), products)
    earned = sum_by_group(product, weigh_rows(study, sales, "revenue").fillna(0).to_numpy(), products)
    value: Array = np.divide(earned, sold, out=np.zeros(products), where=sold > 0)

    outputs = network.outputs
    inputs = network.inputs[~network.products.resource[network.inputs.product]]
    is_run = np.isin(inputs.recipe, network.recipe_names.numbered(plan["production"]["recipe"]))
    taken = sum_by_group(inputs.recipe, inputs.quantity, recipes)
    for _ in range(recipes):  # each pass carries values one recipe further back
        worth = sum_by_group(outputs.recipe, outputs.quantity * value[outputs.product], recipes)
        unpriced = inputs[is_run & (value[inputs.product] == 0)]
        np.maximum.at(value, unpriced.product, worth[unpriced.recipe] / taken[unpriced.recipe])
    return value
