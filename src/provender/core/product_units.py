"""The unit that each product is counted in, and totals over products.

Tables hold each product in its own unit. A total over products is in the study's unit: a product with a
`unit` counts by its weight, and any other as 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from provender.core import results, wording
from provender.core.plan import Plan
from provender.core.study import Study

# The columns of result tables that count the row's product.
AMOUNTS = ("quantity", "demand", "delivered", "shortage", "late", "optional_demand", "optional_delivered")


@dataclass(frozen=True)
class ProductUnits:
    """`own` and `weights` list only the products that have a `unit`."""

    study_unit: str
    own: Mapping[str, str]
    weights: Mapping[str, float]

    @classmethod
    def of(cls, study: Study) -> "ProductUnits":
        products = study.tables.get("products")
        if products is None or "unit" not in products or not products["unit"].notna().any():
            return cls(study.settings.units.quantity, {}, {})
        counted = products[products["unit"].notna()].set_index("product")
        weights = counted["weight"].fillna(1.0) if "weight" in counted else pd.Series(1.0, counted.index)
        return cls(study.settings.units.quantity, counted["unit"].to_dict(), weights.to_dict())

    def get_unit(self, product: Any) -> str:
        return self.own.get(product, self.study_unit)

    def list_units(self, products: pd.Series) -> pd.Series:
        """The unit of each of a column of products."""
        return products.map(self.own).astype("str").fillna(self.study_unit)

    def list_weights(self, products: pd.Series) -> pd.Series:
        """What one unit of each counts for in a total."""
        return products.map(self.weights).astype(float).fillna(1.0)

    def weigh(self, rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """The rows with these columns, or else all their AMOUNTS, in the study's unit."""
        if not self.own or "product" not in rows:
            return rows
        weights = self.list_weights(rows["product"])
        return rows.assign(**{name: rows[name] * weights for name in columns or AMOUNTS if name in rows})

    def find_factors_from(self, other: "ProductUnits", products: pd.Series, factor: float) -> pd.Series:
        """What turns another study's quantities into this one's. `factor` does so for the studies' units."""
        has_own = products.isin(self.own) & products.isin(other.own)
        is_alike = has_own & (self.list_units(products) == other.list_units(products))
        return (factor * other.list_weights(products) / self.list_weights(products)).mask(is_alike, 1.0)

    def describe(self, value: float, product: Any = None) -> str:
        """An amount of a product, as in `12 cases`. With no product, a total in the study's unit."""
        return wording.amount(value, self.name_unit(value, product))

    def name_unit(self, value: float, product: Any = None) -> str:
        """The unit as it is written after this figure."""
        if product in self.own:
            return wording.unit_after(value, self.own[product])
        return wording.unit_after(value, "unit") if self.study_unit == "unit" else self.study_unit

    def describe_total(self, rows: pd.DataFrame, column: str = "quantity") -> str:
        """The sum of rows that are not yet weighed: in their product's unit, if they have only one."""
        products = rows["product"].unique()
        if len(products) == 1:
            return self.describe(rows[column].sum(), products[0])
        return self.describe(self.weigh(rows, column)[column].sum())


def weigh_table(study: Study, plan: Plan, table: str) -> pd.DataFrame:
    """A table of the plan in the study's unit, ready to be summed over products."""
    return ProductUnits.of(study).weigh(plan[table])


def weigh_plan(study: Study, plan: Plan, *tables: str) -> Plan:
    """The plan with these tables in the study's unit. It is for totals, and no longer for its model."""
    return replace(plan, tables={**plan.tables, **{name: weigh_table(study, plan, name) for name in tables}})


def tabulate_products(study: Study) -> pd.DataFrame:
    """The result table `products`."""
    if "products" not in study.tables:
        return results.PRODUCTS.frame()
    units = ProductUnits.of(study)
    rows = study["products"].rename(columns={"group": "product_group"}).filter(results.PRODUCTS.names)
    names = rows["product"]
    return results.PRODUCTS.frame(
        rows.assign(unit=units.list_units(names), counts_as=units.list_weights(names))
    )
