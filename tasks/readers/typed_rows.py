"""The rows of a table as values of their declared kinds."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.declarations import Column, Table
from provender.core.errors import Issue
from provender.core.settings.reading import DecimalMark, FileFormat
from provender.core.vocabulary import DRIVERS
from provender.tasks.readers.amounts import (
    check_period_words,
    clean_figures,
    convert_figures,
    round_times,
    without_period_words,
)
from provender.tasks.readers.cells import any_contains, without_blanks
from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.member_rows import FACTORS, split_by_member
from provender.tasks.readers.names import fold
from provender.tasks.readers.numbers import decimal_marks, parse_numbers, split_units
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.periods import (
    doubt_split_weeks,
    doubt_year_numbers,
    find_spans,
    takes_months,
    with_span_periods,
)
from provender.tasks.readers.sheets.marks import AS_SHARE, UNCALCULATED
from provender.tasks.readers.table_body import Body
from provender.tasks.readers.unit_cases import convert_by_case
from provender.tasks.readers.unit_column import blame_unit_cells
from provender.tasks.readers.wide_tables import Match, When

_TRUTHS = dict.fromkeys(("true", "yes", "y", "t", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0"), False
)
_NO_DRIVER = (
    "a driver is a number, or yes or no",
    "Give each kind a yes or no column of its own. For a remark, start the column's name with 'note'.",
)
_SHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")


@dataclass(frozen=True)
class MatchedTable:
    """A table whose columns are matched but not yet typed.

    For each column of figures, `marks` holds what it proves, and `figures` its cells and their own units.
    """

    table: Table
    body: Body
    matches: list[Match]
    settings: FileFormat
    marks: dict[int, set[DecimalMark]]
    figures: dict[int, tuple[pd.Series, pd.Series | None]]
    measures: Measures

    @property
    def file_marks(self) -> set[DecimalMark]:
        return set().union(*self.marks.values())


def match_table(
    table: Table, body: Body, matches: list[Match], settings: FileFormat, measures: Measures
) -> MatchedTable:
    figures = {
        m.place: _figures(body, m, measures) for m in matches if m.column.kind in ("number", "integer")
    }
    marks = {
        place: decimal_marks(_blanked(cells, _stored(body, place))) for place, (cells, _) in figures.items()
    }
    measures.cells[table.name] = {match.column.name: body.cells[match.place] for match in matches}
    return MatchedTable(table, body, matches, settings, marks, figures, measures)


def _figures(body: Body, match: Match, measures: Measures) -> tuple[pd.Series, pd.Series | None]:
    """A cell's unit may be typed in it, shown by its format, or given in another column."""
    cells = body.cells[match.place]
    if match.column.name == "period":
        return without_period_words(cells)
    cells, units = split_units(cells)
    shown = None if body.grid.formats is None else body.grid.formats[match.place].loc[cells.index]
    if shown is not None:
        # A format is often copied from the next column, so only one that could be this column's counts.
        meant = [
            unit for unit in shown.unique() if unit == AS_SHARE or measures.may_label(unit, match.column)
        ]
        shown = shown.where(shown.isin(meant), "")
    if match.row_units is not None and match.column.unit.startswith(("{currency}", "kg per")):
        per = match.row_units.replace("%", "").str.replace("^(.+)$", r" per \1", regex=True)
        return cells, per if units is None else units + per
    for others in (match.row_units, shown):
        if others is not None and (others != "").any():
            units = others if units is None else units.mask(units == "", others)
    return cells, units


def type_rows(found: MatchedTable, marks_nearby: Collection[DecimalMark]) -> tuple[pd.DataFrame, list[Issue]]:
    """One row for each row of the file, or for each of its periods.

    `marks_nearby` are the decimal marks of the study's other files of the same form.
    """
    body = found.body
    issues = _mixed_marks(found)
    shared: dict[str, pd.Series] = {}
    by_period: dict[When, dict[str, pd.Series]] = {}
    by_driver: dict[str, pd.Series] = {}
    for match in found.matches:
        parsed = _parse(found, match, marks_nearby)
        if match.row_units is not None:
            parsed, faults = blame_unit_cells(
                parsed, match.row_units, match.column, found.table, body, found.measures
            )
            issues += [fault for fault in faults if fault not in issues]
        issues += parsed.issues(body.grid.label, body.headers[match.place])
        if match.driver:
            by_driver[match.driver] = parsed.values
            continue
        target = shared if match.period is None else by_period.setdefault(match.period, {})
        target[match.column.name] = parsed.values * np.nan if match.refused else parsed.values
        if parsed.by_member:
            target[FACTORS + match.column.name] = pd.Series(parsed.by_member).reindex(body.cells.index)
    rows = body.with_source(shared)
    if by_period:
        rows = _stack_periods(found, rows, by_period, issues)
    if by_driver:
        rows = _stack_drivers(rows, by_driver)
    return split_by_member(rows.reset_index(drop=True), found.table, found.measures, issues), issues


def _mixed_marks(found: MatchedTable) -> list[Issue]:
    """Columns may come from different places, but a lone 12,34 may also be a slip for 12,345."""
    if found.settings.decimal or {"."} not in found.marks.values():
        return []
    problem = "this column was read with a decimal comma, though others in the file have a decimal point"
    return [
        Issue(problem, "Check it.", found.body.grid.label, None, found.body.headers[place], None, "warning")
        for place, marks in found.marks.items()
        if marks == {","}
    ]


def _stack_periods(
    found: MatchedTable, rows: pd.DataFrame, by_period: dict[When, dict[str, pd.Series]], issues: list[Issue]
) -> pd.DataFrame:
    """A blank under a period is a row that is not there, as in a pivot table."""
    body = found.body
    places = {period: [m.place for m in found.matches if m.period == period] for period in by_period}
    filled = pd.DataFrame({period: (body.cells[at] != "").any(axis=1) for period, at in places.items()})
    used = filled.any(axis=1)
    time = "period" if isinstance(next(iter(by_period)), int) else "date"
    parts = [rows.assign(**{time: key}, **values)[filled[key]] for key, values in by_period.items()]
    if found.table.required:
        if time == "period":
            parts.append(rows[~used])  # validation says what such a row lacks, unless it can be derived
        for period, at in places.items():
            if len(blank := rows.index[used & ~filled[period]]):
                when = f"{time} {str(period)[:10]}"
                problem = f"{len(blank):,} blank cell(s), from this row on, give no value for {when}"
                mend = "Write 0 if you mean none."
                header = body.headers[at[0]]
                issues.append(Issue(problem, mend, body.grid.label, int(blank[0]), header, None, "warning"))
    return pd.concat(parts)


def _stack_drivers(rows: pd.DataFrame, by_driver: dict[str, pd.Series]) -> pd.DataFrame:
    """A row for each cell that is filled in, so that the table's columns do not depend on the study."""
    named = rows[rows.filter(["driver", "value"]).notna().any(axis=1)]
    parts = [rows.assign(driver=name, value=values)[values.notna()] for name, values in by_driver.items()]
    return pd.concat([*parts, named])


def _stored(body: Body, place: int) -> NDArray[np.bool_]:
    if body.grid.stored is None:
        return np.zeros(len(body.cells), dtype=bool)
    return np.asarray(body.grid.stored[place].loc[body.cells.index])


def _blanked(cells: pd.Series, these: NDArray[np.bool_]) -> pd.Series:
    return cells.mask(these, "") if these.any() else cells


def _parse(found: MatchedTable, match: Match, marks_nearby: Collection[DecimalMark]) -> Parsed:
    cells = found.body.cells[match.place]
    column = match.column
    study = found.measures.settings
    broken = cells.array.isin((*_SHEET_ERRORS, UNCALCULATED))
    usable = _blanked(cells, broken)
    if column.kind == "text":
        parsed = Parsed(_text(usable, column))
    elif column.kind == "boolean":
        parsed = parse_booleans(usable)
    elif column.kind in ("date", "timestamp"):
        months = column.name == "date" and takes_months(found.table, study)
        parsed = parse_dates(usable, found.settings.date_order, study.timezone, months, column.name)
        if study.calendar and column.name == "date" and "period" in found.table.names:
            parsed = doubt_split_weeks(parsed, usable, study.calendar)
    elif column.name == "period":
        parsed = _periods(found, match, broken, marks_nearby)
    elif found.table.name == DRIVERS.name:
        parsed = _driver_values(found, match, broken, marks_nearby)
    else:
        bare, units = found.figures[match.place]
        parsed = _numbers(_blanked(bare, broken), found, match.place, marks_nearby).quoting(cells)
        parsed = convert_by_case(parsed, cells, units, match, found.table, found.measures)
        if column.rounding:
            parsed = round_times(
                parsed, cells, column, bool(match.unit) or (units is not None and units != "")
            )
        parsed = clean_figures(parsed, cells, column, match.factor != 1 or units is not None)
    if not broken.any():
        return parsed
    mend = (
        "Open the file in a spreadsheet program, recalculate it (Ctrl+Shift+F9 or Ctrl+Alt+F9) and save it."
    )
    parsed = parsed.refusing(cells, cells == UNCALCULATED, "the cell's formula was never calculated", mend)
    return parsed.refusing(
        cells, cells.isin(_SHEET_ERRORS), "the cell's formula has no result", "Correct it."
    )


def _periods(
    found: MatchedTable, match: Match, broken: NDArray[np.bool_], marks_nearby: Collection[DecimalMark]
) -> Parsed:
    cells = found.body.cells[match.place]
    settings = found.measures.settings
    bare, words = found.figures[match.place]
    spans = find_spans(cells)
    parsed = _numbers(_blanked(bare, broken | spans.to_numpy()), found, match.place, marks_nearby).quoting(
        cells
    )
    if words is not None:
        parsed = doubt_year_numbers(check_period_words(parsed, cells, words, settings), cells, settings)
    parsed = convert_figures(parsed, cells, None, match.factor, match.column, found.measures)
    parsed = clean_figures(parsed, cells, match.column, match.factor != 1)
    return with_span_periods(parsed, cells, spans, settings) if spans.any() else parsed


def _driver_values(
    found: MatchedTable, match: Match, broken: NDArray[np.bool_], marks_nearby: Collection[DecimalMark]
) -> Parsed:
    """Numbers, or yes and no. Only a driver's changes matter, so a unit is passed over, but for percent."""
    cells = found.body.cells[match.place]
    bare, units = found.figures[match.place]
    truths = parse_booleans(cells.where(cells.str.isalpha(), "")).values
    parsed = _numbers(_blanked(bare, broken | truths.notna().to_numpy()), found, match.place, marks_nearby)
    values = parsed.values if units is None else parsed.values.mask(units == "%", parsed.values / 100)
    is_word = cells.str.match(r"[^\W\d_]")
    faults = tuple(
        replace(fault, problem=_NO_DRIVER[0], mend=_NO_DRIVER[1])
        if is_word[fault.cells.index].all()
        else fault
        for fault in parsed.faults
    )
    return Parsed(values.fillna(truths.astype("float64")), faults, parsed.doubts).quoting(cells)


def _text(cells: pd.Series, column: Column) -> pd.Series:
    if any_contains(cells, '^="'):  # how exports keep a spreadsheet from dropping leading zeros
        cells = cells.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    if any_contains(cells, "[^[:ascii:]]"):  # an accent may be one character or two, and they look the same
        cells = cells.str.normalize("NFC").str.replace("\xa0", " ")
    if column.choices:
        choices = {fold(choice): choice for choice in column.choices}
        cells = cells.map({text: choices.get(fold(text), text) for text in cells.unique()}).astype("str")
    return without_blanks(cells)


def parse_booleans(cells: pd.Series) -> Parsed:
    plain = {text: fold(text.removesuffix(".0")) for text in cells.unique() if not text.startswith("-")}
    values = cells.map({text: _TRUTHS.get(word) for text, word in plain.items()}).astype("boolean")
    wrong = (cells != "") & values.isna()
    return Parsed(values).refusing(cells, wrong, "this is neither true nor false", "Write true or false.")


def _numbers(
    cells: pd.Series, found: MatchedTable, place: int, marks_nearby: Collection[DecimalMark]
) -> Parsed:
    marks = found.marks[place] or found.file_marks
    decimal = found.settings.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    # Commas between cells go with a decimal point. Elsewhere 1.234 needs the word of a file like this one.
    nearby = set(marks_nearby)
    assume_point = not marks and (nearby == {"."} or (found.body.grid.form == "," and "," not in nearby))
    units = found.figures[place][1]
    if not (decimal or marks or "," in nearby or found.body.grid.form == ";" or units is None):
        decimal = "." if any(map(found.measures.writes_point, units.unique())) else None
    stored = _stored(found.body, place)
    if not stored.any():
        return parse_numbers(cells, decimal, assume_point=assume_point)
    # NaN is Parquet's other blank.
    exact = parse_numbers(_blanked(cells, ~stored | (cells.array == "nan")), ".")
    if stored.all():
        return exact
    written = parse_numbers(_blanked(cells, stored), decimal, assume_point=assume_point)
    return Parsed(exact.values.where(stored, written.values), exact.faults + written.faults)
