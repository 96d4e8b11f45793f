"""Share a plan's expected cost out among customers, by following its goods from where each cost arises."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import RISK_PREMIUM, sum_delivered
from provender.core.study import Study
from provender.models.analysis.labels import cost_groups
from provender.models.analysis.results import COST_TO_SERVE
from provender.models.common.drivers import Driver, Drivers, place_at_arrival
from provender.models.common.weighting import weigh_rows
from provender.models.registry import get_model

__all__ = ["COST_TO_SERVE", "cost_to_serve"]

KEY = ("scenario", "period", "site", "product")
# A cost rests on the first of these that anything leaves. So the cost of goods that are wasted, or turned
# into others, stays with the same site's output.
WIDER = (KEY, ("site", "product"), ("scenario", "period", "site"), ("site",))
MAX_LEGS = 100  # and two a period; goods may go round in circles
MIN_DELIVERY = 1e-12  # a customer that gets nothing still bears what arises there


def cost_to_serve(study: Study, plan: Plan) -> pd.DataFrame:
    """What reaches no customer, such as an idle site's cost, is shared by quantity delivered.

    Revenue and the risk premium are not costs, and are left out.
    """
    costs = plan["costs"][plan["costs"]["category"] != RISK_PREMIUM]
    lines = weigh_rows(study, costs, "amount").groupby(costs["category"], sort=False).sum()
    lines = lines[lines > 0]
    if plan["service"].empty or (lines.empty and not sum_delivered(plan["service"]).any()):
        return COST_TO_SERVE.frame(lines.reset_index(name="amount").assign(driver="no customer"))
    drivers = get_model(study.settings.model).cost_drivers(study, plan)
    paths = _Paths(study, plan, drivers)
    customers = paths.customers
    parts = []
    weighed = ProductUnits.of(study).weigh(customers)
    basis = next(each for name in ("delivered", "demand", "one") if (each := weighed[name]).sum() > 0)
    for category, amount in lines.items():
        driver = drivers.lines.get(category)
        shares = None if driver is None else paths.shares(driver)
        words = "quantity delivered" if driver is None or shares is None else driver.words
        shares = np.zeros(len(customers)) if shares is None else shares
        shares = shares + max(0.0, 1 - shares.sum()) * basis / basis.sum()
        rows = customers.assign(category=category, driver=words, amount=amount * shares / shares.sum())
        parts.append(rows[shares > 1e-9])
    parts.append(_served_free(study, customers, parts, costs["category"]))
    table = pd.concat(parts).drop(columns=["demand", "one"]).sort_index(kind="stable", ignore_index=True)
    per_unit = table["amount"] / table["delivered"].where(table["delivered"] > 0)
    return COST_TO_SERVE.frame(
        table.assign(per_unit=per_unit, cost_group=cost_groups(study, table["category"]))
    )


def _served_free(
    study: Study, customers: pd.DataFrame, parts: list[pd.DataFrame], categories: pd.Series
) -> pd.DataFrame:
    """A row of 0 for each customer whose deliveries cost nothing, since averages need their quantity."""
    free = customers["delivered"] > 0
    for rows in parts:
        free[rows.index[cost_groups(study, rows["category"]) != "shortage"]] = False
    groups = cost_groups(study, categories)
    fitting = [*categories[groups == "transport"], *categories[~groups.isin(["shortage", "revenue"])], "none"]
    return customers[free].assign(category=fitting[0], driver="no cost arises", amount=0.0)


class _Paths:
    """A graph of the plan's goods. Its nodes: the customers, nowhere, then the places that goods leave."""

    def __init__(self, study: Study, plan: Plan, drivers: Drivers) -> None:
        self.study = study
        self.by = ["site", "product"] if drivers.by_product else ["site"]
        flows = plan["flows"]
        stock = plan["inventory"]
        service = plan["service"] if drivers.deliveries is None else drivers.deliveries
        turned = drivers.conversions
        sums = {name: weigh_rows(study, service, name) for name in ("delivered", "demand")}
        customers = service[self.by].assign(**sums).groupby(self.by, dropna=False, as_index=False).sum()
        self.customers = customers.assign(one=1.0)
        self.nowhere = len(customers)

        # Each kind of edge: where goods leave, where they go, and how many of the wider places it leaves.
        edges = [
            (
                service.assign(quantity=service["delivered"] + MIN_DELIVERY),
                service.assign(customer=service["site"]),
                4,
            ),
            (flows.assign(site=flows["origin"]), place_at_arrival(flows), 4),
            (stock, stock.assign(period=stock["period"] + 1)[list(KEY)], 1),
        ]
        if len(turned):
            edges.append(
                (
                    turned,
                    place_at_arrival(turned.assign(destination=turned["site"], product=turned["into"])),
                    2,
                )
            )
        names = [each["product"].drop_duplicates() for tail, head, _ in edges for each in (tail, head)]
        self.axes = {
            "scenario": pd.Index(study["scenarios"]["scenario"]),
            "period": pd.Index(study.periods),
            "site": pd.Index(study["sites"]["site"]),
            "product": pd.Index(pd.concat(names).dropna().unique()),
        }
        units = ProductUnits.of(study)
        weights = [weigh_rows(study, units.weigh(tail), "quantity").to_numpy() for tail, _, _ in edges]
        tails = [self._codes(tail)[:widths] for tail, _, widths in edges]
        used = np.concatenate(
            [np.tile(each > 0, len(codes)) for each, codes in zip(weights, tails, strict=True)]
        )
        numbers, places = pd.factorize(np.concatenate([each.ravel() for each in tails])[used])
        self.places = pd.Index(places)
        self.size = self.nowhere + 1 + len(places)
        heads, quantities = (
            np.concatenate([np.tile(each, len(codes)) for each, codes in zip(side, tails, strict=True)])[used]
            for side in ([self._nodes(head) for _, head, _ in edges], weights)
        )
        split = quantities / np.bincount(numbers, quantities)[numbers]
        self.onward = csr_array((split, (heads, self.nowhere + 1 + numbers)), shape=(self.size, self.size))

    def _codes(self, rows: pd.DataFrame) -> NDArray[np.int64]:
        """A number for each row's place, and for each wider one. On an axis 0 is any value, and 1 is none."""
        codes = np.zeros((len(WIDER), len(rows)), dtype=np.int64)
        for name, axis in self.axes.items():
            at: Any = 1
            if name in rows:
                numbers, values = pd.factorize(rows[name])
                at = np.r_[axis.get_indexer(values), -1][numbers] + 2
            codes = codes * (len(axis) + 2) + np.array([[name in key] for key in WIDER]) * at
        return codes

    def _nodes(self, rows: pd.DataFrame) -> NDArray[np.intp]:
        nodes = np.full(len(rows), self.nowhere)
        for codes in self._codes(rows)[::-1]:
            found = self.places.get_indexer(codes)
            nodes = np.where(found < 0, nodes, self.nowhere + 1 + found)
        if "customer" in rows:
            named = rows.assign(site=rows["customer"]).reindex(columns=self.by).astype("str")
            own = named.merge(self.customers[self.by].reset_index(), how="left")["index"]
            nodes = np.where(own.isna(), nodes, own.fillna(0).to_numpy(int))
        return nodes

    def shares(self, driver: Driver) -> NDArray[np.float64] | None:
        """The part of a line that reaches each customer; None if it arises nowhere."""
        amounts = weigh_rows(self.study, driver.rows, driver.amounts).fillna(0.0).clip(lower=0).to_numpy()
        if not amounts.sum() > 0:
            return None
        moving = np.bincount(self._nodes(driver.rows), amounts / amounts.sum(), self.size)
        reached = np.zeros(self.nowhere)
        for _ in range(MAX_LEGS + 2 * len(self.study.periods)):
            reached += moving[: self.nowhere]
            moving = self.onward @ moving
            if moving.sum() < 1e-14:
                break
        return reached
