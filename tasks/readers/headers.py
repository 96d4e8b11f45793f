"""Match a file's headers to a table's declared columns, periods across columns included."""

import re
from dataclasses import dataclass

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Column, Table
from provender.core.errors import Issue, StudyError, suggest
from provender.tasks.readers.layout import Body
from provender.tasks.readers.names import fold

_PERIOD_WORDS = "period|p|t|week|wk|w|month|m|day|quarter|q|year|season|دوره"
# Room for the user's own remarks, and the columns that Provender's own exports add.
_REMARKS = {fold(name) for name in ("note", "notes", "comment", "comments", SOURCE_FILE, SOURCE_ROW)}


@dataclass(frozen=True)
class Match:
    """The column at `place` in the grid holds `column`: for one period, if periods run across."""

    place: int
    column: Column
    period: int | None = None


def match_headers(body: Body, table: Table) -> tuple[list[Match], list[Issue]]:
    """The columns to read, and a warning for each of the others."""
    label, row = body.grid.label, body.header_row or None
    declared = {fold(column.name): column for column in table.columns}
    matches = [Match(p, declared[fold(text)]) for p, text in body.headers.items() if fold(text) in declared]
    if "period" in table.names and all(match.column.name != "period" for match in matches):
        matches += _periods_across(body, table, matches)

    for index, match in enumerate(matches):
        for other in matches[:index]:
            if other.column is match.column and (other.period == match.period or other.period is None):
                problem = f"columns {other.place + 1} and {match.place + 1} both hold {match.column.name}"
                raise StudyError(Issue(problem, "Keep one of them.", label, row, body.headers[match.place]))

    read = {match.place for match in matches}
    unused = set(table.names) - {match.column.name for match in matches}
    return matches, [
        Issue("unknown column, which was not read", suggest(text, unused), label, row, text, None, "warning")
        for place, text in body.headers.items()
        if place not in read and fold(text) not in _REMARKS
    ]


def _periods_across(body: Body, table: Table, matches: list[Match]) -> list[Match]:
    """Headers such as `3`, `Period 3` or `quantity 3`."""
    values = {fold(c.name): c for c in table.columns if c.kind != "text" and c.name not in table.key}
    pattern = re.compile(f"({'|'.join(values)})?(?:{_PERIOD_WORDS})?([0-9]{{1,9}})({'|'.join(values)})?")
    taken = {match.place for match in matches}
    across = []
    for place, text in body.headers.items():
        plain = re.sub(r"(?<=\d)[.,]0$", "", text)
        found = pattern.fullmatch(fold(plain))
        if found and place not in taken and len(re.findall(r"\d+", plain.replace("co2", ""))) == 1:
            column = values.get(found[1] or found[3]) or _main_value(body, table, matches, text)
            across.append(Match(place, column, int(found[2])))
    return across


def _main_value(body: Body, table: Table, matches: list[Match], header: str) -> Column:
    """What a column holds if it is named only by its period: the one value that the table still needs."""
    given = {match.column.name for match in matches}
    values = [column for column in table.columns if column.kind != "text" and column.name not in table.key]
    main = [column for column in values if column.need in ("always", "derived")] or values
    needed = [column for column in main if column.name not in given]
    if len(needed) == 1:
        return needed[0]
    problem = "periods run across the columns, but the headers do not say which value they hold"
    examples = " or ".join(repr(f"{column.name} {header}") for column in (needed or values)[:3])
    raise StudyError(Issue(problem, f"Name it, as in {examples}.", body.grid.label, body.header_row, header))
