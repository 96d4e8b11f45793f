"""Read a file in its publisher's layout. A new one is a PublisherLayout, a line here and a `Format` name."""

import tempfile
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from provender.core.settings.reading import ReadingSettings
from provender.core.settings.sources import Source
from provender.tasks.readers.grids import GEOJSON, PARQUET, WORKBOOK, Grid, load_grid
from provender.tasks.sources.archives import unpack
from provender.tasks.sources.layouts import census_workbook, general, international, united_states
from provender.tasks.sources.layouts.base import ANY_TABLE, PublisherLayout, body
from provender.tasks.sources.records import ROW, Records

LAYOUTS = {
    "owid": international.OWID,
    "faostat": international.FAOSTAT,
    "oecd": international.OECD,
    "world_bank": international.WORLD_BANK,
    "eurostat": international.EUROSTAT,
    "census_estimates": united_states.CENSUS_ESTIMATES,
    "census_gazetteer": united_states.CENSUS_GAZETTEER,
    "nass": united_states.NASS,
    "fsis": united_states.FSIS,
    "aphis": united_states.APHIS,
    "cdc": united_states.CDC,
    "geonames": general.GEONAMES,
}


def read_records(
    content: bytes, name: str, source: Source, settings: ReadingSettings, fields: Collection[str] = ()
) -> Records:
    """All the records of a file. `fields` are those that the study uses, by which a plain table is known."""
    layout = LAYOUTS.get(source.format) or general.any_table(fields)
    reading = settings.for_file(name).model_copy(update={"files": {}})
    content, label = unpack(content, name, source.member)
    if layout is general.GEONAMES:
        grid = general.geonames_grid(content, label, reading.encoding)
    else:
        grid = _grid(content, label, layout, reading, source.sheet)
    if source.format in ("census_estimates", "table") and (joined := census_workbook.with_one_header(grid)):
        grid = joined
        layout = layout if source.format == "table" else united_states.CENSUS_TABLE
    rows = layout.tidy(body(grid, layout), grid, reading).reset_index(drop=True)
    return Records(
        grid.label,
        rows,
        rows,
        reading,
        layout.places,
        published=source.format in LAYOUTS,
        events=layout.events,
        decimal="." if layout.groups_by_comma and grid.form != ";" else None,
        assume_point=grid.form in (",", WORKBOOK, PARQUET, GEOJSON)
        or (source.format in LAYOUTS and grid.form != ";"),
        warnings=() if layout.western and grid.form != WORKBOOK else tuple(grid.warnings),
    )


def query_records(content: bytes, name: str, settings: ReadingSettings) -> Records:
    """A database's rows are all records: none is a title, a note or a total."""
    table = pq.read_table(pa.BufferReader(content), use_threads=False)
    rows = pd.DataFrame(
        {
            field: pd.array(pc.utf8_trim_whitespace(cells.fill_null("")), dtype="str")
            for field, cells in zip(table.column_names, table.columns, strict=True)
        }
    )
    rows = rows.assign(**{ROW: rows.index + 1})
    return Records(
        name, rows, rows, settings.for_file(name).model_copy(update={"files": {}, "decimal": None})
    )


def _grid(
    content: bytes, label: str, layout: PublisherLayout, reading: ReadingSettings, sheet: str | None
) -> Grid:
    # An editor that saves in a code page leaves one stray byte of the byte-order mark.
    if content[:2] in (b'\xff"', b'?"'):
        content = content[1:]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / label
        path.write_bytes(content)
        grid = load_grid(path, reading, sheet, layout.required if layout.title == ANY_TABLE else ())
    if grid.stored is not None and reading.decimal == ",":
        # A number that a workbook holds as a number has a point, whatever mark its cells of text have.
        with_commas = grid.cells.apply(lambda cells: cells.str.replace(".", ",", regex=False))
        grid = replace(grid, cells=grid.cells.mask(grid.stored, with_commas))
    return grid
