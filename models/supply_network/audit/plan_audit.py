"""The audit of a plan: the tables that it was made for, its own, every rule, its costs, and its KPIs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common import auditing
from provender.models.common.auditing import QUANTITY, Figures, compute_mean
from provender.models.supply_network.audit.actions import check_actions
from provender.models.supply_network.audit.costs import check_cost_lines, check_cost_terms
from provender.models.supply_network.audit.demands import has_backlog_cost
from provender.models.supply_network.audit.expansion import check_expansion
from provender.models.supply_network.audit.foresight import check_no_foresight
from provender.models.supply_network.audit.keys import COUNTED_FROM_ONE, MAY_BE_BLANK, RESULT_KEYS
from provender.models.supply_network.audit.ledger import Ledger
from provender.models.supply_network.audit.marginal_values import check_marginal_values
from provender.models.supply_network.audit.order_service import check_order_service
from provender.models.supply_network.audit.rules.registry import RULES
from provender.models.supply_network.audit.stock_balance import check_stock_balance
from provender.models.supply_network.declarations.outputs import ACTIVITIES

# Costs come last, since they are compared with what the rules have charged.
CHECKS = (
    *RULES,
    check_no_foresight,
    check_marginal_values,
    check_actions,
    check_order_service,
    check_stock_balance,
    check_cost_lines,
    check_cost_terms,
)


def audit(study: Study, plan: Plan) -> Iterator[str]:
    yield from check_expansion(study)
    yield from check_plan(study, plan)


def check_plan(study: Study, plan: Plan) -> Iterator[str]:
    """The plan against the study's tables as they stand, however those were derived."""
    ledger = Ledger(study, plan)
    if unreadable := list(_check_readable(ledger)):
        yield from unreadable
        return
    for check in CHECKS:
        yield from check(ledger)
    yield from auditing.kpis(study, plan, _compute_kpis(study, plan))


def _check_readable(ledger: Ledger) -> Iterator[str]:
    """Findings after which no rule can be checked: unknown names, and rows that say a thing twice."""
    for table, key in RESULT_KEYS.items():
        rows = ledger[table]
        stated = ledger.plan[table]
        for column in key:
            is_unknown = rows[column].to_numpy() < (1 if column in COUNTED_FROM_ONE else 0)
            if {column, f"{table}.{column}"} & MAY_BE_BLANK:
                is_unknown &= stated[column].notna().to_numpy()
            if is_unknown.any():
                name = stated[column][is_unknown].iloc[0]
                yield f"{table} has the {column} {name}, which the study does not"
        if rows.duplicated([*key, "activity"] if table == "operations" else key).any():
            yield f"{table} has a row twice"
        amounts = [name for name in ("quantity", "runs") if name in rows]
        if not (rows[amounts].to_numpy(float) >= 0).all():
            yield f"{table} holds a quantity that is negative or not a number"
    if not ledger["operations"]["activity"].isin(ACTIVITIES).all():
        yield "operations has an unknown activity"


def _weigh_rows(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """In a total, a product with a unit counts by its weight, and any other as 1."""
    weights = study["products"].dropna(subset="unit").set_index("product")["weight"]
    counts_as = auditing.look_up(rows["product"], weights).fillna(1.0)
    amounts = ("quantity", "demand", "delivered", "shortage", "late", "optional_delivered")
    return rows.assign(**{name: rows[name] * counts_as for name in amounts if name in rows})


def _compute_kpis(study: Study, plan: Plan) -> Figures:
    service = _weigh_rows(study, plan["service"])
    operations = _weigh_rows(study, plan["operations"])
    quantities = {name: compute_mean(study, service, name) for name in ("delivered", "shortage")}
    if "optional_delivered" in service:
        quantities["delivered"] += compute_mean(study, service, "optional_delivered")
    if has_backlog_cost(study):
        quantities["late"] = compute_mean(study, service, "late")
    for activity in ("expired", "dumped"):
        quantities[activity] = compute_mean(study, operations[operations["activity"] == activity])
    if len(study["reserves"]):
        quantities["reserve"] = _weigh_rows(study, plan["reserves"])["quantity"].sum()
    emitted = np.sum(
        [compute_mean(study, plan[name], "co2_kg") for name in ("flows", "operations", "production")]
    )
    return {
        "share": {"fill_rate": auditing.fill_rate(study, service)},
        QUANTITY: quantities,
        "kg": {"co2_kg": emitted} if emitted else {},
    }
