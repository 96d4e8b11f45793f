from dataclasses import replace

import pytest

import provender
from provender.models.livestock_bilevel import MODEL
from tests.models.livestock_bilevel.cases import changed, study


@pytest.fixture(scope="module")
def plan():
    return provender.solve(study(compare=True))


@pytest.fixture(scope="module")
def case():
    return study()


def findings(case, plan):
    return "\n".join(MODEL.audit(case, plan))


@pytest.mark.parametrize(
    ("table", "column", "factor", "finding"),
    [
        ("design", "capacity", 2, "a size's capacity"),
        ("design", "fixed_cost", 0.5, "a size's fixed_cost"),
        ("flocks", "birds_placed", 1.2, "a farm's capacity"),
        ("flocks", "birds_placed", 0.99, "a farm sends what it rears"),
        ("flocks", "flocks_per_year", 1.04, "flocks_per_year"),
        ("flocks", "chicks_bought", 0.98, "chicks_bought"),
        ("flocks", "slaughter_age", 2, "not allowed"),
        ("flows", "quantity", 1.1, "a slaughterhouse's capacity"),
        ("flows", "cost", 0.9, "a flow's cost"),
        ("operations", "quantity", 1.01, "product made"),
        ("service", "delivered", 1.01, "delivered"),
        ("service", "demand", 0.9, "demand"),
        ("method_comparison", "profit", 1.5, "more than the bound"),
    ],
)
def test_a_tampered_column_is_found(case, plan, table, column, factor, finding):
    rows = plan[table].assign(**{column: plan[table][column] * factor})
    assert finding in findings(case, replace(plan, tables={**plan.tables, table: rows}))


def test_every_cost_line_is_recomputed(case, plan):
    assert not findings(case, plan)
    for category in plan["costs"]["category"]:
        costs = plan["costs"].assign(
            amount=plan["costs"]["amount"] + 10 * (plan["costs"]["category"] == category)
        )
        assert category in findings(case, replace(plan, tables={**plan.tables, "costs": costs}))


@pytest.mark.parametrize(("table", "finding"), [("assignments", "not entered"), ("design", "but not both")])
def test_a_missing_row_is_found(case, plan, table, finding):
    assert finding in findings(case, replace(plan, tables={**plan.tables, table: plan[table][1:]}))


@pytest.mark.parametrize(
    ("rows", "options", "finding"),
    [
        (None, {"budget": 1_000_000}, "the budget"),
        (None, {"min_fill": 1}, "min_fill"),
        (None, {"min_region_fill": 1}, "min_region_fill"),
        (changed("sites", {"site": "south farm"}, status="open"), {}, "must be open"),
        (changed("sites", {"site": "north farm"}, option="small"), {}, "pinned"),
        (changed("sites", {"site": "north house"}, region="south"), {}, "leave their region"),
        (changed("sites", {"site": "north farm"}, road_loss=0.1), {}, "live weight becomes product"),
        (changed("products", {}, shrinkage=0.05), {}, "delivered (base, city, cut)"),
    ],
)
def test_a_plan_fails_under_rules_that_it_was_not_made_for(plan, rows, options, finding):
    assert finding in findings(study(rows, **options), plan)
