"""What a plan binds itself to in its first period: all that it buys, makes and ships, but no disposal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.models.supply_network.backtest.goods import Lots
from provender.models.supply_network.backtest.reality import Reality
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, find_keys
from provender.models.supply_network.network.table_reader import read_column

ACTIONS = {"supplied": "buy", "released": "release"}
# Any other cost of the plan's rests on its forecast, and is worked out again from what happens.
COMMITTED_COSTS = ("supply", "order", "production", "setup", "release", "carbon", "limit_penalty")


@dataclass(frozen=True, kw_only=True, eq=False)
class Withdrawals(Rows):
    """Goods that are taken to be shipped or used."""

    site: Array
    product: Array
    age: Array  # ABSENT where the plan does not tell ages apart
    cargo: Array  # ABSENT for what is used
    quantity: Array


@dataclass(frozen=True)
class Commitments:
    received: Lots  # bought, released or put out
    withdrawals: Withdrawals
    runs: pd.DataFrame  # those that start, as in the table production
    cost: float  # without that of shipping
    actions: pd.DataFrame


def read_commitments(reality: Reality, plan: Plan, scenario: str, period: int) -> Commitments:
    network = reality.network

    def select_first(table: str) -> pd.DataFrame:
        rows = plan[table]
        return rows[((rows["period"] == 1) & (rows["scenario"] == scenario)).to_numpy(bool, na_value=False)]

    operations = select_first("operations")
    product = network.product_names.numbered(operations["product"])
    site = network.site_names.numbered(operations["site"])
    quantity = operations["quantity"].to_numpy()
    is_goods = ~network.products.resource[product]
    comes = is_goods & operations["activity"].isin([*ACTIONS, "made"]).to_numpy()
    goes = is_goods & (operations["activity"] == "used").to_numpy()
    no_age = np.zeros(len(site), dtype=int)
    received = Lots(site=site, product=product, age=no_age, period=no_age + period, quantity=quantity)[comes]

    flows = select_first("flows")
    cargo = find_keys(network.make_cargo_keys(flows), network.cargo.key)
    is_firm = ~reality.is_served_on_demand[cargo]
    flows = flows[is_firm]
    cargo = cargo[is_firm]
    withdrawals = Withdrawals(
        site=np.r_[network.cargo.origin[cargo], site[goes]],
        product=np.r_[network.cargo.product[cargo], product[goes]],
        age=np.r_[read_column(flows, "age", ABSENT), read_column(operations, "age", ABSENT)[goes]],
        cargo=np.r_[cargo, np.full(goes.sum(), ABSENT)],
        quantity=np.r_[flows["quantity"].to_numpy(), quantity[goes]],
    )

    terms = select_first("cost_terms")
    cost = terms.loc[terms["category"].isin(COMMITTED_COSTS) & terms["destination"].isna(), "amount"].sum()
    runs = select_first("production")
    bought = operations[is_goods & operations["activity"].isin(ACTIONS).to_numpy()]
    actions = pd.concat(
        [
            bought[["site", "product", "quantity"]].assign(action=bought["activity"].map(ACTIONS)),
            runs[["site", "recipe"]].assign(action="make", quantity=runs["runs"]),
            flows[["destination", "mode", "product", "quantity"]].assign(action="ship", site=flows["origin"]),
        ]
    )
    return Commitments(received, withdrawals, runs, float(cost), actions)
