"""How a model says where each of its cost lines arises, so that cost to serve can follow it to customers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study


@dataclass(frozen=True)
class Driver:
    """A line arises at these rows, in proportion to `amounts`. `words` tell the reader what those are.

    A row has a `site`, and where they are known a `scenario`, `period` and `product`. One that names a
    `customer` goes straight to it. One without a site is shared by all customers.
    """

    words: str
    rows: pd.DataFrame
    amounts: pd.Series


@dataclass(frozen=True)
class Drivers:
    """`lines` go by cost category. A line that is not listed is shared by quantity delivered.

    Each row of `conversions` says that `quantity` of `product` at a `site`, in a `scenario` and `period`, is
    borne by the product `into`, which comes in `arrival_period` if that is given. Joint products have a row
    each, with their share of the input. Without any, an input's cost goes by quantity to its site's output.
    """

    lines: Mapping[str, Driver] = field(default_factory=dict)
    conversions: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_product: bool = False  # whether a customer has a row for each product
    # Rows like those of `service`, with `demand` and `delivered`, if that does not show when goods are sold.
    deliveries: pd.DataFrame | None = None


def look_up_rates(study: Study, rows: pd.DataFrame, table: str, column: str) -> pd.Series:
    """Each row's figure in an input table, by that table's key; zero where it has none."""
    if rows.empty:
        return pd.Series(0.0, rows.index)
    key = list(study.declarations[table].key)
    found = rows[key].merge(study.resolved(table)[[*key, column]], how="left")[column]
    return found.astype(float).fillna(0.0).set_axis(rows.index)


def price_rows(words: str, study: Study, rows: pd.DataFrame, table: str, column: str) -> Driver:
    """Each row's `quantity` at its rate in an input table."""
    return Driver(words, rows, rows["quantity"] * look_up_rates(study, rows, table, column))


def select_activity(plan: Plan, *names: str) -> pd.DataFrame:
    """The rows of `operations` for these activities."""
    return plan["operations"][plan["operations"]["activity"].isin(names)]


def sites_built(plan: Plan) -> Driver:
    """Each site of the design, at its fixed cost."""
    return Driver("fixed cost of the sites used", plan["design"], plan["design"]["fixed_cost"])


def place_at_arrival(flows: pd.DataFrame) -> pd.DataFrame:
    """The flows, with `site` and `period` saying where and when they arrive."""
    period = flows["arrival_period"].fillna(flows["period"]) if "arrival_period" in flows else flows["period"]
    return flows.assign(site=flows["destination"], period=period)


def lanes(flows: pd.DataFrame) -> Driver:
    """Each flow at its cost, which arises where and when it arrives."""
    return Driver("lane costs", place_at_arrival(flows), flows["cost"])


def at_customers(words: str, service: pd.DataFrame, amounts: pd.Series) -> Driver:
    """Amounts that go straight to the customer of each row of `service`."""
    return Driver(words, service.assign(customer=service["site"]), amounts)


def price_shortage(study: Study, plan: Plan, table: str) -> Driver:
    """What each customer lacks, at the `lost_sale_cost` in this table."""
    rows = plan["service"]
    return at_customers(
        "shortage", rows, rows["shortage"] * look_up_rates(study, rows, table, "lost_sale_cost")
    )
