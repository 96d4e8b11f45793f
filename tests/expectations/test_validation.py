import pytest

import provender
from provender.core.declarations import Column
from provender.core.study import Study
from provender.core.vocabulary import DEMAND
from provender.expectations.run import MAX_ROWS_PER_CHECK, run_checks
from provender.expectations.suites import checks_for
from provender.tasks.ingest import ingest
from tests.tiny import TABLES, change, write_tiny


def errors(folder, **settings):
    with pytest.raises(provender.StudyError) as caught:
        provender.load_study(folder, settings=settings)
    return [issue for issue in caught.value.issues if issue.severity == "error"]


def test_every_problem_is_gathered_with_its_place(tmp_path):
    lanes = [lane for lane in TABLES["lanes"] if lane["destination"] != "B"]
    folder = write_tiny(tmp_path, {"lanes": lanes})
    change(folder / "lanes.csv", "P,near,1", "P,near,cheap")
    change(folder / "lanes.csv", "P,far,1", "P,far,")
    change(folder / "lanes.csv", "near,A", "nearr,A")
    change(folder / "capacities.csv", "P,only,1000,100", "P,only,inf,")
    change(folder / "capacities.csv", "far,only,1000,10", "far,only,-1,NaN")
    change(folder / "demand.csv", "B,40", "A,40\nP,5")
    change(folder / "scenarios.csv", "0.25", "0.35")
    (folder / "prices.csv").write_text("age,price\n")
    (folder / "products.csv").write_text("product\nmeat\n")
    (folder / "supply.csv").write_text("site,period,capacity\nP,2,10\n")
    found = errors(folder, **{"options.sourcs": 1, "solver.method": "bender", "solvr": {}})
    assert sorted(((i.file, i.row, i.column, i.value) for i in found), key=str) == sorted(
        [
            ("study.yaml", None, "solvr", None),
            ("study.yaml", None, "options.sourcs", None),
            ("study.yaml", None, "solver.method", "bender"),
            ("lanes.csv", 2, "unit_cost", "cheap"),
            ("lanes.csv", 3, "unit_cost", ""),
            ("lanes.csv", 4, "origin", "nearr"),
            ("capacities.csv", 2, "capacity", "inf"),
            ("capacities.csv", 2, "fixed_cost", ""),
            ("capacities.csv", 4, "capacity", "-1"),
            ("capacities.csv", 4, "fixed_cost", "NaN"),
            ("demand.csv", 2, "site", "A"),
            ("demand.csv", 3, "site", "A"),
            ("demand.csv", 4, "site", "P"),
            ("scenarios.csv", None, "probability", "1.1"),
            ("prices.csv", None, None, None),
            ("products.csv", None, "shelf_life", None),
            ("supply.csv", 2, "period", "2"),
            ("sites.csv", 6, "site", "B"),
        ],
        key=str,
    )
    assert all(issue.mend for issue in found)
    assert "Did you mean 'near'" in next(issue.mend for issue in found if issue.value == "nearr")


def test_an_absent_cost_column_is_zero_and_an_unknown_column_a_warning(tmp_path):
    study = provender.load_study(
        write_tiny(tmp_path, {"supply": [{"site": "P", "capacity": 9, "howses": 2}]})
    )
    assert list(study["supply"]["unit_cost"]) == [0]
    (warning,) = study.issues
    assert warning.severity == "warning"
    assert "houses" in warning.mend


def test_a_lane_that_the_model_cannot_use_is_refused(tmp_path):
    folder = write_tiny(
        tmp_path, {"lanes": [*TABLES["lanes"], {"origin": "A", "destination": "P", "unit_cost": 1}]}
    )
    (issue,) = errors(folder)
    assert (issue.row, issue.problem) == (8, "this model has no such lane")


def test_a_pinned_size_must_exist(tmp_path):
    sites = [site | {"option": "huge" if site["site"] == "near" else ""} for site in TABLES["sites"]]
    (issue,) = errors(write_tiny(tmp_path, {"sites": sites}))
    assert (issue.file, issue.row, issue.value) == ("sites.csv", 3, "huge")


def test_a_missing_table_is_reported_once(tiny):
    (tiny / "sites.csv").unlink()
    assert [(issue.file, issue.problem) for issue in errors(tiny)] == [("sites.csv", "this table is missing")]


def test_a_flood_of_bad_rows_is_counted(tmp_path):
    prices = [{"age": age, "price": -1} for age in range(MAX_ROWS_PER_CHECK + 7)]
    found = errors(write_tiny(tmp_path, {"prices": prices}))
    assert len(found) == MAX_ROWS_PER_CHECK + 1
    assert any(issue.problem.startswith("7 more rows") for issue in found)


def test_a_verdict_serves_each_row_with_that_value_and_no_other_study(tmp_path):
    for wrong in ([], [3], [4, 5], range(0, 1500, 3), []):
        prices = [{"age": age, "price": -(age // 6) - 1 if age in wrong else age} for age in range(1500)]
        folder = write_tiny(tmp_path, {"prices": prices if len(wrong) > 2 else prices[:9]})
        study = ingest(folder, None, {}, tmp_path)[0]
        found = [issue.row for issue in run_checks(study, checks_for(study, []))]
        listed = [age + 2 for age in wrong[:MAX_ROWS_PER_CHECK]]
        assert found == listed + [None] * (len(wrong) > MAX_ROWS_PER_CHECK)


def test_rows_that_are_equally_specific_may_not_overlap(tiny):
    valid = provender.load_study(tiny)
    product = Column("product", "text", "")
    demand = DEMAND.with_columns(product, key=("site", "period", "product"), wildcards=("period", "product"))

    def problems(rows):
        study = Study(
            valid.settings,
            {**valid.declarations, "demand": demand},
            {
                **valid.tables,
                "demand": demand.input_frame([{"site": "A", "quantity": 1} | row for row in rows]),
            },
            given=valid.given,
        )
        return [
            issue.problem for issue in run_checks(study, checks_for(study, [])) if issue.file == "demand.csv"
        ]

    overlapping = [{"period": 1}, {"product": "meat"}]
    assert ["overlaps" in problem for problem in problems(overlapping)] == [True, True]
    assert problems([*overlapping, {"period": 1, "product": "meat"}]) == []


@pytest.mark.parametrize("header", ["period", "Period (week)"])
def test_a_cell_that_cannot_be_read_is_one_fault(tiny, header):
    (tiny / "demand.csv").write_text(f"site,{header},quantity (t)\nA,Jan,1\nA,Feb,x\nA,,1\nB,1,1\nB,1,2\n")
    found = [(issue.row, issue.value) for issue in errors(tiny)]
    assert found == [(2, "Jan"), (3, "Feb"), (3, "x"), (5, "B"), (6, "B")]
