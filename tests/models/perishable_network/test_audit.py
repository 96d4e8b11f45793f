"""A plan that was tampered with, or made under looser rules, fails the audit."""

from dataclasses import replace

import pytest

from provender.models.perishable_network import MODEL
from tests.models.perishable_network.cases import chain, outage, sizes, solve


@pytest.fixture(scope="module")
def solved():
    study = chain(
        3,
        depot={"backup_cost": 3, "fortification_cost": 4, "expansion_cost": 1},
        customer={"storage_capacity": 20, "holding_cost": 0.1},
        prices=(10, 9),
        options={"strategies": ["backup", "fortification", "expansion"]},
        capacities=sizes(P=1000, D=60),
        supply=[{"site": "P", "capacity": 50, "unit_cost": 1}],
        demand=[{"site": "C", "quantity": 100}, {"site": "C", "period": 1, "quantity": 10}],
        outages=outage("D", 2, loss=0.5),
    )
    return study, solve(study)


def findings(study, plan):
    return "\n".join(MODEL.audit(study, plan))


@pytest.mark.parametrize(
    ("table", "change", "finding"),
    [
        ("flows", lambda rows: rows.assign(quantity=rows["quantity"] + 1), "stock balance"),
        ("flows", lambda rows: rows.assign(cost=1.0), "the cost of a flow"),
        ("flows", lambda rows: rows.assign(origin="P"), "without a lane"),
        ("flows", lambda rows: rows.assign(age=2), "does not allow"),
        ("inventory", lambda rows: rows.assign(age=1), "expired stock"),
        ("operations", lambda rows: rows[rows["activity"] != "protected"], "saved by protection"),
        ("assignments", lambda rows: rows[:0], "not assigned to it"),
        ("design", lambda rows: rows.assign(capacity=5000.0), "a size's capacity"),
        ("design", lambda rows: rows[rows["site"] != "P"], "P must be open"),
        ("service", lambda rows: rows.assign(delivered=rows["demand"]), "service.delivered"),
        ("costs", lambda rows: rows[rows["category"] != "backup"], "cost line (s, backup)"),
    ],
)
def test_a_tampered_plan_fails(solved, table, change, finding):
    study, plan = solved
    assert finding in findings(study, replace(plan, tables={**plan.tables, table: change(plan[table])}))


@pytest.mark.parametrize(
    ("option", "value", "finding"),
    [
        ("strategies", ["fortification", "expansion"], "backup supply"),
        ("strategies", ["backup", "expansion"], "protected capacity"),
        ("expansion_limit", 0.1, "added capacity"),
        ("resilience_budget", 5, "spending on resilience"),
        ("min_fill", 1, "the fill floor"),
        ("sources", 2, "depots assigned"),
    ],
)
def test_a_plan_fails_under_stricter_options(solved, option, value, finding):
    study, plan = solved
    assert finding in findings(study.with_settings({f"options.{option}": value}), plan)


@pytest.mark.parametrize(
    ("table", "column", "value", "finding"),
    [
        ("supply", "capacity", 20, "production ("),
        ("sites", "storage_capacity", 5, "throughput or storage"),
        ("sites", "option", "other", "pinned"),
        ("outages", "loss", 0.0, "saved from the loss"),
        ("demand", "quantity", 5, "sales ("),
        ("prices", "price", 3, "revenue"),
    ],
)
def test_a_plan_fails_under_other_data(solved, table, column, value, finding):
    study, plan = solved
    assert finding in findings(study.with_tables(**{table: study[table].assign(**{column: value})}), plan)
