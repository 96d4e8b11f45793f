"""The marks of an .xlsx sheet, from its XML."""

import posixpath
import re
import zipfile
from collections.abc import Iterable
from xml.etree import ElementTree

from provender.core import limits
from provender.tasks.readers.sheets.marks import UNCALCULATED, Marks, Position, check_extent, unit_of_format

_CELL = rb"<(?:\w+:)?c\s"
_ERROR_CELL = re.compile(_CELL + rb'([^>]*\bt="e"[^>]*)(?<!/)>.*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)
_BARE_FORMULA = re.compile(
    _CELL + rb"([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)(?:<v\s*/>|<v></v>)?</(?:\w+:)?c>"
)
_FORMULA_RESULT = re.compile(
    _CELL + rb"([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)<(?:\w+:)?v(?:\s*/>|>([^<]*)<)"
)
_STYLED_NUMBER = (
    _CELL + rb'([^>]*\bs="(%b)"[^>]*)>(?:<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>))?<(?:\w+:)?v>([^<]+)<'
)
# A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to do it on opening.
_LEFT_TO_CALCULATE = re.compile(
    rb'(?:fullCalcOnLoad|forceFullCalc)="(?:1|true)"|calc(?:Completed|OnSave)="(?:0|false)"'
)
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_SHARED_TEXT = re.compile(rb"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*([0-9]+)""")
_ADDRESS = re.compile(rb'\br="([A-Z]{1,3})([0-9]+)"')
_FILLED_COLUMN = re.compile(rb'c r="([A-Z]{1,3})[0-9]+"[^>]*(?<!/)>')
_FILLED_ROW = re.compile(rb'c r="[A-Z]{1,3}([0-9]+)"[^>]*(?<!/)>')


def marks(archive: zipfile.ZipFile, name: str, label: str) -> Marks:
    book = archive.read("xl/workbook.xml")
    attributes = {s.get("name"): s.attrib for s in ElementTree.fromstring(book).iterfind(".//{*}sheet")}[name]
    link = {key.rpartition("}")[2]: value for key, value in attributes.items()}["id"]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {entry.get("Id"): entry.attrib["Target"] for entry in links}[link]
    xml = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    height = max((int(found[1]) for found in _FILLED_ROW.finditer(xml)), default=0)
    width = max(map(_column_number, {found[1] for found in _FILLED_COLUMN.finditer(xml)}), default=0)
    check_extent(height, width, label)
    _check_repeated_text(archive, xml, label)

    found = (
        _formatted(xml, archive.read("xl/styles.xml")) if "xl/styles.xml" in archive.namelist() else Marks()
    )
    if b"<f" in xml or b":f>" in xml:
        _note_zeros(found, xml, bool(_LEFT_TO_CALCULATE.search(book)))
    found.shown |= _failed_formulas(xml)
    return found


def _check_repeated_text(archive: zipfile.ZipFile, xml: bytes, label: str) -> None:
    """A text is stored once, but the library copies it into every cell that uses it."""
    stored = b"".join(archive.read(name) for name in archive.namelist() if "sharedstrings" in name.lower())
    sizes = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", stored)[1:]]
    if max(sizes, default=0) * xml.count(b"v>") > 2 * limits.MAX_EXPANDED_BYTES:
        used = (int(found[1]) for found in _SHARED_TEXT.finditer(xml))
        size = sum(sizes[number] for number in used if number < len(sizes))
        limits.check_limit(size, limits.MAX_EXPANDED_BYTES, "bytes of text", "Remove the long texts.", label)


def _note_zeros(found: Marks, xml: bytes, left_to_calculate: bool) -> None:
    """A formula's stored 0 is true only if something calculated it."""
    results = _by_position(
        (cell, value.decode(errors="replace")) for cell, value in _FORMULA_RESULT.findall(xml)
    )
    zeros = [position for position, value in results.items() if value in ("0", "0.0", "")]
    if left_to_calculate:
        supplied = {column for (_, column), value in results.items() if value not in ("0", "0.0", "")}
        found.shown |= {position: UNCALCULATED for position in zeros if position[1] not in supplied}
        found.doubtful += [position for position in zeros if position[1] in supplied]
    elif len(zeros) == len(results):
        found.doubtful += [position for position in zeros if results[position]]


def _failed_formulas(xml: bytes) -> dict[Position, str]:
    """Cells with an error, or with a formula that was never calculated. The library reads them as blank."""
    cells = []
    if b't="e"' in xml:
        cells += [(cell, value.decode(errors="replace")) for cell, value in _ERROR_CELL.findall(xml)]
    if b"<f" in xml or b":f>" in xml:
        cells += [(cell, UNCALCULATED) for cell in _BARE_FORMULA.findall(xml) if b't="str"' not in cell]
    return _by_position(cells)


def _formatted(xml: bytes, styles: bytes) -> Marks:
    """What formats add: a unit or, as with 0000, leading zeros. The user sees the site 0870, not 870."""
    root = ElementTree.fromstring(styles)
    codes = {
        entry.get("numFmtId", ""): entry.get("formatCode", "") for entry in root.iterfind("{*}numFmts/*")
    }
    codes = _BUILT_IN_FORMATS | codes
    formats = [codes.get(style.get("numFmtId", ""), "") for style in root.iterfind("{*}cellXfs/*")]
    digits = {index: len(code) for index, code in enumerate(formats) if set(code) == {"0"} and len(code) > 1}
    units = {index: unit for index, code in enumerate(formats) if (unit := unit_of_format(code))}
    if not (digits or units):
        return Marks()
    cells = re.findall(_STYLED_NUMBER % "|".join(map(str, digits | units)).encode(), xml)
    numbers = [
        (cell, int(style), value) for cell, style, value in cells if b't="' not in cell or b't="n"' in cell
    ]
    return Marks(
        _by_position((c, v.decode().zfill(digits[s])) for c, s, v in numbers if s in digits and v.isdigit()),
        _by_position((cell, units[style]) for cell, style, _ in numbers if style in units),
    )


def _by_position(cells: Iterable[tuple[bytes, str]]) -> dict[Position, str]:
    return {
        (int(address[2]) - 1, _column_number(address[1]) - 1): text
        for attributes, text in cells
        if (address := _ADDRESS.search(attributes))
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
