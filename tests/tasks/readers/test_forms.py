"""Each reference study, saved again as people save files, gives the same tables."""

import csv
import io
import re
from decimal import Decimal
from functools import cache
from itertools import cycle, product

import pandas as pd
import pytest
from openpyxl import Workbook

from provender.core.settings.reading import ReadingSettings
from provender.models.registry import get_model
from provender.tasks.readers import read_tables, read_yaml
from tests.support import REFERENCE

# The forms below know only declared columns, and so no dates.
STUDIES = sorted(
    path.parent.name for path in REFERENCE.glob("*/study.yaml") if "start" not in read_yaml(path)
)
PERSIAN = {ord("0") + digit: 0x6F0 + digit for digit in range(10)} | {ord("."): 0x66B, ord(","): 0x66C}


@cache
def original(study):
    """The declarations, the cells and the values, read without the reader."""
    folder = REFERENCE / study
    declared = {table.name: table for table in get_model(read_yaml(folder / "study.yaml")["model"]).tables}
    cells = {
        path.stem: pd.read_csv(path, dtype="str", keep_default_na=False) for path in folder.glob("*.csv")
    }
    values = {
        name: rows.mask(rows == "").apply(
            lambda column, name=name: column.map(float) if is_number(declared[name], column.name) else column
        )
        for name, rows in cells.items()
    }
    for name, rows in values.items():
        for column in (each for each in rows if declared[name][each].kind == "boolean"):
            rows[column] = (
                cells[name][column].str.lower().map({"true": True, "false": False}).astype("boolean")
            )
    return declared, cells, values


def is_number(table, column):
    return table[column].kind in ("number", "integer")


def respelled(table, rows, spell, wanted=lambda column: True):
    rows = rows.copy()
    for name in rows:
        if is_number(table, name) and wanted(table[name]):
            rows[name] = rows[name].map(lambda text: text and spell(Decimal(text)))
    return rows


def text(rows, delimiter=",", **options):
    return rows.to_csv(index=False, sep=delimiter, **options)


def grouped(number):
    """As a format with a fixed number of decimals shows it."""
    return f"{number:,.{max(2, -number.as_tuple().exponent) + (number.as_tuple().exponent == -3)}f}"


def with_signs(table, rows):
    rows = respelled(table, rows, lambda x: f"${grouped(x)}", lambda c: c.unit.startswith("{currency}"))
    return text(respelled(table, rows, lambda x: f"{x.scaleb(2):f}%", lambda c: c.unit == "share"))


def decorated(table, rows):
    out = io.StringIO()
    lines = [["", *row, ""] for row in [list(rows), *rows.to_numpy()]]
    blank = [""] * len(lines[0])
    top = [[f"Planning data: {table.name}"], ["Exported", "3 March 2025"], []]
    notes = [[], ["Source: planning, 2025"], ["All figures are provisional."]]
    csv.writer(out).writerows([*top, *lines[:2], blank, *lines[2:], *notes])
    return out.getvalue()


def periods_across(table, rows):
    values = [name for name in rows if name not in table.key]
    if "period" not in rows or (rows["period"] == "").any():
        return text(rows)
    key = [name for name in rows if name in table.key and name != "period"]
    wide = rows.pivot(index=key, columns="period", values=values)
    wide.columns = [f"Period {period}" if len(values) == 1 else f"{name} {period}" for name, period in wide]
    return text(wide.reset_index())


def european(number):
    return grouped(number).translate(str.maketrans(",.", ".,"))


TEXT_FORMS = {
    "byte-order mark": lambda t, rows: text(rows, lineterminator="\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": lambda t, rows: text(rows, "\t").encode("utf-16"),
    "semicolons": lambda t, rows: text(rows, ";"),
    "decimal commas": lambda t, rows: text(respelled(t, rows, lambda x: f"{x:f}".replace(".", ",")), ";"),
    "thousands": lambda t, rows: text(respelled(t, rows, grouped)),
    "euros in cp1252": lambda t, rows: text(
        respelled(
            t,
            respelled(t, rows, european, lambda c: "{currency}" not in c.unit),
            lambda x: european(x) + "\xa0€",
            lambda c: "{currency}" in c.unit,
        ),
        ";",
    ).encode("cp1252"),
    "currency and percent signs": with_signs,
    "persian digits": lambda t, rows: text(respelled(t, rows, lambda x: f"{x:,f}".translate(PERSIAN))),
    "headers": lambda t, rows: text(rows.rename(columns=lambda name: f" {name.replace('_', ' ').title()} ")),
    "titles, gaps and notes": decorated,
    "periods across": periods_across,
    "another order": lambda t, rows: text(rows.sample(frac=1, random_state=1).iloc[:, ::-1]),
}


def add_sheet(book, name, rows):
    sheet = book.create_sheet(name)
    for row in [list(rows), *rows.astype(object).where(rows.notna(), None).to_numpy().tolist()]:
        sheet.append(row)


def save(study, form, folder):
    declared, cells, values = original(study)
    if form == "one workbook":
        book = Workbook(write_only=True)
        for name, rows in values.items():
            add_sheet(book, re.sub("_", " ", name).title(), rows)
        book.save(folder / "My study.xlsx")
        return
    for name in cells:
        if form == "parquet":
            values[name].to_parquet(folder / f"{name}.parquet")
        elif form == "a workbook each":
            book = Workbook(write_only=True)
            add_sheet(book, "Sheet1", values[name])
            book.save(folder / f"{name}.xlsx")
        else:
            content = TEXT_FORMS[form](declared[name], cells[name])
            path = folder / f"{name}.{'tsv' if 'tabs' in form else 'csv'}"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())


def assert_same_tables(study, form, folder):
    declared, _, values = original(study)
    save(study, form, folder)
    reading = read_tables(folder, declared, ReadingSettings())
    assert [str(issue) for issue in reading.issues if issue.severity == "error"] == []
    assert reading.given == {name: frozenset(rows) for name, rows in values.items()}
    for name, rows in values.items():
        names = declared[name].names
        expected = declared[name].input_frame(rows)[names]
        pd.testing.assert_frame_equal(reading.clean[name][names], expected, check_exact=True)


FORMS = [*TEXT_FORMS, "parquet", "a workbook each", "one workbook"]


def pytest_generate_tests(metafunc):
    if "form" in metafunc.fixturenames:
        in_turn = zip(FORMS, cycle(study for study in STUDIES if study.endswith("-1")))
        pairs = product(FORMS, STUDIES) if metafunc.config.getoption("thorough") else in_turn
        metafunc.parametrize(("form", "study"), list(pairs))


@pytest.mark.slow
def test_a_study_saved_in_another_form_gives_the_same_tables(study, form, tmp_path):
    assert_same_tables(study, form, tmp_path)
