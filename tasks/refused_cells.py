"""Cells that have been refused. They are blank from then on, which must not count as a second fault."""

from collections.abc import Iterable, Iterator

import pandas as pd

from provender.core.dated import DATED_COLUMNS
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue
from provender.core.study import Study
from provender.tasks.readers.names import column_named, fold

MAX_LISTED = 50

# A file, a row and a declared column. No row means every row.
Cell = tuple[str | None, int | None, str]


def flag_rows(
    study: Study, table: str, rows: pd.DataFrame, column: str, problem: str, mend: str
) -> list[Issue]:
    """An error for each of the first rows, and one that counts the others."""
    rows = rows.sort_values(SOURCE_ROW, kind="stable")
    issues = study.flag(table, rows.head(MAX_LISTED), column, problem, mend)
    if (more := len(rows) - MAX_LISTED) > 0:
        issues.append(Issue(f"{problem}, in {more:,} more rows", mend, issues[-1].file, column=column))
    return issues


def refused_cells(study: Study) -> set[Cell]:
    """The cells that the study's errors are about.

    An error about a header, or one that counts further rows, is about the whole column. One with no
    column is about the whole row.
    """
    errors = [issue for issue in study.issues if issue.severity == "error" and (issue.column or issue.row)]
    cells: set[Cell] = set()
    for name, table in study.declarations.items() if errors else ():
        for file, numbers in study[name].groupby(SOURCE_FILE)[SOURCE_ROW]:
            first_row = numbers.min()
            for issue in (issue for issue in errors if issue.file == file):
                in_header = issue.column and (issue.row or 0) < first_row
                row = None if in_header else issue.row
                cells |= {(issue.file, row, column) for column in _columns_meant(issue.column, table)}
    return cells


def _columns_meant(header: str | None, table: Table) -> list[str]:
    if header is None:
        return table.names
    if fold(header) == "date":  # it stands in for the period
        return ["date", "period"]
    if named := column_named(header, table):
        return [named[0].name]
    if fold(header) in map(fold, DATED_COLUMNS):
        return []
    # A header such as `Week 1` may stand for any figure.
    return [each.name for each in table.columns if each.name not in table.key and each.kind != "text"]


def refused_rows(study: Study, rows: pd.DataFrame, *columns: str) -> pd.Series:
    """Which of these rows have had a cell refused in one of the columns."""
    found = pd.Series(False, index=rows.index)
    cells = {(file, row) for file, row, column in refused_cells(study) if column in columns}
    for file in {file for file, _ in cells}:
        numbers = [row for each, row in cells if each == file]
        here = rows[SOURCE_FILE] == file
        if None in numbers:
            found |= here & rows[[name for name in columns if name in rows]].isna().any(axis=1)
        found |= here & rows[SOURCE_ROW].isin([row for row in numbers if row is not None])
    return found


def without_echoes(found: Iterable[Issue], study: Study) -> Iterator[Issue]:
    """The findings that do not just follow from the study's earlier errors."""
    refused = refused_cells(study)
    errors = [issue for issue in study.issues if issue.severity == "error"]
    said = {(issue.file, issue.row, issue.column, issue.value) for issue in errors if issue.row}
    whole_rows = {(issue.file, issue.row) for issue in errors if issue.row and not issue.column}
    for issue in found:
        cells = {(issue.file, row, issue.column) for row in (issue.row, None)}
        left_blank = not issue.value and cells & refused
        repeated = (issue.file, issue.row, issue.column, issue.value) in said
        if not (left_blank or repeated or (issue.file, issue.row) in whole_rows):
            yield issue
