"""Any other table, by the names of its columns; and GeoNames records."""

import json
import re
from collections.abc import Collection

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.settings.reading import FileFormat
from provender.tasks.readers.decoding import decode
from provender.tasks.readers.grids import Grid
from provender.tasks.readers.names import fold
from provender.tasks.sources.layouts.base import ANY_TABLE, TOTAL, PublisherLayout
from provender.tasks.sources.layouts.census_workbook import without_dots
from provender.tasks.sources.records import DEPTH, ROW


def any_table(fields: Collection[str]) -> PublisherLayout:
    """The header is the first row that has all the fields that the study uses."""
    headers = {name: name.replace("|", " ") for name in {fold(name): name for name in fields}.values()}
    return PublisherLayout(ANY_TABLE, headers, tuple(headers), _mark_totals)


def _mark_totals(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    """The more of a row's cells say "total", the coarser it is."""
    depth = pd.Series(0, index=rows.index)
    for name in rows.columns.drop(ROW):
        cells = rows[name]
        if cells.str.match(r"\.+ ?[A-Z]").mean() > 0.5:  # parts are set in with dots, under their total
            cells, heads = without_dots(cells)
            rows = rows.assign(**{name: cells})
            depth = depth - heads
        # "Total North" is a total if some cell of the table says "North"; "Total Foods Ltd" is not.
        prefixed = cells[cells.str.match(r"(?i)total ")].unique()
        named = [text for text in prefixed if (rows == re.sub(r"^\w+ +", "", text)).any(axis=None)]
        depth -= cells.str.fullmatch(TOTAL) | cells.isin(named)
    return rows.assign(**{DEPTH: depth})


def geonames_grid(content: bytes, label: str, encoding: str | None = None) -> Grid:
    """JSON records, in a list or by id, as a table in which the first record is row 1."""
    try:
        parsed = json.loads(decode(content, label, encoding)[0], parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        parsed = None
    if isinstance(parsed, dict):
        parsed = parsed.get("geonames", list(parsed.values()))
    if not isinstance(parsed, list) or not all(isinstance(record, dict) for record in parsed):
        raise StudyError(Issue("this is not JSON with a list of GeoNames records", "Check `format`.", label))
    records = pd.DataFrame([{k: v for k, v in record.items() if isinstance(v, str)} for record in parsed])
    cells = pd.DataFrame([list(records), *records.fillna("").to_numpy().tolist()], dtype="str")
    return Grid(label, ",", cells)


GEONAMES = PublisherLayout(
    "a list of GeoNames records",
    {
        "id": "geonameid",
        "name": "name",
        "latitude": "latitude|lat",
        "longitude": "longitude|lng",
        "country": "countrycode",
        "division": "admin1code|adminCode1",
    },
    ("id", "name", "latitude", "longitude"),
    lambda rows, grid, reading: rows,
    ("id",),
)
