"""Findings as the planner sees the file: under its own header, and with the cell as it was typed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from provender.core.dated import with_dates
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue, StudyError
from provender.core.settings import Settings
from provender.core.study import show
from provender.models.registry import get_model
from provender.tasks.readers.grids import Grid
from provender.tasks.readers.headers import find_columns
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.names import fold, fold_label
from provender.tasks.readers.parsed import LONGEST_QUOTE
from provender.tasks.readers.table_body import Body
from provender.tasks.readers.wide_tables import Match


def quote_cells(issues: Iterable[Issue], settings: Settings, raw: Mapping[str, pd.DataFrame]) -> list[Issue]:
    """Checks know declared columns and converted values. `raw` has the cells of the rows that they name."""
    quoted = list(issues)
    tables = get_model(settings.model).tables
    declarations = with_dates(tables) if settings.start else {table.name: table for table in tables}
    for name, cells in raw.items():
        file = cells[SOURCE_FILE].iloc[0] if len(cells) else ""
        table = declarations[name]
        places = [at for at, issue in enumerate(quoted) if issue.file == file and issue.column in table.names]
        if not places:
            continue
        rows = cells[cells[SOURCE_ROW].isin([quoted[at].row or 0 for at in places])].set_index(SOURCE_ROW)
        rows = rows.drop(columns=SOURCE_FILE)
        matches = _match_again(rows, file, table, settings)
        for at in places:
            quoted[at] = _quote(quoted[at], rows, matches, table, settings)
    # A row with periods across is many rows to a check.
    return list(dict.fromkeys(replace(issue, when=None) for issue in quoted))


def _match_again(rows: pd.DataFrame, file: str, table: Table, settings: Settings) -> list[Match]:
    cells = rows.set_axis(range(rows.shape[1]), axis=1)
    body = Body(Grid(file, "", cells), 0, dict(enumerate(rows.columns)), cells, [], [])
    reading = settings.reading.for_file(file.partition(", sheet ")[0])
    try:
        return find_columns(body, table, Measures(settings), reading)[0]
    except StudyError:  # headers that are alike were told apart when they were stored
        return []


def _quote(issue: Issue, rows: pd.DataFrame, matches: list[Match], table: Table, settings: Settings) -> Issue:
    now = [match for match in matches if match.period is not None and _is_at(match, issue.when, settings)]
    if issue.column in ("period", "date") and now:  # the header itself is what was typed
        header = rows.columns[now[0].place]
        return replace(issue, column=header, value=header)
    own = [m for m in (*now, *(m for m in matches if m.period is None)) if m.column.name == issue.column]
    if not own:
        return issue
    header = rows.columns[own[0].place]
    if issue.row not in rows.index or issue.value is None:
        return replace(issue, column=header)
    typed = rows.loc[issue.row, header][:LONGEST_QUOTE]
    column = own[0].column
    if column.kind == "text":
        # Another name is a member of the group that the cell names, or comes from an edit.
        same = fold_label(typed) == fold_label(issue.value) or fold(typed) == fold(issue.value)
        if same or any(e.table == table.name and column.name in e.set for e in settings.edits):
            return replace(issue, column=header, value=typed if same else issue.value)
        member = "" if issue.value in issue.problem else f" (for {issue.value})"
        return replace(issue, problem=issue.problem + member, column=header, value=typed or None)
    if not typed or not issue.value or typed == issue.value:  # a source or a derivation may have filled it
        return replace(issue, column=header)
    problem = issue.problem
    if any(e.table == table.name and column.name in (*e.set, *e.scale) for e in settings.edits):
        problem += f" (with the edits, it is {issue.value})"
    elif problem == "out of range" and "at most" in issue.mend:
        problem += f" (it is read as {issue.value})"
    return replace(issue, problem=problem, column=header, value=typed)


def _is_at(match: Match, when: str | None, settings: Settings) -> bool:
    if isinstance(match.period, pd.Timestamp) and settings.calendar and when and when.isdecimal():
        return bool(settings.calendar.periods_of(pd.Series([match.period])).iloc[0] == int(when))
    return show(match.period) == when
