"""Any table file as a grid of text, with the row numbers that the user sees."""

import datetime
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from provender.core import limits
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings.reading import ReadingSettings
from provender.tasks.readers.decoding import decode
from provender.tasks.readers.delimited import find_delimiter, split_columns, split_rows
from provender.tasks.readers.geojson import is_geojson, point_rows
from provender.tasks.readers.names import fold
from provender.tasks.readers.parquet import read_parquet
from provender.tasks.readers.sheets import sheet_names, sheet_rows

WORKBOOK = "workbook"
PARQUET = "parquet"
GEOJSON = "geojson"
_SIGNATURES = {b"PK\x03\x04": WORKBOOK, b"\xd0\xcf\x11\xe0": WORKBOOK, b"PAR1": PARQUET}
_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u202a\u202b\u202c\u2060\ufeff"
_ROWS_AT_ONCE = 2_000
_SPLIT = "Keep only the rows and columns that the study needs."


@dataclass(frozen=True)
class Grid:
    """`cells` has columns 0, 1, ... and rows 1, 2, ...; each cell is trimmed text, and "" if blank.

    `form` is WORKBOOK, PARQUET, GEOJSON or the delimiter. `stored` marks the cells that the file holds as
    numbers: their text has a decimal point whatever the user's locale. `widths` counts each row's cells,
    where the rows of a text file may differ in that. `formats` holds the units that number formats show.
    """

    label: str
    form: str
    cells: pd.DataFrame
    stored: pd.DataFrame | None = None
    widths: pd.Series | None = None
    warnings: list[Issue] = field(default_factory=list)
    formats: pd.DataFrame | None = None


def load_grid(
    path: Path, settings: ReadingSettings, sheet: str | None = None, headers: Collection[str] = ()
) -> Grid:
    """A file, or a workbook's sheet (by default its first). Expected `headers` help find the delimiter."""
    form = binary_form(path)
    if form == WORKBOOK:
        return _sheet_grid(path, sheet)
    if form == PARQUET:
        return _parquet_grid(path)
    own = settings.for_file(path.name)
    text, warnings = decode(path.read_bytes(), path.name, own.encoding)
    if is_geojson(text):
        return _typed_grid(point_rows(text, path.name), path.name, GEOJSON, first_row=0)
    limits.check_limit(text.count("\n"), limits.MAX_ROWS + 1, "lines", _SPLIT, path.name)
    delimiter = own.delimiter or find_delimiter(text, "\t" if path.suffix.lower() == ".tsv" else ",", headers)
    if columns := split_columns(text, delimiter):
        return Grid(path.name, delimiter, _frame(columns, len(columns[0])), warnings=warnings)
    cells, widths = _tabulate(split_rows(text, delimiter, path.name), path.name)
    return Grid(path.name, delimiter, cells, widths=widths, warnings=warnings)


def binary_form(path: Path) -> str | None:
    """WORKBOOK or PARQUET, by content, since names mislead; None for text. Refuses a file over the limit."""
    try:
        limits.check_file_size(path, limits.MAX_FILE_BYTES)
        with path.open("rb") as file:
            return _SIGNATURES.get(file.read(4))
    except OSError as error:
        problem = f"the file cannot be read: {error.strerror}"
        raise StudyError(Issue(problem, "Check that it is there and not locked.", path.name)) from None


def _tabulate(rows: Iterable[Sequence[str]], label: str) -> tuple[pd.DataFrame, pd.Series]:
    """Rows to columns, a block at a time, so that few cells are Python objects at once."""
    columns: list[list[Any]] = []
    widths: list[int] = []
    remaining = iter(rows)
    while block := list(islice(remaining, _ROWS_AT_ONCE)):
        before = len(widths)
        widths.extend(map(len, block))
        width = max(len(columns), *widths[before:])
        _check_shape(len(widths), width, label)
        columns += [[pa.repeat("", before)] for _ in range(width - len(columns))]
        for chunks, cells in zip_longest(columns, zip_longest(*block, fillvalue="")):
            chunks.append(pa.array(cells or [""] * len(block), pa.string()))
    cells = _frame([pa.chunked_array(chunks, pa.string()) for chunks in columns], len(widths))
    return cells, pd.Series(widths, index=cells.index, dtype="int32")


def _frame(columns: list[Any], height: int, first_row: int = 1) -> pd.DataFrame:
    trimmed = (pc.utf8_trim(column.cast(pa.large_string()), _PADDING).combine_chunks() for column in columns)
    return pd.DataFrame(
        {place: pd.array(column, dtype="str") for place, column in enumerate(trimmed)},
        index=pd.RangeIndex(first_row, first_row + height),
    )


def _check_shape(height: int, width: int, label: str) -> None:
    limits.check_limit(height - 1, limits.MAX_ROWS, "rows", _SPLIT, label)
    limits.check_limit(width, limits.MAX_COLUMNS, "columns", _SPLIT, label)
    limits.check_limit(height * width, limits.MAX_CELLS, "cells", _SPLIT, label)


def _sheet_grid(path: Path, sheet: str | None) -> Grid:
    names = sheet_names(path)
    matches = [name for name in names if sheet is None or fold(name) == fold(sheet)]
    if not matches:
        raise StudyError(Issue("there is no such sheet", suggest(sheet or "", names), path.name, value=sheet))
    name = sheet if sheet in names else matches[0]
    label = f"{path.name}, sheet {name}"
    rows, marks = sheet_rows(path, name)
    grid = _typed_grid(rows, label, WORKBOOK)
    if marks.units:
        formats = np.full(grid.cells.shape, "", dtype=object)
        for (row, column), unit in marks.units.items():
            if row < len(formats) and column < formats.shape[1]:
                formats[row, column] = unit
        grid = replace(grid, formats=pd.DataFrame(formats, index=grid.cells.index, dtype="str"))
    if marks.doubtful:
        row, column = marks.doubtful[0]
        problem = (
            f"{len(marks.doubtful):,} formula(s), the first in column {column + 1} of this row, give 0 or"
            " nothing, and may never have been calculated"
        )
        mend = "Open the file in a spreadsheet program, recalculate it and save it."
        grid.warnings.append(Issue(problem, mend, label, row + 1, severity="warning"))
    return grid


def _typed_grid(rows: list[list[Any]], label: str, form: str, first_row: int = 1) -> Grid:
    cells, _ = _tabulate(([_as_text(value) for value in row] for row in rows), label)
    cells.index += first_row - 1
    stored = np.zeros(cells.shape, dtype=bool)
    for place, values in enumerate(zip_longest(*rows)):
        stored[:, place] = [type(value) in (float, int) for value in values]
    return Grid(label, form, cells, pd.DataFrame(stored, index=cells.index))


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _parquet_grid(path: Path) -> Grid:
    """The names are row 0, so that the first record is row 1."""
    try:
        with pq.ParquetFile(path) as file:
            about = file.metadata
            _check_shape(about.num_rows + 1, about.num_columns, path.name)
            table = read_parquet(path, file)
        table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
        columns = []
        stored = {}
        for place, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
            kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
            stored[place] = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
            text = pa.chunked_array(column.cast(kind).cast(pa.string()).fill_null(""))
            columns.append(pa.chunked_array([pa.array([name]), *text.chunks]))
    except (pa.ArrowException, OSError) as error:
        problem = f"the Parquet file cannot be read ({str(error).splitlines()[0]})"
        raise StudyError(Issue(problem, "Export it again.", path.name)) from None
    cells = _frame(columns, table.num_rows + 1, first_row=0)
    return Grid(path.name, PARQUET, cells, pd.DataFrame(stored, index=cells.index))
