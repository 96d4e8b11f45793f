"""The marks of an OpenDocument sheet."""

import re
import zipfile
from itertools import product
from xml.etree import ElementTree

from provender.tasks.readers.sheets.marks import AS_SHARE, UNCALCULATED, Marks, check_extent

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def marks(archive: zipfile.ZipFile, name: str | None, label: str) -> Marks:
    """Every sheet's extent is checked: the library lays out all of them, and a cell may repeat endlessly."""
    found = Marks()
    sheet = None
    row = height = width = earlier = 0
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if event == "start" and element.tag == _TABLE + "table":
                earlier += height * width
                sheet = element.get(_TABLE + "name")
                row = 0
                height = 0
                width = 0
            if event == "start" or element.tag != _TABLE + "table-row":
                continue
            rows = _count(element, "rows-repeated")
            column = 0
            for cell in element:
                columns = _count(cell, "columns-repeated")
                if len(cell) or cell.get(_OFFICE + "value-type") or cell.get(_TABLE + "formula"):
                    height = row + rows
                    width = max(width, column + columns)
                    check_extent(earlier + height * width, 1, label)
                    if sheet == name:
                        _note(found, cell, range(row, row + rows), range(column, column + columns))
                column += columns
            row += rows
            element.clear()
    return found


def _count(element: ElementTree.Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _note(found: Marks, cell: ElementTree.Element, rows: range, columns: range) -> None:
    kind = cell.get(_OFFICE + "value-type")
    value = cell.get(_OFFICE + "value")
    text = "".join(word for part in cell.iterfind("{*}p") for word in part.itertext()).strip()
    shown = unit = ""
    if cell.get(_CALC + "value-type") == "error" or (
        cell.get(_TABLE + "formula") and text.startswith(("#", "Err:"))
    ):
        shown = text if text in ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!") else "#N/A"
    elif cell.get(_TABLE + "formula") and not text and kind != "string" and value in (None, "", "0"):
        shown = UNCALCULATED
    elif kind == "percentage":
        unit = AS_SHARE
    elif kind == "currency":
        unit = cell.get(_OFFICE + "currency") or re.sub(r"[-+()0-9.,\s]", "", text)
    elif kind == "float" and re.fullmatch("0[0-9]+", text) and text.lstrip("0") == value:
        shown = text
    elif kind == "float" and (labelled := re.fullmatch(r"[-0-9.,\s]+([^\W\d]{2,}|t)", text)):
        unit = labelled[1]
    for position in product(rows, columns) if shown or unit else ():
        (found.shown if shown else found.units)[position] = shown or unit
    down = _count(cell, "rows-spanned")
    across = _count(cell, "columns-spanned")
    if down > 1:
        found.merged.append(((rows[0], columns[0]), (rows[0] + down - 1, columns[0] + across - 1)))
