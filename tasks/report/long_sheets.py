"""The rows of a workbook's long sheets, written a column at a time as SpreadsheetML (ECMA-376, 18.3).

XlsxWriter goes cell by cell, and would take minutes over a large plan. It still writes all but these rows.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute
from xlsxwriter.utility import xl_col_to_name, xl_range

MIN_ROWS = 5_000
ROWS_AT_ONCE = 20_000
MAX_CHARACTERS = 32_767  # in a cell
COMPRESSION_LEVEL = 2
_TYPES = ("str", "float64", "Int64", "int64", "boolean", "bool", "datetime64[us]")
_EPOCH = np.datetime64("1899-12-31")
_LAST_DAY_BEFORE_FALSE_LEAP_DAY = 59  # Excel takes 1900 for a leap year
# What XML forbids is spelled _xHHHH_, and so is the start of a text that looks like that already.
_SPELLED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4})")
_COLUMN_STYLE = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]*? style="(\d+)"')


def is_long(rows: pd.DataFrame) -> bool:
    """Whether these rows are worth writing here, and can be."""
    return len(rows) >= MIN_ROWS and all(str(kind) in _TYPES for kind in rows.dtypes)


def add_rows(draft: IO[bytes], sheets: Mapping[int, pd.DataFrame], target: IO[bytes]) -> None:
    """Copy a workbook, with rows under the headers of these sheets, which are counted from 1."""
    rows_of = {f"xl/worksheets/sheet{number}.xml": rows for number, rows in sheets.items()}
    with (
        ZipFile(draft) as source,
        ZipFile(target, "w", ZIP_DEFLATED, compresslevel=COMPRESSION_LEVEL) as book,
        TemporaryDirectory() as scratch,
    ):
        for name in source.namelist():
            if name not in rows_of:
                book.writestr(name, source.read(name))
                continue
            # Through a file, so that its size is known and ZIP64 is used only where it must be.
            with (path := Path(scratch) / "sheet.xml").open("wb") as file:
                _write_sheet(source.read(name).decode(), rows_of[name], file)
            book.write(path, name)


def _write_sheet(xml: str, rows: pd.DataFrame, file: IO[bytes]) -> None:
    """A cell has the style of its column."""
    head, end, tail = xml.partition("</sheetData>")
    extent = xl_range(0, 0, len(rows), len(rows.columns) - 1)
    file.write(re.sub(r'(?<=<dimension ref=")[^"]*', extent, head, count=1).encode())
    styles = {
        place: f' s="{style}"'
        for first, last, style in _COLUMN_STYLE.findall(head)
        for place in range(int(first) - 1, int(last))
    }
    for start in range(0, len(rows), ROWS_AT_ONCE):
        part = rows.iloc[start : start + ROWS_AT_ONCE]
        number = pyarrow.array(np.arange(len(part)) + start + 2).cast("string")
        cells = [
            _join(f'<c r="{xl_col_to_name(place)}', number, f'"{styles.get(place, "")}', _end_cells(column))
            for place, (_, column) in enumerate(part.items())
            if column.notna().any()
        ]
        lines = _join('<row r="', number, '">', *(each.fill_null("") for each in cells), "</row>")
        file.write(b"".join(lines.cast("binary").to_pylist()))
    file.write((end + tail).encode())


def _join(*texts: Any) -> Any:
    """Null where any is."""
    return pyarrow.compute.binary_join_element_wise(*texts, "")


def _end_cells(column: pd.Series) -> Any:
    """Each cell's element from its type on, or null for a blank."""
    if column.dtype == "str":
        codes, texts = pd.factorize(column)
        ends = pyarrow.array([_end_text(text) for text in texts.tolist()], "string")
        return ends.take(pyarrow.array(codes, mask=codes < 0))
    if column.dtype.kind == "M":
        days = (column.to_numpy() - _EPOCH) / np.timedelta64(1, "D")
        values = days + (days > _LAST_DAY_BEFORE_FALSE_LEAP_DAY)
    else:
        values = column.to_numpy(float, na_value=np.nan)
    start = ' t="b"><v>' if column.dtype.kind == "b" else "><v>"
    ends = _join(start, pyarrow.array(values, from_pandas=True).cast("string"), "</v></c>")
    for infinity in (np.inf, -np.inf):
        ends = pyarrow.compute.if_else(values == infinity, _end_text(str(infinity)), ends)
    return ends


def _end_text(text: str) -> str:
    spelled = _SPELLED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:MAX_CHARACTERS])
    space = ' xml:space="preserve"' if spelled != spelled.strip() else ""
    return f' t="inlineStr"><is><t{space}>{escape(spelled)}</t></is></c>'
