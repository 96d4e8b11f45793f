"""Workbooks: sheets to rows of values."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.tasks.readers.sheets import ods, xls, xlsx
from provender.tasks.readers.sheets.marks import Marks


@contextmanager
def _opened(path: Path, sheet: str | None = None) -> Iterator[tuple[CalamineWorkbook, Marks]]:
    """The marks are read first, since that also refuses what would exhaust the library's memory."""
    try:
        marks = Marks()
        with path.open("rb") as file:
            zipped = file.read(2) == b"PK"
        if zipped:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                mend = "Save the large sheets as CSV files."
                limits.check_limit(size, limits.MAX_EXPANDED_BYTES, "bytes when unpacked", mend, path.name)
                if "content.xml" in archive.namelist():
                    marks = ods.marks(archive, sheet, path.name)
                elif sheet is not None and "xl/workbook.xml" in archive.namelist():
                    marks = xlsx.marks(archive, sheet, f"{path.name}, sheet {sheet}")
        else:
            marks = xls.marks(path, sheet)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book, marks
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError, ValueError) as error:
        problem = f"the workbook cannot be read ({error})"
        mend = "Open it in a spreadsheet program and save it as .xlsx, with no password."
        raise StudyError(Issue(problem, mend, path.name)) from None


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as (book, _):
        return [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def sheet_rows(path: Path, name: str) -> tuple[list[list[Any]], Marks]:
    """The values from A1 on. Where the library misses what the user sees in a cell, that is put back."""
    with _opened(path, name) as (book, marks):
        sheet = book.get_sheet_by_name(name)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or marks.merged
    for (row, column), text in marks.shown.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    for (top, column), (bottom, last_column) in merged:
        # A cell merged down a column speaks for each of its rows. Blank would mean "every period".
        if column == last_column and top < len(rows) and column < len(rows[top]):
            for row, below in enumerate(rows[top + 1 : bottom + 1], start=top + 1):
                if column < len(below) and any(value != "" for value in below):
                    below[column] = rows[top][column]
                    if (top, column) in marks.units:
                        marks.units[row, column] = marks.units[top, column]
    return rows, marks
