"""CSV and its kin: text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.tasks.readers.names import fold

_DELIMITERS = "\t;|,"  # the comma comes last, because it also occurs inside numbers
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 100
_LONGEST_HEADER = 200


def find_delimiter(text: str, default: str, headers: Collection[str] = ()) -> str:
    """The delimiter that brings out most of the expected `headers`, or else gives the most even rows."""
    if declared := _DECLARED.match(text):
        return declared.group(1)
    samples = {mark: _sample(text, mark) for mark in _DELIMITERS}
    known = {fold(header) for header in headers}
    matches = {
        mark: max((len(known & _names(row)) for row in rows), default=0) if known else 0
        for mark, rows in samples.items()
    }
    if min(matches.values()) == max(matches.values()) > 0:
        return default  # a table of one column
    scores = {mark: (matches[mark], _even_rows(rows)) for mark, rows in samples.items()}
    best = max(scores, key=lambda mark: scores[mark])
    return best if any(scores[best]) else default


def _sample(text: str, delimiter: str) -> list[list[str]]:
    lines = io.StringIO(text[:_SAMPLE_CHARACTERS], newline="")
    try:
        return list(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), _SAMPLE_ROWS))
    except csv.Error:
        return []


def _names(row: list[str]) -> set[str]:
    return {fold(cell) for cell in row if len(cell) <= _LONGEST_HEADER}


def _even_rows(rows: list[list[str]]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def split_columns(text: str, delimiter: str) -> list[Any] | None:
    """The columns of a tidy file, several times faster than `split_rows` gives its rows. None for any other.

    Arrow passes over stray quotes, so it is trusted only where every quote opens or closes a cell.
    """
    if delimiter not in _DELIMITERS or _DECLARED.match(text):
        return None
    width = len(next(iter(_sample(text, delimiter)), []))
    if (
        not 1 < width <= limits.MAX_COLUMNS
        or width * (text.count("\n") + text.count("\r")) > limits.MAX_CELLS
    ):
        return None
    if '"' in text:
        cell = rf'(?:"(?:[^"]|"")*"|[^"{delimiter}\r\n]*)'
        tidy = rf"\A(?:{cell}[{delimiter}\r\n])*{cell}\z"
        if not pc.match_substring_regex(pa.scalar(text, pa.large_string()), tidy).as_py():
            return None
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:  # rows of different lengths
        return None
    return list(table.columns)


def split_rows(text: str, delimiter: str, name: str) -> Iterator[list[str]]:
    """Each row, empty ones too. A quote that is never closed is an error: it would swallow the rows below."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    if '" ' in text and delimiter != " ":
        mark = re.escape(delimiter)
        text = re.sub(rf'(?:^|(?<=[{mark}\r\n])) *("(?:[^"]|"")*+") *(?=[{mark}\r\n]|\Z)', r"\1", text)
    # Reading from bytes takes a quarter of the memory that StringIO would.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    done = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            done += 1
            yield row
    except csv.Error:
        problem = "a cell opens with a quote that does not close at the cell's end, or the cell is too long"
        mend = 'Close the quote. Write a quote inside a quoted cell as "".'
        raise StudyError(Issue(problem, mend, name, done + 1)) from None
