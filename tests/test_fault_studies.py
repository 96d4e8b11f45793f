"""Small studies that once gave a wrong plan, or were refused for no good reason."""

import json
from pathlib import Path

import pytest

import provender
from tests.tiny import published

FAULTS = Path(__file__).parent / "faults"
# The objective, and a part of the one warning if there is to be any.
SOLVED = {
    "base": (8000, None),
    "nested-variant": (6040, None),
    "cost-header-with-unit": (8000, None),
    "cost-header-in-thousands": (8000, None),
    "segment-case": (16157, "value 'Export': this was read as 'export'"),
    "region-case": (8000, "value 'north': this was read as 'North'"),
    "site-case": (8000, "demand.csv, row 3, column site, value 'c1': this was read as 'C1'"),
    "demand-row-missing": (800, "C1 has no demand in period 2"),
    "coordinates-zero": (6574, "value 'C2': this site is at latitude 0, longitude 0"),
    "coordinates-swapped": (6574, "swapping its latitude and longitude would put it among them"),
    "dollars-with-comma": (6900, None),
    "accounting-zero": (8050, None),
    "formula-residue": (8050, "rounding noise"),
    "thirds": (8000, "sum to 0.9999"),
    "week-names": (8000, None),
    "prohibitive-lane": (450, None),
    "no-time-limit": (8000, None),
    "nothing-delivered": (-50, "the plan delivers nothing"),
}
REFUSED = {
    "formulas-never-calculated": "row 2, column unit_cost, value '#UNCALCULATED!': the cell's formula",
    "other-currency": "prices.csv, row 2, column price, value '€10': this is in €, but the study is in USD",
}


@pytest.mark.parametrize("name", sorted(path.name for path in FAULTS.iterdir()))
def test_each_has_its_right_outcome(name):
    if name in REFUSED:
        with pytest.raises(provender.StudyError) as caught:
            provender.load_study(FAULTS / name)
        assert REFUSED[name] in str(caught.value.issues[0])
        assert len({issue.problem for issue in caught.value.issues}) == 1
        return
    objective, warning = SOLVED[name]
    study = provender.load_study(FAULTS / name, "v" if name == "nested-variant" else None)
    plan = provender.solve(study)
    assert (plan.status, round(plan.objective)) == ("optimal", objective)
    said = [str(issue) for issue in (*study.issues, *plan.issues)]
    assert [warning in each for each in said] == [True] if warning else not said


@pytest.mark.slow
def test_a_warning_about_the_plan_reaches_the_terminal_the_tables_and_the_report(
    prefect_server, command, home
):
    run = command("run", FAULTS / "nothing-delivered", "--json")
    assert "warning: the plan delivers nothing" in run.err
    assert published(home, "SELECT problem FROM data_issues") == [("the plan delivers nothing",)]
    assert "the plan delivers nothing" in Path(json.loads(run.out)["report"]).read_text(encoding="utf-8")
