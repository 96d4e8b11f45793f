"""What the layouts share: finding the header among titles and notes, and turning columns into rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings.reading import FileFormat
from provender.tasks.readers.grids import Grid
from provender.tasks.readers.names import fold
from provender.tasks.sources.records import ROW, list_some

ANY_TABLE = "the table that study.yaml describes"
HEADER_WITHIN_ROWS = 60
_NOTE = (
    r"(?i)(?:sources?|notes?|data from|last updated|exported|generated|downloaded)\b"
    r"|(?:suggested )?citation:|release date:|[*#©]|.{60}"
)
_TOTAL_WORDS = (
    "(?:grand |sub-?)?totals?|total g[eé]n[eé]ral|totale|sum|summe|gesamt|insgesamt|ensemble"
    "|all ages|both sexes|جمع|مجموع|(?:جمع )?[کك]ل(?: [کك]شور)?"
)
TOTAL = rf"(?i)(?:{_TOTAL_WORDS}):?|.+[ ,(](?:sub-?)?total\)?|(?:sub-?)?total(?:[:,]| for| of| -| \() ?.+"


@dataclass(frozen=True)
class PublisherLayout:
    """`headers` gives the spellings of each field's header, parted by |; the first that the file has wins.

    `tidy` turns the rows under the header into records. It is also given the grid and how to read it.
    """

    title: str
    headers: Mapping[str, str]
    required: Sequence[str]
    tidy: Callable[[pd.DataFrame, Grid, FileFormat], pd.DataFrame]
    places: tuple[str, ...] = ()
    western: bool = False  # whether the publisher uses Latin-1, so that assuming it needs no warning
    groups_by_comma: bool = False  # whether the publisher writes 29,000
    events: bool = False
    # SDMX files give a code and its label under one header, or under two that differ only in case.
    coded: bool = False
    marker: str = ".*"  # a pattern that some header fits, where no header has one fixed spelling


def body(grid: Grid, layout: PublisherLayout) -> pd.DataFrame:
    """The rows under the header, by field, less empty rows, repeated headers and notes."""
    header_row, names = _find_header(grid, layout)
    header = grid.cells.loc[header_row]
    below = grid.cells.loc[header_row + 1 :]
    filled = (below != "").sum(axis=1)
    last_record = filled.index[filled > 1].max() if (filled > 1).any() else header_row
    # A lone cell is a note if it reads like one or follows a gap at the end; else it is a record with blanks.
    after = filled.index > last_record
    past_gap = ((filled == 0) & after).cummax()
    noted = (
        below[filled == 1].max(axis=1).astype("str").str.match(_NOTE).reindex(below.index, fill_value=False)
    )
    # Below the last record, all that follows a note is one too.
    note = (past_gap | noted | (noted & after).cummax()) & (len(names) > 1)
    rows = below[(filled > 0) & ~note & ~(below == header).all(axis=1)]

    spilt = (rows.loc[:, max(names) + 1 :] != "").any(axis=1)
    if spilt.any():
        problem = "this row has more cells than the header, so its values may have shifted"
        mend = "Put quotes round a cell that holds the delimiter, or give the column a header."
        raise StudyError(Issue(problem, mend, grid.label, int(spilt.idxmax())))
    if rows.empty:
        raise StudyError(Issue("no rows follow the header", "Download it again.", grid.label, header_row))
    _refuse_cut_off(grid, rows.index)
    rows = rows[list(names)].rename(columns=names).apply(_plain)
    if layout.title != ANY_TABLE:
        rows = _without_added_totals(rows, layout)
        for name in {"year", "time"} & set(rows):  # a spreadsheet may format a year as a number
            rows[name] = rows[name].str.replace(r"^(\d)[,. ]?(\d{3})(?:[.,]0+)?$", r"\1\2", regex=True)
    return rows.assign(**{ROW: rows.index}).reset_index(drop=True)


def _plain(cells: pd.Series) -> pd.Series:
    """An accent may be one character or two, and a space may be unbreakable. They look the same."""
    return cells if cells.str.isascii().all() else cells.str.normalize("NFC").str.replace("\xa0", " ")


def _without_added_totals(rows: pd.DataFrame, layout: PublisherLayout) -> pd.DataFrame:
    """A total that someone typed under a publisher's table lacks fields that every record has."""
    incomplete = rows[(rows[[name for name in layout.required if name != "value"]] == "").any(axis=1)]
    added = [
        row for row, cells in incomplete.iterrows() if re.fullmatch(TOTAL, next(filter(None, cells), ""))
    ]
    return rows.drop(index=added)


def _refuse_cut_off(grid: Grid, rows: pd.Index) -> None:
    """A last row that alone is short is where a download broke off, perhaps in the middle of a number."""
    if grid.widths is not None and len(rows) > 2:
        widths = grid.widths[rows]
        if widths.iloc[-1] < widths.iloc[:-1].min() == widths.max():
            problem = "the last row has fewer cells than all the others, so the file may be cut off"
            raise StudyError(
                Issue(problem, "Download it again, or remove the row.", grid.label, int(rows[-1]))
            )


def _find_header(grid: Grid, layout: PublisherLayout) -> tuple[int, dict[int, str]]:
    best: tuple[int, int, dict[int, str]] = (-1, 0, {})
    for row, cells in grid.cells.head(HEADER_WITHIN_ROWS).iterrows():
        names = _name_columns(cells[cells != ""].to_dict(), layout)
        found = sum(name in names.values() for name in layout.required)
        best = max(best, (found, len(names), names), key=lambda candidate: candidate[:2])
        marked = any(re.fullmatch(layout.marker, text, re.DOTALL) for text in cells)
        if marked and found == len(layout.required) and len(names) > min(1, grid.cells.shape[1] - 1):
            for place, name in names.items():
                if name in layout.headers and f"{name} label" in names.values() and not layout.coded:
                    problem = "two columns have this header"
                    raise StudyError(Issue(problem, "Rename one.", grid.label, row, cells[place]))
            return row, names
    absent = [name for name in layout.required if name not in best[2].values()]
    wanted = list_some(layout.headers[name].split("|")[0] for name in absent) or "its columns"
    mend = f"Its likeliest header has: {list_some(name[:40] for name in best[2].values()) or 'nothing'}."
    if layout.title != ANY_TABLE:
        mend += " Check `format`, or use `format: table` and name the columns."
    elif absent:
        mend = suggest(absent[0], best[2].values())
    raise StudyError(Issue(f"this is not {layout.title}: no header row has {wanted}", mend, grid.label))


def _name_columns(headers: dict[int, str], layout: PublisherLayout) -> dict[int, str]:
    """Known headers take their field's name, and others keep their own. A repeat is its twin's `label`."""
    if layout.coded:
        headers = {place: re.sub(r"^(\w+): ?.+", r"\1", text) for place, text in headers.items()}
    folded = {place: fold(text) for place, text in headers.items()}
    known: dict[str, str] = {}
    for name, spellings in layout.headers.items():
        if found := [each for each in map(fold, spellings.split("|")) if each in folded.values()]:
            known.setdefault(found[0], name)
    names: dict[int, str] = {}
    for place, text in headers.items():
        name = known.get(folded[place], text)
        if folded[place] not in known and name in known.values():
            name += " label"
        while name in names.values():
            name += " label"
        names[place] = name
    return names


def stack(rows: pd.DataFrame, columns: Mapping[str, str], name: str) -> pd.DataFrame:
    """One record for each of these columns, with its cell as `value` and what it stands for in `name`."""
    others = rows.drop(columns=[*columns, *({name, "value"} & set(rows) - set(columns))])
    parts = [others.assign(**{name: meaning, "value": rows[column]}) for column, meaning in columns.items()]
    return pd.concat(parts).sort_values(ROW, kind="stable", ignore_index=True)


def by_year(rows: pd.DataFrame, pattern: str, grid: Grid) -> pd.DataFrame:
    """Stack the columns whose headers fit a pattern that captures the year, unless rows are years already."""
    if {"year", "value"} <= set(rows):
        return rows
    years = {name: found[1] for name in rows if (found := re.fullmatch(pattern, fold(name)))}
    if not years:
        raise StudyError(
            Issue("no column holds a year's figures", "Check `format` and the file.", grid.label)
        )
    return stack(rows, years, "year")


def field(rows: pd.DataFrame, name: str) -> pd.Series:
    """A field that some editions lack; blank if this one does."""
    return rows[name] if name in rows else pd.Series("", index=rows.index, dtype="str")


def pad_codes(codes: pd.Series, width: int) -> pd.Series:
    """Codes with the leading zeros that a spreadsheet took away."""
    plain = codes.str.replace(r"^'|^=\"|\"$|\.0$", "", regex=True)
    return plain.str.zfill(width).where(plain.str.fullmatch(r"\d+"), plain)


def counts(cells: pd.Series) -> pd.Series:
    """Whole numbers without their separators: in a count, 29,000 and 29.000 can only be thousands."""
    grouped = cells.str.fullmatch(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
    return cells.mask(grouped, cells.str.replace(r"[.,]", "", regex=True))
