"""Find the table in a grid: its header and its rows, without titles, empty rows, totals and notes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue, StudyError
from provender.core.vocabulary import DRIVERS, HISTORY
from provender.tasks.readers.grids import Grid
from provender.tasks.readers.names import column_named, fold
from provender.tasks.readers.numbers import parse_numbers
from provender.tasks.readers.parsed import Fault
from provender.tasks.readers.till_headers import TILL_HEADERS

_EDGE_ROWS = 100  # how far titles and notes may reach into a file
_NOTE = re.compile(
    r"(?:notes?|sources?|footnotes?|comments?|remarks?|منبع|توضیحات?) ?:|[#*]+ |©|//|```", re.I
)
NUMBER = "[-+(]?[$€£]? ?[0-9\u06f0-\u06f9][0-9\u06f0-\u06f9.,\u066b\u066c ]*[%€)]?"
_SENTENCE = re.compile(r": |\b(?:19|20)\d\d\b|[a-z]{4}\.$")
_TOTAL_WORD = (
    "(?:grand |sub[- ]?)?totals?|total g[eé]n[eé]ral|sous-total|totale|totaal|sum|summe|zwischensumme"
    "|gesamt|gesamtergebnis|insgesamt|جمع(?: ?[کك]ل)?|مجموع"
)
TOTAL = rf"(?:{_TOTAL_WORD}):?|.+[ ,(](?:{_TOTAL_WORD})[):]?|(?:{_TOTAL_WORD})[:,]? .+"
_USUAL_HEADERS = {
    HISTORY.name: ["site", "product", "date", "quantity"],
    DRIVERS.name: ["site", "product", "date", "and a column for each driver"],
}
_TOTALS = {"total", "totals", "grandtotal", "sum", "جمع", "جمعکل"}


@dataclass(frozen=True)
class Body:
    """The rows of a table, indexed as in its grid. `headers` holds the user's name for each column.

    `prose` holds the titles and notes round the table, by row.
    """

    grid: Grid
    header_row: int
    headers: dict[int, str]
    cells: pd.DataFrame
    issues: list[Issue]
    prose: list[tuple[int, str]]

    def with_source(self, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
        """Columns of these rows, with the file and row that each came from."""
        rows = self.cells.index
        arrays = {name: cells.array for name, cells in columns.items()}
        return pd.DataFrame({**arrays, SOURCE_FILE: self.grid.label, SOURCE_ROW: rows}, rows)


def find_header(grid: Grid, table: Table) -> int | None:
    """The first row that names the most declared columns."""
    known = {fold(name) for name in table.names}
    if table.name == HISTORY.name:
        known |= {word for words in TILL_HEADERS.values() for word in words.split()}
    places = np.flatnonzero(_filled(grid.cells))[:_EDGE_ROWS]
    top = grid.cells.take(places).to_numpy()
    scores = [(len(known & set(map(fold, row))), sum(map(bool, row)) > 1) for row in top]
    if scores and max(scores)[0] == 0:  # every header may have a unit
        scores = [(sum(bool(column_named(text, table)) for text in row), True) for row in top]
    if not scores or max(scores)[0] == 0:
        return None
    return int(grid.cells.index[places[scores.index(max(scores))]])


def find_body(grid: Grid, table: Table) -> Body:
    header_row = find_header(grid, table)
    if header_row is None:
        problem = "no row names the table's columns" if (grid.cells != "").any(axis=None) else "it is empty"
        expected = [c.name for c in table.columns if c.name in table.key or c.need in ("always", "derived")]
        expected = _USUAL_HEADERS.get(table.name, expected)
        raise StudyError(Issue(problem, f"Start with a header row: {', '.join(expected)}.", grid.label))
    header = grid.cells.loc[header_row]
    headers = {place: text for place, text in header.items() if text}
    numbers = [
        place
        for place, text in headers.items()
        if re.search(r"\d(?: ?[(\[].*)?$", text)
        or ((named := column_named(text, table)) and named[0].kind in ("number", "integer"))
    ]

    rows = grid.cells.loc[header_row + 1 :]
    # Files that were joined repeat their header.
    rows = rows[_filled(rows) & _unlike(rows, header)]
    issues = _rows_above(grid, header_row, headers, numbers)
    listed = rows.index
    rows = _without_notes(rows, len(headers), numbers, grid.label, issues)
    around = [*range(grid.cells.index[0], header_row)[-_EDGE_ROWS:], *listed[len(rows) :]]
    prose = [(int(number), " ".join(filter(None, grid.cells.loc[number]))) for number in around]
    rows = _without_total(rows, numbers, grid.label, issues)
    issues += _cells_without_header(grid, rows, header_row, headers)
    if len(headers) < len(header):
        rows = rows[list(headers)]
        rows = rows[_filled(rows)]
    return Body(grid, header_row, headers, rows, issues, prose)


def _filled(rows: pd.DataFrame) -> NDArray[np.bool_]:
    return _unlike(rows, [""] * rows.shape[1])


def _unlike(rows: pd.DataFrame, texts: Iterable[str]) -> NDArray[np.bool_]:
    """Which rows differ from these texts in some cell. The first column usually settles it."""
    unlike = np.zeros(len(rows), dtype=bool)
    for (_, cells), text in zip(rows.items(), texts, strict=True):
        unlike |= cells.array != text
        if unlike.all():
            break
    return unlike


def _holds_number(row: pd.Series, numbers: list[int]) -> bool:
    return any(re.fullmatch(NUMBER, row[place]) for place in numbers)


def _rows_above(grid: Grid, header_row: int, headers: dict[int, str], numbers: list[int]) -> list[Issue]:
    """Titles are passed over in silence, but not rows that a sort may have moved above the header."""
    if header_row <= 1:
        return []
    above = grid.cells.loc[: header_row - 1, list(headers)]
    full = above[(above != "").sum(axis=1) > max(1, len(headers) / 2)]
    problem = "this row stands above the header, so it was not read"
    mend = "If it is data, move it down."
    return [
        Issue(problem, mend, grid.label, int(number), severity="warning")
        for number, row in full.iterrows()
        if _holds_number(row, numbers)
    ]


def _without_notes(
    rows: pd.DataFrame, width: int, numbers: list[int], label: str, issues: list[Issue]
) -> pd.DataFrame:
    """Drop the prose below the last row. Only a row that calls itself a note goes without a warning."""
    tail = rows.tail(_EDGE_ROWS)
    numbered = [int(number) for number in tail.index]
    notes: list[tuple[int, str]] = []
    for place, (number, values) in enumerate(zip(numbered, tail.to_numpy(), strict=True)):
        filled = [text for text in values if text]
        words = len(filled[0].split())
        after_gap = place > 0 and number > numbered[place - 1] + 1
        has_number = any(re.fullmatch(NUMBER, values[column]) for column in numbers)
        if _NOTE.match(filled[0]):
            is_note = not has_number or ":" in filled[0]
        elif len(filled) == 1:
            # Right under the data, "Port of New Orleans" is a row that lacks its values.
            is_sentence = words > 6 or (words > 2 and bool(_SENTENCE.search(filled[0])))
            is_apart = after_gap and words > (1 if width > 1 else 2)
            is_note = not has_number and (bool(notes) or is_apart or (is_sentence and width > 1))
        else:  # a sentence that its commas cut into cells
            is_note = (after_gap or bool(notes)) and words > 3 and bool(numbers) and not has_number
        notes = [*notes, (number, filled[0])] if is_note else []
    problem = "this row was taken for a note and not read"
    mend = "If it is data, fill in its other cells."
    issues += [
        Issue(problem, mend, label, number, value=text[:80], severity="warning")
        for number, text in notes
        if not _NOTE.match(text)
    ]
    return rows.iloc[: len(rows) - len(notes)]


def _without_total(rows: pd.DataFrame, numbers: list[int], label: str, issues: list[Issue]) -> pd.DataFrame:
    """Drop a last row that is called a total, and is one."""
    if len(rows) < 2 or fold(name := next(text for text in rows.iloc[-1] if text)) not in _TOTALS:
        return rows
    for place in numbers:
        values = parse_numbers(rows[place]).values
        if values.iloc[-1] != 0 and np.isclose(values.iloc[:-1].sum(), values.iloc[-1], rtol=1e-3, atol=0):
            problem = "this row sums the rows above, so it was not read"
            mend = "Delete it."
            issues.append(Issue(problem, mend, label, int(rows.index[-1]), value=name, severity="warning"))
            return rows.iloc[:-1]
    return rows


def _cells_without_header(
    grid: Grid, rows: pd.DataFrame, header_row: int, headers: dict[int, str]
) -> list[Issue]:
    """A row that runs past its header has probably been shifted, as by 1,234 without quotes."""
    issues = []
    shifted = pd.Series(False, index=rows.index)
    if grid.widths is not None:
        widths = grid.widths[rows.index]
        expected = grid.widths[header_row]
        long = rows[widths > expected]
        shifted[long.index] = (long.iloc[:, expected:] != "").any(axis=1)
        if grid.form == "," and len(long) and widths.nunique() > 1:
            # The cell that was pushed out may be a blank one.
            digits = long.apply(lambda cells: cells.str.fullmatch("-?[0-9.]+")).to_numpy()
            shifted[long.index] |= (digits[:, :-1] & digits[:, 1:]).any(axis=1) & (
                widths[long.index] > widths.min()
            )
    for place in (place for place in rows if place not in headers):
        if grid.form == "," and place > max(headers):
            shifted |= rows[place].str.fullmatch(NUMBER)
        stray = rows.loc[(rows[place] != "") & ~shifted, place]
        if len(stray):
            problem = f"column {place + 1} has no header, so it was not read"
            row = int(stray.index[0])
            value = stray.iloc[0][:80]
            issues.append(Issue(problem, "Name it or delete it.", grid.label, row, None, value, "warning"))
    if shifted.any():
        first, *others = (rows.loc[shifted, place] for place in rows.columns)
        lines = first.str.cat(others, sep=grid.form).str.rstrip(grid.form)
        mend = f"Put quotes around a cell that holds {grid.form!r}, or delete the extra cells."
        issues += Fault(lines, "this row has more cells than the header", mend).issues(grid.label, None)
    return issues
