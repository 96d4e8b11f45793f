"""Apply a study's `edits`: scale, set or drop the rows that match a filter."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from provender.core.dated import DATED_COLUMNS, DEMAND
from provender.core.declarations import Column
from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.groups import LISTINGS
from provender.core.results import ORDERS
from provender.core.settings import STUDY_FILE, in_setting
from provender.core.settings.edits import Edit
from provender.core.study import Study
from provender.models.registry import get_model
from provender.tasks.closing import dropped_demand
from provender.tasks.readers.amounts import without_period_words
from provender.tasks.refused_cells import refused_cells

_NO_MATCH = "the edit matches no row of"


def apply_edits(study: Study, to_table: Callable[[str], bool], but: Collection[int] = ()) -> Study:
    """Apply the edits of the chosen tables, in order, `but` for those of these numbers.

    One that cannot be applied becomes an issue.
    """
    for number, edit in enumerate(study.settings.edits):
        if to_table(edit.table) and number not in but:
            try:
                study = _apply(_with_single_rows(study, edit), edit)
            except StudyError as error:
                place = {"file": STUDY_FILE, "column": f"edits.{number}"}
                study = study.with_issues(replace(issue, **place) for issue in error.issues)  # type: ignore[arg-type]
    return study


def _with_single_rows(study: Study, edit: Edit) -> Study:
    """To change one site or product of a row that stands for several, it must be expanded."""
    picks = [edit.where[name] for name in edit.where.keys() & {*LISTINGS, "period"}]
    if edit.table not in study.declarations or not picks or None in picks:
        return study
    rows = get_model(study.settings.model).single_rows(study, edit.table)
    return study if rows is study[edit.table] else study.with_tables(**{edit.table: rows})


def needs_periods(study: Study) -> set[int]:
    """The numbers of the edits that must wait until rows have periods, or that follow one that must."""
    waiting: set[str] = set()
    late = set()
    for number, edit in enumerate(study.settings.edits):
        table = study.declarations.get(edit.table)
        named = {*edit.where, *edit.set, *edit.scale}
        if table and "period" in table.names and "date" in table.names and not named & DATED_COLUMNS:
            if named & {"period", "age"} or edit.where.keys() & set(table.wildcards):
                waiting.add(edit.table)
            if edit.table in waiting:
                late.add(number)
    return late


def without_dropped_lanes(study: Study) -> Study:
    """What validation should see: a lane that an edit will drop may name a site that an edit has dropped."""
    for edit in study.settings.edits:
        if edit.table == "lanes" and edit.drop:
            with suppress(StudyError):  # it may match only derived lanes; if not, it is reported later
                study = _apply(study, edit)
    return study


def scale_derived(before: Study, after: Study, table: str, column: str) -> Study:
    """Give the values that a step has just derived the scaling that given values already had."""
    edits = [edit for edit in after.settings.edits if edit.table == table and column in edit.scale]
    # An edit that picks rows by their date or order has been made already.
    edits = [edit for edit in edits if edit.where.keys() <= set(after.declarations[table].names)]
    if not edits:
        return after
    declaration = after.declarations[table]
    rows = after[table].copy()
    key = list(declaration.key)
    # A step may expand wildcards, so rows are matched in both forms.
    known = pd.concat([before[table], before.resolved(table)]).dropna(subset=column)[key].drop_duplicates()
    derived = (rows[key].merge(known, how="left", indicator=True)["_merge"] == "left_only").to_numpy()
    for edit in edits:
        chosen = derived & _match_rows(after, rows, edit)
        rows.loc[chosen, column] *= edit.scale[column]
        method = f"the derived value x {edit.scale[column]:g}, by an edit"
        after = after.with_derivations(table, column, rows[chosen], method)
    return after.with_tables(**{table: rows})


def find_demand_factors(study: Study, rows: pd.DataFrame) -> pd.Series:
    """What the edits of `demand` multiply these rows' forecasts by, or NaN where one drops the row."""
    factors = pd.Series(1.0, rows.index)
    for edit in study.settings.edits:
        # An edit that picks rows by their date or order is about order lines.
        if edit.table == DEMAND and edit.where.keys() <= set(study.declarations[DEMAND].names):
            factor = math.nan if edit.drop else edit.scale.get("quantity", 1.0)
            factors[_match_rows(study, rows, edit)] *= factor
    return factors


def without_moot_edits(study: Study, issues: list[Issue]) -> list[Issue]:
    """An edit that matches no row is not at fault while the cells that it picks by are."""
    refused = {(file, column) for file, _, column in refused_cells(replace(study, issues=tuple(issues)))}
    moot = {
        f"edits.{number}"
        for number, edit in enumerate(study.settings.edits)
        if edit.table in study.unreadable
        or (
            edit.table in study.tables
            and any((study.file_of(edit.table), name) in refused for name in edit.where)
        )
    }
    return [issue for issue in issues if not (issue.column in moot and issue.problem.startswith(_NO_MATCH))]


def check_lane_edits(study: Study) -> Iterator[Issue]:
    """Lanes are edited once they are derived, but a column's name can be judged before."""
    for number, edit in enumerate(study.settings.edits):
        if edit.table == "lanes" and edit.table in study.declarations:
            for issue in _check_columns(study, edit):
                yield replace(issue, file=STUDY_FILE, column=f"edits.{number}")


def _check_columns(study: Study, edit: Edit) -> Iterator[Issue]:
    known = study.declarations[edit.table].names
    for name in (*edit.where, *edit.scale, *edit.set):
        if name not in known:
            yield Issue(f"{edit.table} has no such column", suggest(name, known), value=name)


def _apply(study: Study, edit: Edit) -> Study:
    if edit.table not in study.declarations:
        raise StudyError(Issue("unknown table", suggest(edit.table, study.declarations), value=edit.table))
    declaration = study.declarations[edit.table]
    rows = study[edit.table].copy()
    raise_on_errors(_check_columns(study, edit))
    # To change one period of a row that stands for all, it must be expanded. That would hide duplicates.
    dated = "date" in declaration.key and rows["date"].notna().any()
    if (
        set(edit.where) & set(declaration.wildcards)
        and not dated
        and not rows.duplicated(list(declaration.key)).any()
    ):
        rows = study.resolved(edit.table)
    chosen = _match_rows(study, rows, edit)
    if not chosen.any():
        raise StudyError(Issue(f"{_NO_MATCH} {edit.table}", "Correct its filter, or remove it."))
    for name, wanted in edit.where.items():
        if isinstance(wanted, list) and declaration[name].kind == "text":
            known = {*rows[name].dropna().unique(), *_list_groups(study, edit.table, name)}
            for value in (str(each) for each in wanted if each is not None and str(each) not in known):
                problem = f"the edit names a {name} that no row of {edit.table} has"
                issue = in_setting("edits", problem, suggest(value, known), value, "warning")
                study = study.with_issues([issue])
    study = study.with_issues(dropped_demand(study, edit, rows[chosen]))
    for name, factor in edit.scale.items():
        if declaration[name].kind != "number":
            raise StudyError(
                Issue("only a column of fractional numbers can be scaled", "Use set.", value=name)
            )
        rows.loc[chosen, name] *= factor
    for name, value in edit.set.items():
        rows.loc[chosen, name] = _convert_value(value, declaration[name])
    if edit.table == DEMAND and ORDERS.name in study.records:
        study = _pass_on_to_order_lines(study, edit, rows[chosen])
    given = {**study.given, edit.table: study.given.get(edit.table, frozenset()) | set(edit.set)}
    return replace(study, given=given).with_tables(**{edit.table: rows[~chosen] if edit.drop else rows})


def _pass_on_to_order_lines(study: Study, edit: Edit, totals: pd.DataFrame) -> Study:
    """An edit of a period's total holds for its order lines too, where the model plans each on its own."""
    terms = [column.name for column in get_model(study.settings.model).order_terms]
    if not terms:
        return study
    lines = study.records[ORDERS.name].copy()
    cell = list(study.declarations[DEMAND].key)
    edited = totals[cell].dropna(subset="period").drop_duplicates()
    chosen = lines[cell].merge(edited, how="left", indicator=True)["_merge"].to_numpy() == "both"
    for name, factor in edit.scale.items():
        if name in ("quantity", *terms) and name in lines:
            lines.loc[chosen, name] *= factor
    if (total := edit.set.get("quantity")) is not None:
        ordered = lines[chosen].groupby(cell, dropna=False)["quantity"].transform("sum")
        lines.loc[chosen, "quantity"] *= (total / ordered).clip(upper=1).fillna(1)
    for name in edit.set.keys() & set(terms) & set(lines):
        lines.loc[chosen, name] = None  # so that each takes the total's
    return replace(study, records={**study.records, ORDERS.name: lines[~chosen] if edit.drop else lines})


def _list_groups(study: Study, table: str, column: str) -> dict[Any, list[Any]]:
    """The members of each role, region or product group, if this column may name one."""
    if column not in LISTINGS:
        return {}
    axis = study.read_axis(table, column)
    return {word: list(axis.labels(members)) for word, members in axis.groups.items()}


def _match_rows(study: Study, rows: pd.DataFrame, edit: Edit) -> pd.Series:
    declaration = study.declarations[edit.table]
    chosen = pd.Series(True, index=rows.index)
    for name, wanted in edit.where.items():
        column = declaration[name]
        cells = rows[name]
        if isinstance(wanted, dict):
            for side, limit in wanted.items():
                if side not in ("above", "below"):
                    raise StudyError(
                        Issue("a range has no such side", "Use above or below.", value=str(side))
                    )
                compare = cells.gt if side == "above" else cells.lt
                chosen &= compare(_convert_value(limit, column.but(minimum=None))).fillna(False).astype(bool)
        else:
            values = [
                _convert_value(each, column) for each in (wanted if isinstance(wanted, list) else [wanted])
            ]
            groups = _list_groups(study, edit.table, name)
            values += [member for word in values for member in groups.get(word, ())]
            chosen &= cells.isin(values) | (cells.isna() & (None in values))
    return chosen


def _convert_value(value: Any, column: Column) -> Any:
    """A value from study.yaml as a cell of this column."""
    if value is None:
        return None
    if column.kind == "text" and not isinstance(value, list | dict):
        return str(value)
    if column.kind == "boolean" and isinstance(value, bool):
        return value
    if column.kind == "date" and not pd.isna(
        date := pd.to_datetime(str(value), format="ISO8601", errors="coerce")
    ):
        return date
    if column.name == "period" and isinstance(value, str):
        bare = without_period_words(pd.Series([value], dtype="str"))[0].item()
        value = int(bare) if bare.isdecimal() else value
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    fits = is_number and (column.kind == "number" or (column.kind == "integer" and value == int(value)))
    if fits and (column.minimum is None or value >= column.minimum):
        return value
    least = "" if column.minimum is None else f" of at least {column.minimum:g}"
    raise StudyError(
        Issue(f"{column.name} cannot hold this", f"Give a {column.kind} value{least}.", value=str(value))
    )
