"""Ordinary exports that were once misread, or refused with the wrong advice."""

from pathlib import Path

import pytest
from openpyxl import load_workbook

import provender
from provender.tasks.report.study_workbook import write_workbook
from tests.tasks.reading import errors, findings, write

FAULTS = Path(__file__).parent / "faults-2"


@pytest.mark.parametrize(
    ("name", "objective", "warning"),
    [
        (
            "half-converted-dates",
            550,
            "row 2, column best_before, value '2027-11-01': its day and month may be",
        ),
        ("offset-not-iso", 23331, "no row gives demand for period 1"),
        ("never-expires", 0, None),
        ("blank-date-stand-in", 0, "value '01.01.1753': this stands for \"no date\""),
        ("best-before-month", 0, None),
        ("week-numbers-as-periods", 165, "may be weeks of the year"),
        ("amended-order", 242, "row 3, column order, value 'A': row 2 is the same order line"),
        ("weight-without-unit", 1500, "column weight, value '10': this weight probably means cases"),
        ("shelf-life-days-in-source", 30, "row 2, column life, value '12': this is 1.71 periods"),
        ("std-dev-unread", 2800, "nothing reads std_dev"),
    ],
)
def test_solved(name, objective, warning):
    study = provender.load_study(FAULTS / name)
    assert provender.solve(study).objective == pytest.approx(objective)
    assert warning in str(study.issues[0]) if warning else not study.issues


@pytest.mark.parametrize(
    ("name", "cells", "advice"),
    [
        ("order-sum-row", [(6, "500")], "without totals"),
        ("stock-subtotal-rows", [(4, "3000"), (7, "2500")], "without totals"),
        ("order-continuation-rows", [(3, "")], "Give every line its order, site and date"),
        ("recipe-line-twice", [(2, "bake"), (3, "bake")], "add them up"),
        ("three-misspelt-sites", [(3, "Caef"), (2, "Shpo"), (3, "one"), (2, "Fram")], "Did you mean 'Cafe'"),
        ("stock-product-typo", [(2, "mlik")], "Did you mean 'milk'"),
        ("unknown-unit", [(3, "CS")], "units"),
    ],
)
def test_refused(name, cells, advice):
    found = errors(FAULTS / name)
    assert [(issue.row, issue.value) for issue in found] == cells
    assert advice in found[0].mend


def test_a_workbook_describes_the_columns_of_dates(tmp_path):
    book = load_workbook(write_workbook(FAULTS / "dated-workbook-guide", tmp_path))
    assert all(cell.comment for cell in book["demand"][1])
    listed = {row[:2] for row in book["guide"].values}
    assert {("demand", "order"), ("demand", "date"), ("supply", "date")} <= listed
    assert {("opening_stock", "made_on"), ("opening_stock", "best_before")} <= listed


def test_with_a_unit_the_weight_makes_cases_of_kilograms():
    edits = [{"table": "products", "set": {"unit": "case"}}]
    study = provender.load_study(FAULTS / "weight-without-unit", settings={"edits": edits})
    plan = provender.solve(study)
    assert (plan.objective, plan.kpis["delivered"]) == pytest.approx((150, 1500))
    assert not study.issues


def test_a_unit_that_nothing_converts_is_named(tmp_path):
    assert "CS is not a known unit" in errors(FAULTS / "unknown-unit")[0].problem
    (error,) = errors(write(tmp_path, demand="site,quantity,unit\nShop,5,CS"))
    assert "CS is not a known unit" in error.problem


def test_a_forecast_with_dates_is_said_to_count_as_orders(tmp_path):
    study = provender.load_study(FAULTS / "forecast-dates-across")
    assert provender.solve(study).objective == pytest.approx(480)
    assert sum("looks like a forecast" in issue.problem for issue in study.issues) == 1
    for days, count in ((("12-28", "01-04", "01-11"), 1), (("12-28", "01-05", "01-11"), 0)):
        rows = "".join(f"\nShop,milk,{2026 + (day < '12')}-{day},5" for day in days)
        found = findings(write(tmp_path, demand=f"site,product,date,quantity{rows}"))
        assert sum("looks like a forecast" in issue.problem for issue in found) == count


@pytest.mark.parametrize(("demand", "count"), [("constant", 1), ("stationary", 0)])
def test_a_variation_is_unread_unless_demand_is_drawn(tmp_path, demand, count):
    scenarios = {"generator": "epidemic", "demand": demand, "count": 2}
    found = findings(write(tmp_path, {"scenarios": scenarios}, demand="site,quantity,variation\nshop,5,0.2"))
    assert [issue for issue in found if issue.severity == "error"] == []
    assert sum("nothing reads variation" in issue.problem for issue in found) == count


def test_a_backlog_cost_is_no_price():
    study = provender.load_study(FAULTS / "backlog-cost-taken-for-price")
    assert provender.solve(study).objective == pytest.approx(40)


def test_orders_whose_dates_are_all_day_counts_are_refused_for_that(tmp_path):
    demand = "order,site,product,date,quantity\n,Shop,milk,,5\nA,Shop,milk,46392,7"
    assert [(issue.column, issue.value) for issue in errors(write(tmp_path, demand=demand))] == [
        ("date", "46392")
    ]
