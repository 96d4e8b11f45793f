"""A plan beside its inputs, in numbers, with the cost lines that the rules add up as they go."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.trial import trial
from provender.models.supply_network.audit.inputs import NONE, PRECEDENCE, ROUTE, Array, Inputs, Rows, figures
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.declarations.outputs import ACTIVITIES

TIME = ["scenario", "period"]
AT_SITE = [*TIME, "site"]
GOODS = [*AT_SITE, "product"]
AGED = [*GOODS, "age"]
RUNS = [*AT_SITE, "recipe"]
ON_LANE = [*TIME, "lane"]
COST_KEY = [*AT_SITE, "destination", "mode", "product", "recipe"]

# Each result table's key. Only the columns of MAY_BE_BLANK may be.
KEYS = {
    "design": ["site"],
    "assignments": ["origin", "destination"],
    "paid_lanes": ROUTE,
    "reserves": ["site", "product"],
    "flows": [*TIME, *ROUTE, "product", "age"],
    "inventory": AGED,
    "operations": [*AGED, "recipe"],
    "production": RUNS,
    "sales": AGED,
    "service": GOODS,
}
MAY_BE_BLANK = {"mode", "age", "operations.recipe"}


class Ledger(Inputs):
    def __init__(self, study: Study, plan: Plan) -> None:
        super().__init__(study)
        self.plan, self.options = plan, NetworkOptions.of(study)
        self.tables = {
            name: plan[name]
            .reset_index(drop=True)
            .assign(**{column: self.numbers(column, plan[name][column]) for column in key})
            for name, key in KEYS.items()
        }
        self.strict = not trial(study).floors_give_way
        self.once: dict[str, float] = defaultdict(float)
        self.charges: dict[str, list[Rows]] = defaultdict(list)
        self.sizes = self.spelled("capacities", "site", "option")
        self.sized = np.isin(np.arange(len(self.sites)), self.sizes["site"])
        chosen = np.isin(np.arange(len(self.sites)), self["design"]["site"])
        self.open = (self.sites["status"] != "closed").to_numpy(dtype=bool) & (chosen | ~self.sized)

    def __getitem__(self, table: str) -> Rows:
        return self.tables[table]

    def unreadable(self) -> Iterator[str]:
        """Findings after which no rule can be checked: unknown names, and rows that say a thing twice."""
        for table, key in KEYS.items():
            rows, given = self[table], self.plan[table]
            for column in key:
                wrong = rows[column].to_numpy() < (1 if column == "period" else 0)
                if {column, f"{table}.{column}"} & MAY_BE_BLANK:
                    wrong &= given[column].notna().to_numpy()
                if wrong.any():
                    yield f"{table} has the {column} {given[column][wrong].iloc[0]}, which the study does not"
            if rows.duplicated([*key, "activity"] if table == "operations" else key).any():
                yield f"{table} has a row twice"
            amounts = [name for name in ("quantity", "runs") if name in rows]
            if not (rows[amounts].to_numpy(float) >= 0).all():
                yield f"{table} holds a quantity that is negative or not a number"
        if not self["operations"]["activity"].isin(ACTIVITIES).all():
            yield "operations has an unknown activity"

    def charge(self, category: str, rows: Rows, amounts: Any) -> None:
        """Add an amount for each row to a cost line. The rows have a scenario, and say where it arises."""
        amounts = np.asarray(amounts, float)
        if amounts.any():
            key = {name: rows[name].to_numpy(int) for name in COST_KEY if name in rows}
            self.charges[category].append(pd.DataFrame({**key, "amount": amounts}))

    def priced(self, category: str, rows: Rows, cost: Any, co2_kg: Any = 0.0) -> Iterator[str]:
        """Charge for these rows, and compare the cost and emissions that each states. A blank is none."""
        self.charge(category, rows, cost)
        self.charge("carbon", rows, np.broadcast_to(self.options.carbon_price * co2_kg, len(rows)))
        yield from self.each(f"the cost of {category}", rows, figures(rows["cost"], 0), cost)
        yield from self.each(f"the CO2 of {category}", rows, figures(rows["co2_kg"], 0), co2_kg)

    def done(self, *activities: str) -> Rows:
        rows = self["operations"]
        return rows[rows["activity"].isin(activities)]

    def at_open_sites(self, rows: Rows) -> Rows:
        return rows[self.open[rows["site"]]]

    def weighed(self, rows: Rows) -> Array:
        return np.asarray(figures(rows["quantity"]) * self.weight[rows["product"]])

    def of_sites(self, column: str, blank: float) -> Array:
        return figures(self.sites[column], blank)

    def of_size(self, column: str) -> Array:
        """By site, the capacity or storage that the design gives it."""
        found = np.full(len(self.sites), np.inf)
        found[self["design"]["site"]] = figures(self["design"][column], np.inf)
        return found

    @cached_property
    def flows(self) -> Rows:
        """The flows, with their lane, its terms, and their origin as `site`."""
        rows = self["flows"].assign(site=self["flows"]["origin"])
        cargo = self.cargo.rename(columns={"co2_kg": "unit_co2"})
        rows = self.joined(
            rows, cargo, [*ROUTE, "product"], lane=NONE, lead_time=0, unit_cost=0, unit_co2=0
        ).astype({"lane": int, "lead_time": int})
        return rows.assign(weight=self.weighed(rows))

    @cached_property
    def opening(self) -> Rows:
        rows = self.at_open_sites(self.spread(self.study["opening_stock"], "site", "product"))
        rows = rows.astype({"period": int, "age": int})
        rows = rows[(rows["period"] <= self.last) & (rows["age"] < self.shelf_life[rows["product"]])]
        by_group = rows["rank"] % PRECEDENCE["site"] == PRECEDENCE["product"]
        return rows[~(self.resource[rows["product"]] & by_group)]

    @cached_property
    def outages(self) -> dict[str, Rows]:
        """The losses above zero, of each kind: site, product, recipe and lane."""
        rows = self.study["outages"]
        product, recipe = rows["product"].notna(), rows["recipe"].notna()
        kinds = {
            "site": self.spelled(rows[~product & ~recipe], *AT_SITE),
            "product": self.spelled(rows[product], *GOODS),
            "recipe": self.spelled(rows[recipe], *RUNS),
            "lane": self._lane_outages(),
        }
        return {kind: found[found["loss"] > 0] for kind, found in kinds.items()}

    def _lane_outages(self) -> Rows:
        rows, parts = self.study["lane_outages"], []
        for words, own in rows.groupby(ROUTE, dropna=False):
            fits, rank = np.ones(len(self.lanes), dtype=bool), 0
            for column, word, worth in zip(ROUTE, words, (100, 100, 1), strict=True):
                members, specific = self.members(column, word)
                fits, rank = fits & self.lanes[column].isin(members).to_numpy(), rank + worth * specific
            cells = self.spread(own[[*TIME, "loss"]], *TIME)
            lanes = pd.DataFrame({"lane": np.flatnonzero(fits)})
            parts.append(cells.assign(rank=cells["rank"] + rank).merge(lanes, how="cross"))
        if not parts:
            return pd.DataFrame(0, index=range(0), columns=[*ON_LANE, "loss"])
        return self.winning(pd.concat(parts, ignore_index=True), ON_LANE)

    def loss(self, rows: Rows, *kinds: str) -> Array:
        """For each row, the largest loss of these kinds."""
        found = np.zeros(len(rows))
        for kind in kinds:
            if len(self.outages[kind]):
                by = {"site": AT_SITE, "product": GOODS, "recipe": RUNS, "lane": ON_LANE}[kind]
                found = np.maximum(found, self.at(self.total(self.outages[kind], by, "loss"), rows, by))
        return found

    @cached_property
    def demand(self) -> Rows:
        """Each row of demand in each scenario, with `changed` where the scenario has its own quantity."""
        rows = self.spelled("demand", "site", "product", "period")
        dropped = (self.sites["status"] == "closed").to_numpy(dtype=bool)
        rows = rows[~dropped[rows["site"]] & ~self.resource[rows["product"]]]
        terms = ["quantity", "price", "lost_sale_cost", "min_fill", "max_age"]
        rows = self.everywhere(rows[[*GOODS[1:], *terms]], "scenario")
        own = self.at(self.total(self.spelled("scenario_demand", *GOODS), GOODS), rows, GOODS, np.nan)
        changed = ~np.isnan(own) & (own != rows["quantity"])
        return rows.assign(quantity=np.where(changed, own, rows["quantity"]), changed=changed)

    @cached_property
    def news(self) -> Rows:
        """Every loss and change of demand: `kind` and `what` say which, and `value` how much."""
        demand = self.demand[self.demand["changed"]].rename(columns={"quantity": "loss"})
        what = {"site": ["site"], "product": GOODS[2:], "recipe": RUNS[2:], "lane": ["lane"]}
        kinds = [*((self.outages[kind], by) for kind, by in what.items()), (demand, GOODS[2:])]
        return pd.concat(
            rows[TIME].assign(kind=kind, what=self.key(rows, by), value=figures(rows["loss"]))
            for kind, (rows, by) in enumerate(kinds)
        )
