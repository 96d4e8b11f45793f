import pandas as pd
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from provender.core import results
from provender.core.settings import Settings
from provender.models.registry import get_model
from provender.tasks.examples import find_study
from provender.tasks.readers import read_tables, read_yaml
from provender.tasks.report import long_sheets, study_workbook, workbook

NAMES = ["=1+1", "<script>", "#N/A", "0870", "870", "NA", "@SUM(A1)", "TRUE"]


def test_a_study_as_a_workbook_gives_the_same_tables(tmp_path):
    folder = find_study("mississippi")
    settings = Settings(**read_yaml(folder / "study.yaml"))
    declared = {table.name: table for table in get_model(settings.model).tables}
    book = load_workbook(study_workbook.write_workbook(folder, tmp_path))

    before, after = (read_tables(place, declared, settings.reading) for place in (folder, tmp_path))
    assert (after.issues, after.given) == ([], before.given)
    for name, table in declared.items():
        pd.testing.assert_frame_equal(after.clean[name][table.names], before.clean[name][table.names])
    assert (tmp_path / "study.yaml").read_bytes() == (folder / "study.yaml").read_bytes()
    guide = {row[:2]: row[2:4] for row in book["guide"].values}
    assert guide["demand", "quantity"] == ("t per period", declared["demand"]["quantity"].description)
    assert all(cell.comment.text for cell in book["demand"][1])


def test_names_stay_text_in_the_export(tmp_path):
    design = results.DESIGN.frame({"site": name, "capacity": 1.5} for name in [*NAMES, "bell\a"])
    workbook.write_excel({"design": design}, {"design": results.DESIGN}, tmp_path / "results.xlsx")
    sheet = load_workbook(tmp_path / "results.xlsx")["design"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:-1]] == [(name, "s") for name in NAMES]
    assert [cell.value for cell in sheet[2]][:6] == ["=1+1", None, None, None, None, 1.5]


def test_characters_that_xml_forbids_leave_the_workbook_readable(tmp_path):
    names = ["a\0b", "a\ufffeb", "a\uffffb", "a\x1bb", "{=1}", "<r>&</r>", "https://example.org"]
    design = results.DESIGN.frame({"site": name, "capacity": float("inf")} for name in names)
    workbook.write_excel({"design": design}, {"design": results.DESIGN}, tmp_path / "results.xlsx")
    sheet = load_workbook(tmp_path / "results.xlsx")["design"]
    assert [(unescape(cell.value), cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in names]
    assert sheet["F2"].value == "inf"
    workbook.write_excel({"long": pd.DataFrame({"a": ["x" * 40_000], "b": [1]})}, {}, tmp_path / "long.xlsx")
    assert load_workbook(tmp_path / "long.xlsx")["long"]["B2"].value == 1


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 2)
    workbook.write_excel({"flows": pd.DataFrame({"quantity": range(5)})}, {}, tmp_path / "results.xlsx")
    sheets = pd.read_excel(
        tmp_path / "results.xlsx", engine="calamine", sheet_name=["flows", "flows (2)", "flows (3)"]
    )
    assert list(pd.concat(sheets.values())["quantity"]) == [0, 1, 2, 3, 4]
    book = load_workbook(tmp_path / "results.xlsx")
    warning = book["guide"]["D2"].value
    assert "5 rows are more than a sheet holds. They are in flows, flows (2) and flows (3)" in warning
    assert [book[name]["A1"].comment.text for name in sheets] == [warning] * 3


def test_long_sheets_hold_what_the_library_would_write(tmp_path, monkeypatch):
    texts = [
        *NAMES,
        "a\0b",
        "a\ufffeb",
        "_x0041_",
        " padded ",
        "two\nlines",
        "a & b < c",
        "é😀",
        "x" * 40_000,
    ]
    columns = {
        "text": pd.array([None, *texts], dtype="str"),
        "number": [1.5, None, 1e-7, -2e21, float("inf"), -float("inf"), 0.0],
        "whole": pd.array([1, None, -3], dtype="Int64"),
        "truth": pd.array([True, False, None], dtype="boolean"),
        "day": pd.array(["2027-01-04", None, "2027-01-04 12:00", "1900-02-01"], dtype="datetime64[us]"),
        "blank": pd.array([None], dtype="str"),
    }
    rows = pd.DataFrame({name: pd.Series(cells) for name, cells in columns.items()})
    tables = {"short": rows.head(2), "long": rows}
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 12)
    workbook.write_excel(tables, {}, tmp_path / "plain.xlsx")
    monkeypatch.setattr(long_sheets, "MIN_ROWS", 3)
    monkeypatch.setattr(long_sheets, "ROWS_AT_ONCE", 5)
    assert long_sheets.is_long(rows)
    workbook.write_excel(tables, {}, tmp_path / "quick.xlsx")

    def read(name):
        book = load_workbook(tmp_path / name, read_only=True)
        cells = {
            sheet.title: [[(cell.value, cell.data_type, cell.number_format) for cell in row] for row in sheet]
            for sheet in book
        }
        book.close()
        return cells

    assert read("quick.xlsx") == read("plain.xlsx")
