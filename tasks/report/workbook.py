"""Workbooks that Provender writes: a sheet for each table, and a guide to the columns. Text stays text."""

from collections.abc import Callable, Mapping
from io import BytesIO
from math import ceil, inf
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from provender.core.declarations import Column, Table
from provender.core.results import PERIODS, PRODUCTS, START_DATE
from provender.core.settings import Settings
from provender.core.wording import listed
from provender.models.base import Model
from provender.models.registry import get_model
from provender.tasks.readers.folder import GUIDE_SHEET
from provender.tasks.report.long_sheets import add_rows, is_long

ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the header
DATE_FORMAT = "yyyy-mm-dd"
_OPTIONS = {"constant_memory": True, "remove_timezone": True, "default_date_format": DATE_FORMAT}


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
    splits = [
        {"sheet": name, "column": None, "unit": None, "description": split}
        for name, rows in sheets.items()
        if (split := _describe_split(name, rows))
    ]
    meanings = (
        guide_row(declarations[name], column, unit)
        for name, rows in sheets.items()
        if name in declarations
        for column in declarations[name].columns
        if column.name in rows
    )
    guide = pd.DataFrame([*splits, *meanings])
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
    draft = BytesIO()
    long: dict[int, pd.DataFrame] = {}
    with path.open("wb") as file:
        with Workbook(draft, _OPTIONS) as book:
            for name, rows in sheets.items():
                columns = declarations[name].columns if name in declarations else ()
                notes = {column.name: _note(column, unit) for column in columns}
                for part, title in enumerate(_name_sheets(name, rows)):
                    sheet = book.add_worksheet(title)
                    own = rows.iloc[part * ROWS_PER_SHEET : (part + 1) * ROWS_PER_SHEET]
                    _write_header(book, sheet, own, notes, _describe_split(name, rows))
                    if is_long(own):
                        long[len(book.worksheets())] = own
                    else:
                        _write_rows(sheet, own)
                    for column in columns:
                        if column.name in rows and (source := choices(name, column)):
                            # A list only helps: other spellings are read too, and the check decides.
                            rule = {"validate": "list", "source": source, "show_error": False}
                            place = rows.columns.get_loc(column.name)
                            sheet.data_validation(1, place, ROWS_PER_SHEET, place, rule)
        if long:
            add_rows(draft, long, file)
        else:
            file.write(draft.getvalue())


def _name_sheets(name: str, rows: pd.DataFrame) -> list[str]:
    count = ceil(len(rows) / ROWS_PER_SHEET)
    return [name[:31], *(f"{name[:25]} ({part})" for part in range(2, count + 1))]


def _describe_split(name: str, rows: pd.DataFrame) -> str:
    """Nothing, if the table fits one sheet."""
    if len(rows) <= ROWS_PER_SHEET:
        return ""
    return (
        f"This table's {len(rows):,} rows are more than a sheet holds. They are in"
        f" {listed(_name_sheets(name, rows))}, so a sum or a filter in one sheet covers only a part."
    )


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


def _write_header(book: Any, sheet: Any, rows: pd.DataFrame, notes: Mapping[str, str], warning: str) -> None:
    """With each column's width and style. A warning stands open beside the first cell."""
    sheet.add_write_handler(str, _write_text)
    heading = book.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E5F"})
    text = book.add_format({"num_format": "@"})  # so that 0870, typed into a new row, stays 0870
    left = book.add_format({"align": "left"})
    styles = {"str": text, "object": left, "datetime64[us]": book.add_format({"num_format": DATE_FORMAT})}
    box = {"author": "Provender", "height": 120, "width": 320}
    for place, (name, cells) in enumerate(rows.items()):
        longest = max([len(name) + 2, *(len(str(value)) for value in cells.head(200))])
        width = min(longest + 2, 20 if cells.dtype == "float64" else 70)
        sheet.set_column(place, place, width, styles.get(str(cells.dtype)))
        sheet.write(0, place, name, heading)
        if warning and place == 0:
            sheet.write_comment(0, place, warning, box | {"visible": True})
        elif name in notes:
            sheet.write_comment(0, place, notes[name], box)
    sheet.freeze_panes(1, 0)
    if len(rows.columns):
        sheet.autofilter(0, 0, len(rows), len(rows.columns) - 1)


def _write_rows(sheet: Any, rows: pd.DataFrame) -> None:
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
