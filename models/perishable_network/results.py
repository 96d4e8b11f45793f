"""Result tables from a design's operations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common import drivers, tabulating
from provender.models.common.drivers import Drivers, price_rows, select_activity
from provender.models.common.weighting import compute_expected, compute_expected_ratio
from provender.models.perishable_network.declarations import PerishableOptions
from provender.models.perishable_network.network import Design, ScenarioConditions
from provender.models.perishable_network.operate.operator import OperatedScenario, Operator
from provender.models.solvers.program import ZERO, Vector

ACTIVITIES = ("made", "backup", "protected", "saved", "expanded", "sold")  # each is a variable's name


class Tabulator:
    """All scenarios' values, laid end to end, so that each table is a few array operations."""

    def __init__(
        self,
        study: Study,
        operator: Operator,
        conditions_by_scenario: Mapping[str, ScenarioConditions],
        operated: Sequence[OperatedScenario],
    ) -> None:
        self.study = study
        self.operator = operator
        self.network = operator.network
        self.scenarios = pd.array(list(conditions_by_scenario), dtype="str")
        self.names = pd.array(self.network.names, dtype="str")
        self.product = study["products"]["product"].iloc[0]
        self.loss = np.array([conditions.loss for conditions in conditions_by_scenario.values()])
        self.demand = np.array([conditions.demand for conditions in conditions_by_scenario.values()])
        self.lines = (
            pd.DataFrame([each.costs for each in operated], columns=operator.categories)
            * self.network.money_unit
        )
        self.scenario = np.repeat(np.arange(len(operated)), [len(each.columns) for each in operated])
        self.column = np.concatenate([each.columns for each in operated])
        self.quantity = np.concatenate([each.quantities for each in operated])

    def tables(self, design: Design) -> dict[str, pd.DataFrame]:
        names = self.network.names
        chosen = pd.DataFrame(
            [(names[site], option) for site, option in design.sizes], columns=["site", "option"], dtype="str"
        )
        sizes = self.study["capacities"].merge(chosen)[["site", "option", "capacity", "fixed_cost"]]
        links = [
            {"origin": names[depot], "destination": names[site]} for depot, site in sorted(design.assignments)
        ]
        stock = self._records("stock")
        costs = tabulating.cost_table(self.study, {"fixed": sizes["fixed_cost"].sum()}, self.lines)
        activities = {name: self._records(name) for name in ACTIVITIES}
        activities["expired"] = stock[stock["age"] == self.network.shelf_life - 1]
        activities["destroyed"] = self._destroyed()
        operations = pd.concat(self._named(rows).assign(activity=name) for name, rows in activities.items())
        tables = {
            "design": tabulating.design_table(self.study, sizes.to_dict("records")),
            "assignments": results.ASSIGNMENTS.frame(links),
            "scenarios": tabulating.scenario_table(self.study, costs, "max"),
            "flows": self._flows(),
            "inventory": results.INVENTORY.frame(self._named(stock)),
            "operations": results.OPERATIONS.frame(operations.reset_index(drop=True)),
            "service": self._service(),
            "costs": costs,
        }
        return tables | {"kpis": self._kpis(tables)}

    def _records(self, variable: str) -> pd.DataFrame:
        chosen = (self.operator.variable == variable)[self.column]
        columns = self.column[chosen]
        keys = {key: getattr(self.operator, key)[columns] for key in ("site", "other", "age", "period")}
        return pd.DataFrame(
            {"scenario": self.scenario[chosen], **keys, "quantity": self.quantity[chosen], "column": columns}
        )

    def _named(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Records with names for numbers, in the study's units."""
        age = rows["age"].to_numpy(np.int64)
        return pd.DataFrame(
            {
                "scenario": self.scenarios.take(rows["scenario"].to_numpy()),
                "period": rows["period"].to_numpy() + 1,
                "site": self.names.take(rows["site"].to_numpy()),
                "product": self.product,
                "age": pd.arrays.IntegerArray(age, age < 0),
                "quantity": rows["quantity"].to_numpy() * self.network.quantity_unit,
            }
        )

    def _flows(self) -> pd.DataFrame:
        rows = self._records("shipped")
        cost = self.operator.template.shape.cost[rows["column"]] * rows["quantity"] * self.network.money_unit
        flows = self._named(rows).rename(columns={"site": "origin"})
        return results.FLOWS.frame(
            flows.assign(destination=self.names.take(rows["other"].to_numpy()), cost=cost)
        )

    def _destroyed(self) -> pd.DataFrame:
        """The loss on what was carried in, arrived or was made, less what was saved."""
        stock = self._records("stock")
        shipped = self._records("shipped")
        carried = stock[
            (stock["age"] < self.network.shelf_life - 1) & (stock["period"] < self.network.periods - 1)
        ]
        exposed = pd.concat(
            [
                carried.assign(age=carried["age"] + 1, period=carried["period"] + 1),
                shipped.assign(site=shipped["other"]),
                self._records("made").assign(age=0),
            ]
        )
        exposed["quantity"] *= self.loss[exposed["scenario"], exposed["site"], exposed["period"]]
        saved = self._records("saved")
        lost = pd.concat([exposed[exposed["quantity"] > 0], saved.assign(quantity=-saved["quantity"])])
        totals = lost.groupby(["scenario", "site", "period", "age"], as_index=False)["quantity"].sum()
        return totals[totals["quantity"] > ZERO]

    def _service(self) -> pd.DataFrame:
        customers = np.array(self.network.customers, dtype=int)
        unit = self.network.quantity_unit
        scenario, at, period = np.indices(self.demand[:, customers].shape).reshape(3, -1)

        def total(variable: str) -> Vector:
            rows = self._records(variable)
            grid = np.zeros_like(self.demand)
            np.add.at(grid, (rows["scenario"], rows["site"], rows["period"]), rows["quantity"])
            return grid[:, customers].ravel() * unit

        columns: dict[str, Any] = {
            "scenario": self.scenarios.take(scenario),
            "period": period + 1,
            "site": self.names.take(customers[at]),
            "product": self.product,
            "demand": self.demand[:, customers].ravel() * unit,
            "delivered": total("sold"),
            "shortage": total("shortage"),
        }
        return results.SERVICE.frame(pd.DataFrame(columns))

    def _kpis(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        study = self.study
        operations = tables["operations"]
        design = tables["design"]
        sold = operations[operations["activity"] == "sold"]
        wasted = operations[operations["activity"].isin(["expired", "destroyed"])]
        down = self.loss[:, [*self.network.plants, *self.network.depots]] > 0
        hits = (np.diff(down.astype(int), axis=2, prepend=0) > 0).sum(axis=(1, 2))
        return tabulating.kpi_table(
            study,
            {
                "expected_profit": (compute_expected(study, tables["scenarios"], "objective"), "{currency}"),
                "fill_rate": (tabulating.fill_rate(study, tables["service"]), "share"),
                "mean_age_at_sale": (
                    compute_expected_ratio(study, sold, sold["quantity"] * sold["age"], sold["quantity"]),
                    "periods",
                ),
                "hits_on_open_sites": (
                    compute_expected(study, study["scenarios"], pd.Series(hits)),
                    "outages",
                ),
                "waste": (compute_expected(study, wasted), "{quantity}"),
                "open_plants": (float((design["role"] == "plant").sum()), "sites"),
                "open_depots": (float((design["role"] == "depot").sum()), "sites"),
            },
        )


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    service = plan["service"]
    floor = PerishableOptions.of(study).min_fill
    done = {"expiry": "expired", "backup": "backup", "fortification": "protected", "expansion": "expanded"}
    return Drivers(
        {
            "fixed": drivers.sites_built(plan),
            "production": price_rows(
                "quantity made", study, select_activity(plan, "made"), "supply", "unit_cost"
            ),
            "transport": drivers.lanes(plan["flows"]),
            "holding": price_rows("stock held", study, plan["inventory"], "sites", "holding_cost"),
            "lost_sales": drivers.price_shortage(study, plan, "sites"),
            "min_fill_penalty": drivers.at_customers(
                "shortage", service, floor * service["demand"] - service["delivered"]
            ),
        }
        | {
            line: price_rows(f"quantity {name}", study, select_activity(plan, name), "sites", f"{line}_cost")
            for line, name in done.items()
        }
    )


COST_GROUPS: dict[results.CostGroup, tuple[str, ...]] = {
    "revenue": ("revenue",),
    "fixed": ("fixed",),
    "production": ("production",),
    "transport": ("transport",),
    "holding": ("holding",),
    "waste": ("expiry",),
    "resilience": ("backup", "fortification", "expansion"),
    "shortage": ("lost_sales", "min_fill_penalty"),
}
