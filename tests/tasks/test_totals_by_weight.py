"""One business, counted once in cases and once in kilograms, has the same totals everywhere."""

from dataclasses import replace

import pandas as pd
import pytest
from openpyxl import load_workbook

import provender
from provender.core.sections import Brief
from provender.models.common.previous import Earlier
from provender.tasks.audit import audit
from provender.tasks.report import standard_sections, write_excel
from provender.tasks.report.first_screen import first_screen
from provender.tasks.report.network import network_view
from provender.tasks.runs.catalogue import result_tables
from tests.support import make_study

WEIGHT = 6


def make(size, is_optional=False):
    """`size` is the kilograms in a unit of yoghurt. Cheddar is bulky, but has no unit."""
    yoghurt = {"product": "yoghurt"}
    cheddar = {"product": "cheddar"}
    shop = {"site": "Shop", "optional": is_optional}
    tables = {
        "sites": [{"site": "Dairy"}, {"site": "Shop"}],
        "capacities": [{"site": "Dairy", "fixed_cost": 50}],
        "products": [
            yoghurt | {"unit": None if size == 1 else "case", "weight": size, "description": "Pots"},
            cheddar | {"weight": 2},
        ],
        "supply": [
            yoghurt | {"site": "Dairy", "capacity": 60 / size, "unit_cost": size},
            cheddar | {"site": "Dairy", "minimum": 110, "unit_cost": 1},
        ],
        "lanes": [{"origin": "Dairy", "destination": "Shop", "unit_cost": 0}],
        "demand": [
            shop | yoghurt | {"quantity": 90 / size, "price": 2 * size},
            shop | cheddar | {"quantity": 100, "price": 3},
        ],
    }
    return make_study("supply_network", tables, periods=2, units={"quantity": "kg"}, solver={"workers": 1})


@pytest.fixture(scope="module")
def cases():
    return (study := make(WEIGHT)), provender.solve(study)


@pytest.fixture(scope="module")
def kilograms():
    return (study := make(1)), provender.solve(study)


def test_kpis_and_shared_costs(cases, kilograms):
    wanted = {"fill_rate": 320 / 380, "delivered": 320, "shortage": 60, "expired": 0, "dumped": 20}
    assert cases[1].kpis == pytest.approx(wanted)
    assert kilograms[1].kpis == pytest.approx(wanted)
    shares = [plan["cost_to_serve"]["amount"].tolist() for _, plan in (cases, kilograms)]
    assert shares[0] == pytest.approx(shares[1])


def test_the_audit_refuses_a_total_of_cases_and_kilograms(cases):
    study, plan = cases
    kpis = plan["kpis"].assign(value=lambda rows: rows["value"].mask(rows["name"] == "delivered", 220))
    with pytest.raises(provender.AuditError, match="delivered"):
        audit(study, replace(plan, tables={**plan.tables, "kpis": kpis}))


def test_the_report(cases, kilograms):
    screen = first_screen(*cases, {}, Brief(), [])
    assert "Deliver 200 kg of cheddar and 20 cases of yoghurt." in screen["What to do"]
    assert screen["What stays short"][0].startswith("10 cases of yoghurt (60 kg), or 15.8% of demand")
    assert network_view(*cases) == network_view(*kilograms)
    for make_section in (standard_sections.service, standard_sections.serving):
        ours, theirs = (make_section(*each) for each in (cases, kilograms))
        assert ours.text == theirs.text
        pd.testing.assert_frame_equal(ours.table, theirs.table)
    row = standard_sections.products(*cases).table.iloc[1].tolist()
    assert row == ["yoghurt", "Pots", "case", 30, 20, 10, "66.7%"]


def test_the_workbook_says_each_row_s_unit(cases, tmp_path):
    study, plan = cases
    write_excel(plan.tables, result_tables(), tmp_path / "plan.xlsx", study.settings)
    book = load_workbook(tmp_path / "plan.xlsx")
    assert {row[3:6] for row in book["service"].values} >= {("yoghurt", "case", 15), ("cheddar", "kg", 100)}
    assert ("yoghurt", "Pots", None, "case", 6, 6) in book["products"].values
    assert ("cheddar", None, None, "kg", 2, 1) in book["products"].values
    units = {row[:2]: row[2] for row in book["guide"].values}
    assert (units["flows", "quantity"], units["loads", "used"]) == ("product's unit", "kg")


def test_an_earlier_plan_is_recounted(cases, kilograms):
    recounted = Earlier("run", *kilograms).with_quantities_in(cases[0]).plan
    assert recounted["flows"]["quantity"].tolist() == pytest.approx(cases[1]["flows"]["quantity"].tolist())


def test_a_plan_that_serves_only_optional_demand_delivers_something():
    plan = provender.solve(make(WEIGHT, is_optional=True))
    assert plan.kpis["delivered"] == pytest.approx(320)
    assert not any("delivers nothing" in issue.problem for issue in plan.issues)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analyse", "table"), [(provender.evaluate, "evaluations"), (provender.stress, "stress_tests")]
)
def test_analyses(cases, kilograms, analyse, table):
    ours, theirs = (analyse(*each).tables[table] for each in (cases, kilograms))
    assert len(ours)
    pd.testing.assert_frame_equal(ours, theirs)
