"""A plan that breaks a rule must fail the audit, and for that rule."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

import provender
from provender.tasks import audit
from tests.models.multilevel_processing.cases import one_depot


@cache
def solved(policy="per_scenario"):
    product = {"shelf_life": 8, "order_cost": 30, "decay_rate": 0.05, "holding_cost": 0.1, "spoilage_cost": 1}
    tables = {"scenarios": [{"scenario": name, "probability": 0.5} for name in "ab"]}
    study = one_depot([10, 10, 10, 10], product, {"capacity": 12}, tables=tables, options={"policy": policy})
    return study, provender.solve(study)


def findings(study, plan, **tables):
    return "\n".join(audit.findings(study, replace(plan, tables={**plan.tables, **tables})))


@pytest.mark.parametrize(
    ("table", "column", "change", "message"),
    [
        ("policies", "order_up_to", lambda old: old + 0.01, "(s, S) rule"),
        ("policies", "reorder_point", lambda old: old * 0 + 15, "(s, S) rule"),
        ("policies", "reorder_point", lambda old: old * 0 - 1, "(s, S) rule"),
        ("policies", "reorder_point", lambda old: old + 99, "S >= s + 1"),
        ("policies", "site", lambda old: "P", "one rule for each"),
        ("flows", "quantity", lambda old: old * 1.01, "stock balance"),
        ("flows", "origin", lambda old: "C", "no lane"),
        ("flows", "age", lambda old: old + 8, "shelf life"),
        ("flows", "arrival_period", lambda old: old + 1, "lead time"),
        ("flows", "cost", lambda old: old + 1, "a flow's cost"),
        ("flows", "period", lambda old: old + 1, "the period 5, which the study does not allow"),
        ("inventory", "quantity", lambda old: old + 9, "storage"),
        ("inventory", "site", lambda old: "P", "no space"),
        ("operations", "quantity", lambda old: old * 2, "decay and expiry"),
        ("operations", "activity", lambda old: old.replace("decayed", "discarded"), "discarded stock"),
        ("service", "demand", lambda old: old - 1, "demand ("),
        ("service", "delivered", lambda old: old - 1, "what is delivered is sent"),
        ("service", "backlog", lambda old: old + 1, "allows none"),
        ("costs", "amount", lambda old: old * 1.001, "cost line"),
        ("design", "capacity", lambda old: old + 1, "does not offer"),
    ],
)
def test_a_tampered_plan_fails(table, column, change, message):
    study, plan = solved()
    assert message in findings(
        study, plan, **{table: plan[table].assign(**{column: change(plan[table][column])})}
    )


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        ("supply", {"capacity": 5}, "plant capacity"),
        ("supply", {"lead_time": 1}, "lead time"),
        ("sites", {"status": "closed"}, "is closed"),
        ("sites", {"option": "other"}, "pinned"),
        ("products", {"order_cost": 31}, "ordering"),
        ("products", {"decay_rate": 0.06}, "stock balance"),
    ],
)
def test_a_plan_for_other_inputs_fails(table, changes, message):
    study, plan = solved()
    assert message in findings(study.with_tables(**{table: study[table].assign(**changes)}), plan)


def test_an_outage_must_be_honoured():
    study, plan = solved()
    outages = pd.DataFrame([{"scenario": "a", "site": "D", "period": 2, "loss": 0.5}])
    assert "throughput (a, 2, D, meat)" in findings(study.with_tables(outages=outages), plan)


def test_a_shared_rule_is_one_rule_and_is_cut_only_for_lack_of_supply():
    study, plan = solved("shared")
    rules = plan["policies"]
    assert findings(study, plan) == ""
    assert "differs" in findings(
        study, plan, policies=rules.assign(order_up_to=rules["order_up_to"] + [0, 1])
    )
    assert "(s, S) rule" in findings(study, plan, policies=rules.assign(order_up_to=rules["order_up_to"] + 1))
