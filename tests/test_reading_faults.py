"""Ordinary exports that were once misread, or refused with the wrong advice."""

from pathlib import Path

import pytest
from openpyxl import load_workbook

import provender
from provender.tasks.report.study_workbook import write_workbook
from tests.tasks.reading import errors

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
