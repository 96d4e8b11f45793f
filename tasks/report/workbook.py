"""Workbooks that Provender writes: a sheet for each table, and a guide to the columns. Text stays text."""

from collections.abc import Callable, Mapping
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from provender.core.declarations import Column, Table
from provender.core.results import PERIODS, PRODUCTS, START_DATE
from provender.core.settings import Settings
from provender.models.base import Model
from provender.models.registry import get_model
from provender.tasks.readers.folder import GUIDE_SHEET

ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the header
_OPTIONS = {"constant_memory": True, "remove_timezone": True, "default_date_format": "yyyy-mm-dd"}


def write_excel(
    tables: Mapping[str, pd.DataFrame],
    declarations: Mapping[str, Table],
    path: Path,
    settings: Settings | None = None,
) -> None:
    """Save result tables that have rows. `settings` gives the units their names."""
    unit = settings.unit if settings else unnamed_unit
    sheets = {name: rows for name, rows in tables.items() if len(rows)}
    if PERIODS.name in sheets:
        first_days = sheets[PERIODS.name].set_index("period")[START_DATE.name]
        declarations = dict(declarations)
        for name, rows in sheets.items():
            if "period" in rows and name in declarations and not {"date", START_DATE.name} & set(rows):
                sheets[name] = rows.copy(deep=False)
                sheets[name].insert(
                    rows.columns.get_loc("period") + 1,
                    START_DATE.name,
                    first_days.reindex(rows["period"]).to_numpy(),
                )
                declarations[name] = declarations[name].with_columns(START_DATE)
    if settings and PRODUCTS.name in sheets:
        sheets, declarations = _with_product_units(sheets, declarations, settings.units.quantity)
    guide = pd.DataFrame(
        guide_row(declarations[name], column, unit)
        for name, rows in sheets.items()
        if name in declarations
        for column in declarations[name].columns
        if column.name in rows
    )
    leading = get_model(settings.model).first_sheets if settings else Model.first_sheets
    first = {name: sheets[name] for name in leading if name in sheets}
    save({**first, GUIDE_SHEET: guide, **sheets}, declarations, unit, path)


def _with_product_units(
    sheets: dict[str, pd.DataFrame], declarations: Mapping[str, Table], study_unit: str
) -> tuple[dict[str, pd.DataFrame], Mapping[str, Table]]:
    """Where products have units of their own, each row that counts one says in what."""
    units = sheets[PRODUCTS.name].set_index("product")["unit"]
    if (units == study_unit).all():
        return sheets, declarations
    labelled = dict(sheets)
    described = dict(declarations)
    for name, rows in sheets.items():
        table = declarations.get(name)
        if table is None or not any(map(table.counts_product, table.columns)):
            continue
        described[name] = name_product_units(table)
        if "unit" not in rows:
            labelled[name] = rows.copy(deep=False)
            labelled[name].insert(rows.columns.get_loc("product") + 1, "unit", rows["product"].map(units))
            described[name] = described[name].with_columns(PRODUCTS["unit"])
    return labelled, described


def name_product_units(table: Table) -> Table:
    """The table as it is described where products may have units of their own."""

    def rename(column: Column) -> Column:
        return column.but(unit=column.unit.replace("{quantity}", "product's unit"))

    return table.with_columns(*map(rename, filter(table.counts_product, table.columns)))


def write_sheet(table: Table, rows: pd.DataFrame, path: Path, settings: Settings) -> None:
    """Save one result table, even if it has no rows, and the guide to its columns."""
    guide = pd.DataFrame(guide_row(table, column, settings.unit) for column in table.columns)
    save({table.name: rows, GUIDE_SHEET: guide}, {table.name: table}, settings.unit, path)


def unnamed_unit(declared: str) -> str:
    return declared.replace("{quantity}", "quantity unit").replace("{currency}", "currency")


def guide_row(table: Table, column: Column, unit: Callable[[str], str]) -> dict[str, str]:
    return {
        "sheet": table.name,
        "column": column.name,
        "unit": unit(column.unit),
        "description": column.description,
    }


def save(
    sheets: Mapping[str, pd.DataFrame],
    declarations: Mapping[str, Table],
    unit: Callable[[str], str],
    path: Path,
    choices: Callable[[str, Column], list[str] | str | None] = lambda *_: None,
) -> None:
    """A table with more rows than a sheet can hold goes on in `name (2)` and so on."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file, Workbook(file, _OPTIONS) as book:
        for name, rows in sheets.items():
            columns = declarations[name].columns if name in declarations else ()
            notes = {column.name: _note(column, unit) for column in columns}
            for part, start in enumerate(range(0, max(len(rows), 1), ROWS_PER_SHEET), start=1):
                sheet = book.add_worksheet(name[:31] if part == 1 else f"{name[:25]} ({part})")
                _fill(book, sheet, rows.iloc[start : start + ROWS_PER_SHEET], notes)
                for column in columns:
                    if column.name in rows and (source := choices(name, column)):
                        # A list only helps: other spellings are read too, and the check has the last word.
                        rule = {"validate": "list", "source": source, "show_error": False}
                        place = rows.columns.get_loc(column.name)
                        sheet.data_validation(1, place, ROWS_PER_SHEET, place, rule)


def _note(column: Column, unit: Callable[[str], str]) -> str:
    whose = f" for each {' and '.join(column.roles)}" if column.roles else ""
    need = {
        "always": f" Required{whose}.",
        "if_present": f" Give it{whose}, if only as 0, or for none.",
    }
    return (
        column.description
        + (f" Unit: {unit(column.unit)}." if column.unit else "")
        + need.get(column.need, "")
    )


def _fill(book: Any, sheet: Any, rows: pd.DataFrame, notes: Mapping[str, str]) -> None:
    sheet.add_write_handler(str, _write_text)
    heading = book.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E5F"})
    text = book.add_format({"num_format": "@"})  # so that 0870, typed into a new row, stays 0870
    left = book.add_format({"align": "left"})
    for place, (name, cells) in enumerate(rows.items()):
        longest = max([len(name) + 2, *(len(str(value)) for value in cells.head(200))])
        width = min(longest + 2, 20 if cells.dtype == "float64" else 70)
        sheet.set_column(place, place, width, {"str": text, "object": left}.get(str(cells.dtype)))
        sheet.write(0, place, name, heading)
        if name in notes:
            sheet.write_comment(0, place, notes[name], {"author": "Provender", "height": 120, "width": 320})
    sheet.freeze_panes(1, 0)
    if len(rows.columns):
        sheet.autofilter(0, 0, len(rows), len(rows.columns) - 1)
    values = rows.astype(object).where(rows.notna(), None).replace({inf: "inf", -inf: "-inf"})
    for number, row in enumerate(values.itertuples(index=False, name=None), start=1):
        sheet.write_row(number, 0, row)


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Left to itself, the library takes =1+1 for a formula, an address for a link and <r> for its own XML."""
    if text.startswith("<r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:30_000])
    else:
        sheet.write_string(row, column, text, *style)
    return 0  # a text that was cut to Excel's limit must not end its row
