"""The rules that network-4 uses, in linopy: one scenario, no choices, no limits, and no cover."""

from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from yardsticks.supply_network.tables import Tables

NODE = ["period", "site", "product", "age"]
INFINITE = float("inf")


class InLinopy:
    def __init__(self, study: Any) -> None:
        self.data, self.model = Tables(study), linopy.Model()
        self.products = study["products"].set_index("product")
        self.periods = pd.DataFrame({"period": self.data.periods})
        self.study, self.costs = study, list[Any]()
        self.balance: list[tuple[Any, pd.DataFrame, Any]] = []
        sizes = self.table("capacities", "site", "option")
        pinned = sizes["site"].map(study["sites"].set_index("site")["option"])
        self.sizes = sizes[pinned.isna() | (pinned == sizes["option"])].set_index("site")
        for rule in (self.supply, self.production, self.lanes, self.storage, self.demand, self.balances):
            rule()
        self.model.add_objective(linopy.merge(self.costs))

    def profit(self) -> float:
        self.model.solve("highs", io_api="direct", output_flag=False)
        return -float(self.model.objective.value or 0) - float(self.sizes["fixed_cost"].sum())

    def table(self, name: str, *key: str) -> pd.DataFrame:
        cells = self.data.winners(name, *key)
        rows = pd.DataFrame([row | dict(zip(key, cell, strict=True)) for cell, row in cells.items()])
        return rows.reindex(columns=self.study[name].columns)

    def by_age(self, rows: pd.DataFrame, later: Any = 0) -> pd.DataFrame:
        """A row for each age that is still sound so many periods later, with that age as `then`."""
        life = rows["product"].map(self.products["shelf_life"]).astype(float)
        rows = rows.assign(step=life.notna() * later)
        rows = rows.loc[rows.index.repeat((life.fillna(1) - rows["step"]).clip(lower=0).astype(int))]
        age = rows.groupby(level=0).cumcount()
        return rows.assign(age=age, then=age + rows["step"]).reset_index(drop=True)

    def variables(
        self, name: str, rows: pd.DataFrame, cost: Any, lower: Any = 0, upper: Any = INFINITE
    ) -> Any:
        index = pd.RangeIndex(len(rows), name=name)
        low, high, each = (
            xr.DataArray(np.zeros(len(rows)) + np.asarray(v, float), [index]) for v in (lower, upper, cost)
        )
        variables = self.model.add_variables(low, high, name=name)
        self.costs.append((each * variables).sum())
        return variables

    def summed(self, parts: list[tuple[Any, pd.DataFrame, Any]], keys: pd.DataFrame) -> Any:
        """For each row of `keys`, the weighted sum of the variables whose rows match it."""
        sums = []
        for variables, rows, weight in parts:
            at = (
                rows[list(keys)]
                .merge(keys.assign(at=range(len(keys))), how="left")["at"]
                .fillna(-1)
                .to_numpy(int)
            )
            terms = variables * xr.DataArray(
                np.zeros(len(rows)) + np.asarray(weight, float), variables.coords
            )
            terms = terms.isel({variables.dims[0]: at >= 0})
            group = xr.DataArray(at[at >= 0], dims=variables.dims, name="row")
            sums.append(terms.groupby(group).sum().reindex(row=range(len(keys))).fillna(0))
        return linopy.merge(sums)

    def rule(
        self,
        parts: list[tuple[Any, pd.DataFrame, Any]],
        rows: pd.DataFrame,
        key: list[str],
        sign: str,
        side: str,
    ) -> None:
        rows = rows.dropna(subset=side).drop_duplicates(key)
        limit = xr.DataArray(rows[side].to_numpy(float), [pd.RangeIndex(len(rows), name="row")])
        self.model.add_constraints(self.summed(parts, rows[key]), sign, limit)

    def supply(self) -> None:
        rows = self.table("supply", "period", "site", "product").fillna(
            {"unit_cost": 0, "minimum": 0, "capacity": INFINITE}
        )
        bought = self.variables("supply", rows, rows["unit_cost"], rows["minimum"], rows["capacity"])
        self.balance.append((bought, rows.assign(age=0), 1))

    def production(self) -> None:
        rows = self.table("production", "period", "site", "recipe")
        rows = rows[rows["period"] + rows["lead_time"] <= len(self.periods)].reset_index(drop=True)
        runs = self.variables(
            "runs", rows, rows["unit_cost"].fillna(0), upper=rows["capacity"].fillna(INFINITE)
        )
        lines = rows.reset_index(names="run").merge(self.study["recipes"], on="recipe")
        inputs, outputs = (lines.dropna(subset=side).reset_index(drop=True) for side in ("input", "output"))
        ends = outputs.assign(period=outputs["period"] + outputs["lead_time"], age=0)
        used, taken = self.by_age(inputs), runs.isel(runs=inputs["run"].to_numpy())
        use = self.variables("use", used, 0)
        self.rule(
            [(use, used, 1), (taken, inputs, -inputs["input"])],
            inputs.assign(none=0),
            ["run", "product"],
            "=",
            "none",
        )
        self.balance += [
            (use, used, -1),
            (runs.isel(runs=outputs["run"].to_numpy()), ends, outputs["output"]),
        ]

    def lanes(self) -> None:
        rows = self.table("lanes", "origin", "destination", "mode", "product")
        rows = self.by_age(rows, rows["lead_time"]).merge(self.periods, how="cross")
        rows = rows[rows["period"] + rows["lead_time"] <= len(self.periods)].assign(
            site=lambda each: each["origin"]
        )
        weight = rows["product"].map(self.products["weight"])
        rate = rows["mode"].map(self.study["modes"].set_index("mode")["cost_per_unit_km"])
        handling = rows["site"].map(self.study["sites"].set_index("site")["handling_cost"]).fillna(0)
        sent = self.variables(
            "ship", rows, rows["unit_cost"].fillna(weight * rows["distance_km"] * rate) + weight * handling
        )
        arriving = rows.assign(
            site=rows["destination"], period=rows["period"] + rows["lead_time"], age=rows["then"]
        )
        self.balance += [(sent, rows, -1), (sent, arriving, 1)]
        self.rule([(sent, rows, weight)], rows, ["period", "origin", "destination", "mode"], "<=", "capacity")
        self.rule(
            [(sent, rows, weight)],
            rows.assign(most=rows["site"].map(self.sizes["capacity"])),
            ["period", "site"],
            "<=",
            "most",
        )

    def storage(self) -> None:
        cells = self.table("storage", "site", "product", "period")
        cells = cells.assign(last=cells["period"] == len(self.periods)).fillna(
            {"final_value": 0, "holding_cost": 0}
        )
        rows, key = self.by_age(cells, 1), ["period", "site", "product"]
        stock = self.variables("stock", rows, rows["holding_cost"] - rows["last"] * rows["final_value"])
        self.balance += [
            (stock, rows, -1),
            (stock, rows.assign(period=rows["period"] + 1, age=rows["then"]), 1),
        ]
        self.rule([(stock, rows, 1)], rows, key, "<=", "capacity")
        weight = rows["product"].map(self.products["weight"])
        self.rule(
            [(stock, rows, weight)],
            rows.assign(most=rows["site"].map(self.sizes["storage"])),
            key[:2],
            "<=",
            "most",
        )
        floors = cells.assign(floor=np.fmax(cells["minimum"], cells["final"].where(cells["last"]))).dropna(
            subset="floor"
        )
        under = self.variables("under", floors, floors["shortfall_cost"])
        self.rule([(stock, rows, 1), (under, floors, 1)], floors, key, ">=", "floor")

    def demand(self) -> None:
        cells = self.table("demand", "period", "site", "product")
        rows = self.by_age(cells)
        rows = rows[~(rows["age"] > rows["max_age"])].reset_index(drop=True)
        listed = rows[["site", "product", "age"]].merge(
            self.table("prices", "site", "product", "age"), how="left"
        )
        sold = self.variables("sold", rows, -listed["price"].fillna(rows["price"]).fillna(0))
        short = self.variables("short", cells, cells["lost_sale_cost"].fillna(0))
        self.balance.append((sold, rows, -1))
        self.rule([(sold, rows, 1), (short, cells, 1)], cells, NODE[:3], "=", "quantity")

    def balances(self) -> None:
        nodes = pd.concat([rows[NODE] for _, rows, _ in self.balance]).drop_duplicates()
        opening = self.study["opening_stock"].groupby(NODE, as_index=False)["quantity"].sum()
        nodes = nodes[nodes["period"] <= len(self.periods)].merge(opening, how="left")
        dumped = self.variables("dump", nodes, nodes["product"].map(self.products["disposal_cost"]).fillna(0))
        self.rule(
            [*self.balance, (dumped, nodes, -1)],
            nodes.assign(side=-nodes["quantity"].fillna(0)),
            NODE,
            "=",
            "side",
        )
