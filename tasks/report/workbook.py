"""Workbooks that Provender writes: a sheet for each table, and a guide to the columns. Text stays text."""

import shutil
from collections.abc import Callable, Mapping
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from provender.core.declarations import SOURCE_ROW, Column, Table
from provender.core.errors import raise_on_errors
from provender.core.settings import Settings
from provender.tasks.readers import read_tables
from provender.tasks.readers.folder import GUIDE_SHEET

WORKBOOK_NAME = "tables.xlsx"
ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the header
_OPTIONS = {"constant_memory": True, "remove_timezone": True, "default_date_format": "yyyy-mm-dd"}
_NEEDS = {
    "always": "required",
    "derived": "required, unless it can be derived",
    "if_present": "optional, but with no blanks if present",
    "never": "optional",
}


def write_workbook(
    study_folder: Path, target_folder: Path, declarations: Mapping[str, Table], settings: Settings
) -> Path:
    """Copy a study, with its tables as the sheets of one workbook. Returns the workbook's path."""
    reading = read_tables(study_folder, declarations, settings.reading, study=settings)
    raise_on_errors(reading.issues)
    sheets = {}
    for name, table in declarations.items():
        if name in reading.given:
            columns = [column for column in table.names if column in reading.given[name]]
            sheets[name] = reading.clean[name].sort_values(SOURCE_ROW, kind="stable")[columns]
    guide = pd.DataFrame(
        {
            **_guide_row(table, column, settings.unit),
            "need": _need(column),
            "values": _values(column),
            "in this workbook": "yes" if column.name in reading.given.get(table.name, ()) else "no",
        }
        for table in declarations.values()
        for column in table.columns
    )
    target_folder.mkdir(parents=True, exist_ok=True)
    for path in study_folder.iterdir():
        if path.is_file() and path not in reading.files:
            shutil.copyfile(path, target_folder / path.name)
        elif path.is_dir() and not path.name.startswith((".", "__")) and path != target_folder:
            shutil.copytree(path, target_folder / path.name, dirs_exist_ok=True)
    target = target_folder / WORKBOOK_NAME
    _save({GUIDE_SHEET: guide, **sheets}, declarations, settings.unit, target)
    return target


def write_excel(
    tables: Mapping[str, pd.DataFrame],
    declarations: Mapping[str, Table],
    path: Path,
    settings: Settings | None = None,
) -> None:
    """Save result tables that have rows. `settings` gives the units their names."""
    unit = settings.unit if settings else _unnamed_unit
    sheets = {name: rows for name, rows in tables.items() if len(rows)}
    guide = pd.DataFrame(
        _guide_row(declarations[name], column, unit)
        for name, rows in sheets.items()
        if name in declarations
        for column in declarations[name].columns
        if column.name in rows
    )
    _save({GUIDE_SHEET: guide, **sheets}, declarations, unit, path)


def _unnamed_unit(declared: str) -> str:
    return declared.replace("{quantity}", "quantity unit").replace("{currency}", "currency")


def _guide_row(table: Table, column: Column, unit: Callable[[str], str]) -> dict[str, str]:
    return {
        "sheet": table.name,
        "column": column.name,
        "unit": unit(column.unit),
        "description": column.description,
    }


def _need(column: Column) -> str:
    return _NEEDS[column.need] + (f" (for {', '.join(column.roles)})" if column.roles else "")


def _values(column: Column) -> str:
    parts = [" or ".join(column.choices) or column.kind]
    if column.refers_to:
        parts.append(f"from the sheet {column.refers_to.table}")
    if column.minimum is not None:
        parts.append(f"{'above' if column.above_minimum else 'at least'} {column.minimum:g}")
    if column.maximum is not None:
        parts.append(f"at most {column.maximum:g}")
    if column.default is not None:
        parts.append(f"by default {column.default}")
    return ", ".join(parts)


def _save(
    sheets: Mapping[str, pd.DataFrame],
    declarations: Mapping[str, Table],
    unit: Callable[[str], str],
    path: Path,
) -> None:
    """A table with more rows than a sheet can hold goes on in `name (2)` and so on."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file, Workbook(file, _OPTIONS) as book:
        for name, rows in sheets.items():
            columns = declarations[name].columns if name in declarations else ()
            notes = {c.name: c.description + (f" Unit: {unit(c.unit)}." if c.unit else "") for c in columns}
            for part, start in enumerate(range(0, max(len(rows), 1), ROWS_PER_SHEET), start=1):
                sheet = book.add_worksheet(name[:31] if part == 1 else f"{name[:25]} ({part})")
                _fill(book, sheet, rows.iloc[start : start + ROWS_PER_SHEET], notes)


def _fill(book: Any, sheet: Any, rows: pd.DataFrame, notes: Mapping[str, str]) -> None:
    # Left to itself, the library takes =1+1 for a formula and an address for a link.
    sheet.add_write_handler(str, type(sheet).write_string)
    heading = book.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E5F"})
    text = book.add_format({"num_format": "@"})  # so that 0870, typed into a new row, stays 0870
    for place, (name, cells) in enumerate(rows.items()):
        longest = max([len(name) + 2, *(len(str(value)) for value in cells.head(200))])
        width = min(longest + 2, 20 if cells.dtype == "float64" else 70)
        sheet.set_column(place, place, width, text if cells.dtype == "str" else None)
        sheet.write(0, place, name, heading)
        if name in notes:
            sheet.write_comment(0, place, notes[name], {"author": "Provender", "height": 120, "width": 320})
    sheet.freeze_panes(1, 0)
    if len(rows.columns):
        sheet.autofilter(0, 0, len(rows), len(rows.columns) - 1)
    values = rows.astype(object).where(rows.notna(), None).replace({inf: "inf", -inf: "-inf"})
    for number, row in enumerate(values.itertuples(index=False, name=None), start=1):
        sheet.write_row(number, 0, row)
