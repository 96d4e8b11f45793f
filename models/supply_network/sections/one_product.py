"""Any one product over the whole network: its figures by period, and its actions."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.models.supply_network.network.arrays import Array, join_keys
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.results.likeliest import find_likeliest_scenario, select_scenario
from provender.models.supply_network.results.presentation import label_products, remove_noise
from provender.models.supply_network.sections.next_period import (
    explain_destinations,
    name_price_column,
    name_window,
    read_actions,
    tabulate_actions,
)
from provender.models.supply_network.sections.wording import name_products, name_scenario

ONLY_IF_ANY = ("late", "released", "used", "in_transit")
NOISE = 1e-9  # as a share of what has been shipped


def describe_one_product(study: Study, plan: Plan) -> list[Section]:
    network = load_network(study)
    goods = np.flatnonzero(~network.products.resource)
    if len(goods) < 2:
        return []
    scenario = find_likeliest_scenario(study)
    figures = {
        name: remove_noise(values[goods].ravel())
        for name, values in _sum_figures(network, plan, scenario).items()
        if name not in ONLY_IF_ANY or values[goods].any()
    }
    labels = pd.DataFrame(label_products(study, network, goods.repeat(network.periods)))
    period = np.tile(study.periods, len(goods))
    table = pd.DataFrame(
        {"product": name_products(labels), "period": period, "unit": labels["unit"], **figures}
    )
    text = "Type or pick a product to see its totals over all sites."
    text += " Waste is what expires or is thrown away early."
    if "in_transit" in figures:
        text += " Goods in transit at the end of a period are not in its closing stock."
    if "late" in figures:
        text += " What is late is sold in a later period."
    if plan["service"]["optional_delivered"].any():
        text += " Optional demand counts only as sold."
    text += name_scenario(plan, scenario)
    by_period = Section("Find a product", text, table=table, opens=True, lookup_by=("product",))
    actions = read_actions(study, plan)
    return [by_period] if actions is None else [by_period, _describe_actions(study, network, actions)]


def _sum_figures(network: Network, plan: Plan, scenario: str) -> dict[str, Array]:
    """By product and period."""
    flows, operations, service, sales, inventory = (
        select_scenario(plan[name], scenario)
        for name in ("flows", "operations", "service", "sales", "inventory")
    )

    def total(rows: pd.DataFrame, column: str = "quantity", when: str = "period") -> Array:
        totals = np.zeros((len(network.products), network.periods))
        at = (network.product_names.numbered(rows["product"]), rows[when].to_numpy(int) - 1)
        np.add.at(totals, at, rows[column].fillna(0.0).to_numpy())
        return totals

    def total_activity(*activities: str) -> Array:
        return total(operations[operations["activity"].isin(activities)])

    closing = total(inventory)
    opening = total_activity("opening")
    opening[:, 1:] += closing[:, :-1]
    slow = flows[flows["arrival_period"] > flows["period"]]
    shipped = total(slow).cumsum(axis=1)
    in_transit = shipped - total(slow, when="arrival_period").cumsum(axis=1)
    return {
        "demand": total(service, "demand"),
        "sold": total(sales),
        "short": total(service, "shortage"),
        "late": total(service, "late"),
        "opening_stock": opening,
        "made": total_activity("made"),
        "bought": total_activity("supplied"),
        "released": total_activity("released"),
        "used": total_activity("used"),
        "waste": total_activity("expired", "dumped"),
        "closing_stock": closing,
        "in_transit": np.where(in_transit > NOISE * shipped, in_transit, 0.0),
    }


def _describe_actions(study: Study, network: Network, actions: pd.DataFrame) -> Section:
    """A batch stands under each of its recipe's outputs."""
    is_make = (actions["action"] == "make").to_numpy()
    batches = np.flatnonzero(is_make)
    others = np.flatnonzero(~is_make)
    recipe = network.recipe_names.numbered(actions["recipe"].iloc[batches])
    batch, output = join_keys(recipe, network.outputs.recipe)
    row = np.r_[batches[batch], others]
    product = np.r_[
        network.outputs.product[output], network.product_names.numbered(actions["product"].iloc[others])
    ]
    order = np.lexsort((row, product))
    order = order[~network.products.resource[product[order]]]
    rows = actions.iloc[row[order]].reset_index(drop=True)
    table = tabulate_actions(study, rows.assign(vehicles=np.nan, vehicle_cost=np.nan))
    table = table.assign(What=rows["recipe"]).rename(columns={"What": "Recipe"}).dropna(axis=1, how="all")
    table["product"] = name_products(pd.DataFrame(label_products(study, network, product[order])))
    text = f"What to do with that product in {name_window(study)}."
    if actions["vehicles"].notna().any():
        text += " Cost leaves out vehicles, which products share."
    return Section(
        "The product's actions",
        " ".join([text, *explain_destinations(actions)]),
        table=table,
        opens=True,
        lookup_by=("product",),
        follows_lookup=True,
        result_table="actions",
        price_columns=(name_price_column(study),),
    )
