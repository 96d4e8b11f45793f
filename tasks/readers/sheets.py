"""Workbooks: sheets to rows of values."""

import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from provender.core import limits
from provender.core.errors import Issue, StudyError

UNCALCULATED = "#UNCALCULATED!"

_CELL = rb"<(?:\w+:)?c\s"
_ERROR_CELL = re.compile(_CELL + rb'([^>]*\bt="e"[^>]*)(?<!/)>.*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)
_BARE_FORMULA = re.compile(
    _CELL + rb"([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)(?:<v\s*/>|<v></v>)?</(?:\w+:)?c>"
)
_STYLED_WHOLE_NUMBER = re.compile(_CELL + rb'([^>]*\bs="([0-9]+)"[^>]*)><(?:\w+:)?v>([0-9]+)<')
_ADDRESS = re.compile(rb'\br="([A-Z]{1,3})([0-9]+)"')
_FILLED_COLUMN = re.compile(rb'c r="([A-Z]{1,3})[0-9]+"[^>]*(?<!/)>')
_FILLED_ROW = re.compile(rb'c r="[A-Z]{1,3}([0-9]+)"[^>]*(?<!/)>')


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            mend = "Save the large sheets as CSV files."
            limits.check_limit(size, limits.MAX_EXPANDED_BYTES, "bytes when unpacked", mend, path.name)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        problem = f"the workbook cannot be read ({error})"
        mend = "Open it in a spreadsheet program and save it as .xlsx, with no password."
        raise StudyError(Issue(problem, mend, path.name)) from None


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def sheet_rows(path: Path, name: str) -> list[list[Any]]:
    """The values from A1 on. Where the library misses what the user sees in a cell, that is put back."""
    with _opened(path) as book:
        xml, styles = _sheet_xml(path, name)
        _check_extent(xml, f"{path.name}, sheet {name}")
        shown = _padded_codes(xml, styles) | _failed_formulas(xml)
        del xml
        sheet = book.get_sheet_by_name(name)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or []
    for (row, column), text in shown.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    for (top, column), (bottom, last_column) in merged:
        # A cell merged down a column speaks for each of its rows. Blank would mean "every period".
        if column == last_column and top < len(rows) and column < len(rows[top]):
            for below in rows[top + 1 : bottom + 1]:
                if column < len(below) and any(value != "" for value in below):
                    below[column] = rows[top][column]
    return rows


def _sheet_xml(path: Path, name: str) -> tuple[bytes, bytes]:
    """The XML of a sheet and of the styles; nothing for a workbook that is not .xlsx."""
    if not zipfile.is_zipfile(path):
        return b"", b""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b"", b""
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        attributes = {sheet.get("name"): sheet.attrib for sheet in sheets}[name]
        link = {key.rpartition("}")[2]: value for key, value in attributes.items()}["id"]
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = {entry.get("Id"): entry.attrib["Target"] for entry in links}[link]
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
        return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")), styles


def _check_extent(xml: bytes, label: str) -> None:
    """The library lays out every cell up to the last filled one, so one stray cell can exhaust memory."""
    height = max((int(found[1]) for found in _FILLED_ROW.finditer(xml)), default=0)
    width = max(map(_column_number, {found[1] for found in _FILLED_COLUMN.finditer(xml)}), default=0)
    mend = "Delete stray cells far below or right of the table, or save the sheet as CSV."
    limits.check_limit(height * width, limits.MAX_SHEET_CELLS, "cells", mend, label)


def _failed_formulas(xml: bytes) -> dict[tuple[int, int], str]:
    """Cells with an error, or with a formula that was never calculated. The library reads them as blank."""
    cells = []
    if b't="e"' in xml:
        cells += [(cell, value.decode(errors="replace")) for cell, value in _ERROR_CELL.findall(xml)]
    if b"<f" in xml or b":f>" in xml:
        cells += [(cell, UNCALCULATED) for cell in _BARE_FORMULA.findall(xml) if b't="str"' not in cell]
    return _by_position(cells)


def _padded_codes(xml: bytes, styles: bytes) -> dict[tuple[int, int], str]:
    """Numbers that a format such as 0000 shows with leading zeros: the user sees the site 0870, not 870."""
    if b'formatCode="00' not in styles:
        return {}
    root = ElementTree.fromstring(styles)
    codes = {entry.get("numFmtId"): entry.get("formatCode", "") for entry in root.iterfind("{*}numFmts/*")}
    formats = [codes.get(style.get("numFmtId"), "") for style in root.iterfind("{*}cellXfs/*")]
    digits = {index: len(code) for index, code in enumerate(formats) if set(code) == {"0"}}
    return _by_position(
        (cell, value.decode().zfill(digits[int(style)]))
        for cell, style, value in map(re.Match.groups, _STYLED_WHOLE_NUMBER.finditer(xml))
        if int(style) in digits and (b't="' not in cell or b't="n"' in cell)
    )


def _by_position(cells: Iterable[tuple[bytes, str]]) -> dict[tuple[int, int], str]:
    return {
        (int(address[2]) - 1, _column_number(address[1]) - 1): text
        for attributes, text in cells
        if (address := _ADDRESS.search(attributes))
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
