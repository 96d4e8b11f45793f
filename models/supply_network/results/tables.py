"""A plan's result tables, gathered from the rows that each rule gives."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import Table
from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import SAFETY_STOCK, sum_delivered
from provender.core.study import Study
from provender.models.common.tabulating import fill_rate, kpi_table, scenario_table
from provender.models.common.weighting import compute_expected
from provender.models.solvers.control import Control
from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.declarations.options import sense_of
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.solution import CohortShares, ResultRows, Solution
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.demand_reading import list_order_lines
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.results.costs import tabulate_cost_lines, tabulate_cost_terms

BOUND_NOISE = 1e-9  # of a plan's turnover, since large lines may nearly cancel


def tabulate_plan(
    study: Study,
    formulation: Formulation,
    scenarios: Scenarios,
    values: Array,
    method: str,
    ages: CohortShares | None = None,
) -> Plan:
    """The plan, with no bound yet. `scenarios` are the study's own, or stand in for them."""
    listed = pd.DataFrame({"scenario": scenarios.names, "probability": scenarios.probability})
    study = study.with_tables(scenarios=listed)
    values = formulation.with_dependent_values(values, scenarios)
    solution = Solution(study, formulation, scenarios, values, ages)
    parts: dict[str, list[ResultRows]] = defaultdict(list)
    for rule in formulation.rules:
        for rows in rule.tabulate(solution):
            parts[rows.table.name].append(rows)
    parts[outputs.COST_TERMS.name] = [tabulate_cost_terms(solution)]
    tables = {
        name: name_rows(formulation.network, scenarios, rows[0].table, _join_parts(rows))
        for name, rows in parts.items()
    }

    sense = sense_of(study)
    tables["costs"] = tabulate_cost_lines(solution)
    tables.setdefault(SAFETY_STOCK.name, SAFETY_STOCK.frame())
    tables["marginal_values"] = outputs.MARGINAL_VALUES.frame()
    tables["scenarios"] = scenario_table(study, tables["costs"], sense)
    tables["kpis"] = _tabulate_kpis(study, tables)
    cost = compute_expected(study, tables["costs"], "amount")
    return Plan(method, "feasible", sense, cost if sense == "min" else 0.0 - cost, None, tables)


def attach_bound(plan: Plan, least_cost: float | None, control: Control) -> Plan:
    """The plan with its bound, and the status that follows."""
    if least_cost is None:
        return plan
    sign = 1 if plan.sense == "min" else -1
    bound = float(sign * min(least_cost, sign * plan.objective)) + 0.0
    turnover = float(plan["costs"]["amount"].abs().sum()) / len(plan["scenarios"])
    return plan.proven(bound, control.gap, noise=BOUND_NOISE * (1 + turnover))


def name_rows(network: Network, scenarios: Scenarios, table: Table, columns: dict[str, Any]) -> pd.DataFrame:
    """Rows of a result table, with names for numbers and with periods counted from 1."""
    named = dict(columns)
    for name, values in columns.items():
        if name in network.axes:
            named[name] = network.axes[name].labels(values)
        elif name == "scenario":
            named[name] = pd.array(scenarios.names, dtype="str").take(values, allow_fill=True)
        elif name.endswith("period"):
            named[name] = pd.arrays.IntegerArray(values.astype(np.int64) + 1, values < 0)
        elif name in ("age", "limit_row", "line"):
            named[name] = pd.arrays.IntegerArray(values.astype(np.int64), values < 0)
    return table.frame(pd.DataFrame(named, copy=False))


def _join_parts(parts: list[ResultRows]) -> dict[str, Any]:
    if len(parts) == 1:
        return parts[0].columns
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    if parts[0].table is not outputs.OPERATIONS:
        return columns
    activity = pd.Index(list(outputs.ACTIVITIES)).get_indexer(columns["activity"])
    order = np.lexsort((activity, columns["site"], columns["period"], columns["scenario"]))
    return {name: values[order] for name, values in columns.items()}


def _tabulate_kpis(study: Study, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    units = ProductUnits.of(study)
    service = units.weigh(tables["service"])
    operations = units.weigh(tables["operations"])
    kpis: dict[str, tuple[float | None, str]] = {
        "fill_rate": (fill_rate(study, tables["service"]), "share"),
        "delivered": (compute_expected(study, service, sum_delivered(service)), "{quantity}"),
        "shortage": (compute_expected(study, service, "shortage"), "{quantity}"),
    }
    terms = (study["demand"], list_order_lines(study).dropna(subset="period"))
    if any("backlog_cost" in rows and rows["backlog_cost"].notna().any() for rows in terms):
        kpis["late"] = (compute_expected(study, service, "late"), "{quantity}")
    for activity in ("expired", "dumped"):
        kpis[activity] = (
            compute_expected(study, operations[operations["activity"] == activity]),
            "{quantity}",
        )
    if len(study["reserves"]):
        kpis["reserve"] = (float(units.weigh(tables["reserves"])["quantity"].sum()), "{quantity}")
    emitted = sum(
        compute_expected(study, tables[name], "co2_kg") for name in ("flows", "operations", "production")
    )
    if emitted:
        kpis["co2_kg"] = (emitted, "kg")
    return kpi_table(study, kpis)
