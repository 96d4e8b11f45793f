"""A plan beside its inputs, with the means to check a rule and to charge its cost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Final, Literal

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.trial import trial
from provender.models.common.auditing import ABSOLUTE_TOLERANCE, MAX_FINDINGS, RELATIVE_TOLERANCE
from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    COST_KEY,
    DEMAND_NUMBER,
    LANE_PRODUCT,
    NONE,
    RESULT_KEYS,
    SITE_PRODUCT,
    SITE_PRODUCT_PERIOD,
)
from provender.models.supply_network.audit.scenarios import ScenarioInputs
from provender.models.supply_network.declarations.options import NetworkOptions

Relation = Literal["exactly", "at most", "at least"]
EXACTLY: Final = "exactly"
AT_MOST: Final = "at most"
AT_LEAST: Final = "at least"


def find_violations(value: Array, relation: Relation, target: Array) -> Array:
    """Where the relation fails beyond a solver's tolerance. A blank or infinity equals only its like."""
    holds = np.isclose(value, target, rtol=RELATIVE_TOLERANCE, atol=ABSOLUTE_TOLERANCE, equal_nan=True)
    if relation == AT_MOST:
        holds |= value < target
    elif relation == AT_LEAST:
        holds |= value > target
    return np.asarray(~holds)


class Ledger(ScenarioInputs):
    """What each check is given. In all its rows, a site, product and so on is a number, and a blank is NONE.

    The plan:    `ledger["inventory"]` or any other table of RESULT_KEYS, `flows`, `sales`, `sold`,
                 `select_operations`, and `is_open`, by site. The plan leaves out rows whose quantity is zero.
    The inputs:  `resolve` a table, then `join` its columns to the plan's rows. `read_sites`, `lanes`,
                 `supply`, `storage`, `demand`, `find_loss` and `options` are ready made.
    Sums:        `sum_for`, `sum_by` and `sum_by_demand`.
    Findings:    `require`, `require_totals`, `require_multiples` and `forbid`. Use `yield from`, or nothing
                 is checked.
    Costs:       `charge`, `charge_once` and `check_and_charge`. The category is the one that the rule
                 gives `add_cost`. costs.py then compares the plan's cost lines with what was charged.
    """

    def __init__(self, study: Study, plan: Plan) -> None:
        super().__init__(study)
        self.plan = plan
        self.options = NetworkOptions.of(study)
        self.tables = {name: self.encode_columns(plan[name], key) for name, key in RESULT_KEYS.items()}
        self.floors_are_hard = not trial(study).floors_give_way
        self.design_charges: dict[tuple[str, int], float] = defaultdict(float)
        self.charges: dict[str, list[Rows]] = defaultdict(list)
        self.sizes = self.resolve("capacities", "site", "option")
        every_site = np.arange(len(self.sites))
        self.has_sizes = np.isin(every_site, self.sizes["site"])
        is_in_design = np.isin(every_site, self["design"]["site"])
        self.is_open = ~self.is_pinned_closed & (is_in_design | ~self.has_sizes)

    def __getitem__(self, table: str) -> Rows:
        return self.tables[table]

    # Findings

    def require(self, rule: str, rows: Rows, found: Any, relation: Relation, wanted: Any) -> Iterator[str]:
        """A finding for each row in which `found` is not EXACTLY, AT_MOST or AT_LEAST `wanted`.

        `found` names a column or gives a figure for each row. `wanted` gives one for each row, or for all.
        The finding reads "supply (site Farm, period 2): found 12.0000, should be at most 10.0000".
        """
        value = read_floats(rows[found]) if isinstance(found, str) else np.asarray(found, dtype=float)
        target = np.broadcast_to(np.asarray(wanted, dtype=float), value.shape)
        is_wrong = find_violations(value, relation, target)
        for place, at in zip(self.forbid(rule, rows, is_wrong), np.flatnonzero(is_wrong), strict=False):
            yield f"{place}: found {value[at]:,.4f}, should be {relation} {target[at]:,.4f}"

    def require_totals(
        self, rule: str, by: Sequence[str], found: pd.Series, relation: Relation, wanted: pd.Series
    ) -> Iterator[str]:
        """The same for two results of `sum_by`. A cell that one of them lacks is zero there."""
        found, wanted = found.align(wanted, fill_value=0.0)
        value = found.to_numpy()
        target = wanted.to_numpy()
        for at in np.flatnonzero(find_violations(value, relation, target))[:MAX_FINDINGS]:
            place = self.describe_cell(self.split_key(found.index[at], by))
            yield f"{rule} ({place}): found {value[at]:,.4f}, should be {relation} {target[at]:,.4f}"

    def require_multiples(self, rule: str, rows: Rows, found: Any, multiple: Any) -> Iterator[str]:
        """A finding for each row that has a `multiple`, where `found` is not a whole number of it."""
        value = np.asarray(found, dtype=float)
        step = np.asarray(multiple, dtype=float)
        nearest = np.where(np.isnan(step), value, np.round(value / step) * step)
        yield from self.require(f"{rule}, in whole multiples", rows, value, EXACTLY, nearest)

    def forbid(self, problem: str, rows: Rows, is_wrong: Any) -> Iterator[str]:
        """A finding for each row that is marked."""
        if not np.any(is_wrong):
            return
        key = [name for name in self.names if name in rows and rows[name].dtype.kind == "i"]
        for cell in rows.loc[np.asarray(is_wrong), key].head(MAX_FINDINGS).to_dict("records"):
            place = self.describe_cell({str(name): number for name, number in cell.items()})
            yield f"{problem} ({place})"

    # Costs

    def charge(self, category: str, rows: Rows, amounts: Any) -> None:
        """Add an amount for each row to a cost line, as paid in that row's scenario. Earnings are negative.

        The rows' columns of COST_KEY say when and where it arises, which must be as the formulation has it.
        """
        amounts = np.asarray(amounts, float)
        if amounts.any():
            key = {name: rows[name].to_numpy(int) for name in COST_KEY if name in rows}
            self.charges[category].append(pd.DataFrame({**key, "amount": amounts}))

    def charge_once(self, category: str, amounts: Any, period: int = 1) -> None:
        """Add to a cost line that is decided before the scenario is known, and paid in this period."""
        self.design_charges[category, period] += float(np.sum(amounts))

    def check_and_charge(self, category: str, rows: Rows, cost: Any, co2_kg: Any = 0.0) -> Iterator[str]:
        """Charge for rows that state their own `cost` and `co2_kg`, and compare those. A blank is zero."""
        self.charge(category, rows, cost)
        self.charge("carbon", rows, np.broadcast_to(self.options.carbon_price * co2_kg, len(rows)))
        yield from self.require(f"the cost of {category}", rows, read_floats(rows["cost"], 0), EXACTLY, cost)
        stated_co2 = read_floats(rows["co2_kg"], 0)
        yield from self.require(f"the CO2 of {category}", rows, stated_co2, EXACTLY, co2_kg)

    # The inputs

    @cached_property
    def supply(self) -> Rows:
        return self.resolve("supply", *SITE_PRODUCT_PERIOD)

    @cached_property
    def storage(self) -> Rows:
        """By site, product and period, the row that lets an open site hold goods."""
        rows = self.keep_open_sites(self.resolve("storage", *SITE_PRODUCT_PERIOD))
        return rows[~self.is_resource[rows["product"]]]

    # The plan

    def select_operations(self, *activities: str) -> Rows:
        """The rows of `operations` for these ACTIVITIES, such as "supplied"."""
        rows = self["operations"]
        return rows[rows["activity"].isin(activities)]

    def keep_open_sites(self, rows: Rows) -> Rows:
        return rows[self.is_open[rows["site"]]]

    def read_design(self, column: str) -> Array:
        """By site, the capacity or storage that the design gives it."""
        values = np.full(len(self.sites), np.inf)
        values[self["design"]["site"]] = read_floats(self["design"][column], np.inf)
        return values

    @cached_property
    def flows(self) -> Rows:
        """The flows, with their `lane`, its terms, their `weight`, and their origin as `site`."""
        rows = self["flows"].assign(site=self["flows"]["origin"])
        terms = self.lane_products.rename(columns={"co2_kg": "unit_co2"})
        rows = self.join(
            rows, terms, LANE_PRODUCT, lane=NONE, lead_time=0, unit_cost=0, unit_co2=0, multiple=np.nan
        )
        rows = rows.astype({"lane": int, "lead_time": int})
        return rows.assign(weight=self.weigh(rows))

    @cached_property
    def sales(self) -> Rows:
        """The sales, with the number of their demand. One with no `due_period` is on time."""
        rows = self["sales"]
        due = rows["due_period"].where(rows["due_period"] != NONE, rows["period"])
        return rows.assign(due_period=due, **{DEMAND_NUMBER: self.number_demands(rows.assign(period=due))})

    @cached_property
    def sold(self) -> Array:
        """By row of `demand`, what is sold to it, on time or late."""
        return self.sum_by_demand(self.sales)

    def sum_by_demand(self, sales: Rows) -> Array:
        """By row of `demand`, the total of these rows of `sales`."""
        number = sales[DEMAND_NUMBER].to_numpy()
        row = sales["scenario"].to_numpy() * len(self.demands) + number
        has_demand = number != NONE
        return np.bincount(row[has_demand], read_floats(sales["quantity"])[has_demand], len(self.demand))

    @cached_property
    def opening_stock(self) -> Rows:
        """What comes to hand: at an open site, within the horizon, and within its shelf life."""
        rows = self.study["opening_stock"]
        rows = rows.assign(names_product=rows["product"].isin(self.names["product"]))
        rows = self.keep_open_sites(self.expand(rows, *SITE_PRODUCT))
        rows = rows.astype({"period": int, "age": int})
        rows = rows[(rows["period"] <= self.last_period) & (rows["age"] < self.shelf_life[rows["product"]])]
        return rows[rows["names_product"] | ~self.is_resource[rows["product"]]]

    def find_oldest_age(self, rows: Rows) -> Array:
        """Each row's age or, where the plan gives none, the most that it could be by then."""
        opening = self.opening_stock[self.opening_stock["quantity"] > 0]
        age_in_period_1 = read_floats(opening["age"] - opening["period"] + 1)
        oldest_in_period_1 = np.zeros(len(self.products))
        np.maximum.at(oldest_in_period_1, opening["product"].to_numpy(int), age_in_period_1)
        oldest = oldest_in_period_1[rows["product"].to_numpy(int)] + rows["period"].to_numpy(int) - 1
        return np.asarray(np.where(rows["age"] == NONE, oldest, rows["age"]))
