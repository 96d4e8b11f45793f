"""Files with one oddity each: the right values, or a message that names the place and the cause."""

import datetime
import io

import pandas as pd
import pytest
from openpyxl import Workbook

from provender.core import limits, vocabulary
from provender.core.settings.reading import ReadingSettings
from provender.tasks.readers import read_tables

TABLES = (
    vocabulary.sites("farm", "customer"),
    vocabulary.DEMAND,
    vocabulary.PRODUCTS,
    vocabulary.OUTBREAK_HISTORY,
)


@pytest.fixture
def read(tmp_path):
    def read_files(content, name="demand.csv", others=(), ignore=(), **settings):
        for file, data in {name: content, **dict(others)}.items():
            (tmp_path / file).write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_tables(tmp_path, {t.name: t for t in TABLES}, ReadingSettings(**settings), ignore)

    return read_files


def workbook(rows, change=lambda sheet: None):
    book, out = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(out)
    return out.getvalue()


def demand(reading, *columns):
    assert [str(issue) for issue in reading.issues if issue.severity == "error"] == []
    return reading.clean["demand"][list(columns or ("site", "quantity"))].to_numpy().tolist()


def only_issue(reading):
    (issue,) = reading.issues
    return f"{issue.severity}: {issue}"


def test_identifiers_stay_text_and_choices_match_in_any_case(read):
    sites = read('site,role\nNA,Farm\n0870,FARM\n870,customer\nnull,farm\n="007",farm', "sites.csv").clean[
        "sites"
    ]
    assert list(sites["site"]) == ["007", "0870", "870", "NA", "null"]
    assert list(sites["role"]) == ["farm", "farm", "customer", "farm", "farm"]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    reading = read('Demand\n\nSite,Quantity\n"two\nlines",1\n\nB,lots\n')
    assert only_issue(reading).startswith("error: demand.csv, row 6, column Quantity, value 'lots'")
    assert reading.raw["demand"].iloc[1].tolist() == ["B", "lots", "demand.csv", 6]


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\nsite;quantity\nA;1\nB;2",
        "site|quantity\rA|1\rB|2\r\x1a",
        'site, quantity\n "A" , 1\n"B" ,"2" \n',
        "site,quantity\nA,1,\nB,2,\n",
        "site,quantity\nA,1\n\ufeffsite,quantity\nB,2\n",
        "site,quantity,Notes\nA,1,check\nB,2\nSource: survey, 2024\n",
        "site\tquantity\nA\t1\nB\t2".encode("utf-16-be"),
        workbook([[], [None, "site", "quantity"], [None, "A", 1], [None, "B", "2"]]),
    ],
)
def test_harmless_oddities_pass_without_a_word(read, content):
    reading = read(content)
    assert demand(reading) == [["A", 1], ["B", 2]]
    assert reading.issues == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,quantity\nA,1,234\nB,5", "row 2, value 'A,1,234': this row has more cells"),
        ("site,quantity,std_dev\nA,1,234,\nB,5,", "row 2, value 'A,1,234': this row has more cells"),
        ('site,quantity\nA,"1,234"', "reading.decimal"),
        ("site;quantity\nA;1.234", "reading.decimal"),
        ('site,quantity\n"A,1\nB,2\n', "row 2: a cell opens with a quote"),
        ("site,quantity,Quantity\nA,1,2", "columns 2 and 3 both hold quantity"),
        ("site,period,quantity\nA,1.5,2", "not a whole number"),
        ("site,quantity\nA,5%", "does not hold shares"),
        ("site,quantity,1,2\nA,3,1,2", "do not say which value"),
        ("A,1\nB,2", "no row names"),
        ("", "it is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 cut short", "workbook cannot be read"),
        (b"PAR1 cut short", "Parquet file cannot be read"),
        ("site,quantity\nقزوين,1".encode("cp1256"), "cp1256 gives 'قزوين'"),
        ("site,quantity\nZürich,1\n".encode() + "Zürich,2".encode("cp1252"), "mixes UTF-8"),
        (workbook([["site", "period"], ["A", "#N/A"]]), "row 2, column period, value '#N/A'"),
        (workbook([["site", "period"], ["A", "=1+1"]]), "row 2, column period, value '#UNCALCULATED!'"),
        (workbook([["site", "quantity"], ["A", 2.5], ["B", "1,234"]]), "reading.decimal"),
        (workbook([["site"]], lambda sheet: sheet.cell(1_000_000, 16_000, "x")), "cells is over the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals_name_their_cause(read, content, message):
    found = only_issue(read(content))
    assert found.startswith("error: demand.csv")
    assert message in found


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,quantity,std_deviation\nA,1,1\nB,2,1", "Did you mean 'std_dev'?"),
        ("site,quantity\nA,1\nB,2\nTotal,3", "row 4, value 'Total': this row sums"),
        (
            "site,quantity\nA,1\nB,2\n\nDraft figures",
            "row 5, value 'Draft figures': this row was taken for a note",
        ),
        ("C,3\nsite,quantity\nA,1\nB,2", "row 1: this row stands above the header"),
        (",site,quantity\n0,A,1\n1,B,2", "column 1 has no header"),
    ],
)
def test_what_is_left_out_gets_a_warning(read, content, message):
    reading = read(content)
    assert demand(reading) == [["A", 1], ["B", 2]]
    assert message in only_issue(reading)


@pytest.mark.parametrize("last", ["Port of New Orleans,", "Total,7", "#3,4"])
def test_a_last_row_of_data_is_kept(read, last):
    assert len(read(f"site,quantity\nA,1\nB,2\n{last}").clean["demand"]) == 3


def test_the_decimal_mark_comes_from_the_file_or_its_settings(read):
    assert demand(read("site;quantity;std_dev\nA;1.234;0,5")) == [["A", 1234]]
    assert demand(read("site,quantity\nA,1.234")) == [["A", 1.234]]
    own = {"demand.csv": {"decimal": ","}}
    assert demand(read("site;quantity\nA;1.234", decimal=".", files=own)) == [["A", 1234]]
    assert demand(read(workbook([["site", "quantity"], ["A", 1.234]]), decimal=",")) == [["A", 1.234]]


def test_code_pages(read):
    western = read("site,quantity\nSão Paulo,1".encode("cp1252"))
    assert demand(western) == [["São Paulo", 1]]
    assert "cp1252" in only_issue(western)
    assert demand(read("site,quantity\nقزوين,1".encode("cp1256"), encoding="cp1256")) == [["قزوين", 1]]
    assert demand(read("site,quantity\nSa\u0303o,1", encoding="cp1256")) == [["São", 1]]


def test_periods_across_columns(read):
    reading = read("site,1,P2,std_dev 1,Std Dev 2\nA,10,20,1,2\nB,30,,3,")
    assert demand(reading, "period", "quantity", "std_dev") == [[1, 10, 1], [2, 20, 2], [1, 30, 3]]
    assert "row 3, column P2" in only_issue(reading)


def test_a_sheet_is_read_as_it_is_shown(read):
    def dress(sheet):
        sheet.merge_cells("B2:B3")
        sheet["A2"].number_format = "0000"

    content = workbook([["site", "period", "quantity"], [870, 2, 5], [870, None, 6]], dress)
    history = workbook([["region", "date"], ["R", datetime.datetime(2024, 3, 4)]])
    reading = read(content, "Demand.XLSX", {"outbreak history.xlsx": history})
    assert demand(reading, "site", "period") == [["0870", 2], ["870", 2]]
    assert list(reading.clean["outbreak_history"]["date"]) == [pd.Timestamp(2024, 3, 4)]


def test_parquet_keeps_its_types(read):
    rows = {
        "site": pd.Categorical(["B", "A"]),
        "period": [None, 2],
        "quantity": pd.array([0.1, 1.234], "float32"),
    }
    reading = read(pd.DataFrame(rows, index=[7, 3]).to_parquet(), "demand.parquet")
    assert demand(reading) == [["A", 1.234], ["B", 0.1]]
    assert reading.issues == []


def test_a_table_in_two_files_is_read_from_neither(read):
    reading = read("site\nA", others={"demand.tsv": "site\nB"})
    assert "also in demand.tsv" in only_issue(reading)
    assert reading.unreadable == {"demand"}


def test_unknown_files_get_a_warning_unless_they_are_sources(read, tmp_path):
    reading = read(
        "site\nA", "demands.csv", {"census.csv": "x", "~$demand.xlsx": "x"}, [tmp_path / "census.csv"]
    )
    assert "Did you mean 'demand'?" in only_issue(reading)
    assert reading.clean["demand"].empty


def test_a_flood_of_bad_cells_is_counted_not_listed(read):
    issues = read("site,quantity\n" + "A,x\n" * 500).issues
    assert len(issues) == 51
    assert "450 more rows" in issues[-1].problem


@pytest.mark.parametrize(
    "limit", ["MAX_FILE_BYTES", "MAX_EXPANDED_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"]
)
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    assert "over the limit of 1." in only_issue(
        read(workbook([["site", "quantity"], ["A", 1], ["B", 2]]), "demand.xlsx")
    )
