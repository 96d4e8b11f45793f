"""Recheck every rule and cost line from the study's tables and the plan's alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.plan import Plan
from provender.core.results import RISK_PREMIUM
from provender.core.study import Study
from provender.models.common.auditing import (
    ABSOLUTE_TOLERANCE,
    BLANK,
    MAX_FINDINGS,
    MONEY,
    QUANTITY,
    Figures,
    check_allowed_values,
    check_at_most,
    check_built_sizes,
    check_rows_equal,
    collect_keys,
    compute_mean,
    compute_mean_ratio,
    equal,
    fill_rate,
    kpis,
    sum_by,
)
from provender.models.perishable_network.declarations import PerishableOptions

Grid = NDArray[np.float64]  # by scenario, site, period, and for some by age
BY_AGE = ("saved", "sold", "expired", "destroyed")
WITHOUT_AGE = ("made", "backup", "protected", "expanded")


def audit(study: Study, plan: Plan) -> Iterator[str]:
    unknown = list(_unknown_keys(study, plan))
    yield from unknown
    if not unknown:
        yield from _design(study, plan)
        yield from _lanes(study, plan)
        ledger = _Ledger(study, plan)
        yield from ledger.stock_rules()
        yield from ledger.limits()
        yield from ledger.service()
        yield from ledger.cost_lines()
        yield from ledger.kpis()


def _shelf_life(study: Study) -> int:
    return int(study["products"]["shelf_life"].iloc[0])


def _unknown_keys(study: Study, plan: Plan) -> Iterator[str]:
    product = {"product": study["products"]["product"]}
    ages = range(_shelf_life(study))
    yield from check_allowed_values(
        plan,
        design=dict.fromkeys(("product", "mode"), BLANK),
        flows={**product, "age": ages, **dict.fromkeys(("mode", "vehicles", "co2_kg"), BLANK)},
        inventory={**product, "age": ages},
        operations={**product, "age": [*ages, None], "activity": BY_AGE + WITHOUT_AGE},
        service={**product, "site": study.customers},
    )
    operations = plan["operations"]
    if (operations["activity"].isin(BY_AGE) != operations["age"].notna()).any():
        yield "an operation lacks its age, or has one that it should not"


def _design(study: Study, plan: Plan) -> Iterator[str]:
    yield from check_built_sizes(study, plan["design"], "plant", "depot")
    opened = set(plan["design"]["site"])
    links = plan["assignments"].drop_duplicates()
    sources = PerishableOptions.of(study).sources
    wanted = pd.Series(0 if sources == "any" else sources, study.sites("customer"))
    yield from equal("depots assigned to a customer", links.groupby("destination").size(), wanted)
    lanes = _pairs(study["lanes"])
    for depot, customer in sorted(_pairs(links)):
        if depot not in opened or (depot, customer) not in lanes:
            yield f"{customer} is assigned to {depot}, which is not open or has no lane to it"


def _pairs(rows: pd.DataFrame) -> set[tuple[str, ...]]:
    return collect_keys(rows, "origin", "destination")


def _lanes(study: Study, plan: Plan) -> Iterator[str]:
    lanes = _pairs(study["lanes"])
    assigned = _pairs(plan["assignments"])
    customers = set(study.sites("customer"))
    present = set(plan["design"]["site"]) | customers
    free = PerishableOptions.of(study).sources == "any"
    for lane in sorted(_pairs(plan["flows"])):
        if lane not in lanes or not present.issuperset(lane):
            yield f"product moves from {lane[0]} to {lane[1]}, without a lane or between sites not open"
        elif lane[1] in customers and not free and lane not in assigned:
            yield f"{lane[0]} delivers to {lane[1]}, which is not assigned to it"


class _Ledger:
    """The inputs and the plan as grids. An evaluation audits millions of rows, too many to compare by key."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study
        self.plan = plan
        self.options = PerishableOptions.of(study)
        self.sites = study["sites"].set_index("site")
        self.axes = {
            "scenario": pd.Index(study["scenarios"]["scenario"]),
            "site": self.sites.index,
            "period": pd.Index(study.periods),
            "age": pd.RangeIndex(_shelf_life(study)),
        }
        keys = list(self.axes)
        operations = plan["operations"]
        flows = plan["flows"]
        self.done = {
            name: self.grid(operations[operations["activity"] == name], keys if name in BY_AGE else keys[:3])
            for name in BY_AGE + WITHOUT_AGE
        }
        self.stock = self.grid(plan["inventory"], keys)
        self.sent = self.grid(flows.rename(columns={"origin": "site"}), keys)
        self.arrived = self.grid(flows.rename(columns={"destination": "site"}), keys)
        self.loss = self.grid(study.resolved("outages"), keys[:3], "loss")
        replacing = study.resolved("scenario_demand")
        replaced = self.grid(replacing.assign(quantity=1.0), keys[:3]) > 0
        self.demand = np.where(
            replaced, self.grid(replacing, keys[:3]), self.grid(study.resolved("demand"), keys[1:3])
        )
        self.supply = study.resolved("supply")
        self.sales = self.done["sold"].sum(axis=3)
        self.is_customer = self.by_site(self.sites["role"] == "customer") > 0

    def grid(self, rows: pd.DataFrame, keys: list[str], column: str = "quantity") -> Grid:
        grid = np.zeros([len(self.axes[key]) for key in keys])
        places = []
        for key in keys:
            codes, values = pd.factorize(rows[key])
            places.append(self.axes[key].get_indexer(values)[codes])
        np.add.at(grid, tuple(places), rows[column].to_numpy(float))
        return grid

    def by_site(self, values: pd.Series) -> Grid:
        """A figure for each site, ready to multiply a grid by period."""
        return np.asarray(values.astype(float).reindex(self.sites.index).fillna(0.0))[:, None]

    def compare(self, check: Any, rule: str, found: Grid, target: Any) -> Iterator[str]:
        """`check_at_most` or `equal`, on only those cells that could fail."""
        target = np.broadcast_to(target, found.shape)
        excess = np.abs(found - target) if check is equal else found - target
        cells = np.nonzero(~(excess <= ABSOLUTE_TOLERANCE))
        if not len(cells[0]):
            return
        labels = [axis[at] for axis, at in zip(self.axes.values(), cells, strict=False)]
        keys = pd.MultiIndex.from_arrays(labels)
        yield from list(check(rule, pd.Series(found[cells], keys), pd.Series(target[cells], keys)))[
            :MAX_FINDINGS
        ]

    def stock_rules(self) -> Iterator[str]:
        done = self.done
        exposed = self.arrived.copy()
        exposed[..., 0] += done["made"]
        exposed[:, :, 1:, 1:] += self.stock[:, :, :-1, :-1]
        at_risk = self.loss[..., None] * exposed
        available = exposed - at_risk + done["saved"]
        available[..., 0] += done["backup"]
        yield from self.compare(equal, "stock balance", self.stock + self.sent + done["sold"], available)
        yield from self.compare(check_at_most, "saved from the loss", done["saved"], at_risk)
        yield from self.compare(
            check_at_most, "saved by protection", done["saved"].sum(axis=3), done["protected"]
        )
        yield from self.compare(equal, "destroyed plus saved", done["destroyed"] + done["saved"], at_risk)
        last_age = self.axes["age"] == self.axes["age"][-1]
        yield from self.compare(equal, "expired stock", done["expired"], self.stock * last_age)

    def limits(self) -> Iterator[str]:
        done = self.done
        strategies = self.options.strategies
        design = self.plan["design"]
        opened = self.by_site(design.groupby("site").size()) > 0
        built = self.by_site(sum_by(design, ["site"], "capacity"))
        capacity = np.where(self.is_customer, self.by_site(self.sites["storage_capacity"]), built)
        supply = self.grid(self.supply, ["site", "period"], "capacity")
        yield from self.compare(check_at_most, "production", done["made"], supply * opened)
        used = np.where(self.is_customer, self.stock.sum(axis=3), self.sent.sum(axis=3))
        room = (1 - self.loss) * capacity + done["protected"] + done["expanded"]
        yield from self.compare(check_at_most, "throughput or storage", used, room)
        protectable = ("fortification" in strategies) * self.loss * capacity
        yield from self.compare(check_at_most, "protected capacity", done["protected"], protectable)
        expandable = ("expansion" in strategies) * self.options.expansion_limit * capacity
        yield from self.compare(check_at_most, "added capacity", done["expanded"], expandable)
        may_buy = opened & (self.by_site(self.sites["role"] == "depot") > 0) & ("backup" in strategies)
        yield from self.compare(check_at_most, "backup supply", done["backup"] * ~may_buy, 0.0)

    def service(self) -> Iterator[str]:
        yield from self.compare(check_at_most, "sales", self.sales, self.demand)
        if self.options.hard_floor:
            yield from self.compare(
                check_at_most,
                "the fill floor, against sales",
                self.options.min_fill * self.demand,
                self.sales,
            )
        for column, wanted in {"demand": self.demand, "delivered": self.sales}.items():
            found = self.grid(self.plan["service"], list(self.axes)[:3], column)
            yield from self.compare(equal, f"service.{column}", found, wanted)
        reported = self.grid(self.plan["service"], list(self.axes)[:3], "shortage")
        yield from self.compare(equal, "service.shortage plus sales", reported + self.sales, self.demand)

    def cost_lines(self) -> Iterator[str]:
        study = self.study
        options = self.options
        done = self.done
        flows = self.plan["flows"]

        def priced(quantity: Grid, column: str) -> Grid:
            return np.asarray((quantity * self.by_site(self.sites[column])).sum(axis=(1, 2)))

        prices = study.resolved("prices")
        price = self.grid(prices[prices["age"] < len(self.axes["age"])], ["site", "age"], "price")
        rate = flows[["origin", "destination"]].merge(study["lanes"], how="left")["unit_cost"].to_numpy()
        freight = flows["quantity"] * rate
        yield from check_rows_equal("the cost of a flow", flows["cost"], freight)
        making = self.grid(self.supply, ["site", "period"], "unit_cost")
        under_floor = _unmet(options.min_fill * self.demand, self.sales).sum(axis=(1, 2))
        lines = pd.DataFrame(
            {
                "revenue": -(done["sold"] * price[:, None]).sum(axis=(1, 2, 3)),
                "production": (done["made"] * making).sum(axis=(1, 2)),
                "transport": self.grid(flows.assign(quantity=freight), ["scenario"]),
                "holding": priced(self.stock.sum(axis=3), "holding_cost"),
                "expiry": priced(self.stock[..., -1], "expiry_cost"),
                "lost_sales": priced(_unmet(self.demand, self.sales), "lost_sale_cost"),
                "min_fill_penalty": (options.min_fill_penalty or 0.0) * under_floor,
                "backup": priced(done["backup"], "backup_cost"),
                "fortification": priced(done["protected"], "fortification_cost"),
                "expansion": priced(done["expanded"], "expansion_cost"),
            },
            index=self.axes["scenario"],
        )
        costs = self.plan["costs"]
        first = costs["scenario"].isna()
        yield from equal(
            "cost line", sum_by(costs[~first], ["scenario", "category"], "amount"), lines.stack()
        )
        fixed = sum_by(costs[first & (costs["category"] != RISK_PREMIUM)], ["category"], "amount")
        yield from equal("cost line", fixed, pd.Series({"fixed": self.plan["design"]["fixed_cost"].sum()}))
        if options.resilience_budget is not None:
            spent = lines[["backup", "fortification", "expansion"]].sum(axis=1)
            yield from check_at_most(
                "spending on resilience", spent, pd.Series(options.resilience_budget, spent.index)
            )

    def kpis(self) -> Iterator[str]:
        study = self.study
        plan = self.plan
        operations = self.plan["operations"]
        sold = operations[operations["activity"] == "sold"]
        roles = plan["design"]["role"]
        down = (self.loss > 0) & self.sites.index.isin(plan["design"]["site"])[:, None]
        hits = down[:, :, 0].sum(axis=1) + (down[:, :, 1:] & ~down[:, :, :-1]).sum(axis=(1, 2))
        age = compute_mean_ratio(study, sold, sold["quantity"] * sold["age"], sold["quantity"])
        wasted = operations[operations["activity"].isin(["expired", "destroyed"])]
        wanted: Figures = {
            MONEY: {"expected_profit": compute_mean(study, plan["scenarios"], "objective")},
            "share": {"fill_rate": fill_rate(study, plan["service"])},
            "periods": {"mean_age_at_sale": age},
            "outages": {"hits_on_open_sites": study["scenarios"]["probability"] @ hits},
            QUANTITY: {"waste": compute_mean(study, wasted)},
            "sites": {f"open_{role}s": (roles == role).sum() for role in ("plant", "depot")},
        }
        yield from kpis(study, plan, wanted)


def _unmet(wanted: Grid, sales: Grid) -> Grid:
    """What is lacking, without the rounding error that a very high penalty would blow up."""
    return np.where(wanted - sales > 1e-11 * wanted, wanted - sales, 0.0)
