"""A table too long to show, packed into the page so that a reader can look up any one part of it."""

import base64
import gzip
import io
import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv

MAX_PACKED_BYTES = 2_400_000  # a third more in the page. The parts that do not fit are left out.
PARTS_AT_ONCE = 1000
COMPRESSION_LEVEL = 4
SIGNIFICANT_DIGITS = 3  # or every whole digit, as in the report's other tables


def find_part_starts(rows: pd.DataFrame, by: Sequence[str]) -> list[int]:
    """A part is a run of rows that agree in these columns. The last start is the table's end."""
    codes = np.column_stack([pd.factorize(rows[name])[0] for name in by])
    return [0, *(np.flatnonzero(np.diff(codes, axis=0).any(axis=1)) + 1).tolist(), len(rows)]


def pack_lookup(rows: pd.DataFrame, by: Sequence[str]) -> dict[str, Any]:
    """Each of `batches` is gzipped: a line of JSON with its parts' names and lengths, then a line a cell.

    Cells go by part and then by column, since columns repeat each other. A text stands as its position
    in the `words` of its column.
    """
    starts = find_part_starts(rows, by)
    keys = rows[list(by)].iloc[starts[:-1]]
    key_codes, key_words = zip(*(pd.factorize(keys[name].fillna("")) for name in by), strict=True)
    parts = np.column_stack([*key_codes, np.diff(starts)])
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
    figures = np.array(columns, dtype=float)

    batches = []
    size = 0
    count = 0
    while count < len(parts) and size < MAX_PACKED_BYTES:
        end = min(count + PARTS_AT_ONCE, len(parts))
        text = io.BytesIO()
        text.write(json.dumps(parts[count:end].tolist(), separators=(",", ":")).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False)
        values = np.concatenate(
            [figures[:, first:last].ravel() for first, last in pairwise(starts[count : end + 1])]
        )
        pyarrow.csv.write_csv(pyarrow.table({"cell": pyarrow.array(values, from_pandas=True)}), text, options)
        packed = gzip.compress(text.getvalue(), COMPRESSION_LEVEL, mtime=0)
        batches.append(base64.b64encode(packed).decode())
        size += len(packed)
        count = end
    names = [list(each) for each in key_words]
    return {"names": names, "words": words, "batches": batches, "count": count, "total": len(parts)}


def _round_for_reading(values: Any) -> Any:
    size = np.abs(np.nan_to_num(values))
    decimals = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.where(size > 0, size, 1)))
    scale = 10 ** np.maximum(decimals, 0)
    return np.round(values * scale) / scale
