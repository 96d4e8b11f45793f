"""Tables too long to show, packed into the page so that a reader can look up any one part of each."""

import base64
import gzip
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv

from provender.core.sections import Section

MAX_PACKED_BYTES = 7_400_000  # in the page, for all its tables. The parts that do not fit are left out.
MAX_PART_ROWS = 1000
ROWS_AT_ONCE = 10_000  # the browser unpacks only the batch that holds the part to be shown
COMPRESSION_LEVEL = 4
SIGNIFICANT_DIGITS = 3  # or every whole digit, as in the report's other tables


def find_part_starts(rows: pd.DataFrame, by: Sequence[str]) -> list[int]:
    """A part is a run of rows that agree in these columns. The last start is the table's end."""
    is_new = np.any([np.diff(pd.factorize(rows[name])[0]) != 0 for name in by], axis=0)
    return [0, *(np.flatnonzero(is_new) + 1).tolist(), len(rows)]


def pack_lookups(sections: Mapping[str, Section]) -> dict[str, dict[str, Any]]:
    """Each table gets an equal share of the room, and the larger ones also what the smaller leave."""
    tables = {name: section.table for name, section in sections.items() if section.table is not None}
    room = MAX_PACKED_BYTES
    packed: dict[str, dict[str, Any]] = {}
    for name in sorted(tables, key=lambda name: tables[name].size):
        share = room // (len(tables) - len(packed))
        section = sections[name]
        packed[name] = pack_lookup(tables[name], section.lookup_by, share)
        if section.draws_part:
            packed[name]["drawn"] = list(tables[name].columns.drop(list(section.lookup_by)))
        room -= _measure(packed[name])
    return {name: packed[name] for name in tables}


def pack_lookup(rows: pd.DataFrame, by: Sequence[str], room_bytes: int) -> dict[str, Any]:
    """Each of `batches` is two gzipped texts: JSON with its parts' names and lengths, and a line a cell.

    Cells go by part and then by column, since columns repeat each other. A text stands as its position
    in the `words` of its column. Of a part, only the first `maxRows` are packed.
    """
    starts = np.array(find_part_starts(rows, by))
    keys = rows[list(by)].iloc[starts[:-1]]
    key_codes, key_words = zip(*(pd.factorize(keys[name].fillna("")) for name in by), strict=True)
    parts = np.column_stack([*key_codes, np.diff(starts)])
    lengths = np.minimum(np.diff(starts), MAX_PART_ROWS)
    columns = []
    words: list[list[str] | None] = []
    for _, cells in rows.drop(columns=list(by)).items():
        if pd.api.types.is_any_real_numeric_dtype(cells):
            columns.append(_round_for_reading(cells.to_numpy(float, na_value=np.nan)))
            words.append(None)
        else:
            codes, texts = pd.factorize(cells)
            columns.append(codes)
            words.append(list(texts))

    names = [list(each) for each in key_words]
    room_bytes -= _measure([names, words])
    batches: list[list[str]] = []
    count = 0
    for size in np.unique((lengths.cumsum() - lengths) // ROWS_AT_ONCE, return_counts=True)[1].tolist():
        own = slice(count, count + size)
        listing = json.dumps(parts[own].tolist(), separators=(",", ":")).encode()
        batch = [_compress(listing), _compress(_write_cells(columns, starts[own], lengths[own]))]
        room_bytes -= _measure(batch)
        if batches and room_bytes < 0:
            break
        batches.append(batch)
        count += size
    sizes = {"count": count, "total": len(parts), "maxRows": MAX_PART_ROWS}
    return {"names": names, "words": words, "batches": batches, **sizes}


def _write_cells(columns: Sequence[Any], starts: Any, lengths: Any) -> bytes:
    figures = np.array([cells[starts[0] : starts[-1] + lengths[-1]] for cells in columns], dtype=float)
    spans = zip(starts - starts[0], lengths, strict=True)
    values = np.concatenate([figures[:, first : first + length].ravel() for first, length in spans])
    text = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pyarrow.table({"cell": pyarrow.array(values, from_pandas=True)}), text, options)
    return text.getvalue()


def _compress(text: bytes) -> str:
    return base64.b64encode(gzip.compress(text, COMPRESSION_LEVEL, mtime=0)).decode()


def _measure(value: Any) -> int:
    return len(json.dumps(value))


def _round_for_reading(values: Any) -> Any:
    size = np.abs(np.nan_to_num(values))
    decimals = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.where(size > 0, size, 1)))
    scale = 10 ** np.maximum(decimals, 0)
    return np.round(values * scale) / scale
