import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.numbers import parse_numbers


def column(*cells):
    return pd.Series(cells, dtype="str")


def problems(parsed):
    return {issue.value: f"{issue.problem} {issue.mend}" for issue in parsed.issues("file", "column")}


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1e-4", 1e-4),
        ("+1E+3", 1000),
        (".5", 0.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("-$1,200.00", -1200),
        ("($12.50)", -12.5),
        ("12.5-", -12.5),
        ("\u22123", -3),
        ("12,50 €", 12.5),
        ("USD 40", 40),
        ("7.3%", 0.073),
        ("7,3 %", 0.073),
        ("\u06f1\u066c\u06f2\u06f3\u06f4", 1234),
        ("\u06f1\u066b\u06f2\u06f3\u06f4", 1.234),
        ("\u06f5\u066a", 0.05),
        ("\uff13\uff0e\uff15", 3.5),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert parse_numbers(column(cell)).values[0] == value


@pytest.mark.parametrize(
    "cell",
    [
        "NaN",
        "inf",
        "1e999",
        "n/a",
        "-",
        "(D)",
        "12 t",
        "5k",
        "$5m",
        "1-2",
        "1/2",
        "1,2,3",
        "12 34",
        "1_000",
        "0x10",
        "%",
        "$",
        "5$6",
        "(-5)",
        "()",
    ],
)
def test_what_is_not_a_number_is_blank_and_reported(cell):
    parsed = parse_numbers(column("1", "", cell))
    assert parsed.values.isna().tolist() == [False, True, True]
    assert list(problems(parsed)) == [cell]


def test_1_comma_234_needs_evidence_or_a_setting():
    assert "reading.decimal" in problems(parse_numbers(column("1,234", "950")))["1,234"]
    assert parse_numbers(column("1,234", "2.5")).values[0] == 1234
    assert parse_numbers(column("1,234", "2,5")).values[0] == 1.234
    assert parse_numbers(column("1,234"), ".").values[0] == 1234
    assert parse_numbers(column("1,234"), ",").values[0] == 1.234


def test_a_column_with_two_marks_or_two_currencies_is_refused():
    assert list(problems(parse_numbers(column("1.5", "2.5", "3,5")))) == ["3,5"]
    assert list(problems(parse_numbers(column("$1", "$2", "€3")))) == ["€3"]


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_any_float_comes_back_exactly_with_either_mark(values):
    for mark in ".,":
        cells = column(*(repr(value).replace(".", mark) for value in values))
        assert parse_numbers(cells, mark).values.tolist() == values


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-04",
        "2024/3/4",
        "20240304",
        "2024-03-04T23:30:00Z",
        "04.03.2024",
        "4 March 2024",
        "4-Mar-24",
        "Mon, March 4th, 2024 9:00 PM",
    ],
)
def test_spellings_of_a_date(cell):
    assert parse_dates(column(cell)).values[0] == pd.Timestamp(2024, 3, 4)


def test_the_order_of_day_and_month_needs_evidence_or_a_setting():
    assert "reading.date_order" in problems(parse_dates(column("01/02/2024")))["01/02/2024"]
    assert parse_dates(column("01/02/2024", "13/02/2024")).values[0].month == 2
    assert parse_dates(column("01/02/2024", "02/13/2024")).values[0].month == 1
    assert parse_dates(column("01/02/2024"), "mdy").values[0].month == 1
    assert list(problems(parse_dates(column("01/02/2024", "13/02/2024", "02/13/2024")))) == ["01/02/2024"]


@pytest.mark.parametrize("cell", ["2023-02-29", "1399/01/02", "45316", "March 2024", "soon"])
def test_what_is_not_a_date_is_reported(cell):
    assert list(problems(parse_dates(column(cell, "")))) == [cell]
