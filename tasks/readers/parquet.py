"""Read a Parquet file without letting it expand beyond the limit."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from provender.core import limits

_ROWS_AT_ONCE = 65_536


def read_parquet(path: Path, file: pq.ParquetFile) -> pa.Table:
    """Its columns; those of lists and records are left blank.

    A file's stated size counts a repeated value once, so the columns are measured as they are unpacked.
    """

    def check(size: int) -> None:
        mend = "Keep only the rows and columns that the study needs."
        limits.check_limit(size, limits.MAX_EXPANDED_BYTES, "or more bytes when unpacked", mend, path.name)

    about = file.metadata
    size = 0
    columns = []
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    check(sum(group.total_byte_size for group in groups))
    places = {about.schema.column(place).path: place for place in range(about.num_columns)}
    for field in file.schema_arrow:
        if pa.types.is_nested(field.type) or field.name not in places or not about.num_rows:
            columns.append(pa.nulls(about.num_rows, pa.string()))
            continue
        stored = [group.column(places[field.name]) for group in groups]
        # Text is read as a dictionary where its encoding allows, and otherwise a few rows at a time.
        coded = stored[0].physical_type == "BYTE_ARRAY" and not any(
            "DELTA" in encoding for each in stored for encoding in each.encodings
        )
        longest = max(1, *(each.total_uncompressed_size for each in stored))
        few = not coded and "BYTE_ARRAY" in stored[0].physical_type
        rows = min(_ROWS_AT_ONCE, 1 + limits.MAX_EXPANDED_BYTES // longest) if few else _ROWS_AT_ONCE
        chunks = []
        with pq.ParquetFile(path, metadata=about, read_dictionary=[field.name] if coded else None) as reader:
            for batch in reader.iter_batches(rows, columns=[field.name]):
                chunks.append(cells := batch.column(field.name))
                if "BYTE_ARRAY" in stored[0].physical_type and pa.types.is_dictionary(cells.type):
                    size += pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
                else:
                    size += cells.nbytes
                check(size)
        columns.append(pa.chunked_array(chunks))
    return pa.table(columns, names=file.schema_arrow.names)
