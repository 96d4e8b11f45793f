"""Periods or dates that run across a table's columns."""

import re
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from provender.core.declarations import Column, Table
from provender.core.errors import Issue, StudyError
from provender.core.settings.reading import FileFormat
from provender.core.vocabulary import HISTORY
from provender.tasks.readers.amounts import PERIOD_WORDS
from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.names import column_named, fold
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.periods import (
    NO_CALENDAR,
    doubt_split_weeks,
    doubt_year_numbers,
    find_spans,
    takes_months,
)
from provender.tasks.readers.table_body import Body

When: TypeAlias = int | pd.Timestamp

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LIKE_A_DATE = r"\d+[-/.]\d+[-/.]\d+(?:[ T]\d+:.*)?|\d{5}|\d{4}-?[Ww]\d+"
_WEEK_OF = r"(?i)^(?:w/?c|wk|week(?: of| commencing| starting| beginning)?) +"
_IN_STOCK = re.compile(r"(?i)in[ _-]?stock[ _:-]*(.+)")
_WEEK_ENDING = r"(?i)^(?:w/?e|week ending) +"


@dataclass(frozen=True)
class Match:
    """The column at `place` in the grid holds `column`: for one period or date, if those run across.

    `factor` converts from the `unit` that its header names. Another column may give each row's unit.
    Where that unit was `refused`, the figures mean nothing. In `drivers`, a header names its `driver`.
    """

    place: int
    column: Column
    period: When | None = None
    unit: str = ""
    factor: float = 1.0
    row_units: pd.Series | None = None
    refused: bool = False
    driver: str = ""


def is_figure(column: Column) -> bool:
    return column.kind in ("number", "integer") and column.name != "period"


def times_across(
    body: Body, table: Table, matches: list[Match], measures: Measures, settings: FileFormat
) -> tuple[list[Match], list[Issue]]:
    """Headers such as `3`, `Period 3`, `quantity 3`, `Week 3 (kg)` or `2027-01-04`, and doubts of them."""
    values = {fold(c.name): c for c in table.columns if is_figure(c) and c.name not in table.key}
    taken = {match.place for match in matches}
    split = {
        place: _without_unit(text, measures) for place, text in body.headers.items() if place not in taken
    }
    across, warnings = _dates_across(body, table, split, measures, settings)
    dated = {match.place for match in across}
    pattern = re.compile(f"({'|'.join(values)})?(?:{PERIOD_WORDS})?([0-9]{{1,9}})({'|'.join(values)})?")
    for place, (text, unit) in split.items():
        plain = re.sub(r"(?<=\d)[.,]0$", "", text)
        found = pattern.fullmatch(fold(plain))
        if found and place not in dated and len(re.findall(r"\d+", plain.replace("co2", ""))) == 1:
            if "period" not in table.names:
                continue
            if dated:
                problem = "some columns are headed by dates, and this one by a period"
                raise StudyError(
                    Issue(problem, "Use one of the two.", body.grid.label, body.header_row, text)
                )
            column = values.get(found[1] or found[3]) or _main_value(body, table, body.headers[place])
            across.append(Match(place, column, int(found[2]), unit))
    numbered = pd.Series({m.place: split[m.place][0] for m in across if m.place not in dated}, dtype="str")
    warnings += _header_warnings(body, doubt_year_numbers(Parsed(numbered), numbered, measures.settings))
    return across, warnings


def _header_warnings(body: Body, headers: Parsed) -> list[Issue]:
    """`headers` is indexed by place."""
    return [
        Issue(
            doubt.problem,
            doubt.mend,
            body.grid.label,
            body.header_row or None,
            body.headers[doubt.cells.index[0]],
            severity="warning",
        )
        for doubt in headers.doubts
    ]


def _without_unit(header: str, measures: Measures) -> tuple[str, str]:
    label = BRACKETS.search(header) or re.search(r"(?<=\d)[ ,_]+(\D+)$|(?<=\D)[ ,_]+([$€£']*000s?)$", header)
    unit = next(filter(None, label.groups()), "") if label else ""
    if label and (measures.is_unit(unit) or re.fullmatch(r"(?:19|20)\d\d", unit)):
        return header.replace(label[0], " ").strip(), unit
    return header, ""


def _dates_across(
    body: Body, table: Table, split: dict[int, tuple[str, str]], measures: Measures, settings: FileFormat
) -> tuple[list[Match], list[Issue]]:
    named = {place: column_named(text, table) for place, (text, _) in split.items() if re.search(r"\d", text)}
    for place in named if table.name == HISTORY.name else ():
        if flag := _IN_STOCK.fullmatch(split[place][0]):
            named[place] = table["in_stock"], flag[1]
    texts = pd.Series({p: found[1] if found else split[p][0] for p, found in named.items()}, dtype="str")
    if texts.empty:
        return [], []
    spans = find_spans(texts)
    texts = texts.where(spans, texts.str.replace(_WEEK_OF, "", regex=True))
    if table.name == HISTORY.name:  # where a total may have any of its days
        texts = texts.str.replace(_WEEK_ENDING, "", regex=True)
    texts = texts.mask(texts.str.fullmatch(r"\d{1,4}"), "")  # a period's number
    study = measures.settings
    parsed = parse_dates(texts, settings.date_order, study.timezone, takes_months(table, study))
    if study.calendar and table.name != HISTORY.name:
        parsed = doubt_split_weeks(parsed, texts, study.calendar)
    label = body.grid.label
    row = body.header_row
    for fault in parsed.faults:
        # Beside other dates, a column that is left out would be a period with nothing in it.
        like_dates = fault.cells[fault.cells.str.fullmatch(_LIKE_A_DATE) | spans[fault.cells.index]]
        if "ambiguous" in fault.problem or (len(like_dates) and "date" in table.names):
            place = (like_dates if len(like_dates) else fault.cells).index[0]
            problem, mend = (fault.problem, fault.mend) if "date" in table.names else NO_CALENDAR
            raise StudyError(Issue(problem, mend, label, row, body.headers[place]))
    across = []
    for place, day in parsed.values.dropna().items():
        if "date" not in table.names:
            raise StudyError(Issue(NO_CALENDAR[0], NO_CALENDAR[1], label, row, body.headers[place]))
        column = found[0] if (found := named[place]) else _main_value(body, table, body.headers[place])
        across.append(Match(place, column, day, split[place][1]))
    return across, _header_warnings(body, parsed)


def _main_value(body: Body, table: Table, header: str) -> Column:
    """What a column holds if it is named only by its period: the one value that the table still needs."""
    named = [column_named(text, table) for text in body.headers.values()]
    given = {column.name for column, rest in filter(None, named) if not rest or rest[0] in "(["}
    values = [column for column in table.columns if is_figure(column) and column.name not in table.key]
    main = [c for c in values if c.need in ("always", "derived") or c.derived_from] or values
    needed = [column for column in main if column.name not in given]
    if len(needed) == 1:
        return needed[0]
    problem = "periods run across the columns, but the headers do not say which value they hold"
    examples = " or ".join(repr(f"{column.name} {header}") for column in (needed or values)[:3])
    raise StudyError(Issue(problem, f"Name it, as in {examples}.", body.grid.label, body.header_row, header))
