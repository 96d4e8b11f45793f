"""CSV and its kin: text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

from provender.core.errors import Issue, StudyError
from provender.tasks.readers.names import fold

_DELIMITERS = "\t;|,"  # the comma comes last, because it also occurs inside numbers
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 200_000, 200


def find_delimiter(text: str, default: str, headers: Collection[str] = ()) -> str:
    """The delimiter that brings out most of the expected `headers`, or else gives the most even rows."""
    if declared := _DECLARED.match(text):
        return declared.group(1)
    samples = {mark: _sample(text, mark) for mark in _DELIMITERS}
    known = {fold(header) for header in headers}
    matches = {
        mark: max((len(known & {fold(cell) for cell in row}) for row in rows), default=0) if known else 0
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


def _even_rows(rows: list[list[str]]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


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
